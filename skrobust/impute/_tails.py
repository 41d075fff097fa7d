"""Telling a long tail from outliers, by the rows' squared distances from a fit."""

from collections.abc import Callable

import numpy as np

from skrobust._core.arrays import Floats

# The squared distance that a given share of normal rows exceed.
NormalCutoff = Callable[[float], float]

# Such shares. A normal core ends at EDGE; no tail ends before _FAR.
RIM, EDGE, _FAR = 0.05, 1e-3, 1e-4
# A gap spans at least a factor of e in the squared distance.
_GAP = 1.0
_MOST_STRAGGLERS = 0.03


def has_normal_core(distances: Floats, normal: NormalCutoff) -> bool:
    """Whether the rows within the edge are spread about as normal ones would be.

    Skew and long tails crowd the rim or the centre, while outliers lie beyond the edge.
    Each test allows for chance, and for a departure too small to matter.
    """
    n_central, n_inner, n_inside = (
        np.count_nonzero(distances <= normal(share)) for share in (0.5, RIM, EDGE)
    )
    expected_rim = n_inner * (RIM - EDGE) / (1 - RIM)
    return bool(
        n_inside - n_inner <= 1.5 * expected_rim + np.sqrt(expected_rim)
        and n_central <= 0.55 * n_inside + np.sqrt(n_inside)
    )


def end_of_tail(distances: Floats, normal: NormalCutoff) -> float:
    """The distance beyond which rows are a group apart, or too far for this tail."""
    logs = np.log(np.sort(distances).clip(1e-300, 1e300))
    gap = first_gap(logs, np.log(normal(_FAR)))
    end = min(gap, _fence(logs[logs <= gap], normal))
    return float(np.exp(min(_past_stragglers(logs, end), 700)))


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


def _fence(logs: Floats, normal: NormalCutoff) -> float:
    """Where the normal tail ends, once stretched to match the rows that it takes in."""
    middle, rim, end = np.log([normal(0.5), normal(RIM), normal(_FAR)])
    fence, n_inside = end, 0
    while (count := max(int(logs.searchsorted(fence, "right")), 1)) > n_inside:
        n_inside = count
        median, high = logs[[count // 2, int((1 - RIM) * (count - 1))]]
        stretch = max((high - median) / max(rim - middle, 1e-9), 1)
        fence = max(fence, median + stretch * (end - middle))
    return float(fence)


def _past_stragglers(logs: Floats, fence: float) -> float:
    """A few rows that follow on without a gap are the tail's last, not outliers."""
    last_inside = max(int(logs.searchsorted(fence, "right")) - 1, 0)
    n_stragglers = int(np.argmax(np.diff(logs[last_inside:], append=np.inf) > _GAP))
    if n_stragglers > _MOST_STRAGGLERS * logs.size:
        return fence
    return max(fence, float(logs[last_inside + n_stragglers]) + 1e-9)
