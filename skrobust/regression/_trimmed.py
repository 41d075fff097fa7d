"""Any regressor, fitted to the rows whose held-out residuals are regular."""

from copy import deepcopy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.linear_model import LinearRegression
from sklearn.utils.validation import check_consistent_length, column_or_1d

from skrobust._core.arrays import Floats, Mask
from skrobust._core.cross_fit.inner import TargetScale, standardised
from skrobust._core.cross_fit.responses import Spread, cut_responses
from skrobust._core.cross_fit.trimming import CrossFit, TrimmedEstimator
from skrobust._core.estimator import RegressorScore
from skrobust._core.inputs.arguments import check_open_share
from skrobust._core.inputs.collecting import pairs_rows
from skrobust._core.inputs.tables import validate_targets
from skrobust._core.outlier_table import Verdict
from skrobust._core.stats.blame import blame_responses
from skrobust._core.stats.regular import WIDE
from skrobust._core.warn import warn
from skrobust.regression._inference.describing import warn_of_a_group

_SKEWED = 1.0  # the skewness that Bulmer (1979) calls high
_MUCH = 0.1  # of the mean
_LEVELS = np.linspace(0, 1, 1001)  # at which the errors are stored


class TrimmedRegressor(RegressorScore, TrimmedEstimator):
    """Fit any regressor to the rows whose responses can be trusted.

    A flexible model fits its own outliers, so each row is judged by a fit that has not
    seen it. Rows whose held-out error exceeds six standard deviations, or that a clear
    gap separates from the rest, are left out of the last fit. So are those beyond 2.5
    robust deviations, if the others are then predicted better. With five folds that
    takes 6 fits on a table with normal errors, and at most 16.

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
        How many jobs run at once, through joblib. None is one; -1 is all cores.
    random_state : int, RandomState instance or None, default=None
        Shuffles the folds, and seeds the estimator where it has no seed of its own.
    verbose : int, default=0
        1 shows a progress bar.

    Attributes
    ----------
    estimator_ : regressor
        A clone of `estimator`, fitted to the rows that were kept.
    inlier_mask_ : ndarray of shape (n_samples,)
        The rows that were kept. A row of weight zero is not among them.
    outlier_scores_ : ndarray of shape (n_samples,)
        Each row's held-out error, in standard deviations. Higher is more suspect.
    held_out_predictions_ : ndarray of shape (n_samples,)
        The predictions by which the rows were judged; NaN for a weight of zero.
    coef_, intercept_, feature_importances_ : ndarray
        Those of `estimator_`, if it has them. The default's are in the units of `X`.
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

    Rousseeuw and Leroy (1987). Robust regression and outlier detection.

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

    _transformer = None
    _blame = staticmethod(blame_responses)

    def predict_interval(self, X: Any, *, coverage: float = 0.95) -> Floats:
        """Give prediction intervals, from the quantiles of the held-out errors.

        All intervals have the same width, on the scale that the estimator fits. So
        their coverage is right on average over rows. They leave out the errors beyond
        six standard deviations or a gap.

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
        scale = TargetScale(self._transformer)
        centers = scale.forward(np.reshape(self.predict(X), (-1, 1)))
        levels = (1 - coverage) / 2, (1 + coverage) / 2
        bounds = centers + np.interp(levels, _LEVELS, self._quantiles)
        return np.sort(scale.backward(bounds))

    @pairs_rows
    def is_outlier(self, X: Any, y: ArrayLike) -> Mask:
        """Flag new rows whose errors are beyond the cutoff of the fit.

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
        return self._verdict(X, y).is_flagged

    def _verdict(self, X: Any, y: Any) -> Verdict:
        predictions = np.ravel(self.predict(deepcopy(X)))  # which it may overwrite
        scale, spread = TargetScale(self._transformer), Spread(*self._spread)
        scores = spread.scores(
            scale.forward(self._read_y(predictions, y)), scale.forward(predictions)
        )
        return blame_responses(X, y, scores, scores > spread.cutoff, predictions)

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

    def _trim(self, problem: CrossFit) -> Floats:
        (cut, scale), counts = cut_responses(problem), problem.counts
        self.inlier_mask_, self.outlier_scores_ = cut.rows, cut.scores
        self._spread, self._transformer = tuple(cut.spread), scale.transformer
        rows = (counts > 0) & (
            cut.scores <= (WIDE if cut.is_close else cut.spread.cutoff)
        )
        errors = scale.forward(problem.task.y[rows]) - cut.predictions[rows]
        self._quantiles = _quantiles(errors, counts[rows])
        self.estimator_ = problem.task.fit(np.flatnonzero(cut.rows))
        if problem.h is None:
            warn_of_a_group(np.average(~cut.rows, weights=counts))
            _warn_of_a_lost_tail(problem.task.y, counts, cut.rows)
        self.held_out_predictions_ = scale.backward(cut.predictions)
        return self.held_out_predictions_

    def _details(self) -> list[str]:
        deviation, cutoff = self._spread[1:3]
        return [
            f"Held-out deviation: {deviation:.5g}; regular up to {cutoff:g} of them"
        ]


def _warn_of_a_lost_tail(y: Floats, counts: Floats, kept: Mask) -> None:
    """Of amounts, such as costs, a few real rows can hold much of the total."""
    y = y * np.sign(y[kept].sum())
    with np.errstate(all="ignore"):
        mean = np.average(y[kept], weights=counts[kept])
        second, third = (
            np.average((y[kept] / mean - 1) ** k, weights=counts[kept]) for k in (2, 3)
        )
        lost = 1 - mean / np.average(y[y >= 0], weights=counts[y >= 0])
    if y[kept].min() >= 0 and third > _SKEWED * second**1.5 and lost > _MUCH:
        warn(
            f"y is skewed, and dropping {np.average(~kept, weights=counts):.1%} of the "
            f"rows shrinks its mean by {lost:.0%}. If they are a real tail, predicted "
            "totals are that much too small. Look at outlier_table(), and if the rows "
            "are right, keep them with h=1.0."
        )


def _quantiles(errors: Floats, counts: Floats) -> Floats:
    """The errors at `_LEVELS`. A new one is below the k-th with chance k / (n + 1)."""
    order = errors.argsort()
    ranks = counts[order].cumsum() - (counts[order] - 1) / 2
    return np.interp(_LEVELS, ranks / (counts.sum() + 1), errors[order])
