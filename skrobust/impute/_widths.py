"""How far each column's residuals ordinarily reach, in units of the normal's reach."""

from functools import partial

import numpy as np
from scipy.special import chdtri

from skrobust._core.arrays import Floats, Mask
from skrobust.impute._tails import end_of_tail, has_normal_core

FLAGGED_SHARE = 0.01  # during the fit, whatever the user's quantile is
CUTOFF = np.sqrt(chdtri(1, FLAGGED_SHARE))
_TAIL_SHARE = 0.025  # the most that is flagged of a long tail
_FEWEST_FOR_A_TAIL = 40
_NORMAL = partial(chdtri, 1)


def core_widths(residuals: Floats, is_judged: Mask) -> Floats:
    """The residuals' deviations as their medians tell them, if that is less than 1."""
    ordered = np.sort(np.abs(residuals), axis=0)  # gaps come last
    middles = np.count_nonzero(~np.isnan(ordered), axis=0) // 2
    medians = np.nan_to_num(ordered[middles, np.arange(middles.size)], nan=1.0)
    return np.where(is_judged, (medians / 0.6745).clip(0.3, 1), 1)


def tail_widths(residuals: Floats, is_judged: Mask) -> Floats:
    widths = np.ones(is_judged.size)
    for j in np.flatnonzero(is_judged):
        column = residuals[:, j]
        squares = np.square(column[np.abs(column) < 1e100])
        if squares.size >= _FEWEST_FOR_A_TAIL and not has_normal_core(squares, _NORMAL):
            regular = squares[squares <= end_of_tail(squares, _NORMAL)]
            if regular.size:
                widths[j] = np.sqrt(np.quantile(regular, 1 - _TAIL_SHARE)) / CUTOFF
    return widths.clip(1)
