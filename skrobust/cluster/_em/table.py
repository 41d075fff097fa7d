"""The rows that a mixture of regressions is fitted to, with their groups."""

from typing import NamedTuple, Self

import numpy as np

from skrobust._core.arrays import Floats, Indices
from skrobust._core.inputs.weights import copies
from skrobust._core.stats.mixtures import sample_groups, with_rare_levels
from skrobust.cluster._em.gates import gate_features
from skrobust.cluster._em.noise import zones_of

_SAMPLE_ROWS, _SAMPLE_ROWS_PER_COLUMN = 1000, 60


class Grouping(NamedTuple):
    """Which rows share a component. A lone row is a group of one."""

    codes: Indices
    counts: Floats  # how often each row counts within its group
    weights: Floats  # how often each group counts

    @classmethod
    def of(
        cls, n_rows: int, codes: Indices | None, counts: np.ndarray | None = None
    ) -> Self:
        """The copies of a lone row are lone, and others stay within their group."""
        counts = np.ones(n_rows) if counts is None else counts.astype(np.float64)
        if codes is None:
            return cls(np.arange(n_rows), np.ones(n_rows), counts)
        labels, codes = np.unique(codes, return_inverse=True)
        return cls(codes, counts, np.ones(labels.size))

    @property
    def row_weights(self) -> Floats:
        return self.counts * self.weights[self.codes]

    def sums(self, values: Floats) -> Floats:
        """Over each group's rows, along the last axis."""
        return np.array([np.bincount(self.codes, v * self.counts) for v in values])

    def means(self, values: Floats) -> Floats:
        return self.sums(values) / np.bincount(self.codes, self.counts).clip(1e-300)


class Table(NamedTuple):
    data: Floats  # as `Design.data`
    resolution: Floats  # as `Design.resolution`
    grouping: Grouping
    gate_features: Floats  # each group's means
    zones: Indices
    total: float

    @classmethod
    def of(cls, data: Floats, resolution: Floats, grouping: Grouping) -> Self:
        features = grouping.means(gate_features(data[:-1]))
        zones, total = zones_of(data[:-1], data[-1]), grouping.row_weights.sum()
        return cls(data, resolution, grouping, features, zones, float(total))


def sample_table(
    X: Floats, table: Table, codes: Indices | None, counts: Floats | None
) -> Table:
    """Enough rows and groups for starts, with copies in place of weights."""
    rows, data = np.arange(len(X))[copies(counts)], table.data
    if rows.size > (size := max(_SAMPLE_ROWS, _SAMPLE_ROWS_PER_COLUMN * len(data))):
        owners = np.arange(rows.size) if codes is None else codes[rows]
        rows = with_rare_levels(X, rows[sample_groups(owners, size)])
    grouping = Grouping.of(rows.size, None if codes is None else codes[rows])
    return Table.of(data.take(rows, axis=1), table.resolution, grouping)
