"""Minimum β-divergence regression. Saved models refer to this module by name."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from skrobust._core.arrays import Floats
from skrobust._core.dask.routing import takes_dask
from skrobust._core.docstrings import shares_docs
from skrobust._core.inputs.arguments import check_flag, check_search_parameters
from skrobust._core.inputs.tables import validate_outputs
from skrobust._core.linear.design import Design
from skrobust._core.linear.newton import Limits
from skrobust._core.parallel.restarts import Restarts
from skrobust._core.stats.regular import EFFICIENCY
from skrobust._core.warn import warn
from skrobust._divergence.search import check_beta_parameters
from skrobust.regression._base import Training
from skrobust.regression._chunked import CHUNKED_BETA
from skrobust.regression._m_estimation.blend import blended_step
from skrobust.regression._m_estimation.divergence import minimise_divergence
from skrobust.regression._m_estimation.efficient import Weighted, skipped_step
from skrobust.regression._m_estimation.s_estimate import default_h, find_start
from skrobust.regression._m_estimator import MEstimator
from skrobust.regression._trimming.evolution.weighted import trimmed_sum

_MOST_OUTPUTS = 1000


class Found(NamedTuple):
    """Each output's start, in the user's units, with its objective; the joint fit."""

    designs: list[Design]
    raws: list[Floats]
    objectives: Floats
    fits: list[Weighted]
    beta: float
    covariance: Floats


@takes_dask(CHUNKED_BETA)
@shares_docs()
class BetaRegressor(MEstimator):
    """Linear regression of one or several outputs by minimum β-divergence.

    This is weighted least squares in which a row has the weight exp(−β d²/2), where d
    is the Mahalanobis distance of its residuals. A row that is wrong in one output, or
    that breaks the correlation between them, gets a small weight in all outputs.

    Parameters
    ----------
    beta : float or "auto", default="auto"
        How fast a row's weight falls with its distance. 0 is least squares. "auto"
        drops far outliers, and has 95% efficiency. Where `MMRegressor` would move
        towards its skipped fit, β falls in step, to almost 0.
    {fit_intercept}
    max_iter : int, default=500
        The maximum number of reweighting steps.
    tol : float, default=1e-7
        The iteration stops when no weight changes by more than `tol`, and the fitted
        values move by less than `tol` standard deviations.
    n_init : int, default=2
        The number of independent tries for each output's start, each with random
        guesses of its own.
    {random_state, n_jobs, verbose}

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_outputs, n_features)
        The slopes that `predict` uses.
    intercept_ : float or ndarray of shape (n_outputs,)
        The intercept that `predict` uses.
    raw_coef_ : ndarray of shape (n_features,) or (n_outputs, n_features)
        The slopes of the start: least trimmed squares of each output, found roughly.
    raw_intercept_ : float or ndarray of shape (n_outputs,)
        The intercept of the same fit.
    objective_ : float or ndarray of shape (n_outputs,)
        The start's sum of trimmed squares.
    covariance_ : ndarray of shape (n_outputs, n_outputs)
        The covariance of the residuals, by which they are weighted.
    scale_ : float or ndarray of shape (n_outputs,)
        The standard deviation of the residuals of each output, corrected for small
        samples.
    beta_ : float
        The β that was used.
    weights_ : ndarray of shape (n_samples,)
        Each training row's weight, from 0 to 1. The fit is least squares with them.
    inlier_mask_ : ndarray of shape (n_samples,)
        False for the training rows that `is_outlier` flags.
    n_iter_ : int
        The number of reweighting steps.
    {n_features_in_, feature_names_in_}

    See Also
    --------
    sklearn.linear_model.LinearRegression : Least squares on all rows.
    MMRegressor : The first choice for one output.

    References
    ----------
    Mollah and Bhattacharjee (2018), Minimum β-divergence estimators of multivariate
    location and scatter parameters, International Journal of Statistical Sciences 16.

    Examples
    --------
    >>> import numpy as np
    >>> from skrobust import BetaRegressor
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 1))
    >>> Y = X * [2, -1] + rng.normal(0, 0.1, (200, 2))
    >>> Y[:30, 0] += 50
    >>> BetaRegressor(random_state=0).fit(X, Y).coef_.round(1)
    array([[ 2.],
           [-1.]])
    """

    def __init__(
        self,
        *,
        beta: float | str = "auto",
        fit_intercept: bool = True,
        max_iter: int = 500,
        tol: float = 1e-7,
        n_init: int = 2,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.beta = beta
        self.fit_intercept = fit_intercept
        self.max_iter = max_iter
        self.tol = tol
        self.n_init = n_init
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def _check_parameters(self) -> None:
        check_beta_parameters(self)
        check_flag("fit_intercept", self.fit_intercept)
        check_search_parameters(self)

    def _validate_training(self, X: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        X, y = validate_outputs(self, X, y)
        n_outputs = y.size // len(y)
        if n_outputs > _MOST_OUTPUTS:
            raise ValueError(
                f"y has {n_outputs} outputs, and the limit is {_MOST_OUTPUTS}. Reduce "
                "them first, for instance with BetaPCA."
            )
        return X, y

    def _interpolate(self, training: Training) -> None:
        super()._interpolate(training)
        self.beta_, self.covariance_ = 0.0, np.zeros((len(self._lines),) * 2)

    def _output_correlation(self) -> Floats:
        deviations = np.sqrt(self.covariance_.diagonal()).clip(1e-150)
        correlation = self.covariance_ / deviations / deviations[:, None]
        np.fill_diagonal(correlation, 1)
        return correlation

    def _search(self, training: Training) -> Found:
        designs: list[Design] = []
        starts, raws, objectives, limits = [], [], [], Limits(n_jobs=self.n_jobs)
        for output in range(training.outputs.shape[1]):
            design = self._design(training, output)
            raw, start = find_start(design, Restarts.of(self))
            step = blended_step if self.beta == "auto" else skipped_step
            starts.append(step(design, training.X, start, EFFICIENCY, limits))
            raws.append(design.to_original(raw))
            squares = np.square(design.residuals(raw)) * (start.scale > 0)
            h = default_h(design.total, raw.size)
            objectives.append(
                trimmed_sum(squares, design.counts, h) * design.scales[-1] ** 2
            )
            if designs:  # the features are the same
                design = replace(design, data=design.data[-1:].copy())
            designs.append(design)

        limits = Limits(int(self.max_iter), float(self.tol), self.n_jobs)
        fits, beta, covariance = minimise_divergence(designs, starts, self.beta, limits)
        return Found(designs, raws, np.array(objectives), fits, beta, covariance)

    def _store(self, training: Training, found: Found) -> None:
        designs, raws, objectives, fits, beta, covariance = found
        y, rows = training.y, training.rows
        units = np.array([design.scales[-1] for design in designs])
        self.covariance_ = covariance * units * units[:, None]
        objectives = rows.unit * objectives
        self.objective_ = objectives if y.ndim == 2 else float(objectives[0])
        self.beta_, self.n_iter_ = beta, fits[0].n_iter
        self.weights_ = rows.spread(fits[0].weights, 0)
        fitted = list(zip(designs, fits, strict=True))
        raw = np.reshape(raws, (*y.shape[1:], -1))
        self._store_weighted(f"β = {beta:.3g}", training, fitted, raw)
        if not isinstance(self.beta, str) and beta < self.beta:
            warn(
                f"The fit collapses onto a few rows with beta={self.beta}, so "
                f"beta={beta:.3g} was used. Lower beta, or leave it at 'auto'.",
                ConvergenceWarning,
            )

    def _validate_rows(self, X: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        check_is_fitted(self, "coef_")
        X, y = validate_outputs(self, X, y, reset=False)
        Y = y.reshape(len(y), -1)
        if Y.shape[1] != len(self._lines):
            raise ValueError(
                f"y has {Y.shape[1]} outputs, but the model has {len(self._lines)}."
            )
        return X, Y
