"""Objects with variants, and selections among them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from skrobust._core.arrays import Floats, Indices
from skrobust._core.numeric.jit import jit
from skrobust._core.numeric.selection import kth_smallest, lowest
from skrobust._selection.model import Estimate, Model


@dataclass(frozen=True)
class Objects:
    """Object i has the variants `bounds[i]` to `bounds[i + 1]`, one at least."""

    bounds: Indices
    log_priors: Floats | None = None  # log(b q) for each variant; None for zeros

    @classmethod
    def of_sizes(cls, sizes: Indices, log_priors: Floats | None = None) -> Self:
        """Objects without a variant are left out."""
        return cls(np.append(0, sizes[sizes > 0].cumsum()), log_priors)

    def __len__(self) -> int:
        return self.bounds.size - 1

    @cached_property
    def rows(self) -> Indices:
        return np.arange(self.bounds[-1])

    def owners(self, rows: Indices) -> Indices:
        if self.bounds[-1] == len(self):  # one variant each
            return rows
        return self.bounds.searchsorted(rows, side="right") - 1

    def take(self, chosen: Indices) -> tuple["Objects", Indices]:
        """These objects alone, and the rows that their variants have here."""
        firsts = self.bounds[chosen]
        sizes = self.bounds[chosen + 1] - firsts
        bounds = np.append(0, sizes.cumsum())
        rows = np.arange(bounds[-1]) + np.repeat(firsts - bounds[:-1], sizes)
        log_priors = None if self.log_priors is None else self.log_priors[rows]
        return Objects(bounds, log_priors), rows

    def weigh(
        self, log_densities: Floats, rows: Indices | slice = slice(None)
    ) -> Floats:
        if self.log_priors is None:
            return log_densities
        return log_densities + self.log_priors[rows]

    def best_rows(self, scores: Floats, h: int) -> Indices:
        """The best variant of each of the `h` best objects. Ties go to the first."""
        return _best_rows(scores, self.bounds, h)


class Selection(NamedTuple):
    rows: Indices  # ascending
    estimate: Estimate
    objective: float  # the logarithm of criterion (6)

    def beats(self, other: "Selection") -> bool:
        """Whether it is better than `other` by more than rounding."""
        return self.objective - 1e-9 - 1e-12 * abs(self.objective) > other.objective


@dataclass(frozen=True)
class Problem:
    """To choose `h` objects, and a variant of each, that the model fits best."""

    model: Model
    objects: Objects
    h: int

    def evaluate(self, rows: Indices) -> Selection:
        return self._with_priors(rows, self.model.fit(rows))

    def _with_priors(self, rows: Indices, estimate: Estimate) -> Selection:
        priors = self.objects.log_priors
        log_prior = 0.0 if priors is None else priors[rows].sum()
        return Selection(rows, estimate, estimate.objective + log_prior)

    def scores(self, estimate: Estimate) -> Floats:
        """Minus the weights (9) of all variants."""
        return self.objects.weigh(self.model.log_densities(estimate, self.objects.rows))

    def select(self, estimate: Estimate) -> Selection:
        """The selection that is most likely under `estimate`, fitted anew."""
        return self.evaluate(self.objects.best_rows(self.scores(estimate), self.h))

    def borderline(
        self,
        selection: Selection,
        n_positions: int,
        n_outside: int,
        *,
        in_order: bool = True,
    ) -> tuple[Indices, Indices]:
        """The selection's positions of least margin, and outliers' best variants."""
        scores = self.scores(selection.estimate)
        margins, outside = _margins(scores, self.objects.bounds, selection.rows)
        positions = lowest(margins, n_positions)
        best_outside = outside[lowest(-scores[outside], n_outside)]
        if in_order:
            positions = positions[margins[positions].argsort(kind="stable")]
        return positions, best_outside

    def subsample(self, rng: np.random.Generator, h: int) -> "Problem":
        """The like problem that keeps `h`; itself unless that would halve it."""
        n = len(self.objects)
        if self.h <= 2 * h:
            return self
        chosen = np.sort(rng.choice(n, n * h // self.h, replace=False, shuffle=False))
        objects, rows = self.objects.take(chosen)
        return Problem(self.model.take(rows), objects, h)

    def band(
        self, selection: Selection, size: int
    ) -> tuple["Problem", Selection, Callable[[Selection], Selection]]:
        """The problem among the `size` most doubtful objects on either side.

        The others are held fixed. Also gives `selection` there, and the way back.
        """
        positions, outside = self.borderline(selection, size, size, in_order=False)
        is_loose = np.zeros(self.h, dtype=bool)
        is_loose[positions] = True
        loose, pinned = selection.rows[is_loose], selection.rows[~is_loose]
        owners = self.objects.owners(np.sort(np.append(loose, outside)))
        objects, rows = self.objects.take(owners[np.diff(owners, prepend=-1) > 0])
        band = Problem(self.model.pin(rows, pinned), objects, size)

        def widen(part: Selection) -> Selection:
            kept = np.sort(np.append(pinned, rows[part.rows]), kind="stable")
            return self._with_priors(kept, part.estimate)

        return band, band.evaluate(rows.searchsorted(loose)), widen

    def keeping(self, h: int) -> "Problem":
        return replace(self, h=h)


@jit
def _best_rows(scores: Floats, bounds: Indices, h: int) -> Indices:
    n = bounds.size - 1
    rows, costs = np.empty(n, np.intp), np.empty(n)
    if n == scores.size:
        for i in range(n):
            rows[i], costs[i] = i, -scores[i] if scores[i] > -np.inf else np.inf
    else:
        for i in range(n):
            best, most = bounds[i], -np.inf
            for row in range(bounds[i], bounds[i + 1]):
                if scores[row] > most:
                    best, most = row, scores[row]
            rows[i], costs[i] = best, -most
    cutoff = kth_smallest(costs, h, np.empty(n))
    n_tied = h
    for i in range(n):
        n_tied -= costs[i] < cutoff
    kept = np.uint64(0)
    for i in range(n):
        rows[kept] = rows[i]
        kept += np.uint64(costs[i] < cutoff)
        if costs[i] == cutoff and n_tied > 0:
            kept += np.uint64(1)
            n_tied -= 1
    return rows[:h]


@jit
def _margins(scores: Floats, bounds: Indices, rows: Indices) -> tuple[Floats, Indices]:
    """How far each selected variant is ahead of its rivals; the outliers' variants."""
    margins, outside = np.empty(rows.size), np.empty(scores.size, np.intp)
    position = n_outside = 0
    best_outside = -np.inf
    for i in range(bounds.size - 1):
        if position < rows.size and rows[position] < bounds[i + 1]:
            margins[position] = -np.inf
            for row in range(bounds[i], bounds[i + 1]):
                if row != rows[position]:
                    margins[position] = max(margins[position], scores[row])
            position += 1
        else:
            for row in range(bounds[i], bounds[i + 1]):
                outside[n_outside] = row
                n_outside += 1
                best_outside = max(best_outside, scores[row])
    for position in range(rows.size):
        margins[position] = scores[rows[position]] - max(
            margins[position], best_outside
        )
    return margins, outside[:n_outside]
