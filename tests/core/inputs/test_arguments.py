from fractions import Fraction

import numpy as np
import pytest

from skrobust._core.inputs.arguments import resolve_h


@pytest.mark.parametrize(
    ("h", "n", "count"),
    [
        (7, 100, 7),
        (np.int8(7), 1000, 7),
        (1, 10, 1),
        (1.0, 10, 10),
        (0.75, 47, 36),
        (0.07, 100, 7),
        (5 / 6, 6, 5),
        (np.float32(0.6), 100, 60),
        (Fraction(1, 3), 10, 4),
        (1e-9, 10, 1),
    ],
)
def test_h_is_a_count_or_a_share_rounded_up(h, n, count):
    assert resolve_h(h, n) == count
