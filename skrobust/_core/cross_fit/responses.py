"""Which responses to trust, by their held-out errors.

The wide cut is the rule for regular rows. The close cut is the reweighting step of
Rousseeuw and Leroy (1987), and is taken if the held-out errors speak for it.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betainc, chdtri, ndtr, ndtri

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.cross_fit.inner import TargetScale, Task
from skrobust._core.cross_fit.trimming import CrossFit
from skrobust._core.inputs.weights import copies
from skrobust._core.numeric.selection import weighted_median
from skrobust._core.stats.consistency import MAD_CONSTANT
from skrobust._core.stats.regular import CORE, WIDE, regular_sizes
from skrobust._core.stats.ties import grid_step, least_scale
from skrobust._core.warn import warn

_LEVEL = 0.01  # of the three tests for the close cut
# The floating-point error of a prediction, beside the range and the size of y.
_OF_RANGE, _OF_SIZE = 1e-12, 16 * np.finfo(np.float64).eps


class Spread(NamedTuple):
    """The median and the standard deviation of the regular errors, and their cutoff.

    The deviation is at least the `local` one, which is given at some predictions.
    """

    center: float
    deviation: float
    cutoff: float
    knots: Any = (0,)
    local: Any = (0,)

    def scores(self, y: Floats, predictions: Floats) -> Floats:
        local = np.interp(predictions, self.knots, self.local).clip(self.deviation)
        with np.errstate(over="ignore", invalid="ignore"):
            scores = np.abs(y - predictions - self.center) / local
        return np.where(np.isnan(scores), np.inf, scores)


class Cut(NamedTuple):
    """Held-out predictions on the estimator's scale, and the `rows` to keep by them."""

    predictions: Floats
    spread: Spread
    scores: Floats
    rows: Mask

    @property
    def is_close(self) -> bool:
        return self.spread.cutoff == CORE


def cut_responses(problem: CrossFit) -> tuple[Cut, TargetScale]:
    """The wide or the close cut. A response that the estimator refuses is dropped."""
    y, used = problem.task.y, problem.counts > 0
    try:
        return (judge := _Judge(problem)).cut(), judge.scale
    except ValueError:  # no tag tells the domain of a loss, a link or a logarithm
        refused = used & (y < 0 if y[used].min() < 0 else y == 0)
        if not 0 < refused.sum() < used.sum() / 2:
            raise
    cut, scale = cut_responses(problem._replace(counts=problem.counts * ~refused))
    if y[refused].max() == 0 or np.ptp(y[refused]):  # else it is a code, such as -9999
        warn(
            f"The estimator refuses {refused.sum()} responses that are not positive, "
            "so their rows are dropped. If they are right, take another estimator."
        )
    return cut._replace(scores=np.where(refused, np.inf, cut.scores)), scale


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

        self.median = _median(y[used], counts)
        regular = regular_sizes(np.abs(y[used] - self.median), counts)
        self.bound = regular.cutoff * regular.fit
        self.blur = _OF_RANGE * self.bound + _OF_SIZE * abs(self.median) + 1e-300
        levels = np.unique(y[used])
        self.step = np.ptp(levels) if levels.size == 2 else grid_step(y[used])
        # Where most responses are one value, their errors say nothing of the others'.
        is_other = used & (y != y[used][np.abs(y[used] - self.median).argmin()])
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
        if not n_out or betainc(n_out, n_in + 1, 2 * ndtr(-CORE)) > _LEVEL:
            return wide
        close = self._close_cut(self._held_out(first.rows & wide.rows), wide)
        with np.errstate(all="ignore"):
            is_better = _is_better(close, wide, self.y, evidence[wide.rows])
        return close if is_better else wide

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
        fitted = first.predictions
        is_predicted = np.abs(y - fitted) < np.abs(fitted - self.median)
        fitted = self._held_out(np.where(is_extreme, is_predicted, first.rows))
        cut = self._regular_cut(self.y, fitted)
        if cut.spread.cutoff < WIDE or self.problem.h is not None:
            return cut
        knots, local = self._local(fitted, cut.spread.center, cut.rows)
        return self._at(self.y, fitted, cut.spread._replace(knots=knots, local=local))

    def _regular_cut(self, y: Floats, fitted: Floats) -> Cut:
        rows = self.informative
        center = self._center(y, fitted, rows)
        least = max(self.blur, least_scale(self.step))
        sizes = Spread(center, 1, WIDE).scores(y, fitted).clip(least)
        regular = regular_sizes(sizes[rows], self.counts[rows])
        return self._at(y, fitted, Spread(center, regular.fit, regular.cutoff))

    def _close_cut(self, fitted: Floats, wide: Cut) -> Cut:
        rows, counts = self.informative & wide.rows, self.counts
        center = self._center(self.y, fitted, rows)
        sizes = Spread(center, 1, CORE).scores(self.y, fitted)
        # An error of one step is ordinary in rounded values.
        least = max(self.blur, self.step / 2)
        mad = max(MAD_CONSTANT * _median(sizes[rows], counts[rows]), least)
        spread = Spread(center, mad, CORE, *self._local(fitted, center, rows))
        # The local deviations give the shape, and the median of the scores the size.
        scores = spread.scores(self.y, fitted)[rows]
        size = MAD_CONSTANT * _median(scores, counts[rows])
        deviation, local = max(size * mad, least), size * spread.local
        return self._at(
            self.y, fitted, spread._replace(deviation=deviation, local=local)
        )

    def _center(self, y: Floats, fitted: Floats, rows: Mask) -> float:
        with np.errstate(over="ignore"):
            errors = y[rows] - fitted[rows]
        return 0.0 if self.is_inflated else _median(errors, self.counts[rows])

    def _local(
        self, fitted: Floats, center: float, rows: Mask
    ) -> tuple[Floats, Floats]:
        """The median prediction and the errors' MAD, in each of ∛n equal bins."""
        chosen = np.flatnonzero(rows & self.informative)
        chosen = chosen[copies(self.counts[chosen])]
        at, sizes = fitted[chosen], np.abs(self.y[chosen] - fitted[chosen] - center)
        n_bins = round(at.size ** (1 / 3))
        bins = np.sort(at)[np.arange(n_bins) * at.size // n_bins].searchsorted(
            at, "right"
        )
        medians = [
            np.median([at[bins == k], sizes[bins == k]], 1) for k in np.unique(bins)
        ]
        knots, local = np.transpose(medians)
        return knots, MAD_CONSTANT * local

    def _at(self, y: Floats, fitted: Floats, spread: Spread) -> Cut:
        scores = np.where(self.used, spread.scores(y, fitted), 0)
        if self.problem.h is None:
            return Cut(fitted, spread, scores, self.used & (scores <= spread.cutoff))
        return Cut(fitted, spread, scores, self.problem.least_suspect(scores))

    def _held_out(self, trusted: Mask, responses: Floats | None = None) -> Floats:
        task = self.problem.task
        task = task if responses is None else task._replace(y=responses)
        predict = partial(_predict_fold, task, trusted)
        return self.scale.forward(self.problem.folds.held_out(predict))


def _median(values: Floats, counts: Floats) -> float:
    is_plain = (counts == 1).all()  # NumPy's needs neither a sort nor a compiled kernel
    return float(np.median(values)) if is_plain else weighted_median(values, counts)


def _predict_fold(task: Task, trusted: Mask, train: Indices, test: Indices) -> Floats:
    train = train[trusted[train]] if trusted[train].any() else train
    predictions = np.ravel(task.fit(train).predict(task.part(test, train)))
    if np.isnan(predictions := predictions.astype(np.float64)).any():
        raise ValueError("The estimator predicts NaN, so rows cannot be judged by it.")
    return predictions


def _is_better(close: Cut, wide: Cut, y: Floats, counts: Floats) -> bool:
    """Whether the close fit predicts the wide cut's rows better, even those it drops.

    Noise costs both fits alike, while a real tail counts against the close one. But
    errors that all lie on one side shift the wide fit, which then seems the better.
    So if rows are dropped at random, the errors are compared about their means.
    """
    mean, n = partial(np.average, weights=counts), counts.sum()
    unit = wide.spread.deviation
    old, new = ((y - cut.predictions)[wide.rows] / unit for cut in (wide, close))

    def gain(old: Floats, new: Floats) -> float:
        """Of the squared error, in standard errors."""
        gains = old**2 - new**2
        return mean(gains) / np.sqrt(mean((gains - mean(gains)) ** 2) / n)

    if gain(old, new) > -ndtri(_LEVEL):
        return True

    # A score test of a linear and a quadratic trend in the ranks of the predictions.
    which = np.unique(close.predictions[wide.rows], return_inverse=True)[1]
    masses = np.bincount(which, counts)
    ranks = ((2 * masses.cumsum() - masses) / n - 1)[which]
    drops = ~close.rows[wide.rows] - mean(~close.rows[wide.rows])
    trends = ranks, ranks**2 - mean(ranks**2)
    explained = sum(mean(t * drops) ** 2 / max(mean(t**2), 1e-12) for t in trends)
    is_random = n * explained < chdtri(2, _LEVEL) * mean(drops**2)
    return bool(is_random and gain(old - mean(old), new - mean(new)) > -1)
