"""What all trimmed scores share."""

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.inputs.arguments import resolve_h

DEFAULT_SHARE = 0.75


def smallest(losses: Floats, h: int | float | None) -> Floats:
    count = resolve_h(DEFAULT_SHARE if h is None else h, losses.size)
    return np.partition(losses, count - 1)[:count]
