"""Which responses to trust, by their held-out errors.

The wide cut is the rule for regular rows. The close cut is the reweighting step of
Rousseeuw and Leroy (1987), and is taken if the held-out errors speak for it.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, chdtri, ndtr, ndtri

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.cross_fit.inner import TargetScale, Task
from skrobust._core.cross_fit.trimming import CrossFit
from skrobust._core.numeric.selection import weighted_median, weighted_order_statistic
from skrobust._core.stats.consistency import MAD_CONSTANT
from skrobust._core.stats.regular import regular_sizes
from skrobust._core.stats.ties import grid_step
from skrobust._core.warn import warn

_CLOSE, _LEVEL = 2.5, 0.01  # the cutoff, and the level of the three tests for it
# The floating-point error of a prediction, beside the range and the size of y.
_OF_RANGE, _OF_SIZE = 1e-12, 16 * np.finfo(np.float64).eps


class Spread(NamedTuple):
    """The median and the standard deviation of the regular errors, and their cutoff."""

    center: float
    deviation: float
    cutoff: float

    def scores(self, errors: Floats) -> Floats:
        with np.errstate(over="ignore"):
            scores = np.abs(errors - self.center) / self.deviation
        return np.where(np.isnan(scores), np.inf, scores)


class Cut(NamedTuple):
    """Held-out predictions, their errors on a `scale`, and the `rows` to keep."""

    predictions: Floats
    scale: TargetScale
    errors: Floats
    spread: Spread
    rows: Mask

    @property
    def is_close(self) -> bool:
        return self.spread.cutoff == _CLOSE


def cut_responses(problem: CrossFit) -> Cut:
    """The wide or the close cut. Responses that the estimator refuses err by NaN."""
    y, used = problem.task.y, problem.counts > 0
    try:
        return _Judge(problem).cut()
    except ValueError:  # no tag tells the domain of a loss, a link or a logarithm
        refused = used & (y < 0 if y[used].min() < 0 else y == 0)
        if not 0 < refused.sum() < used.sum() / 2:
            raise
    cut = cut_responses(problem._replace(counts=problem.counts * ~refused))
    if y[refused].max() == 0 or np.ptp(y[refused]):  # else it is a code, such as -9999
        warn(
            f"The estimator refuses {refused.sum()} responses that are not positive, "
            "so their rows are dropped. If they are right, take another estimator."
        )
    return cut._replace(errors=np.where(refused, np.nan, cut.errors))


class _Judge:
    """Cross-fits the estimator to any rows, and cuts at their errors."""

    def __init__(self, problem: CrossFit) -> None:
        self.problem, self.counts = problem, problem.counts
        self.used = used = problem.counts > 0
        given, counts = problem.task.y[used], self.counts[used]
        self.scale = TargetScale.of(problem.task.estimator, given, counts)
        self.y = y = np.where(used, self.scale.forward(problem.task.y), 0)
        if not np.isfinite(y).all():
            raise ValueError("The estimator transforms some of y to NaN or infinity.")

        self.median = weighted_median(y[used], counts)
        regular = regular_sizes(np.abs(y[used] - self.median), counts)
        self.bound = regular.cutoff * regular.fit
        self.blur = _OF_RANGE * self.bound + _OF_SIZE * abs(self.median) + 1e-300
        levels = np.unique(y[used])
        self.step = np.ptp(levels) if levels.size == 2 else grid_step(y[used])
        # Where most responses are one value, their errors say nothing of the others'.
        is_other = used & (
            y != weighted_order_statistic(y[used], counts.sum() / 2, counts)
        )
        self.is_inflated = 0 < self.counts @ is_other <= counts.sum() / 2
        self.informative = is_other if self.is_inflated else used

    def cut(self) -> Cut:
        wide = self._wide_cut()
        if self.problem.h is not None:
            return wide
        evidence = self.problem.evidence() * wide.rows
        first = self._close_cut(wide.predictions, wide)
        n_out, n_in = evidence @ ~first.rows, evidence @ first.rows
        # The binomial chance that normal errors would put so many rows beyond it.
        if not n_out or betainc(n_out, n_in + 1, 2 * ndtr(-_CLOSE)) > _LEVEL:
            return wide
        close = self._close_cut(self._held_out(first.rows & wide.rows), wide)
        with np.errstate(all="ignore"):
            return close if _is_better(close, wide, evidence[wide.rows]) else wide

    def _wide_cut(self) -> Cut:
        """One gross response would spoil its neighbours' predictions, so cut twice.

        At first the responses that are extreme among all are softly winsorised. Such a
        row is trusted only if the others predict most of its distance from the median.
        """
        sizes, y = np.abs(self.y - self.median), self.y.copy()
        is_extreme, responses = self.used & (sizes > self.bound), self.problem.task.y
        if is_extreme.any():
            beyond = self.bound * (1 + np.log(sizes[is_extreme]) - np.log(self.bound))
            y[is_extreme] = self.median + np.copysign(
                beyond, y[is_extreme] - self.median
            )
            responses = np.where(is_extreme, self.scale.backward(y), responses)
        first = self._regular_cut(y, self._held_out(self.used, responses))
        if not is_extreme.any() and (first.rows == self.used).all():
            return first
        is_predicted = np.abs(first.errors) < np.abs(y - first.errors - self.median)
        trusted = np.where(is_extreme, is_predicted, first.rows)
        return self._regular_cut(self.y, self._held_out(trusted))

    def _regular_cut(self, y: Floats, predictions: Floats) -> Cut:
        errors = self.scale.errors(y, predictions)
        center, sizes = self._centered(errors, self.informative)
        least = max(self.blur, self.step / 12**0.5)  # Sheppard (1898)
        regular = regular_sizes(sizes.clip(least), self.counts[self.informative])
        return self._at(
            predictions, errors, Spread(center, regular.fit, regular.cutoff)
        )

    def _close_cut(self, predictions: Floats, wide: Cut) -> Cut:
        errors, rows = (
            self.scale.errors(self.y, predictions),
            self.informative & wide.rows,
        )
        center, sizes = self._centered(errors, rows)
        # An error of one step is ordinary in rounded values.
        mad = MAD_CONSTANT * weighted_median(sizes, self.counts[rows])
        spread = Spread(center, max(mad, self.blur, self.step / 2), _CLOSE)
        return self._at(predictions, errors, spread)

    def _centered(self, errors: Floats, rows: Mask) -> tuple[float, Floats]:
        errors = errors[rows]
        center = 0.0 if self.is_inflated else weighted_median(errors, self.counts[rows])
        return center, np.abs(errors - center)

    def _at(self, predictions: Floats, errors: Floats, spread: Spread) -> Cut:
        scores = spread.scores(errors)
        if self.problem.h is None:
            rows = self.used & (scores <= spread.cutoff)
        else:
            rows = self.problem.least_suspect(scores)
        return Cut(predictions, self.scale, errors, spread, rows)

    def _held_out(self, trusted: Mask, responses: Floats | None = None) -> Floats:
        task = self.problem.task
        task = task if responses is None else task._replace(y=responses)
        return self.problem.folds.held_out(partial(_predict_fold, task, trusted))


def _predict_fold(task: Task, trusted: Mask, train: Indices, test: Indices) -> Floats:
    train = train[trusted[train]] if trusted[train].any() else train
    predictions = np.ravel(task.fit(train).predict(task.part(test, train)))
    if np.isnan(predictions := predictions.astype(np.float64)).any():
        raise ValueError("The estimator predicts NaN, so rows cannot be judged by it.")
    return predictions


def _is_better(close: Cut, wide: Cut, counts: Floats) -> bool:
    """Whether the close fit predicts the wide cut's rows better, its own drops included.

    Noise costs both fits alike, while a real tail counts against the close one. Errors
    that all lie on one side shift every prediction of the wide fit, which then seems
    the better. So if rows are dropped at random, the errors' variances are compared.
    """
    mean, n = partial(np.average, weights=counts), counts.sum()
    old, new = (cut.errors[wide.rows] / wide.spread.deviation for cut in (wide, close))
    gains = old**2 - new**2
    gain = mean(gains)
    if gain > -ndtri(_LEVEL) * np.sqrt(mean((gains - gain) ** 2) / n):
        return True

    # A score test of a linear and a quadratic trend in the ranks of the predictions.
    which = np.unique(close.predictions[wide.rows], return_inverse=True)[1]
    masses = np.bincount(which, counts)
    ranks = ((2 * masses.cumsum() - masses) / n - 1)[which]
    drops = ~close.rows[wide.rows] - mean(~close.rows[wide.rows])
    trends = ranks, ranks**2 - mean(ranks**2)
    explained = sum(mean(t * drops) ** 2 / max(mean(t**2), 1e-12) for t in trends)
    is_random = n * explained < chdtri(2, _LEVEL) * mean(drops**2)
    return bool(is_random and gain > mean(old) ** 2 - mean(new) ** 2)
