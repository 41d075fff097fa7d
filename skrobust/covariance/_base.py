"""What the covariance estimators do with a fit."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import (
    ClassNamePrefixFeaturesOutMixin,
    OutlierMixin,
    TransformerMixin,
)
from sklearn.covariance import EmpiricalCovariance
from sklearn.utils.validation import check_is_fitted

from skrobust._core.arrays import Floats
from skrobust._core.estimator import Estimator
from skrobust._core.inputs.arguments import (
    check_choice,
    check_contamination,
    check_flag,
    check_non_negative,
)
from skrobust._core.inputs.collecting import pairs_rows, pairs_rows_in
from skrobust._core.inputs.tables import (
    feature_names,
    require_room,
    require_rows,
    validate_features,
    validate_table,
)
from skrobust._core.inputs.weights import Rows, copies
from skrobust._core.numeric.linalg import thin_svd
from skrobust._core.numeric.selection import order_statistic
from skrobust._core.outlier_table import OutlierTableMixin, Verdict
from skrobust._core.stats.blame import blame_cells
from skrobust._core.warn import warn
from skrobust._divergence.automatic import TableFit, fit_table
from skrobust._divergence.gaussian import (
    Gaussian,
    Units,
    full_log_det,
    in_original_units,
    measure_units,
    squared_distances,
    whiten,
)
from skrobust._divergence.iteration import Fit, beta_weights
from skrobust._divergence.levels import (
    distances_given_levels,
    has_levels,
    no_levels,
    scant_columns,
)
from skrobust._divergence.moments import joint_gaussian, warn_of_relation
from skrobust._divergence.search import (
    check_iteration_parameters,
    covariance_of,
    fit_gaussian,
    sample_rows,
    uses_diagonal,
)
from skrobust._divergence.tuning import detector_cutoff, training_cutoff
from skrobust._divergence.whitening import steady_whitener
from skrobust.covariance._likelihood import HeldOutLikelihood

# Of more rows, scikit-learn expects a flag, which a given β's cutoff may not give.
_MOST_WITHOUT_A_FLAG = 200


@pairs_rows_in("transform")
class BaseCovariance(
    OutlierTableMixin,
    OutlierMixin,
    ClassNamePrefixFeaturesOutMixin,
    TransformerMixin,
    Estimator,
):
    assume_centered: bool
    contamination: float | str
    # With dummy or code columns: what `distances_given_levels` takes after the rows.
    _judge: tuple | None = None
    # With nearly constant or collinear columns: the maps of `transform` and back.
    _steady: tuple[Floats, Floats] | None = None
    _ranks_levels = False
    _fitted_attribute = "location_"

    def mahalanobis(self, X: ArrayLike) -> Floats:
        """Return the rows' squared Mahalanobis distances from the fit.

        With ``beta="auto"``, columns that hold only a few values, such as dummies, are
        treated as given. The distance is then that of the other columns from what those
        values predict.
        """
        return self._distances(self._validate_new(X))

    def score_samples(self, X: ArrayLike) -> Floats:
        """Return minus the squared distances: the lower, the more outlying.

        A rare value in a dummy or another column of few values lowers a row's score
        too, but never makes it an outlier.
        """
        X = self._validate_new(X)
        distances = self._distances(X)
        if not self._ranks_levels:
            return -distances
        joint = squared_distances(X, self.location_, self._whitener)
        joint, cutoff = np.maximum(joint, distances), -self.offset_
        inside = cutoff * (1 - cutoff / (cutoff + joint + 1e-300))
        return -np.where(distances > cutoff, joint, inside)

    def decision_function(self, X: ArrayLike) -> Floats:
        """Return `score_samples` less `offset_`, which is negative for outliers."""
        return self.score_samples(X) - self.offset_

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Return 1 for regular rows and -1 for outliers."""
        return np.where(self.decision_function(X) >= 0, 1, -1)

    @pairs_rows
    def score(
        self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return the β-likelihood of the rows that are no outliers, on a log scale."""
        X = self._validate_new(X)
        rows = Rows.of(sample_weight, X.shape)
        likelihood = HeldOutLikelihood(X[rows.indices], self._score_beta, rows.weights)
        return likelihood.of(self.location_, self._whitener, self._log_det)

    @property
    def _score_beta(self) -> float | str:
        return getattr(self, "score_beta", "auto")  # the MCD has no such argument

    def _log_densities(self, X: ArrayLike) -> Floats:
        distances = squared_distances(
            self._validate_new(X), self.location_, self._whitener
        )
        return -(distances + self._log_det) / 2

    def transform(self, X: ArrayLike) -> Floats:
        """Whiten the rows, so that regular ones are uncorrelated with variance 1.

        Of all such maps, this one keeps each column most correlated with its original.
        """
        X = self._validate_new(X)
        whitener = self._steady[0] if self._steady else self._whitener
        return whiten(X, self.location_, whitener)

    def inverse_transform(self, X: ArrayLike) -> Floats:
        """Undo `transform`."""
        check_is_fitted(self, "location_")
        white = validate_table(X, self.n_features_in_)
        root = self._steady[1] if self._steady else self._root
        return whiten(white, np.zeros(1), root) + self.location_

    def get_precision(self) -> Floats:
        """Return `precision_`."""
        check_is_fitted(self, "location_")
        return self.precision_

    def error_norm(
        self,
        comp_cov: ArrayLike,
        norm: str = "frobenius",
        scaling: bool = True,
        squared: bool = True,
    ) -> float:
        """As :meth:`sklearn.covariance.EmpiricalCovariance.error_norm`."""
        check_is_fitted(self, "location_")
        classical = EmpiricalCovariance()
        classical.covariance_ = self.covariance_
        return float(classical.error_norm(comp_cov, norm, scaling, squared))

    @property
    def _n_features_out(self) -> int:
        return self.location_.size

    def _distances(self, X: Floats) -> Floats:
        if self._judge is None:
            return squared_distances(X, self.location_, self._whitener)
        return distances_given_levels(X, *self._judge)

    def _verdict(self, X: Any, y: Any) -> Verdict:
        scores, ranges = -self.score_samples(X), (self._judge or [None])[0]
        normal = [self.location_], [self._whitener]
        return blame_cells(X, scores, scores > -self.offset_, *normal, None, ranges)

    def _check_parameters(self) -> None:
        check_contamination(self.contamination)
        check_flag("assume_centered", self.assume_centered)

    def _validate_training(self, X: ArrayLike) -> Floats:
        X = validate_features(self, X, reset=True)
        require_room(self, X.shape[1])
        return X

    def _store_normal(self, normal: Gaussian, covariance: Floats, units: Units) -> None:
        self.location_, self.covariance_ = normal.location.copy(), covariance
        deviations = np.sqrt(covariance.diagonal())
        self.correlation_ = (covariance / deviations / deviations[:, None]).clip(-1, 1)
        self._whitener, self._root = _symmetric_whitener(normal, deviations)
        self._steady = steady_whitener(self._root, units)
        self._log_det = full_log_det(normal)
        with np.errstate(over="ignore"):
            if normal.is_diagonal:
                self.precision_ = np.diag(self._whitener**2)
            else:
                self.precision_ = self._whitener @ self._whitener.T

    def _store_offset(self, cutoff: float, distances: Floats) -> None:
        """A number as `contamination` replaces the `cutoff` by a quantile."""
        if not isinstance(self.contamination, str):
            cutoff = np.quantile(np.minimum(distances, 1e300), 1 - self.contamination)
        self.offset_ = -float(cutoff) * (1 + 1e-9)  # predict rounds differently

    def _warn_of_rank(self, rank: int) -> None:
        if rank < self.location_.size:
            warn(
                f"Most rows lie on a hyperplane of dimension {rank}: columns are "
                "constant or collinear, or rows repeated. Rows off it are outliers."
            )


class BaseBetaCovariance(BaseCovariance):
    init: Any
    covariance_type: str
    max_iter: int
    tol: float

    @property
    def _is_strict(self) -> bool:
        """Whether β is the user's, which takes every column to be normal."""
        raise NotImplementedError

    def _check_parameters(self) -> None:
        check_choice("covariance_type", self.covariance_type, ("auto", "full", "diag"))
        check_non_negative("score_beta", self._score_beta, also=("auto",))
        check_iteration_parameters(self)
        super()._check_parameters()

    def _fit(
        self, X: Floats, beta: float | str, counts: Floats | None = None
    ) -> TableFit:
        require_rows(self, X, X.shape[1] + 1 if self.covariance_type == "full" else 2)
        init = validate_init(self.init, X.shape[1])
        options = self._options()
        options.update(beta=beta, init=init, counts=counts)
        if self._is_strict:  # the paper's fit, in which every column is normal
            return TableFit(fit_gaussian(X, **options), no_levels(X.shape[1]), None)
        return fit_table(X, is_detector=True, **options)

    def _options(self) -> dict[str, Any]:
        options = {"max_iter": self.max_iter, "tol": self.tol}
        options["is_centered"] = bool(self.assume_centered)
        return options | {"covariance_type": self.covariance_type}

    def _store_flags(self, X: Floats, table: TableFit) -> None:
        fit, ranges, effects, _ = table
        self._judge, self._ranks_levels = None, bool(has_levels(ranges).any())
        if self._ranks_levels:
            whitener = in_original_units(fit.gaussian)
            self._judge = ranges, effects, fit.gaussian.location, whitener
        self.dist_ = fit.distances.copy()
        unknown = np.isinf(self.dist_) | self._ranks_levels
        self.dist_[unknown] = self._distances(X[unknown])
        self.beta_, self.n_iter_ = float(fit.beta), fit.n_iter
        self.weights_ = beta_weights(fit.distances, fit.beta)
        self._store_offset(self._cutoff(fit.copied()), self.dist_[copies(fit.counts)])
        self.support_ = self.dist_ <= -self.offset_
        self._warn_of_degeneracy(X, table)

    def _store_moments(self, X: Floats, table: TableFit) -> None:
        fit = table.fit
        units = Units(*fit.gaussian[:2], fit.floors)
        if has_levels(table.ranges).any():
            units = measure_units(sample_rows(X))
            is_diagonal = uses_diagonal(fit.total, X.shape[1], self.covariance_type)
            fit = fit._replace(gaussian=joint_gaussian(X, table, is_diagonal))
        self._store_normal(fit.gaussian, covariance_of(X, fit), units)

    def _cutoff(self, fit: Fit) -> float:
        if not self._is_strict:
            return detector_cutoff(fit)
        if (n := fit.distances.size) <= _MOST_WITHOUT_A_FLAG:
            return training_cutoff(fit)
        return min(training_cutoff(fit), order_statistic(fit.distances, n - 1))

    def _warn_of_degeneracy(self, X: Floats, table: TableFit) -> None:
        fit, is_given = table.fit, has_levels(table.ranges)
        if self._is_strict and fit.is_floored.any():
            warn(
                f"Columns {feature_names(self, fit.is_floored)} are mostly tied. Their "
                "variances were kept from vanishing, and their rare values count as "
                "remote."
            )
        if not self._is_strict and (is_scant := scant_columns(X)).any():
            warn(
                f"Columns {feature_names(self, is_scant)} are mostly tied: their "
                "variances and correlations rest on a handful of rows."
            )
        self._warn_of_rank(fit.rank + is_given.sum())
        warn_of_relation(table)


def _symmetric_whitener(
    gaussian: Gaussian, deviations: Floats
) -> tuple[Floats, Floats]:
    """The inverse root of the correlation, after scaling; and its inverse."""
    whitener, root = in_original_units(gaussian), gaussian.root * gaussian.scales
    if gaussian.is_diagonal:
        return whitener, root
    left, _, right = thin_svd(root / deviations)
    return whitener @ left @ right, (left @ right).T @ root


def validate_init(init: Any, p: int) -> str | tuple[Floats, Floats]:
    if isinstance(init, str):
        check_choice("init", init, ("auto", "median"))
        return init
    try:
        location, covariance = (np.array(part, dtype=np.float64) for part in init)
        if location.shape != (p,) or covariance.shape != (p, p):
            raise ValueError(f"the shapes must be ({p},) and ({p}, {p})")
        if not np.isfinite(np.vstack([location, np.linalg.cholesky(covariance)])).all():
            raise ValueError("the values must be finite")
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"init must be 'auto', 'median' or a (location, covariance) pair: {error}"
        ) from error
    return location, covariance
