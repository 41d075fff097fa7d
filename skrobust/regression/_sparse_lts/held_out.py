"""Choosing alpha by held-out residuals.

With many columns a fit can pass through any rows, outliers too. A row's residual tells
whether it is regular only when the row is left out.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Floats, Mask
from skrobust._core.numeric.selection import lowest
from skrobust.regression._sparse_lts.net import Fit, Net, Subnet

MIN_GAIN = 1e-3
_PATIENCE, _LONGEST_STRIDE = 24, 9  # steps of the path
_SATURATED = 0.7  # degrees of freedom per row, beyond which held-out residuals mislead


class Choice(NamedTuple):
    """A fit of `rows`, with every row's held-out residual and the error of those."""

    fit: Fit
    rows: Mask
    residuals: Floats
    error: float


def choose(
    net: Net,
    rows: Mask,
    judges: Mask,
    count: int,
    alpha: float | None,
    start: Fit | None,
    least_stride: int = 3,
) -> Choice:
    """The fit of `rows` with the least `count` held-out errors among `judges`."""
    subnet, best = Subnet(net, rows), None
    alphas = subnet.alphas() if alpha is None else np.array([alpha])
    place, stride, n_fruitless, last_error = 0, least_stride, 0, np.inf

    def walk() -> Iterator[float]:
        while place < alphas.size and n_fruitless * least_stride < _PATIENCE:
            yield alphas[place]

    most_dof = _SATURATED * subnet.count_distinct()
    for fit in subnet.path(walk(), None if alpha is None else start):
        residuals, dof = subnet.held_out(fit)
        if best and net.l1.any() and dof > most_dof:
            break
        squares = np.square(residuals[judges])
        error = float(squares[lowest(squares, count)].mean())
        is_gain = best is None or error < best.error * (1 - MIN_GAIN)
        if best is None or error < best.error * (1 - 1e-6):
            best = Choice(fit, rows, residuals, error)
        change, last_error = abs(error - last_error), error
        if dof - net.has_intercept > fit.coef.size - 0.01 and change <= 1e-5 * error:
            break  # that is least squares
        # Collinear columns leave long plateaus, with further gains behind them.
        is_level = change <= MIN_GAIN * error
        stride = min(2 * stride, _LONGEST_STRIDE) if is_level else least_stride
        place, n_fruitless = place + stride, 0 if is_gain else n_fruitless + 1
    assert best is not None
    return best
