"""Each column alone: its kind, and the monotone map that makes it about normal."""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.stats.consistency import MAD_CONSTANT
from skrobust._core.stats.units import centers_and_scales
from skrobust.impute._tails import first_gap

_MOST_LEVELS = 10
_LEVEL_RANGE = -10.0, 10.0  # in z; a sentinel among codes counts as if it were there
_SHARE = 0.12  # on each side, beyond the quantiles that tell the skew
_SCORE = -ndtri(_SHARE)
_FALSE_SKEW = 0.2  # what wrong cells on one side can cause
_CHANCE_SKEW = 6.6  # over two standard errors, times the root of the count
_MOST_BEND = 0.7
_NEAREST_GAP = 3.0  # deviations; cells beyond a gap are no part of the skew
_LEAST_ARGUMENT = 0.1  # of the logarithm, below which it goes on as a line
_LARGEST = 1e150
_FIRST_ROWS, _FEWEST_OF_A_RUN = 20_000, 30
_ONE_WAY = 0.9  # of the steps; a count that starts again has at least ten levels
_NO_TAILS = 2.4  # a 95% range in quartile ranges is 1.9 if uniform, and 2.9 if normal


class Columns(NamedTuple):
    """z = log(1 + bend × (x − center) / scale) / bend, or that ratio if bend is 0.

    `levels` holds those of a dummy or a code, padded with NaN. For a column that mostly
    ties, `reaches` is how far in z its other values ordinarily lie. A time or a counter
    `is_running`.
    """

    centers: Floats
    scales: Floats
    bends: Floats
    reaches: Floats
    lows: Floats
    highs: Floats
    levels: Floats
    is_running: Mask | bool = False

    @classmethod
    def of(cls, X: Floats, sample: Indices) -> Self:
        p = X.shape[1]
        levels, is_running = np.full((p, _MOST_LEVELS), np.nan), np.zeros(p, dtype=bool)
        columns = cls._make([*np.zeros((6, p)), levels, is_running])
        for j in range(p):
            values = _finite(X[sample, j])
            is_few = np.unique(values).size <= _MOST_LEVELS  # it can miss a rare one
            columns.measure(j, X[:, j] if is_few else values)
            if np.isnan(levels[j, 0]) and _is_running(_finite(X[:_FIRST_ROWS, j])):
                is_running[j], values = True, _finite(X[:, j])
                columns.lows[j], columns.highs[j] = values.min(), values.max()
        return columns

    @property
    def has_levels(self) -> Mask:
        return ~np.isnan(self.levels[:, 0])

    @property
    def is_given(self) -> Mask:
        """The columns whose values are never judged."""
        return self.has_levels | self.is_running

    @property
    def is_dummy(self) -> Mask:
        return (self.levels[:, :2] == [0, 1]).all(axis=1) & (self.highs == 1)

    def scaled(self, X: Floats) -> Floats:
        return ((X - self.centers) / self.scales).clip(-_LARGEST, _LARGEST)

    def to_normal(self, X: Floats) -> Floats:
        """The cells as modelled. A time beyond those of the fit counts as missing."""
        Z = self.scaled(X)
        if np.any(self.is_running):
            is_beyond = X.clip(self.lows, self.highs) != X
            Z[is_beyond & self.is_running] = np.nan
        if (is_bent := self.bends != 0).any():
            bends = self.bends[is_bent]
            arguments = 1 + bends * Z[:, is_bent]
            above = np.maximum(arguments, _LEAST_ARGUMENT)
            Z[:, is_bent] = (np.log(above) + (arguments - above) / above) / bends
        if (is_coded := self.has_levels).any():
            low, high = (
                ((ends - self.centers) / self.scales)[is_coded].clip(*_LEVEL_RANGE)
                for ends in (self.lows, self.highs)
            )
            Z[:, is_coded] = Z[:, is_coded].clip(low, high)
        return np.where(np.isinf(X), X, Z)

    def from_normal(self, Z: Floats) -> Floats:
        X = Z * self.scales + self.centers
        if (is_bent := self.bends != 0).any():
            bends = self.bends[is_bent]
            logs = bends * Z[:, is_bent]
            above = np.maximum(logs, np.log(_LEAST_ARGUMENT))
            ratios = (np.exp(above) * (1 + logs - above) - 1) / bends
            values = ratios * self.scales[is_bent] + self.centers[is_bent]
            X[:, is_bent] = values.clip(self.lows[is_bent], self.highs[is_bent])
        return X

    def slopes(self, z: Floats) -> Floats:
        """The derivatives of `from_normal` at these rows."""
        return self.scales * np.maximum(np.exp(self.bends * z), _LEAST_ARGUMENT)

    def stray_codes(self, X: Floats) -> Floats:
        """The robust z-scores of the sentinels among codes, such as -999; else 0."""
        Z = np.zeros(X.shape)
        if (coded := self.has_levels & (self.lows < self.highs)).any():
            Z[:, coded] = (X[:, coded] - self.centers[coded]) / self.scales[coded]
        return np.where(np.abs(Z) > _LEVEL_RANGE[1], Z, 0)

    def groups(self, Z: Floats) -> np.ndarray:
        """For each level of each dummy or code, 1 in its rows."""
        coded = Z.T[self.has_levels & ~self.has_levels.all()]
        members = [z == level for z in coded for level in np.unique(_finite(z))]
        return np.array(members, dtype=np.float32).reshape(-1, len(Z))

    def round_to_levels(self, X: Floats, cells: Mask) -> None:
        rows, columns = np.nonzero(cells & self.has_levels)
        gaps = np.abs(self.levels[columns] - X[rows, columns, None])
        X[rows, columns] = self.levels[columns, np.fmin(gaps, np.inf).argmin(axis=1)]

    def measure(self, j: int, column: Floats, may_have_levels: bool = True) -> None:
        values, self.bends[j], self.reaches[j] = _finite(column), 0, 0
        values = np.sort(values) if values.size else np.zeros(1)
        (center,), (scale,) = centers_and_scales(values[None])
        self.centers[j], self.scales[j] = center, MAD_CONSTANT * min(scale, 1e308)
        self.lows[j], self.highs[j] = values[0], values[-1]
        distinct = values[np.append(True, values[1:] != values[:-1])]
        is_dummy = distinct.size == 1 or distinct.tolist() == [0, 1]
        is_code = distinct.size <= min(_MOST_LEVELS, values.size / 2)
        if may_have_levels and (is_dummy or is_code):
            self.levels[j, : distinct.size] = distinct
            return
        ratios = ((values - center) / self.scales[j]).clip(-_LARGEST, _LARGEST)
        if 2 * np.count_nonzero(ratios) <= ratios.size:
            low, high = np.quantile(np.abs(ratios[ratios != 0]), [0.25, 0.75])
            self.reaches[j] = high * max(min(high / low, 100) ** 1.5, 3)
            return
        logs = np.log(np.abs(ratios).clip(1e-9))
        gap = first_gap(np.sort(logs), np.log(_NEAREST_GAP), width=0.5, contrast=1.5)
        ratios = ratios[logs <= gap]
        ratios -= ratios[(ratios.size - 1) // 2]
        ranks = (np.array([_SHARE, _SHARE / 3]) * ratios.size).astype(int)
        below, above = -ratios[ranks], ratios[-1 - ranks]
        if (reach := max(below[0], above[0])) == 0:
            return
        # The tails must agree: ties at the median can skew the shoulders alone.
        skews = np.log(
            np.maximum(above, 1e-3 * below) / np.maximum(below, 1e-3 * above)
        )
        skew = np.median([*skews, 0])
        if abs(skew) > _FALSE_SKEW + _CHANCE_SKEW / np.sqrt(ratios.size):
            # Half of what would make it symmetric: a full logarithm bends the linear
            # relations between columns too much.
            bend = min(abs(skew) / _SCORE / 2, _MOST_BEND)
            self.bends[j] = np.sign(skew) * bend
            self.scales[j] *= reach * bend / np.expm1(bend * _SCORE)


def _is_running(values: Floats) -> bool:
    """Whether values are a time or a counter, in the order of the rows or shuffled.

    A measurement that the table is sorted by goes one way too, but it has tails.
    """
    if values.size < _FEWEST_OF_A_RUN:
        return False
    signs, gaps = np.sign(np.diff(values)), np.diff(ordered := np.sort(values))
    is_one_way = abs(signs.sum()) > (2 * _ONE_WAY - 1) * np.count_nonzero(signs)
    # On a grid that is a third full, measurements would tie.
    is_serial = gaps.min() > 0 and np.mean(gaps < 1.001 * gaps.min()) > 1 / 3
    ends = ordered[(np.array([0.025, 0.25, 0.75, 0.975]) * values.size).astype(int)]
    has_tails = ends[3] - ends[0] > _NO_TAILS * (ends[2] - ends[1])
    return bool((is_one_way or is_serial) and not has_tails)


def _finite(values: Floats) -> Floats:
    return values[np.isfinite(values)]
