"""What the Gaussian Bayes classifiers share: classes, priors, costs and decisions."""

from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_softmax

from skrobust._core.arrays import Floats
from skrobust._core.estimator import ClassifierScore, Estimator
from skrobust._core.inputs.arguments import check_share
from skrobust._core.inputs.collecting import pairs_rows
from skrobust._core.inputs.tables import (
    require_target,
    validate_features,
    validate_labels,
    validate_vector,
)
from skrobust._core.inputs.weights import Rows, as_counts, copies
from skrobust._core.outlier_table import OutlierTableMixin, Verdict
from skrobust._core.parallel.threads import single_threaded_blas
from skrobust._core.stats.blame import blame_cells
from skrobust._divergence.gaussian import measure_units
from skrobust._divergence.levels import (
    count_measured,
    distances_of_measurements,
    find_levels,
)
from skrobust._divergence.moments import Moments, robust_moments
from skrobust._divergence.search import check_beta_parameters, sample_rows
from skrobust._divergence.tuning import count_regular, normal_cutoff, widened_cutoff
from skrobust.classify._gaussian import tuning
from skrobust.classify._gaussian.held_out import Scorer
from skrobust.classify._gaussian.tuning import Choice

_LEAST_LEFT = 0.05  # of a variance, once a row is left out


class Training(NamedTuple):
    """Each class's rows and their sample weights, and robust units of the columns."""

    tables: list[Floats]
    weights: list[Floats | None]
    units: Floats
    scorer: Scorer


class GaussianBayes(OutlierTableMixin, ClassifierScore, Estimator):
    priors: ArrayLike | None
    costs: ArrayLike | None
    shrinkage: float | str | None
    beta: float | str
    _cutoffs: Floats
    _ranges: Floats | None = None  # of the levels; None with a given β
    _flag_whiteners: list[Floats] | None = None  # if not those that predict
    _confidence = 1.0  # the factor of the log-likelihoods
    _common: Floats | None = None  # the usual values of scant columns; else NaN
    _is_pooled = False
    _fitted_attribute = "means_"

    @pairs_rows
    def fit(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Fit to `X` and its labels `y`. Each row counts `sample_weight` times."""
        self._check_parameters()
        training = self._validate_training(X, y, sample_weight)
        with single_threaded_blas():
            self._store_best(training, self._search(training))
        return self

    def decision_function(self, X: ArrayLike) -> Floats:
        """Return the log-posteriors, up to a constant; for two classes, log-odds."""
        scores = self._scores(X)
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def predict_log_proba(self, X: ArrayLike) -> Floats:
        """Return the logarithms of `predict_proba`."""
        return log_softmax(self._scores(X), axis=1)

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Return the classes' posterior probabilities, which ignore `costs`."""
        return np.exp(self.predict_log_proba(X))

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Return the most probable class, or with `costs` the least costly one."""
        log_proba = self.predict_log_proba(X)
        if self._costs is None:
            return self.classes_[log_proba.argmax(axis=1)]
        return self.classes_[(np.exp(log_proba) @ self._costs).argmin(axis=1)]

    def is_outlier(self, X: ArrayLike) -> np.ndarray:
        """Return True for rows that are far from every class.

        About 2.5% of the rows of a normal class count as far from it.
        """
        X = self._validate_new(X)
        is_far = [self._distances(X, k) > c for k, c in enumerate(self._cutoffs)]
        return np.all(is_far, axis=0)

    def _check_parameters(self) -> None:
        check_beta_parameters(self)
        check_share("shrinkage", self.shrinkage, also=("auto", None))

    def _validate_training(
        self, X: Any, y: Any, sample_weight: Any, *, is_sample: bool = False
    ) -> Training:
        require_target(self, y)
        X = validate_features(self, X, reset=True)
        rows = Rows.of(sample_weight, X.shape)
        self.classes_, codes = validate_labels(X, y, rows.indices)
        X, counts = X[rows.indices], np.bincount(codes, rows.weights)
        self.priors_ = self._validate_priors(counts)
        self._costs = self._validate_costs(counts.size)
        scorer = self._check_model(X.shape, counts.size)
        self._ranges = find_levels(X) if isinstance(self.beta, str) else None
        self._common = None
        if self._ranges is not None and not is_sample:
            whole = copies(rows.weights)
            self._common = tuning.common_values(X[whole], codes[whole])
            X = self._without_scant(X)
        weights = [
            None if rows.weights is None else as_counts(rows.weights[codes == k], 0)[0]
            for k in range(counts.size)
        ]
        tables = [X.compress(codes == k, axis=0) for k in range(counts.size)]
        units = measure_units(sample_rows(X, rows.weights)).scales
        return Training(tables, weights, units, scorer)

    def _scores(self, X: ArrayLike) -> Floats:
        X = self._without_scant(self._validate_new(X))
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            likelihoods = self._log_likelihoods(X) * self._confidence
            return np.fmax(likelihoods, -1e300).clip(max=1e300) + np.log(self.priors_)

    def _distances(self, X: Floats, k: int) -> Floats:
        whitener = self._flag_whitener(k)
        return distances_of_measurements(X, self.means_[k], whitener, self._ranges)

    def _flag_whitener(self, k: int) -> Floats:
        return self._flag_whiteners[k] if self._flag_whiteners else self._whitener_of(k)

    def _verdict(self, X: Any, y: Any) -> Verdict:
        rows, classes = validate_features(self, X, reset=False), range(len(self.means_))
        ratios = np.array(
            [self._distances(rows, k) / self._cutoffs[k] for k in classes]
        )
        scores, whiteners = ratios.min(axis=0), list(map(self._flag_whitener, classes))
        normals = self.means_, whiteners, ratios.argmin(axis=0)
        return blame_cells(X, scores, scores > 1, *normals, self._ranges)

    def _without_scant(self, X: Floats) -> Floats:
        if self._common is None or np.isnan(self._common).all():
            return X
        return np.where(np.isnan(self._common), X, self._common)

    def _search(self, training: Training) -> list[Moments]:
        """A fit of each class; then another of each, if that is worth comparing."""
        tables, weights, *_ = training
        subjects = [f"The fit of class {label!r}" for label in self.classes_.tolist()]
        fit_class = partial(robust_moments, self, ranges=self._ranges)
        if not isinstance(self.beta, str):
            return list(map(fit_class, tables, subjects, weights))
        classes = [
            fit_class(tables[k], subjects[k], weights[k], least_deviations=least)
            for k, least in enumerate(tuning.least_deviations(tables))
        ]
        return classes + tuning.with_subgroups(tables, classes)

    def _store_best(self, training: Training, classes: list[Moments]) -> None:
        self._flag_whiteners = None
        if isinstance(self.beta, str):
            classes = self._store_chosen(training, classes)
        else:
            self._store(classes, training.units, None)
        self._finish(training.tables, classes)

    def _store_chosen(self, training: Training, fits: list[Moments]) -> list[Moments]:
        tables, weights, units, scorer = training
        choice = tuning.choose(tables, fits, self.priors_, units, scorer)
        if self.shrinkage == "auto":
            shrinkages = self._store_shrunk(choice, units)
        else:
            self._store(choice.classes, units, None)
            shrinkages = np.full(len(tables), self.shrinkage or 0)
        for k, (rows, moments) in enumerate(zip(tables, choice.classes, strict=True)):
            regular = sample_rows(rows, weights[k], moments.is_regular)
            distances = self._distances(regular, k)
            if self._flag_whitener(k).ndim == 2:  # as if each row had been left out
                share = self.priors_[k] if self._is_pooled else 1
                share *= (1 - shrinkages[k]) / count_regular(moments.fit)
                distances /= np.maximum(1 - share * distances, _LEAST_LEFT)
            self._cutoffs[k] = widened_cutoff(self._cutoffs[k], distances)
        return choice.classes

    def _store_shrunk(self, choice: Choice, units: Floats) -> Floats:
        """Return the flags' shrinkages: they need the correlations more."""
        p, sizes = units.size, np.array([m.fit.total for m in choice.classes])
        for_flags = p / (p + sizes - 1)
        if sizes.sum() >= 2 * p:  # else any less would make every new row look far
            for_flags = np.minimum(choice.shrinkages, for_flags)
        self._store(choice.classes, units, choice._replace(shrinkages=for_flags))
        if (for_flags != choice.shrinkages).any():  # keep those, and store again
            self._flag_whiteners = [self._whitener_of(k) for k in range(sizes.size)]
            cutoffs = self._cutoffs
            self._store(choice.classes, units, choice)
            self._cutoffs = cutoffs
        return for_flags

    def _store(
        self, classes: list[Moments], units: Floats, choice: Choice | None
    ) -> None:
        self.means_ = np.array([moments.location for moments in classes])
        self.beta_ = np.array([moments.fit.beta for moments in classes])
        self.n_iter_ = max(moments.fit.n_iter for moments in classes)
        self._confidence = choice.confidence if choice else 1.0
        self._fit_covariances(classes, units, choice)

    def _check_model(self, shape: tuple[int, ...], n_classes: int) -> Scorer:
        """Refuse what cannot be fitted; return how this model scores rows left out."""
        raise NotImplementedError

    def _fit_covariances(
        self, classes: list[Moments], units: Floats, choice: Choice | None
    ) -> None:
        """Without a `choice`, the shrinkage is the argument's or goes by the size."""
        raise NotImplementedError

    def _finish(self, tables: list[Floats], classes: list[Moments]) -> None:
        """Whatever needs the final covariances together with the rows."""

    def _whitener_of(self, k: int) -> Floats:
        raise NotImplementedError

    def _log_likelihoods(self, X: Floats) -> Floats:
        raise NotImplementedError

    def _shrinkage_for(self, dofs: ArrayLike, is_singular: ArrayLike) -> Floats:
        """The diagonal's weight in covariances with these degrees of freedom."""
        if not isinstance(self.shrinkage, str):
            return np.full(np.shape(dofs), float(self.shrinkage or 0))
        p = self.n_features_in_
        return p / np.add(p, dofs) * (np.less(dofs, 2 * p) | np.asarray(is_singular))

    def _cutoff(
        self, dof: float, shrinkage: float, beta: float, is_diagonal: bool
    ) -> float:
        """The normal cutoff for new rows. Shrinkage counts as more rows."""
        p = count_measured(self.n_features_in_, self._ranges)
        if is_diagonal:
            return normal_cutoff((dof + 2) * p, p, 0)
        size = dof + 1 - (self.n_features_in_ - p) + 3 * self.n_features_in_ * shrinkage
        return normal_cutoff(size, p, beta)

    def _validate_priors(self, counts: np.ndarray) -> Floats:
        if self.priors is None:
            return counts / counts.sum()
        priors = validate_vector(np.atleast_1d(self.priors), "priors")
        if priors.size != counts.size or (priors < 0).any() or priors.sum() == 0:
            raise ValueError(
                f"priors must be {counts.size} non-negative numbers, one per class "
                f"and not all 0, got {self.priors!r}."
            )
        return priors / priors.sum()

    def _validate_costs(self, n_classes: int) -> Any:
        if self.costs is None:
            return None
        costs = validate_vector(np.ravel(self.costs), "costs")
        if np.shape(self.costs) != (n_classes, n_classes):
            raise ValueError(f"costs must have shape ({n_classes}, {n_classes}).")
        return costs.reshape(n_classes, n_classes).copy()
