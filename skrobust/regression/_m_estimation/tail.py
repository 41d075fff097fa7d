"""Where the regular residuals end, and how large they are."""

import numpy as np
from scipy.special import stdtrit

from skrobust._core.arrays import Floats
from skrobust._core.numeric.selection import order_statistic, sample_of
from skrobust._core.stats.tails import EDGE, RIM, end_of_tail, has_normal_core

NORMAL_MEDIAN = 0.67449  # of the absolute value of a standard normal variable
CAP, CAPPED_MEAN = 3, 0.78195  # the mean of the same, capped at so many medians


def farthest_regular(distances: Floats, scale: float, n_coefs: int) -> float:
    """The absolute residual beyond which rows are outliers. `scale` is of the core."""
    squares = np.square(distances[sample_of(distances.size)] / scale)
    dof = max(int(np.count_nonzero(distances <= 3 * scale)) - n_coefs, 1)

    def normal(share: float) -> float:
        # A row that the fit has left out also bears the fit's own error.
        return (1 + n_coefs / dof) * stdtrit(dof, share / 2) ** 2

    end = end_of_tail(squares, normal)
    n_inner, n_inside, n_tail = (
        np.count_nonzero(squares <= limit) for limit in (normal(RIM), normal(EDGE), end)
    )
    # Unlike a tail, near outliers can outnumber the rim of a normal core.
    n_rim, n_beyond = n_inside - n_inner, n_tail - n_inside
    is_crowd = n_beyond > n_rim + np.sqrt(abs(n_beyond + n_rim))
    if is_crowd and has_normal_core(squares, normal):
        end = normal(EDGE)
    return scale * float(np.sqrt(end))


def normal_scale(distances: Floats, n_coefs: float) -> float:
    """The deviation of normal errors that leave these absolute residuals."""
    n = distances.size
    if n == 0:
        return 0.0
    mean = np.minimum(distances, CAP * order_statistic(distances, n // 2 + 1)).mean()
    return float(mean / CAPPED_MEAN * np.sqrt(n / max(n - n_coefs, 1)))
