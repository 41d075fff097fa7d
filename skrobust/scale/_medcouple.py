"""The medcouple, by selection among ratios.

For a value u above the median and one v below it, (u - v) / (u + v) grows with u / v.
"""

import math

from skrobust._core.arrays import Floats
from skrobust._core.numeric.jit import jit
from skrobust._core.numeric.pairs import kth_entry


def medcouple_of_sorted(ordered: Floats) -> float:
    n = ordered.size
    if max(-ordered[0], ordered[-1]) > 1e307:  # differences could overflow
        ordered = ordered / 4
    median = (ordered[(n - 1) // 2] + ordered[n // 2]) / 2
    above = ordered[ordered > median] - median
    below = median - ordered[ordered < median]
    n_tied = n - above.size - below.size

    # A value at the median scores -1 with those below and 1 with those above. Among
    # themselves such values score as many -1 as 1, and one 0 each.
    n_minus_ones = n_tied * below.size + math.comb(n_tied, 2)
    n_ratios = above.size * below.size

    def kth_untied(k: int) -> float:
        if not 1 <= k <= n_ratios:
            return -1.0 if k < 1 else 1.0
        return _score_of_kth_ratio(above, below, k)

    def kth_score(k: int) -> float:
        rank = k - n_minus_ones
        score = kth_untied(rank)
        return max(0.0, kth_untied(rank - n_tied)) if score > 0 and n_tied else score

    n_pairs = (above.size + n_tied) * (below.size + n_tied)
    ranks = {(n_pairs + 1) // 2, n_pairs // 2 + 1}
    return sum(map(kth_score, ranks)) / len(ranks)


def _score_of_kth_ratio(above: Floats, below: Floats, k: int) -> float:
    ratio = kth_entry(above, below, 0, k, True)
    u, v = _pair_with_ratio(above, below, ratio)
    return (u - v) / (u + v)


@jit
def _pair_with_ratio(above: Floats, below: Floats, ratio: float) -> tuple[float, float]:
    """The pair itself, so that its score is not rounded twice."""
    i, j = 0, below.size - 1
    while above[i] / below[j] != ratio:
        if above[i] / below[j] < ratio:
            i += 1
        else:
            j -= 1
    return above[i], below[j]
