"""What random sequences would give: an alignment's E-value and a window's p-value."""

from typing import Any

import numpy as np
from scipy.special import gammaincc, gammaln

from skrobust._core.arrays import Floats, Indices


def log_e_values(objectives: Any, h: Any, n: int, width: int, n_letters: int) -> Floats:
    """Log E-values of `h` aligned sites in `n` sequences (Hertz and Stormo, 1999).

    An objective is the log-likelihood ratio of the sites, less the logarithm of the
    number of windows that each was chosen from.
    """
    subsets = gammaln(n + 1) - gammaln(h + 1) - gammaln(n - h + 1)
    return subsets + width * log_column_sums(h, n_letters) - objectives


def log_column_sums(h: Any, n_letters: int) -> Floats:
    """The maximised likelihood, summed over all columns of `h` letters.

    For two letters it is an incomplete gamma function, and for more it follows by the
    recurrence of Kontkanen and Myllymäki (2007).
    """
    fewer = 1.0
    total = np.exp(h - h * np.log(h) + gammaln(h + 1)) * gammaincc(h + 1, h)
    for k in range(1, n_letters - 1):
        fewer, total = total, total + h / k * fewer
    return np.log(total)


def p_values(scores: Indices, table: Indices, background: Floats) -> Floats:
    """The chance that independent letters score as much in a table of integers."""
    floors = table.min(axis=1)
    chances = np.ones(1)  # of each sum so far, from the lowest up (Staden, 1989)
    for gains in table - floors[:, None]:
        before, chances = chances, np.zeros(chances.size + gains.max())
        for gain, share in zip(gains, background, strict=True):
            chances[gain : gain + before.size] += share * before
    tails = np.minimum(chances[::-1].cumsum()[::-1], 1.0)
    return tails[scores - floors.sum()]
