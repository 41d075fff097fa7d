"""Which member of a front of size against error to use."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import entr

from skrobust._core.arrays import Indices
from skrobust.classify._logic.columns.rows import Weights


class Selection(NamedTuple):
    """The convex-hull rule of section 8.3, with near ties settled by likelihood.

    Walking the hull of (size, error) for as long as a part gains more than its price
    ends at the least error + price × size. Members that cost less than one more price
    are near ties. Among them the same sum is taken of the log-loss, which is less noisy
    than the error.
    """

    price: int
    n_parts: int  # to choose from
    n_rows: float

    def near_ties(self, errors: Weights, sizes: Weights, constant: int) -> Indices:
        """`constant` is the error of predicting one class for all."""
        costs = errors + self.price * sizes
        is_near = (costs < costs.min() + self.price) & (errors < constant)
        return np.union1d(np.flatnonzero(is_near), costs.argmin())

    def likeliest(self, tables: Weights, sizes: Weights) -> int:
        """A member's table has the weight of each class, by column, in each answer."""
        total = tables[0].sum()
        shares = tables / total
        nats = entr(shares).sum(axis=(1, 2)) - entr(shares.sum(axis=2)).sum(axis=1)
        # A part must also pay for the bits that it takes to name it.
        naming = math.log2(max(self.n_parts, 1)) / self.n_rows
        return int(
            np.argmin(nats / math.log(2) + max(self.price / total, naming) * sizes)
        )
