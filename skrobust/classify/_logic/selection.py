"""Which member of a front of size against error to use.

A member's parts are its literals or its nodes. Its table has the weight of each class,
by column, in each of its answers. The training error is too coarse to tell a true rule
from its neighbours, so the likelihood settles near ties.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import entr

from skrobust._core.arrays import Floats
from skrobust.classify._logic.columns.rows import Weights


class Candidates(NamedTuple):
    errors: Weights
    sizes: Weights
    n_cuts: Weights  # a test for the middle genotype is one part, but makes two cuts
    tables: Weights


class FixedGain(NamedTuple):
    """The convex-hull rule of section 8.3.

    Walking the hull of (size, error) for as long as a part gains more than its price
    ends at the least error + price * size. Members within one price of that tie.
    """

    min_gain: float
    totals: Weights  # of each class
    n_literals: int  # to choose from
    n_rows: float

    @property
    def price(self) -> int:
        return _weight_of(self.min_gain, self.totals)

    def choose(self, front: Candidates) -> int:
        costs = front.errors + self.price * front.sizes
        is_useful = front.errors < self.totals.sum() - self.totals.max()
        is_near = is_useful & (costs < costs.min() + self.price)
        near = np.union1d(np.flatnonzero(is_near), costs.argmin())
        # A part must also pay for the bits that it takes to name it.
        naming = math.log2(max(self.n_literals, 1)) / self.n_rows
        price = max(self.price / self.totals.sum(), naming)
        bits = _information(front.tables[near]) / math.log(2)
        return int(near[np.argmax(bits - price * front.n_cuts[near])])


class BeyondChance(NamedTuple):
    """min_gain="auto": a part costs the log of the number of literals.

    That is about what the best of them gains by chance (Foster and George 1994).
    """

    totals: Weights
    n_literals: int
    n_rows: float  # of equal weight, that would tell as much

    @property
    def naming(self) -> float:
        return math.log(max(self.n_literals, 1))

    @property
    def price(self) -> int:
        return _weight_of(min(self.naming / self.n_rows, 1), self.totals)

    def choose(self, front: Candidates) -> int:
        costs = front.errors + self.price * front.sizes
        constant = np.lexsort([front.errors, front.sizes])[0]
        evidence = self.evidence(front.tables, front.n_cuts)
        # Each further probability costs what Schwarz (1978) asks.
        n_free = (front.tables.any(axis=2).sum(axis=1) - 1) * (self.totals.size - 1)
        evidence -= n_free * math.log(self.n_rows) / 2
        # Ties are within one price, or one standard error (Breiman et al. 1984).
        error, total = float(front.errors[costs.argmin()]), float(self.totals.sum())
        margin = max(self.price, math.sqrt(error * (total - error) / self.n_rows))
        is_near = (costs <= costs.min() + margin) & (costs < costs[constant])
        near = np.flatnonzero(is_near)
        if near.size == 0 or not (evidence[front.sizes > 0] > 0).any():
            return int(constant)
        return int(near[evidence[near].argmax()])

    def evidence(self, tables: Weights, sizes: Weights) -> Floats:
        """The log-likelihood ratio to the constant, less the naming of the parts."""
        return self.n_rows * _information(tables) - self.naming * sizes


Selection: TypeAlias = FixedGain | BeyondChance


def _weight_of(share: float, totals: Weights) -> int:
    return max(round(share * int(totals.sum())), 1)  # 1 only breaks ties


def _information(tables: Weights) -> Floats:
    """The nats per row by which each member's log-loss is below the constant's."""
    shares = tables / tables.sum(axis=(1, 2), keepdims=True)
    answers, classes = (entr(shares.sum(axis=axis)).sum(axis=1) for axis in (2, 1))
    return answers + classes - entr(shares).sum(axis=(1, 2))
