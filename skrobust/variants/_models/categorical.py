"""Independent categorical columns: the paper's coin-tossing model."""

import numpy as np
from scipy.special import gammaln

from skrobust._core.arrays import Floats, Indices
from skrobust._core.numeric.jit import jit
from skrobust._selection.model import Model, Parameters
from skrobust.variants._models.counts import Counts, lower_tails, smoothed, worth


class Categorical(Model):
    """Variant i is `cells[data[i]:][:d]`, so variants may overlap."""

    patience = 20  # a variant's own counts hide how weak it is
    has_updates = is_discrete = True

    def __init__(
        self,
        cells: np.ndarray,
        starts: Indices,
        n_levels: Indices,
        n_objects: int,
        is_integrated: bool,
    ) -> None:
        self.cells, self.data, self.n_levels = cells, starts, n_levels
        self.is_integrated = is_integrated
        # The last column stands for a level that was never seen.
        self.shape = (n_levels.size, int(n_levels.max()) + 1)
        sizes = np.arange(n_objects + 2.0)
        self.worths = worth(sizes, is_integrated)
        self.gains = np.diff(self.worths)
        self.logs = np.log(smoothed(sizes, is_integrated))
        # What a selection of each size pays, for its probabilities to sum to 1.
        if is_integrated:
            levels, repeats = np.unique(n_levels, return_counts=True)
            self.norms = (gammaln(sizes[:, None] + levels) - gammaln(levels)) @ repeats
        else:
            self.norms = n_levels.size * self.worths

    @classmethod
    def of_table(
        cls, codes: np.ndarray, n_objects: int, is_integrated: bool
    ) -> "Categorical":
        starts = np.arange(len(codes)) * codes.shape[1]
        n_levels = codes.max(axis=0).astype(np.intp) + 1
        return Categorical(codes.ravel(), starts, n_levels, n_objects, is_integrated)

    def fit(self, rows: Indices) -> Counts:
        return self._tally(np.zeros(self.shape, np.intp), rows.size, self.data[rows], 1)

    def log_densities(self, estimate: Counts, rows: Indices) -> Floats:
        logs = self._log_probabilities(estimate)
        return sum_paths(logs, self.cells, self.data, rows, 0.0)

    def update(self, estimate: Counts, row: int, sign: int) -> Counts:
        starts = self.data[row : row + 1]
        return self._tally(estimate.counts.copy(), estimate.size + sign, starts, sign)

    def objectives_with(self, estimate: Counts, rows: Indices) -> Floats:
        size = estimate.size
        base = estimate.objective + self.norms[size] - self.norms[size + 1]
        return sum_paths(self.gains[estimate.counts], self.cells, self.data, rows, base)

    def tail_probabilities(self, estimate: Counts, rows: Indices) -> Floats:
        # Each variant is left out of its own counts, where it would hide.
        logs = self.logs[np.maximum(estimate.counts - 1, 0)]
        values = sum_paths(logs, self.cells, self.data, rows, 0.0)
        return lower_tails(values, logs, estimate.counts / estimate.size)

    def parameters(self, estimate: Counts) -> Parameters:
        shares = zip(estimate.counts / estimate.size, self.n_levels, strict=True)
        return {
            "probabilities_": [row[:n_levels].copy() for row, n_levels in shares],
            "log_probabilities": self._log_probabilities(estimate),
        }

    @staticmethod
    def score(X: np.ndarray, parameters: Parameters) -> Floats:
        table = parameters["log_probabilities"]
        return table[np.arange(len(table)), X].sum(axis=1)

    def _log_probabilities(self, estimate: Counts) -> Floats:
        totals = estimate.size + self.is_integrated * self.n_levels[:, None]
        return self.logs[estimate.counts] - np.log(totals)

    def _tally(self, counts: Indices, size: int, starts: Indices, sign: int) -> Counts:
        total = _count(counts, self.cells, starts, sign, self.worths)
        return Counts(total - self.norms[size], size, counts)


@jit
def sum_paths(
    table: Floats, cells: np.ndarray, starts: Indices, rows: Indices, base: float
) -> Floats:
    """`base` plus the entries of `table` that each variant passes through."""
    sums = np.empty(rows.size)
    for i in range(rows.size):
        start, total = np.uint64(starts[rows[i]]), base
        for j in range(len(table)):
            total += table[j, cells[start + np.uint64(j)]]
        sums[i] = total
    return sums


@jit
def _count(
    counts: Indices, cells: np.ndarray, starts: Indices, sign: int, worths: Floats
) -> float:
    """Add the variants to `counts`, or take them away; return the table's worth."""
    for i in range(starts.size):
        for j in range(len(counts)):
            counts[j, cells[starts[i] + j]] += sign
    total = 0.0
    for j in range(len(counts)):
        for level in range(counts.shape[1]):
            total += worths[counts[j, level]]
    return total
