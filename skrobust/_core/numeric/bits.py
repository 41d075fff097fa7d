"""Sets of rows, packed into 64-bit words."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from skrobust._core.numeric.jit import jit

Bits: TypeAlias = NDArray[np.uint64]


@jit
def popcount(word: np.uint64) -> int:
    count = 0
    while word:  # compiles to one instruction
        word &= word - np.uint64(1)
        count += 1
    return count
