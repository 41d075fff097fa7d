"""Sparse mixtures of multinomial logits. Saved models refer to this module by name."""

from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logit
from sklearn.exceptions import ConvergenceWarning

from skrobust._core.arrays import Floats, Indices
from skrobust._core.docstrings import shares_docs
from skrobust._core.estimator import Estimator
from skrobust._core.inputs import arguments
from skrobust._core.inputs.collecting import pairs_rows
from skrobust._core.inputs.groups import read_groups
from skrobust._core.inputs.tables import (
    read_labels,
    require_target,
    validate_labels,
    validate_weights,
)
from skrobust._core.inputs.weights import Rows, part_of, times
from skrobust._core.parallel.restarts import Restarts
from skrobust._core.parallel.threads import single_threaded_blas
from skrobust._core.stats.mixtures import warn_if_unfinished, worst_rows
from skrobust._core.warn import warn
from skrobust.classify._class_weights import class_weights
from skrobust.classify._label_noise import flips
from skrobust.classify._logit.descent import Run, descend
from skrobust.classify._logit.design import Design, Table, find_units
from skrobust.classify._logit.errors import standard_errors
from skrobust.classify._logit.fitted import FittedMixture
from skrobust.classify._logit.leverage import screen
from skrobust.classify._logit.objective import Mixture, Objective
from skrobust.classify._logit.search import LogitSearch, first_best, flips_if_needed
from skrobust.classify._logit.suspects import (
    Suspects,
    find_suspects,
    trimmed_or_shifted,
)
from skrobust.classify._logit.tables import fingerprint, validate_rows

_CORRUPTIONS = "flip", "auto", "confusion", "output", "parameter"
_DEFAULT_H = 0.9
_MOST_CELLS = 2 * 10**8
_DEAD_ROWS = 0.1


@shares_docs()
class MultinomialMixtureLogit(FittedMixture, Estimator):
    """A sparse mixture of multinomial logits that tolerates wrong labels.

    Each row belongs to one of `n_components` hidden kinds, with a logistic regression
    each. Rows with the same label in the `groups` of `fit` are of the same kind.

    The fit minimises the mean negative log-likelihood plus, for each component,
    ``weight * (alpha * sum(abs(b)) + l2 / 2 * sum(b**2))``, where `b` is its `coef_`
    times the features' standard deviations. So `X`, dense or sparse, needs no scaling.

    Parameters
    ----------
    n_components : int or "auto", default=2
        The number of hidden kinds. "auto" adds components, up to 10, for as long as
        that lowers the BIC.
    corruption : str or None, default="flip"
        "flip" has labels moved to another class at a rate that it estimates. "auto"
        judges labels as "flip" does, but fits without flips unless a test finds some.
        "confusion" then fits again under `transition_matrix_`, in which each class may
        have rates of its own. "output" fits only the best `h` rows. "parameter" lets
        each row buy a shift of its own class's logit. None trusts every label. The
        first three also leave out remote rows whose features seem to be wrong.
    alpha : float or "auto", default="auto"
        The ℓ₁ penalty. "auto" is ``log(1 + p) / n_samples`` for p non-constant
        features, which is mild: choose it by cross-validation to select features.
    l2 : float or "auto", default="auto"
        The ridge, which keeps separable fits finite. "auto" is ``0.1 / n_samples``.
    h : int, float, "auto" or None, default=None
        The rows that "output" keeps: a count, or a share. None is 0.9, and "auto"
        chooses by held-out log-loss. The other models warn that they ignore it.
    shift_alpha : float, default=0.9
        What a unit shift adds to its row's loss under "parameter". With one component,
        labels less probable than ``1 - shift_alpha`` are shifted.
    n_init : int, default=4
        The number of random starts. One component needs only one.
    max_iter : int, default=300
        The most iterations from the best start.
    tol : float, default=1e-6
        They end when no optimality condition is violated by more.
    warm_start : bool, default=False
        Whether to continue from the last fit, in place of the random starts. "auto"
        then keeps `n_components_`.
    {random_state, n_jobs, verbose}
    class_weight : dict, "balanced" or None, default=None
        The weight of each class in the loss. Unlike `sample_weight` it makes no copies:
        labels are judged without it, and it narrows no interval.
    solver : str, default="auto"
        As in scikit-learn, but without effect: there is one solver.

    Attributes
    ----------
    {classes_}
    n_components_ : int
        The number of components that was used.
    weights_ : ndarray of shape (n_components,)
        The components' shares of the rows, or of the groups, largest first.
    coef_ : ndarray of shape (n_components, n_classes, n_features)
        The slopes of the logits, in the units of `X`. Two classes have opposite ones.
    intercept_ : ndarray of shape (n_components, n_classes)
        Their intercepts, which are not penalised.
    noise_rate_ : float
        Under "flip" and "confusion", the share of wrong labels, estimated from fits
        that have not seen them. Else 0.
    transition_matrix_ : ndarray of shape (n_classes, n_classes)
        The probability that true class i is labelled j, estimated in the same way.
    shifts_ : ndarray of shape (n_samples, n_components), or None
        Under "parameter", what is added to the logit of each training row's class.
    h_ : int
        The number of rows that were fitted.
    outlier_scores_ : ndarray of shape (n_samples,)
        Minus the log-probability of each training label. Higher is more suspect. Under
        "flip" and "confusion" it is held out, and allows for `transition_matrix_`;
        a class of fewer than five rows is not judged, and has 0.
    inlier_mask_ : ndarray of shape (n_samples,)
        False for rows that are probably mislabelled, left out, trimmed, or shifted.
    feature_importances_ : ndarray of shape (n_features,)
        Each feature's share of the ℓ₁ norm of `b`, weighted over the components. Give
        `RFE` and `SelectFromModel` ``importance_getter="feature_importances_"``.
    alpha_ : float
        The ℓ₁ penalty that was used.
    objective_ : float
        The value that was minimised.
    converged_ : bool
        Whether the optimum was reached, to `tol` or to rounding.
    n_iter_ : int
        The iterations that were run from the best start.
    {n_features_in_, feature_names_in_}

    See Also
    --------
    TrimmedClassifier : The same model of wrong labels, around any classifier.
    RobustLogisticRegression : One component, in the shapes of scikit-learn.

    References
    ----------
    Sabbaghi, Eskandari and Navabpoor (2021), A Robust High-Dimensional Estimation of
    Multinomial Mixture Models.

    Examples
    --------
    >>> from skrobust import MultinomialMixtureLogit
    >>> from skrobust.datasets import make_mixture_classification
    >>> X, y = make_mixture_classification(contamination=0.1, random_state=1)
    >>> model = MultinomialMixtureLogit(random_state=0).fit(X, y)
    >>> model.weights_.round(1)
    array([0.6, 0.4])
    >>> model.coef_.argmax(axis=2)  # the feature behind each class in each component
    array([[0, 1, 2],
           [4, 0, 3]])
    """

    # Unless they are asked for, routed groups are the splitter's alone.
    __metadata_request__fit: ClassVar = {"groups": False}
    # `RobustLogisticRegression` penalises the summed loss, and needs the `_root` too.
    _is_wrapped = False

    def __init__(
        self,
        n_components: int | str = 2,
        *,
        corruption: str | None = "flip",
        alpha: float | str = "auto",
        l2: float | str = "auto",
        h: int | float | str | None = None,
        shift_alpha: float = 0.9,
        n_init: int = 4,
        max_iter: int = 300,
        tol: float = 1e-6,
        warm_start: bool = False,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        class_weight: dict | str | None = None,
        solver: str = "auto",
    ) -> None:
        self.n_components = n_components
        self.corruption = corruption
        self.alpha = alpha
        self.l2 = l2
        self.h = h
        self.shift_alpha = shift_alpha
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.warm_start = warm_start
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.class_weight = class_weight
        self.solver = solver

    @pairs_rows
    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit to `X` and its labels `y`. Each row counts `sample_weight` times.

        Rows with the same label in `groups`, such as a household's purchases, share a
        component. A row's copies belong to its group. With metadata routing, ask for
        them by ``set_fit_request(groups=True)``.
        """
        self._check_parameters()
        require_target(self, y)
        given = validate_rows(self, X, reset=True)
        counts, emphases = self._weigh_rows(given, y, sample_weight)
        # Only the cells that it stores cost memory, and a penalty needs no more rows.
        n_rows, n_columns = given.shape
        rows = Rows.of(counts, (n_rows, min(given.size // n_rows + 1, n_columns)))
        rows, owners = _by_group(rows, groups)
        classes, codes = validate_labels(given, y, rows.indices)
        table = given if rows.are_given else given[rows.indices]
        order, units = _order_of_classes(table, codes), find_units(table, rows.weights)
        design = Design(
            table, order.argsort()[codes], order.size, units, rows.weights, owners
        )
        is_robust = self.corruption is not None
        search = LogitSearch(
            self._most_components(design), is_robust, Restarts.of(self)
        )
        with single_threaded_blas():
            design, rows = self._screen(design, rows, search)
            objective, run = self._search(design, search, classes, order, rows)
            objective, run, suspects = self._judge(objective, run, search)
            self.classes_, self.h_ = classes, rows.to_given(objective.n_kept)
            self._store_rates(run, objective, order)
            if emphases is not None:
                objective, offsets = self._emphasise(objective, emphases, order)
                run = descend(objective, run.mixture, self.max_iter, self.tol)
            self._store(run, objective, design, order)
            self.intercept_ += 0 if emphases is None else offsets - offsets.mean()
            self._store_suspects(suspects or trimmed_or_shifted(objective, run), order)
        self._warn(order[design.codes], design)
        warn_if_unfinished(run)
        self._spread(rows, given, y)
        self._worst = worst_rows(X, self.outlier_scores_, ~self.inlier_mask_)
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Up to release 0.2.0, `noise_rate_` was the fit's own."""
        if "coef_" in state and "_flip_rate" not in state:
            rate = state["noise_rate_"]
            n_components, n_classes = state["intercept_"].shape
            state = state | {
                "_flip_rate": rate,
                "n_components_": n_components,
                "transition_matrix_": flips(rate, n_classes),
            }
        super().__setstate__(state)

    def _check_parameters(self) -> None:
        arguments.check_count("n_components", self.n_components, also=("auto",))
        if self.corruption is not None:
            arguments.check_choice("corruption", self.corruption, _CORRUPTIONS)
        arguments.check_non_negative("alpha", self.alpha, also=("auto",))
        arguments.check_non_negative("l2", self.l2, also=("auto",))
        arguments.check_positive("shift_alpha", self.shift_alpha)
        arguments.check_count("max_iter", self.max_iter)
        arguments.check_non_negative("tol", self.tol)
        arguments.check_flag("warm_start", self.warm_start)
        arguments.check_search_parameters(self)
        arguments.check_compatibility_arguments(self)

    def _weigh_rows(
        self, X: Table, y: ArrayLike, sample_weight: Any
    ) -> tuple[Floats | None, Floats | None]:
        """How often each row counts, and the weight of each class that has any."""
        counts = validate_weights(sample_weight, X.shape[0])
        if self.class_weight is None and counts is None:
            return None, None
        classes, codes = validate_labels(X, y)
        totals = np.bincount(codes, counts)
        emphases = class_weights(self.class_weight, classes, totals) * (totals > 0)
        # Fractions that depend on the class alone are class weights too.
        means = totals / np.bincount(codes)
        are_fractions = counts is not None and (counts % 1).any() and np.ptp(counts)
        if are_fractions and np.allclose(times(1, counts), means[codes], 1e-9, 0):
            counts, emphases = None, emphases * means
        elif self.class_weight is None:
            return counts, None
        return times(np.sign(emphases)[codes], counts), emphases[emphases > 0]

    def _most_components(self, design: Design) -> int:
        """The number that was asked for, or as many as "auto" may try."""
        shape, n_classes, groups = design.X.shape, design.n_classes, design.groups
        n_units = shape[0] if groups is None else int(groups[-1]) + 1
        room = _MOST_CELLS // (n_classes * sum(shape))
        if self.n_components != "auto":
            most = arguments.resolve_n_components(self.n_components, most=n_units)
        elif self._resumes:
            most = self.n_components_
        else:
            most = max(min(n_units, room), 1)
        if most > room:
            raise ValueError(
                f"n_components={self.n_components} and {n_classes} classes need too "
                f"much memory for X of shape {shape}: their product with the rows "
                f"plus the columns must be at most {_MOST_CELLS:.0e}."
            )
        return most

    @property
    def _resumes(self) -> bool:
        return self.warm_start and hasattr(self, "coef_")

    def _screen(
        self, design: Design, rows: Rows, search: LogitSearch
    ) -> tuple[Design, Rows]:
        """Leave out the rows with wrong features, and note how far out the rest lie."""
        self._reach = None
        if not (objective := self._objective(design, rows)).flips:
            return design, rows
        screened, kept = screen(objective, search)
        distances = design.log_distances()
        limit = np.inf if kept is None else np.delete(distances, kept).min()
        self._reach = tuple(design.units), float(distances[distances < limit].max())
        return screened, rows if kept is None else _part_of(rows, kept)

    def _search(
        self,
        design: Design,
        search: LogitSearch,
        classes: np.ndarray,
        order: Indices,
        rows: Rows,
    ) -> tuple[Objective, Run]:
        objective = self._objective(design, rows)
        chooses_h = self.corruption == "output" and self.h == "auto"
        if self.n_components == "auto" and not self._resumes:
            run = search.best_n_components(objective, self.max_iter, self.tol)
            if not chooses_h:
                return objective, run
            search = search.with_as_many_as(run)
        if chooses_h:
            objective = replace(objective, n_trimmed=search.best_n_trimmed(objective))
        runs = []
        if self._resumes:
            runs.append(self._resume(objective, search, classes, order, rows))
        if not runs or runs[0].mixture.is_redundant():
            start = search.best_start(objective)
            runs.append(descend(objective, start, self.max_iter, self.tol))
        return objective, first_best(runs)

    def _judge(
        self, objective: Objective, run: Run, search: LogitSearch
    ) -> tuple[Objective, Run, Suspects | None]:
        """Judge the labels, and under "confusion" fit again with the rates found."""
        if not objective.flips:
            return objective, run, None
        judge = partial(find_suspects, search=search.with_as_many_as(run))
        if self.corruption != "confusion":
            suspects = judge(objective, run.mixture, by_class=False)
            if self.corruption == "auto":
                objective, run = flips_if_needed(
                    objective, run, self.max_iter, self.tol
                )
            return objective, run, suspects
        # Twice, since the first fit bends towards labels that go one way.
        for _ in range(2):
            suspects = judge(objective, run.mixture, by_class=True)
            objective = replace(
                objective, flips=False, transitions=suspects.transitions
            )
            run = descend(objective, run.mixture, self.max_iter, self.tol)
        return objective, run, suspects

    def _emphasise(
        self, objective: Objective, emphases: Floats, order: Indices
    ) -> tuple[Objective, Floats]:
        """The objective with class weights, and what its intercepts will lack.

        The weights multiply wrong labels too. That changes the rates, and gives each
        true class the mean weight of its labels in place of its own.
        """
        design, rates = objective.design, self._confusion
        rates = flips(self._flip_rate, order.size) if rates is None else rates
        means = rates @ emphases
        rates = (rates * emphases / means[:, None])[np.ix_(order, order)]
        counts = times(emphases[order][design.codes], design.counts)
        growth = counts.sum() / design.total
        shrinkage = growth if self._is_wrapped else 1
        weighted = replace(
            objective,
            design=replace(design, counts=counts),
            alpha=objective.alpha / shrinkage,
            l2=objective.l2 / shrinkage,
            flips=False,
            transitions=None if np.array_equal(rates, np.eye(order.size)) else rates,
            n_trimmed=objective.n_trimmed * growth,
        )
        return weighted, np.log(emphases / means)

    def _objective(self, design: Design, rows: Rows) -> Objective:
        n, p = design.total, design.n_features
        objective = Objective(
            design,
            alpha=float(np.log1p(p) / n if self.alpha == "auto" else self.alpha),
            l2=0.1 / n if self.l2 == "auto" else float(self.l2),
            flips=self.corruption in ("flip", "auto", "confusion"),
        )
        if self._is_wrapped:
            l2 = objective.l2 * (2 if design.n_classes == 2 else 1)
            objective = replace(objective, alpha=objective.alpha / n, l2=l2 / n)
        is_auto = isinstance(self.h, str) and self.h == "auto"
        h = _DEFAULT_H if self.h is None or is_auto else self.h
        n_trimmed = n - rows.resolve_h(h, minimum=2)
        if self.corruption == "parameter":
            return replace(objective, shift_price=float(self.shift_alpha))
        if self.corruption == "output":
            return replace(objective, n_trimmed=n_trimmed)
        return objective

    def _resume(
        self,
        objective: Objective,
        search: LogitSearch,
        classes: np.ndarray,
        order: Indices,
        rows: Rows,
    ) -> Run:
        p = objective.design.X.shape[1]
        shape = (search.n_components, classes.size, p)
        if self.coef_.shape != shape or classes.tolist() != self.classes_.tolist():
            raise ValueError(
                "warm_start=True needs the n_components, classes and number of "
                "features of the last fit."
            )
        coef = objective.design.units.from_raw(self.coef_, self.intercept_)[:, order]
        start = Mixture(
            np.diff(coef, axis=1) if order.size == 2 else coef,
            self._log_weights.ravel(),
            logit(self._noise) if self._noise else objective.likely_noise_logit,
        )
        shifts = None
        if self.shifts_ is not None and len(self.shifts_) == rows.n_given:
            shifts = self.shifts_[rows.indices].T
        return descend(objective, start, self.max_iter, self.tol, shifts=shifts)

    def _store(
        self, run: Run, objective: Objective, copies: Design, order: Indices
    ) -> None:
        mixture, design = run.mixture, objective.design
        ranking = np.argsort(-mixture.weights, kind="stable")
        coef, intercept = design.units.to_raw(mixture.by_class())
        intercept -= intercept.mean(axis=1, keepdims=True)
        indices = np.ix_(ranking, order.argsort())
        self.coef_, self.intercept_ = coef[indices], intercept[indices]
        self.weights_, self.n_components_ = mixture.weights[ranking], ranking.size
        errors = standard_errors(objective, mixture, copies)
        self._errors = errors and (errors.values[indices], errors.n_units)
        if errors and self._is_wrapped:
            self._root = errors.root[indices][0]
        self.shifts_ = None if run.shifts is None else run.shifts[ranking].T.copy()
        self._shift_price = objective.shift_price
        self._kept_share, self.alpha_ = objective.n_kept / design.total, objective.alpha
        self._deviations = np.zeros(design.units.varies.size)
        self._deviations[design.units.varies] = design.units.scales
        self.objective_ = run.value
        self.converged_, self.n_iter_ = run.converged, run.n_iter

    def _store_rates(self, run: Run, objective: Objective, order: Indices) -> None:
        self._flip_rate = run.mixture.flip_rate(order.size) if objective.flips else 0.0
        rates, pairs = objective.transitions, np.ix_(order.argsort(), order.argsort())
        self._confusion = None if rates is None else rates[pairs]

    def _store_suspects(self, suspects: Suspects, order: Indices) -> None:
        self.outlier_scores_, self.inlier_mask_, self.noise_rate_, rates = suspects
        self.transition_matrix_ = rates[np.ix_(order.argsort(), order.argsort())]

    def _spread(self, rows: Rows, X: Table, y: ArrayLike) -> None:
        """Extend the verdict to the rows that the fit has not seen."""
        labels, cutoff = read_labels(X, y), self._cutoff
        self._fingerprint = fingerprint(X, labels)
        scores, is_unseen = np.zeros(rows.n_given), np.ones(rows.n_given, bool)
        is_unseen[rows.indices] = False
        if (unseen := np.flatnonzero(is_unseen)).size:
            scores[unseen] = self._outlier_scores(X[unseen], labels[unseen])
        self.inlier_mask_ = rows.spread(self.inlier_mask_, scores <= cutoff)
        self.outlier_scores_ = rows.spread(self.outlier_scores_, scores)
        if self.shifts_ is not None:
            self.shifts_ = rows.spread(self.shifts_, 0)

    def _warn(self, codes: Indices, design: Design) -> None:
        if self.h is not None and self.corruption != "output":
            warn(
                f"h={self.h!r} has no effect with corruption={self.corruption!r}. "
                "Pass corruption='output' to keep only the best h rows."
            )
        if (dead := np.flatnonzero(self.weights_ * design.total < _DEAD_ROWS)).size:
            warn(
                f"Components {dead.tolist()} lost all their rows. Lower n_components.",
                ConvergenceWarning,
            )
        if self._kept_share != 1:
            lost = np.delete(self.classes_, codes[self.inlier_mask_])
            if lost.size:
                warn(
                    f"All rows of classes {lost.tolist()} were trimmed. Increase h, "
                    "or use corruption='flip'."
                )


def _by_group(rows: Rows, groups: Any) -> tuple[Rows, Indices | None]:
    """The rows with those of a group together, and their groups numbered from 0."""
    if groups is None:
        return rows, None
    owners = read_groups(groups, rows.n_given).codes[rows.indices]
    order = owners.argsort(kind="stable")
    return _part_of(rows, order), np.unique(owners[order], return_inverse=True)[1]


def _part_of(rows: Rows, part: Indices) -> Rows:
    indices = np.arange(rows.n_given)[rows.indices][part]
    return rows._replace(indices=indices, weights=part_of(rows.weights, part))


def _order_of_classes(X: Table, codes: Indices) -> Indices:
    """Order the classes by their rows, so that names and row order cannot matter."""
    first = np.unique(codes, return_index=True)[1]
    with np.errstate(over="ignore", invalid="ignore"):
        keys = np.zeros(first.size) - np.inf
        np.fmax.at(keys, codes, X @ np.sqrt(np.arange(2.0, X.shape[1] + 2)))
    return np.lexsort([first, keys, np.bincount(codes)])
