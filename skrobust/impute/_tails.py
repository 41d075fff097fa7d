"""How wide each column's residuals are, and where a long tail ends."""

import numpy as np
from scipy.special import chdtri

from skrobust._core.arrays import Floats, Mask
from skrobust._core.stats.consistency import MAD_CONSTANT

FLAGGED_SHARE = 0.01  # during the fit, whatever the user's quantile is
CUTOFF = np.sqrt(chdtri(1, FLAGGED_SHARE))
TAIL_SHARE = 0.025  # the most that is flagged of a long tail
FEWEST_FOR_A_TAIL = 40
# Tail probabilities. A normal core ends at _EDGE; no tail ends before _FAR.
_RIM, _EDGE, _FAR = 0.05, 1e-3, 1e-4
_GAP = 1.0  # a gap spans at least a factor of e in the squared residual
_MOST_STRAGGLERS = 0.03


def core_widths(residuals: Floats, is_judged: Mask) -> Floats:
    """The residuals' median absolute deviations, where they are less than 1."""
    ordered = np.sort(np.abs(residuals), axis=0)  # gaps come last
    middles = np.count_nonzero(~np.isnan(ordered), axis=0) // 2
    medians = np.nan_to_num(ordered[middles, np.arange(middles.size)], nan=1.0)
    return np.where(is_judged, (MAD_CONSTANT * medians).clip(0.3, 1), 1)


def tail_widths(residuals: Floats, is_judged: Mask) -> Floats:
    """The factors by which long tails widen the columns' cutoffs."""
    widths = np.ones(is_judged.size)
    for j in np.flatnonzero(is_judged):
        squares = np.square(residuals[np.abs(residuals[:, j]) < 1e100, j])
        if squares.size >= FEWEST_FOR_A_TAIL and not has_normal_core(squares):
            regular = squares[squares <= end_of_tail(squares)]
            if regular.size:
                widths[j] = np.sqrt(np.quantile(regular, 1 - TAIL_SHARE)) / CUTOFF
    return widths.clip(1)


def has_normal_core(squares: Floats) -> bool:
    """Whether the squared residuals within the edge are spread as normal ones are.

    Skew and long tails crowd the rim or the centre, while outliers lie beyond the edge.
    Each test allows for chance, and for a departure too small to matter.
    """
    limits = chdtri(1, [[0.5], [_RIM], [_EDGE]])
    n_central, n_inner, n_inside = np.count_nonzero(squares <= limits, axis=1)
    expected_rim = n_inner * (_RIM - _EDGE) / (1 - _RIM)
    return bool(
        n_inside - n_inner <= 1.5 * expected_rim + np.sqrt(expected_rim)
        and n_central <= 0.55 * n_inside + np.sqrt(n_inside)
    )


def end_of_tail(squares: Floats) -> float:
    """The squared residual beyond which cells are apart, or too far for this tail."""
    logs = np.log(np.sort(squares).clip(1e-300, 1e300))
    gap = first_gap(logs, np.log(chdtri(1, _FAR)))
    end = min(gap, _fence(logs[logs <= gap]))
    return float(np.exp(min(_past_stragglers(logs, end), 700)))


def before_gap(residuals: Floats) -> Mask:
    """The finite residuals, without any group that lies apart from the others."""
    logs = np.log(np.square(residuals).clip(1e-300))
    gap = first_gap(np.sort(logs[np.isfinite(logs)]), np.log(chdtri(1, _FAR)))
    return logs < gap


def first_gap(
    logs: Floats, nearest: float, width: float = _GAP, contrast: float = 5
) -> float:
    """The middle of a thin stretch that has a crowded one somewhere behind it.

    `logs` are sorted, and no gap ends before `nearest`.
    """
    starts = logs[logs.size // 2 :]
    ends = starts + width
    counts = logs.searchsorted(ends, "right") - logs.searchsorted(starts, "right")
    behind = np.maximum.accumulate(counts[::-1])[::-1] + 1
    is_thin = (contrast * counts < behind) & (ends > nearest)
    is_thin &= behind - counts > 2.5 * np.sqrt(behind + counts)  # not by chance
    if not is_thin.any():
        return np.inf
    first = is_thin.argmax()
    last = starts.searchsorted(ends[first], "right")
    return float(starts[first + counts[first:last].argmin()] + width / 2)


def _fence(logs: Floats) -> float:
    """Where the normal tail ends, once stretched to match the cells within it."""
    middle, rim, end = np.log(chdtri(1, [0.5, _RIM, _FAR]))
    fence, n_inside = end, 0
    while (count := max(int(logs.searchsorted(fence, "right")), 1)) > n_inside:
        n_inside = count
        median, high = logs[[count // 2, int((1 - _RIM) * (count - 1))]]
        stretch = max((high - median) / max(rim - middle, 1e-9), 1)
        fence = max(fence, median + stretch * (end - middle))
    return float(fence)


def _past_stragglers(logs: Floats, fence: float) -> float:
    """A few cells that follow on without a gap are the tail's last, not outliers."""
    last_inside = max(int(logs.searchsorted(fence, "right")) - 1, 0)
    n_stragglers = int(np.argmax(np.diff(logs[last_inside:], append=np.inf) > _GAP))
    if n_stragglers > _MOST_STRAGGLERS * logs.size:
        return fence
    return max(fence, float(logs[last_inside + n_stragglers]) + 1e-9)
