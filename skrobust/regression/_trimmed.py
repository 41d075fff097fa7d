"""Any regressor, fitted to the rows whose held-out residuals are regular."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.linear_model import LinearRegression
from sklearn.utils.validation import check_consistent_length, column_or_1d

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.cross_fit.inner import Task, standardised
from skrobust._core.cross_fit.trimming import CrossFit, TrimmedEstimator
from skrobust._core.estimator import RegressorScore
from skrobust._core.inputs.arguments import check_open_share
from skrobust._core.inputs.collecting import pairs_rows
from skrobust._core.inputs.tables import validate_targets
from skrobust._core.numeric.selection import weighted_order_statistic
from skrobust._core.stats.regular import regular_sizes
from skrobust.regression._inference.describing import warn_of_a_group

_ROUNDING = 1e-12  # of a prediction, beside the largest response
_LEVELS = np.linspace(0, 1, 1001)  # at which the errors are stored


class TrimmedRegressor(RegressorScore, TrimmedEstimator):
    """Fit any regressor to the rows whose responses can be trusted.

    A flexible model fits its own outliers, so each row is judged by a fit that has not
    seen it. Rows whose held-out error exceeds six standard deviations, or that a clear
    gap separates from the rest, are left out of the last fit. With five folds that
    takes 6 fits on a clean table, and otherwise 11.

    Parameters
    ----------
    estimator : regressor or None, default=None
        Any regressor or Pipeline, which gets `X` as it was given. None is
        `LinearRegression` on standardised columns.
    h : "auto", int or float, default="auto"
        How many rows to keep: a count, or a share in (0, 1]. "auto" keeps the regular
        rows, which on a clean table are usually all.
    cv : int, splitter or iterable, default=5
        The number of shuffled folds, or the folds themselves. Rows that no fold tests,
        such as the first of a `TimeSeriesSplit`, form one more fold.
    n_jobs : int or None, default=None
        The number of folds that are fitted at once, through joblib.
    random_state : int, RandomState or None, default=None
        Shuffles the folds, and seeds the estimator where it has no seed of its own.
    verbose : int, default=0
        If positive, show a progress bar.

    Attributes
    ----------
    estimator_ : regressor
        A clone of `estimator`, fitted to the rows that were kept.
    inlier_mask_ : ndarray of shape (n_samples,)
        The rows that were kept. A row of weight zero is not among them.
    outlier_scores_ : ndarray of shape (n_samples,)
        Each row's held-out error, in standard deviations. Higher is more suspect.
    h_ : int or float
        The number of rows that were kept, or their weight.
    n_features_in_ : int
        The number of features, if the estimator counts them.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if the estimator keeps them.

    See Also
    --------
    MMRegressor : A linear fit that also withstands groups of wrong rows in `X`.
    skrobust.classify.TrimmedClassifier : The same for wrong labels.
    sklearn.linear_model.RANSACRegressor : Judges rows by fits to small subsets.

    References
    ----------
    Hennig (2000). Regression fixed point clusters: motivation, consistency and
    simulations.

    Examples
    --------
    >>> from sklearn.datasets import make_friedman1
    >>> from sklearn.neighbors import KNeighborsRegressor
    >>> from skrobust import TrimmedRegressor
    >>> X, y = make_friedman1(300, 5, random_state=0)
    >>> y[[3, 40]] *= 100
    >>> model = TrimmedRegressor(KNeighborsRegressor(), random_state=0).fit(X, y)
    >>> (~model.inlier_mask_).nonzero()[0].tolist()
    [3, 40]
    """

    def predict_interval(self, X: Any, *, coverage: float = 0.95) -> Floats:
        """Give prediction intervals, from the quantiles of the held-out errors.

        All intervals have the same width, so their coverage is right on average over
        rows. They reach no farther than the largest errors of the regular training
        rows.

        Parameters
        ----------
        X : array-like, sparse matrix, frame or list of length n_samples
            As in `fit`.
        coverage : float, default=0.95
            The probability that an interval holds its response, in (0, 1).

        Returns
        -------
        bounds : ndarray of shape (n_samples, 2)
            The lower and the upper bound.
        """
        check_open_share("coverage", coverage)
        predictions = np.reshape(self.predict(X), (-1, 1))
        levels = (1 - coverage) / 2, (1 + coverage) / 2
        return predictions + np.interp(levels, _LEVELS, self._quantiles)

    @pairs_rows
    def is_outlier(self, X: Any, y: ArrayLike) -> Mask:
        """Flag new rows whose errors are beyond the cutoff of ``h="auto"``.

        Parameters
        ----------
        X : array-like, sparse matrix, frame or list of length n_samples
            Rows that `fit` has not seen. For the others there is `inlier_mask_`.
        y : array-like of shape (n_samples,)
            Their responses.

        Returns
        -------
        flags : ndarray of shape (n_samples,)
            True for an outlier.
        """
        predictions = np.ravel(self.predict(X))
        y, spread = self._read_y(predictions, y), _Spread(*self._spread)
        return ~(spread.scores(y, predictions) <= spread.cutoff)

    def _default(self) -> Any:
        return standardised(LinearRegression())

    def _read_y(self, X: Any, y: Any) -> Floats:
        y = validate_targets(y)
        if y.ndim == 2 and y.shape[1] > 1:
            raise ValueError(
                f"y should be a 1d array, got shape {y.shape}: rows are judged by one "
                "output. Use BetaRegressor or MultiOutputRegressor."
            )
        check_consistent_length(X, y)
        return column_or_1d(y, warn=True)

    def _trim(self, problem: CrossFit) -> None:
        y, counts = problem.task.y, problem.counts
        used = counts > 0
        start, predictions = _first_round(problem)
        if (start != used).any() or predictions is None:
            predictions = _held_out(problem, y, start)
        spread = _spread_of(y, predictions, counts, start)
        scores = np.where(used, spread.scores(y, predictions), 0)

        self.inlier_mask_ = _kept(problem, scores, spread.cutoff)
        self.outlier_scores_, self._spread = scores, tuple(spread)
        regular = used & (scores <= spread.cutoff)
        self._quantiles = _quantiles(y[regular] - predictions[regular], counts[regular])
        self.estimator_ = problem.task.fit(np.flatnonzero(self.inlier_mask_))
        if problem.h is None:
            warn_of_a_group(np.average(~self.inlier_mask_, weights=counts))

    def _details(self, rows: Indices) -> tuple[str, dict[str, list[str]]]:
        _, deviation, cutoff = self._spread
        noise = f"Held-out deviation: {deviation:.5g}; regular up to {cutoff:g} of them"
        return noise, {}


class _Spread(NamedTuple):
    """The median and the standard deviation of the regular errors, and their cutoff."""

    center: float
    deviation: float
    cutoff: float

    def scores(self, y: Floats, predictions: Floats | float) -> Floats:
        with np.errstate(over="ignore"):
            return np.abs(y - predictions - self.center) / self.deviation


def _first_round(problem: CrossFit) -> tuple[Mask, Floats | None]:
    """The rows to learn from, and the held-out predictions if they are of `y` itself.

    One gross response would spoil the predictions of its neighbours, so the responses
    that are extreme among all are softly winsorised. Such a row stays only if
    the other rows predict most of its distance, as they do for a real group or tail.
    """
    y, counts = problem.task.y, problem.counts
    used, median = counts > 0, _median(y, counts)
    regular = regular_sizes(np.abs(y - median)[used], counts[used])
    bound, sizes = regular.cutoff * regular.fit, np.abs(y - median)
    is_extreme = used & (sizes > bound)
    winsorised = y.copy()
    if is_extreme.any():
        beyond = bound * (1 + np.log(sizes[is_extreme]) - np.log(bound))
        winsorised[is_extreme] = median + np.copysign(beyond, y[is_extreme] - median)

    predictions = _held_out(problem, winsorised, used)
    spread = _spread_of(winsorised, predictions, counts, used)
    is_regular = _kept(problem, spread.scores(winsorised, predictions), spread.cutoff)
    is_predicted = np.abs(winsorised - predictions) < np.abs(predictions - median)
    start = np.where(is_extreme, is_predicted, is_regular)
    return start, None if is_extreme.any() else predictions


def _held_out(problem: CrossFit, y: Floats, trusted: Mask) -> Floats:
    task = problem.task._replace(y=y)
    return problem.folds.held_out(partial(_predict_fold, task, trusted))


def _predict_fold(task: Task, trusted: Mask, train: Indices, test: Indices) -> Floats:
    train = train[trusted[train]] if trusted[train].any() else train
    predictions = np.ravel(task.fit(train).predict(task.part(test, train)))
    if np.isnan(predictions := predictions.astype(np.float64)).any():
        raise ValueError("The estimator predicts NaN, so rows cannot be judged by it.")
    return predictions


def _spread_of(
    y: Floats, predictions: Floats, counts: Floats, trusted: Mask
) -> _Spread:
    """The spread of the errors about their median, by the rule for regular rows."""
    # Where most responses are one value, their small errors say nothing of the others'.
    is_tied = y == _median(y, counts)
    is_inflated = _median(1.0 * is_tied, counts) == 1 and counts @ ~is_tied > 0
    rows = (counts > 0) & ~(is_tied & is_inflated)
    rounding = _ROUNDING * np.abs(y[trusted]).max(initial=0) + np.finfo(float).tiny
    with np.errstate(over="ignore"):
        errors = y[rows] - predictions[rows]
        center = 0.0 if is_inflated else _median(errors, counts[rows])
        regular = regular_sizes(np.abs(errors - center).clip(rounding), counts[rows])
    return _Spread(center, regular.fit, regular.cutoff)


def _kept(problem: CrossFit, scores: Floats, cutoff: float) -> Mask:
    if problem.h is None:
        return (problem.counts > 0) & (scores <= cutoff)
    return problem.least_suspect(scores)


def _median(values: Floats, counts: Floats) -> float:
    half = counts.sum() / 2
    low, high = (
        s * weighted_order_statistic(s * values, half, counts) for s in (1, -1)
    )
    return low / 2 + high / 2


def _quantiles(errors: Floats, counts: Floats) -> Floats:
    """The errors at `_LEVELS`. A new one is below the k-th with chance k / (n + 1)."""
    order = errors.argsort()
    ranks = counts[order].cumsum() - (counts[order] - 1) / 2
    return np.interp(_LEVELS, ranks / (counts.sum() + 1), errors[order])
