"""Robust models of counts and costs. Saved models refer to this module by name."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import d2_tweedie_score
from sklearn.utils.validation import check_is_fitted

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.docstrings import documented_as, shares_docs
from skrobust._core.estimator import Estimator
from skrobust._core.inputs import arguments
from skrobust._core.inputs.collecting import pairs_rows
from skrobust._core.inputs.tables import (
    column_labels,
    validate_exposures,
    validate_regression,
    validate_weights,
)
from skrobust._core.inputs.weights import Rows, count_of, part_of, times
from skrobust._core.linear.clustered import read_clusters
from skrobust._core.linear.design import make_design
from skrobust._core.linear.least_squares import weighted_root
from skrobust._core.linear.newton import Limits
from skrobust._core.numeric.selection import weighted_median
from skrobust._core.outlier_table import OutlierTableMixin, Verdict
from skrobust._core.parallel.restarts import Restarts
from skrobust._core.parallel.threads import single_threaded_blas
from skrobust._core.stats.blame import blame_responses
from skrobust._core.stats.coefficients import format_coefficients
from skrobust._core.stats.tweedie import is_in_range
from skrobust._core.text import Report
from skrobust._core.warn import warn
from skrobust.regression._inference.describing import warn_of_a_group, warn_of_codes
from skrobust.regression._inference.line import Line
from skrobust.regression._inference.noise import normal_noise
from skrobust.regression._inference.summary import count_outliers
from skrobust.regression._intervals import CoefficientsMixin
from skrobust.regression._m_estimation.remote import outside
from skrobust.regression._quasi_likelihood.default import (
    deviance_residuals,
    fit_default,
    linear_start,
    log_residuals,
)
from skrobust.regression._quasi_likelihood.huber import fit_huber
from skrobust.regression._quasi_likelihood.problem import FARTHEST, Problem, QuasiFit

_VANISHING = 1e-6  # of a typical y
_EXPOSURE = """
        exposure : array-like of shape (n_samples,), default=None
            As in `fit`."""
_SHARED = """
    alpha : float, default=0.0
        The ridge penalty, as in scikit-learn, whose default is 1.
    loss : {"auto", "huber"}, default="auto"
        "auto" drops the rows that the law rules out. If the others refute that law, as
        overdispersed data do, it drops only far outliers, and so keeps the total.
        "huber" is R's `glmrob`, for the Poisson and gamma laws. It needs its law to be
        true, and does not withstand wrong rows of `X`.
    max_iter : int, default=100
        The maximum number of Newton's steps.
    tol : float, default=1e-6
        They stop when the means move by less than about this share.
    solver : str, default="newton-cholesky"
        Has no effect.
    random_state : int, RandomState instance or None, default=None
        An int makes the search for a start reproducible.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The slopes of the mean's logarithm.
    intercept_ : float
        Its intercept, for an exposure of 1.
    dispersion_ : float
        The variance of a regular row, over its mean to the family's power.
    blend_ : float
        From 0, where the law decides which rows are outliers, to 1, if it is refuted.
    weights_ : ndarray of shape (n_samples,)
        Each training row's weight, from 0 (dropped) to 1.
    inlier_mask_ : ndarray of shape (n_samples,)
        False for the training rows that `is_outlier` flags.
    n_iter_ : int
        The number of Newton's steps in the last fit.

    References
    ----------
    Cantoni and Ronchetti (2001), Robust inference for generalized linear models,
    Journal of the American Statistical Association 96."""


class RobustGLM(CoefficientsMixin, OutlierTableMixin, RegressorMixin, Estimator):
    """A model with the log link, whose variance is a power of its mean."""

    _power: Any

    def __init__(
        self,
        *,
        alpha: float = 0.0,
        loss: str = "auto",
        fit_intercept: bool = True,
        max_iter: int = 100,
        tol: float = 1e-6,
        solver: str = "newton-cholesky",
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        self.alpha = alpha
        self.loss = loss
        self.fit_intercept = fit_intercept
        self.max_iter = max_iter
        self.tol = tol
        self.solver = solver
        self.random_state = random_state

    @pairs_rows
    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit the model and flag the outliers.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            Finite numbers.
        y : array-like of shape (n_samples,)
            The response. A value outside the family's range is an outlier.
        sample_weight : array-like of shape (n_samples,), default=None
            Each row counts as that many copies of itself.
        exposure : array-like of shape (n_samples,), default=None
            The time or size to which each row's mean is proportional.
        groups : array-like of shape (n_samples,), default=None
            A label for each row. Rows of one label may depend on each other, and the
            standard errors allow for it. The coefficients do not change.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        self._check_parameters()
        X, y = validate_regression(self, X, y)
        rows = Rows.of(sample_weight, X.shape)
        logs = np.log(validate_exposures(exposure, len(X)))
        seen = rows.indices
        clusters = None if groups is None else read_clusters(groups, len(X), seen)
        with single_threaded_blas(), np.errstate(over="ignore", invalid="ignore"):
            problem, fit = self._search(X[seen], y[seen], logs[seen], rows.weights)
            self._store(problem, fit, X[seen], clusters)
        self.weights_ = rows.spread(fit.weights, 0)
        self.inlier_mask_ = self._scores(X, y, self._means(X, exposure)) <= self._cutoff
        warn_of_codes(self, X, self.inlier_mask_)
        return self

    @pairs_rows
    def predict(self, X: ArrayLike, exposure: ArrayLike | None = None) -> Floats:
        """Predict the mean of each row, for its `exposure` or else for one of 1."""
        return self._means(self._validate_new(X), exposure)

    @pairs_rows
    def score(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
    ) -> float:
        """Return D², the share of the deviance explained, on the rows within range."""
        X, y, means = self._validate_rows(X, y, exposure)
        rows = is_in_range(y, self._power)
        weights = validate_weights(sample_weight, len(y))
        self._check_range(rows, weights)
        y, means, weights = y[rows], means[rows], part_of(weights, rows)
        return d2_tweedie_score(y, means, sample_weight=weights, power=self._power)

    @pairs_rows
    def is_outlier(
        self, X: ArrayLike, y: ArrayLike, exposure: ArrayLike | None = None
    ) -> Mask:
        """Flag the rows of `X` and `y` by the rule that gave `inlier_mask_`."""
        return self._verdict(X, y, exposure).is_flagged

    @pairs_rows
    @documented_as(OutlierTableMixin.outlier_table, _EXPOSURE)
    def outlier_table(
        self, X: Any, y: Any = None, *, n_rows: int | None = None, exposure: Any = None
    ) -> dict[str, np.ndarray]:
        return self._verdict(X, y, exposure).table(X, n_rows)

    def summary(self) -> str:
        """Return a printable `coef_table`, with the outliers and what was fitted."""
        table, mask = format_coefficients(self.coef_table()), self.inlier_mask_
        method = "The fit is that of Cantoni and Ronchetti (2001), with Huber's loss."
        if self.loss == "auto":
            method = (
                f"The fit is quasi-likelihood, with {1 - self.blend_:.0%} of the law's "
                f"weights,\nand {self.blend_:.0%} of those of the regular rows."
            )
        lines = [
            f"{type(self).__name__}, log link, variance φ μ^{self._power:g}",
            table,
            count_outliers(
                int(np.sum(~mask)), mask.size, int(np.sum(self.weights_ == 0))
            ),
            f"Dispersion φ: {self.dispersion_:.5g}",
            f"Predicted total: {self._total_share:.1%} of that of y, outliers included",
        ]
        return Report("\n".join([*lines, method]))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags

    def _check_parameters(self) -> None:
        arguments.check_non_negative("alpha", self.alpha)
        arguments.check_choice("loss", self.loss, ("auto", "huber"))
        arguments.check_flag("fit_intercept", self.fit_intercept)
        arguments.check_count("max_iter", self.max_iter)
        arguments.check_positive("tol", self.tol)
        arguments.check_compatibility_arguments(self)

    def _check_range(self, is_valid: Mask, counts: Floats | None) -> None:
        n_valid, n_wrong = (count_of(rows, counts) for rows in (is_valid, ~is_valid))
        cause = (
            f"y is {'negative' if self._power < 2 else 'zero or negative'} in "
            f"{n_wrong:g} of {n_valid + n_wrong:g} rows, outside the range of "
            f"{type(self).__name__}."
        )
        if n_wrong >= n_valid:
            raise ValueError(
                f"{cause} Use MMRegressor, or RobustTweedieRegressor for zeros."
            )
        if n_wrong:
            warn(f"{cause} They are left out as outliers.")

    def _search(
        self, X: Floats, y: Floats, logs: Floats, counts: Floats | None
    ) -> tuple[Problem, QuasiFit]:
        self._check_range(is_valid := is_in_range(y, self._power), counts)
        if not (is_positive := y > 0).any():
            raise ValueError(
                "y is never positive, so the logarithm of its mean is undefined."
            )
        rates = y / np.exp(logs)
        unit, rate = (
            weighted_median(v[is_positive], part_of(counts, is_positive))
            for v in (y, rates)
        )
        steadied = np.where(is_valid, np.log(rates.clip(0) + rate), 1e300)
        design = make_design(X, steadied, bool(self.fit_intercept), None, counts)
        if design.total < X.shape[1] + self.fit_intercept:
            warn(
                f"With n_samples={len(X)} for {X.shape[1]} features, nothing is robust."
            )
        start = linear_start(design, X, Restarts(2, self.random_state))
        problem = Problem.of(design, y, logs, unit, float(self._power), self.alpha)
        limits, self._unit = Limits(int(self.max_iter), float(self.tol)), unit
        if self.loss == "huber":
            self._wrong: list = []
            return problem, fit_huber(problem, unit, start.coef, limits)
        self._wrong = [(j, None, side, bound) for j, _, side, bound in start.wrong]
        pool = design.within_reach() & outside(start.wrong, X)
        return problem, fit_default(problem, unit, start, pool, limits)

    def _store(
        self, problem: Problem, fit: QuasiFit, X: Floats, groups: Indices | None
    ) -> None:
        design, (coef, _, self.n_iter_, converged) = problem.design, fit.minimum
        error = problem.penalised(fit.error(groups), fit.weights)
        line = Line.of(design, coef, fit.weights, error, X)
        if not np.isfinite(line.parameters).all():
            raise ValueError("The coefficients overflow float64. Rescale X.")
        self.coef_ = design.least_norm(line.parameters[1:])
        row = X[fit.weights.argmax()]
        shift = row @ (line.parameters[1:] - self.coef_) * design.has_intercept
        self.intercept_, self.blend_ = float(line.parameters[0] + shift), fit.blend
        self.dispersion_ = float(fit.dispersion * self._unit ** (2 - problem.power))
        totals = (
            times(v, design.counts) @ design.within_reach()
            for v in (problem.means(coef), problem.y)
        )
        self._total_share = float(np.divide(*totals))
        self._deviations, self._cutoff = fit.deviations, fit.cutoff
        is_open = self._separated(problem, fit, X, line)
        parameters = np.append(self.intercept_, self.coef_)
        line = line._replace(
            parameters=parameters, noise=normal_noise(0.0), is_undetermined=is_open
        )
        self._line = line.to_state()
        if not converged:
            warn(
                f"The fit did not converge in {self.n_iter_} iterations. Increase "
                "max_iter or alpha.",
                ConvergenceWarning,
            )
        warn_of_a_group(
            1 - design.count(fit.weights > 0) / design.count(design.within_reach())
        )

    def _separated(self, problem: Problem, fit: QuasiFit, X: Floats, line: Line) -> Any:
        """The parameters without an estimate, with a warning if zeros cause that."""
        if not np.any(
            (problem.means(fit.minimum.coef) < _VANISHING) & (fit.weights > 0)
        ):
            return line.is_undetermined
        weights = fit.weights * (problem.y > 0)
        root = weighted_root(problem.points, weights, None)
        is_open = problem.design.undetermined(root, X[weights.argmax()])
        if (is_new := (is_open & ~np.asarray(line.is_undetermined))[1:]).any():
            warn(
                f"The columns {np.compress(is_new, column_labels(self)).tolist()} "
                "separate rows in which y is always zero, so their coefficients have "
                "no finite value. Merge rare levels, or set alpha.",
                ConvergenceWarning,
            )
        return is_open

    def _fitted_lines(self) -> list[Line]:
        return [Line.from_state(self._line)]

    def _means(self, X: Floats, exposure: Any) -> Floats:
        offsets = np.log(validate_exposures(exposure, len(X)))
        logs = X @ self.coef_ + self.intercept_ + offsets
        return np.exp(logs.clip(-700, 700))

    def _validate_rows(
        self, X: Any, y: Any, exposure: Any
    ) -> tuple[Floats, Floats, Floats]:
        check_is_fitted(self, "coef_")
        X, y = validate_regression(self, X, y, reset=False)
        return X, y, self._means(X, exposure)

    def _scores(self, X: Floats, y: Floats, means: Floats) -> Floats:
        """Each row's distance in deviations. A wrong cell of X adds the cutoff."""
        with np.errstate(all="ignore"):
            y = y / self._unit
            means = (means / self._unit).clip(*np.exp([-FARTHEST, FARTHEST]))
            ends = deviance_residuals(y, means, self._power), log_residuals(y, means)
            sizes = np.fmin(np.abs(ends), 1e100)
        scores = np.divide([1 - self.blend_, self.blend_], self._deviations) @ sizes
        scores[~is_in_range(y, self._power)] = 1e100
        return scores + self._cutoff * ~outside(self._wrong, X)

    def _verdict(self, X: Any, y: Any, exposure: Any = None) -> Verdict:
        values, responses, means = self._validate_rows(X, y, exposure)
        scores = self._scores(values, responses, means)
        return blame_responses(X, y, scores, scores > self._cutoff, means)


@shares_docs(_SHARED)
class RobustPoissonRegressor(RobustGLM):
    """A model of counts that withstands wrong responses and wrong rows of `X`.

    Use it in place of `PoissonRegressor`. The counts may be overdispersed.

    Parameters
    ----------
    {alpha, loss, fit_intercept, max_iter, tol, solver, random_state}

    {Attributes}
    {n_features_in_, feature_names_in_}

    {References}

    See Also
    --------
    sklearn.linear_model.PoissonRegressor : The same model, fitted to all rows.
    RobustTweedieRegressor : For costs that are often zero.

    Examples
    --------
    >>> import numpy as np
    >>> from skrobust import RobustPoissonRegressor
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(500, 1))
    >>> y = rng.poisson(np.exp(2 + 0.5 * X[:, 0]))
    >>> y[:25] = 999
    >>> RobustPoissonRegressor(random_state=0).fit(X, y).coef_.round(1)
    array([0.5])
    """

    _power = 1


@shares_docs(_SHARED)
class RobustGammaRegressor(RobustGLM):
    """A model of amounts that withstands wrong responses and wrong rows of `X`.

    Use it in place of `GammaRegressor`, where errors are proportional to the mean.

    Parameters
    ----------
    {alpha, loss, fit_intercept, max_iter, tol, solver, random_state}

    {Attributes}
    {n_features_in_, feature_names_in_}

    {References}

    See Also
    --------
    sklearn.linear_model.GammaRegressor : The same model, fitted to all rows.
    RobustTweedieRegressor : For amounts that are often zero.

    Examples
    --------
    >>> import numpy as np
    >>> from skrobust import RobustGammaRegressor
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(500, 1))
    >>> y = rng.gamma(10, np.exp(0.5 * X[:, 0]))
    >>> y[:25] *= 100
    >>> RobustGammaRegressor(random_state=0).fit(X, y).coef_.round(1)
    array([0.5])
    """

    _power = 2


@shares_docs(_SHARED)
class RobustTweedieRegressor(RobustGLM):
    """A model of costs that withstands wrong responses and wrong rows of `X`.

    Use it in place of `TweedieRegressor` with the log link. Costs may be zero, and have
    a long tail.

    Parameters
    ----------
    power : float, default=1.5
        The power of the mean to which the variance is proportional, from 1 (Poisson)
        to 3. Below 2 (gamma), `y` may be zero.
    link : {"auto", "log"}, default="auto"
        Both are the log link.
    {alpha, loss, fit_intercept, max_iter, tol, solver, random_state}

    {Attributes}
    {n_features_in_, feature_names_in_}

    {References}

    See Also
    --------
    sklearn.linear_model.TweedieRegressor : The same model, fitted to all rows.
    RobustPoissonRegressor : For counts.

    Examples
    --------
    >>> import numpy as np
    >>> from skrobust import RobustTweedieRegressor
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(2000, 1))
    >>> y = rng.gamma(rng.poisson(np.exp(0.5 * X[:, 0])), 100)
    >>> y[:20] = 999999
    >>> RobustTweedieRegressor(random_state=0).fit(X, y).coef_.round(1)
    array([0.5])
    """

    def __init__(
        self,
        *,
        power: float = 1.5,
        link: str = "auto",
        alpha: float = 0.0,
        loss: str = "auto",
        fit_intercept: bool = True,
        max_iter: int = 100,
        tol: float = 1e-6,
        solver: str = "newton-cholesky",
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        super().__init__(
            alpha=alpha,
            loss=loss,
            fit_intercept=fit_intercept,
            max_iter=max_iter,
            tol=tol,
            solver=solver,
            random_state=random_state,
        )
        self.power = power
        self.link = link

    def _check_parameters(self) -> None:
        super()._check_parameters()
        arguments.check_choice("link", self.link, ("auto", "log"))
        arguments.check_non_negative("power", self.power)
        if not 1 <= self.power <= 3:
            raise ValueError(
                f"power must be in [1, 3], got {self.power!r}. For 0, use MMRegressor."
            )
        if self.loss == "huber" and self.power not in (1, 2):
            raise ValueError(
                f"loss='huber' needs a power of 1 or 2, got {self.power!r}."
            )
        self._power = float(self.power)
