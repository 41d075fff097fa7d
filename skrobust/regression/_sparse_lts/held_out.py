"""Choosing alpha by held-out residuals.

With many columns a fit can pass through any rows, outliers too. A row's residual tells
whether it is regular only when the row is left out.
"""

from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Floats, Mask
from skrobust._core.numeric.selection import lowest
from skrobust._core.stats.regular import SIGNIFICANT
from skrobust.regression._sparse_lts.net import Fit, Net, Subnet

MIN_GAIN = 1e-3
_TIE = 1e-6  # of two errors this close, that of the larger alpha wins
_ROUNDING = 1 - 1e-6  # a start is often on the grid
_PATIENCE, _LONGEST_STRIDE = 24, 9  # steps of the path
_SATURATED = 0.7  # degrees of freedom per row, beyond which held-out residuals mislead


class Choice(NamedTuple):
    """A fit of `rows`, with every row's held-out residual and the error of those."""

    fit: Fit
    rows: Mask
    residuals: Floats
    error: float


class _Trial(NamedTuple):
    choice: Choice
    uncertainty: float  # the standard error of its error
    is_saturated: bool
    is_full: bool  # as free as least squares


def choose(
    net: Net,
    rows: Mask,
    judges: Mask,
    count: int,
    alpha: float | None,
    start: Fit | None,
    least_stride: int = 3,
) -> Choice:
    """The fit of `rows` with the least `count` held-out errors among `judges`.

    From the alpha of `start` it walks up the path and then down, each way until the
    error is clearly worse or has long not improved.
    """
    subnet = Subnet(net, rows)
    most_dof = _SATURATED * subnet.count_distinct() if net.l1.any() else np.inf

    def attempt(alpha: float, start: Fit | None) -> _Trial:
        fit = subnet.fit(alpha, start)
        residuals, dof = subnet.held_out(fit)
        squares = np.square(residuals[judges])
        squares = squares[lowest(squares, count)]
        return _Trial(
            Choice(fit, rows, residuals, float(squares.mean())),
            squares.std() / np.sqrt(count),
            dof > most_dof,
            dof - net.has_intercept > fit.coef.size - 0.01,
        )

    if alpha is not None:
        return attempt(alpha, start).choice
    alphas = subnet.alphas()
    origin = np.count_nonzero(alphas[1:] > start.alpha * _ROUNDING) if start else 0
    origin -= origin % least_stride
    first = attempt(alphas[origin], start)
    if first.is_saturated:
        origin, first = 0, attempt(alphas[0], None)
    best = first.choice
    for way in (alphas[origin::-1], alphas[origin:]):
        last, index, stride, n_fruitless = first.choice, 0, least_stride, 0
        while index < way.size - 1 and n_fruitless * least_stride < _PATIENCE:
            index = min(index + stride, way.size - 1)
            choice, uncertainty, is_saturated, is_full = attempt(way[index], last.fit)
            error, is_lower = choice.error, choice.fit.alpha < last.fit.alpha
            if is_saturated or error > best.error + SIGNIFICANT * uncertainty:
                break
            is_on_the_way = is_full and not is_lower  # up from least squares
            is_gain = is_on_the_way or error < best.error * (1 - MIN_GAIN)
            n_fruitless = 0 if is_gain else n_fruitless + 1
            if error < best.error * (1 - _TIE if is_lower else 1 + _TIE):
                best = choice
            change, last = abs(error - last.error), choice
            if is_lower and is_full and change <= 1e-5 * error:
                break
            # Collinear columns leave long plateaus, with further gains behind them.
            is_level = change <= MIN_GAIN * error
            stride = min(2 * stride, _LONGEST_STRIDE) if is_level else least_stride
    return best
