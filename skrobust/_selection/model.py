"""What the search asks of a model."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from skrobust._core.arrays import Floats, Indices
from skrobust._core.numeric.selection import lowest

# A model's own record of a fit. The search reads only its field `objective`.
Estimate = Any
Parameters = dict[str, Any]

_JUMPS = 3


class Model(ABC):
    """A family of distributions, bound to all the variants, which `rows` index.

    A model never changes, so runs can share it. The search needs only `fit` and
    `log_densities`; update formulae and better starts make it faster.
    """

    data: np.ndarray  # one entry for each variant
    min_rows = 2
    enough_rows = 600  # in a selection from a subsample, for it to stand for all
    patience = 6  # fruitless visits after which a short local step gives up
    has_updates = False  # whether `update` and `objectives_with` are cheap
    can_pin = False
    is_discrete = False
    is_slow = False  # whether one call can keep Ctrl-C waiting

    @abstractmethod
    def fit(self, rows: Indices) -> Estimate:
        """Estimate from these variants. The objective is their log-likelihood."""

    @abstractmethod
    def log_densities(self, estimate: Estimate, rows: Indices) -> Floats:
        """Variants with a larger sum of these must have a larger objective."""

    def update(self, estimate: Estimate, row: int, sign: int) -> Estimate:
        """The estimate with one variant more (+1) or less (-1)."""
        rows = estimate.rows
        return self.fit(
            np.sort(np.append(rows, row)) if sign > 0 else rows[rows != row]
        )

    def objectives_with(self, estimate: Estimate, rows: Indices) -> Floats:
        """The objective once each of these variants, alone, is added."""
        return np.array([self.update(estimate, row, 1).objective for row in rows])

    def guesses(self, h: int) -> list[Indices]:
        """Sets of variants that are worth a start, found without chance."""
        return []

    def draw(self, h: int, rng: np.random.Generator) -> Indices:
        """A random set of variants to start from."""
        return rng.integers(len(self.data), size=self.min_rows)

    def jumps(self, rows: Indices, rng: np.random.Generator) -> Iterator[Indices]:
        """Starts near a local optimum, from which a better one may be reached."""
        for _ in range(_JUMPS):
            size = max(int(rows.size ** rng.uniform(0.5, 0.9)), self.min_rows)
            yield rng.permutation(rows)[:size]

    def tail_probabilities(self, estimate: Estimate, rows: Indices) -> Floats:
        """For each fitted variant, the chance that a regular one is less likely."""
        raise NotImplementedError

    def degeneracy(self, estimate: Estimate) -> str | None:
        """What the user should be warned of, if anything."""
        return None

    @abstractmethod
    def parameters(self, estimate: Estimate) -> Parameters:
        """The estimate as plain values. Names that end in `_` become attributes."""

    @staticmethod
    @abstractmethod
    def score(X: np.ndarray, parameters: Parameters) -> Floats:
        """`log_densities` of new variants."""

    def pin(self, rows: Indices, pinned: Indices) -> Self:
        """If `can_pin`: `take(rows)`, with `pinned` in every fit at no cost."""
        raise NotImplementedError

    def take(self, rows: Indices) -> Self:
        """The same model, bound to these variants alone."""
        part = copy.copy(self)
        part.data = self.data.take(rows, axis=0)
        return part


def neighborhood(points: Floats, size: int, rng: np.random.Generator) -> Indices:
    """The `size` points nearest to a random one."""
    gaps = points - points[rng.integers(len(points))]
    return lowest(np.einsum("ij,ij->i", gaps, gaps), size)
