"""What all the scores share."""

from typing import Any

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.inputs.weights import Rows, kept_weights

DEFAULT_SHARE = 0.75


def weigh(values: np.ndarray, sample_weight: Any) -> tuple[np.ndarray, Floats, Rows]:
    """The values that count, and for how many rows each does."""
    rows = Rows.of(sample_weight, (len(values), 1))
    weights = np.ones(rows.size) if rows.weights is None else rows.weights
    return values[rows.indices], weights, rows


def smallest(
    losses: Floats, h: int | float | None, sample_weight: Any
) -> tuple[Floats, Floats]:
    """The smallest losses, and weights for them that add up to `h`."""
    losses, weights, rows = weigh(losses, sample_weight)
    count = rows.resolve_h(DEFAULT_SHARE if h is None else h)
    if rows.weights is None:
        return np.partition(losses, int(count) - 1)[: int(count)], weights[: int(count)]
    kept = kept_weights(losses, weights, count)
    return losses[kept > 0], kept[kept > 0]
