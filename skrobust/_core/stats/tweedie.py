"""The laws whose variance is a power of their mean: Poisson at 1, gamma at 2."""

import numpy as np

from skrobust._core.arrays import Floats, Mask


def deviances(y: Floats, mean: Floats, power: float) -> Floats:
    """Each row's deviance; infinite for a `y` outside the law's range."""
    with np.errstate(all="ignore"):
        if power == 1:
            halves = y * np.log(np.where(y > 0, y / mean, 1)) - y + mean
        elif power == 2:
            halves = y / mean - np.log(y / mean) - 1
        else:
            a, b = 1 - power, 2 - power
            halves = y**b / (a * b) - y * mean**a / a + mean**b / b
        return 2 * np.where(
            is_in_range(y, power), np.fmin(halves, np.inf).clip(0), np.inf
        )


def is_in_range(y: Floats, power: float) -> Mask:
    return y >= 0 if power < 2 else y > 0
