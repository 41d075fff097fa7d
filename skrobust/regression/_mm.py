"""MM regression. Saved models refer to this module by name."""

from functools import partial
from typing import Any

import numpy as np

from skrobust._core.dask.routing import takes_dask
from skrobust._core.docstrings import shares_docs
from skrobust._core.inputs import arguments
from skrobust._core.linear.design import Design
from skrobust._core.linear.least_squares import fit_sets
from skrobust._core.linear.newton import Limits, Minimum
from skrobust._core.parallel.restarts import Restarts
from skrobust.regression._base import LINEAR_DOCS, Training
from skrobust.regression._chunked import CHUNKED_MM
from skrobust.regression._m_estimation.blend import (
    blended_step,
    describe_method,
    misfit,
    with_misfit,
)
from skrobust.regression._m_estimation.efficient import (
    Weighted,
    bisquare_step,
    exact_fit,
    skipped_step,
)
from skrobust.regression._m_estimation.s_estimate import MScale, default_h, find_start
from skrobust.regression._m_estimator import MEstimator
from skrobust.regression._trimming.evolution.search import search

Found = tuple[Design, Minimum, Weighted]  # with the start, and the fit
_FEW_ROWS_PER_COEF = 10


@takes_dask(CHUNKED_MM)
@shares_docs(LINEAR_DOCS)
class MMRegressor(MEstimator):
    """Linear regression that ignores outliers and costs little when there are none.

    Use it in place of `LinearRegression` or `HuberRegressor`. It first finds a rough
    fit that stays right even if almost half the rows are wrong, in `y` or in `X`. It
    then fits least squares, with little weight for the rows that are far from the fit.

    Parameters
    ----------
    efficiency : float, default=0.95
        How precise the fit is on clean normal data, between 0 and 1, where 1 is least
        squares. With ``loss="skipped"`` it is a lower bound. A smaller value also
        rejects outliers that lie closer to the fit.
    loss : {"auto", "bisquare", "skipped"}, default="auto"
        "bisquare" is the textbook estimator, as in R's `lmrob`, whose weights fall
        smoothly to zero. "skipped" is least squares on the rows within six standard
        deviations, or within a gap before them; it aims at the mean of skewed errors.
        "auto" is the first, unless the data refute its model, and then moves towards
        the second. All but "bisquare" drop rows with a group of wrong values in `X`.
    {fit_intercept}
    max_iter : int, default=200
        The maximum number of iterations after the first, rough fit.
    tol : float, default=1e-7
        The bisquare's iteration stops when the fitted values move by less than
        ``tol * scale_``. The skipped fit stops when its set of rows repeats.
    n_init : int, default=2
        The number of independent tries for the start, each with random guesses of its
        own. The best is kept.
    {random_state, n_jobs, verbose}

    Attributes
    ----------
    {coef_, intercept_}
    raw_coef_ : ndarray of shape (n_features,)
        The slopes of the first, rough fit. It is an S-estimate: it minimises a robust
        scale of the residuals. But for "bisquare", it is the local minimum that is
        reached from least trimmed squares; of a long table, on a sample of the rows.
    {raw_intercept_}
    objective_ : float
        The robust scale of the residuals of that fit, called the S-scale.
    blend_ : float
        Where the fit lies, from 0 (the bisquare's) to 1 (the skipped one).
    scale_ : float
        The standard deviation of the regular rows' errors, if they are normal. With
        "bisquare" it is the S-scale, which outliers enlarge.
    weights_ : ndarray of shape (n_samples,)
        Each training row's weight, from 0 (dropped) to 1. The fit is least squares with
        them.
    inlier_mask_ : ndarray of shape (n_samples,)
        False for the training rows that `is_outlier` flags, dropped or not.
    n_iter_ : int
        The number of iterations after the first fit.
    {n_features_in_, feature_names_in_}

    See Also
    --------
    sklearn.linear_model.LinearRegression : Least squares on all rows.
    sklearn.linear_model.HuberRegressor : Withstands outliers in `y`, but not in `X`.
    BetaRegressor : For several outputs.
    SparseLTS : For many or collinear columns.
    TrimmedRegressor : Drops the outliers for any other regressor.

    References
    ----------
    Yohai (1987), High breakdown-point and high efficiency robust estimates for
    regression, The Annals of Statistics 15.

    Hausman (1978), Specification tests in econometrics, Econometrica 46.

    Examples
    --------
    >>> from skrobust import MMRegressor
    >>> from skrobust.datasets import load_stars
    >>> X, y = load_stars(return_X_y=True)
    >>> model = MMRegressor(random_state=0).fit(X, y)
    >>> (model.weights_ == 0).nonzero()[0]  # the four giants
    array([10, 19, 29, 33])
    >>> model.is_outlier([[4.4], [4.4]], [5.0, 7.0])
    array([False,  True])
    """

    def __init__(
        self,
        *,
        efficiency: float = 0.95,
        loss: str = "auto",
        fit_intercept: bool = True,
        max_iter: int = 200,
        tol: float = 1e-7,
        n_init: int = 2,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.efficiency = efficiency
        self.loss = loss
        self.fit_intercept = fit_intercept
        self.max_iter = max_iter
        self.tol = tol
        self.n_init = n_init
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _check_parameters(self) -> None:
        arguments.check_open_share("efficiency", self.efficiency)
        arguments.check_choice("loss", self.loss, ("auto", "bisquare", "skipped"))
        arguments.check_flag("fit_intercept", self.fit_intercept)
        arguments.check_count("max_iter", self.max_iter)
        arguments.check_positive("tol", self.tol)
        arguments.check_search_parameters(self)

    def _search(self, training: Training) -> Found:
        design, X, counts = self._design(training), training.X, training.rows.weights
        limits = Limits(int(self.max_iter), float(self.tol), self.n_jobs)
        restarts, efficiency = Restarts.of(self), float(self.efficiency)
        _, raw = find_start(design, restarts)
        if self.loss != "bisquare":
            step = blended_step if self.loss == "auto" else skipped_step
            return design, raw, step(design, X, raw, efficiency, limits)
        if raw.scale == 0:
            return design, raw, exact_fit(design, raw.coef, self.n_jobs)
        starts, n_coefs = [raw.coef], raw.coef.size
        if not _is_undisputed(design, raw):
            copied = design.copied(default_h(design.total, n_coefs))
            starts.append(search(*copied, MScale(n_coefs), None, None, restarts).coef)
        descend = partial(MScale(n_coefs, counts).descend, design.data)
        minima = (descend(start, Limits(n_jobs=self.n_jobs)) for start in starts)
        raw = min(minima, key=lambda minimum: minimum.scale)
        fit = bisquare_step(design, raw, efficiency, limits)
        return design, raw, with_misfit(design, fit)

    def _store(self, training: Training, found: Found) -> None:
        design, raw, fit = found
        title = f"loss = {self.loss}, efficiency = {float(self.efficiency):.4g}"
        self.objective_ = float(raw.scale * design.scales[-1])
        self.n_iter_, self.weights_ = fit.n_iter, training.rows.spread(fit.weights, 0)
        self.blend_, parameters = fit.blend, design.to_original(raw.coef)
        self._store_weighted(title, training, [(design, fit)], parameters)
        self._notes = describe_method(fit, self.efficiency)

    def _interpolate(self, training: Training) -> None:
        super()._interpolate(training)
        self.blend_ = 1.0

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "coef_" in state:  # earlier releases had only the two ends
            state = {"blend_": float(state["loss"] != "bisquare")} | state
        super().__setstate__(state)


def _is_undisputed(design: Design, raw: Minimum) -> bool:
    """Whether a long search for a smaller S-scale would be in vain.

    Errors that are normal, on enough rows, leave the scale few local minima. So it is
    enough that a descent from least squares ends at the same one.
    """
    data, criterion = design.data[:, design.sample()], MScale(raw.coef.size)
    if data.shape[1] < _FEW_ROWS_PER_COEF * raw.coef.size:
        return False
    plain = fit_sets(data.T, np.arange(data.shape[1])[None], raw.coef)[0]
    one, other = (
        criterion.descend(data, c, Limits(tol=1e-3)) for c in (raw.coef, plain)
    )
    fitted = one.coef @ data[:-1]
    is_same = abs(one.scale - other.scale) < 1e-5 * one.scale
    return is_same and misfit(fitted, (data[-1] - fitted) / one.scale, None) == 0
