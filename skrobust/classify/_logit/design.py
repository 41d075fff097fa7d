"""Dense or sparse training rows, standardised and cut into blocks that fit a cache."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from scipy import sparse

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.inputs.weights import copies, part_of, total_of
from skrobust._core.numeric.jit import jit
from skrobust._core.numeric.selection import kth_smallest
from skrobust.classify._logit.panel import Panel

Table: TypeAlias = Any  # an array, or a compressed sparse array without duplicates

_BLOCK_ROWS = 4096
_WILD = 30.0  # times the upper quartile of a column's non-zero deviations
_FARTHEST = 1e6  # in standard deviations


class Units(NamedTuple):
    """Centres and scales of the features that vary."""

    varies: Mask
    centers: Floats
    scales: Floats
    spreads: Floats  # the medians of the non-zero absolute deviations

    def to_raw(self, coef: Floats) -> tuple[Floats, Floats]:
        slopes = np.zeros((*coef.shape[:-1], self.varies.size))
        slopes[..., self.varies] = coef[..., 1:] / self.scales
        return slopes, coef[..., 0] - slopes[..., self.varies] @ self.centers

    def from_raw(self, slopes: Floats, intercepts: Floats) -> Floats:
        slopes = slopes[..., self.varies]
        at_center = intercepts + slopes @ self.centers
        return np.concatenate([at_center[..., None], slopes * self.scales], axis=-1)


class Block(NamedTuple):
    rows: slice
    columns: Table  # (1 + n_features, n_rows), the first all ones
    labels: Floats  # (n_classes, n_rows), one-hot
    panel: Panel | None

    def logits(self, coef: Floats) -> Floats:
        """The logits of the rows, of shape (n_components, n_logits, n_rows)."""
        products = coef.reshape(-1, coef.shape[2]) @ self.columns
        return np.ascontiguousarray(products).reshape(*coef.shape[:2], -1)


@dataclass(frozen=True)
class Design:
    X: Table
    codes: Indices
    n_classes: int
    units: Units
    counts: Floats | None = None  # the sample weights
    groups: Indices | None = None  # ascending

    @cached_property
    def total(self) -> float:
        return total_of(self.codes.size, self.counts)

    @property
    def n_units(self) -> float:
        """The groups, or else the rows: those that are independent of each other."""
        return self.total if self.groups is None else np.unique(self.groups).size

    @property
    def n_features(self) -> int:
        return self.units.scales.size

    def take(self, rows: Indices) -> Self:
        X, codes, counts = self.X[rows], self.codes[rows], part_of(self.counts, rows)
        groups = None if self.groups is None else self.groups[rows]
        return replace(self, X=X, codes=codes, counts=counts, groups=groups)

    @cached_property
    def blocks(self) -> list[Block]:
        """The rows in blocks, with no group cut in two."""
        n_rows, groups = self.codes.size, self.groups
        firsts = np.arange(0, n_rows, max(_BLOCK_ROWS, self.n_features))
        if groups is not None:
            firsts = np.unique(groups.searchsorted(groups[firsts]))
        standardise = _sparse_columns if sparse.issparse(self.X) else _dense_columns
        parts = [slice(*ends) for ends in pairwise([*firsts, n_rows])]
        with np.errstate(over="ignore"):
            return [
                Block(
                    rows,
                    standardise(self.X[rows][:, self.units.varies], self.units),
                    one_hot(self.codes[rows], self.n_classes),
                    None if groups is None else Panel.of(groups[rows]),
                )
                for rows in parts
            ]

    def squared_distances(self, factors: Floats) -> Floats:
        """The rows' squared distances from the centre, with a factor per column."""
        return np.concatenate(
            [(block.columns**2 * factors[:, None]).sum(axis=0) for block in self.blocks]
        )

    def log_distances(self) -> Floats:
        """ln(1 + d²) for the rows' distances d from the centre, in `spreads`."""
        factors = (self.units.scales / self.units.spreads).clip(max=_FARTHEST) ** 2
        return np.log(self.squared_distances(np.append(1, factors)))


def one_hot(codes: Indices, n_classes: int) -> Floats:
    return (codes == np.arange(n_classes)[:, None]).astype(np.float64)


def find_units(X: Table, counts: Floats | None = None) -> Units:
    """Medians, which are 0 for mostly empty columns, and standard deviations."""
    X = X if counts is None else X[copies(counts)]
    n_rows, n_features = X.shape
    if sparse.issparse(X):
        by_column = X.tocsc()
        cells, ends = by_column.data, by_column.indptr.astype(np.intp)
    else:
        cells, ends = X.T.flatten(), np.arange(n_features + 1) * n_rows
    centers, scales, spreads = found = np.zeros((3, n_features))
    buffers = np.empty((2, n_rows))
    step = max(1, 10**7 * n_features // max(cells.size, 1))  # Ctrl-C is heard between
    for first in range(0, n_features, step):
        _measure(cells, ends[first:], *found[:, first : first + step], *buffers)
    varies = scales != 0
    if (unusable := varies & ~((scales > 1e-300) & (scales < 1e300))).any():
        raise ValueError(
            f"Column {unusable.argmax()} of X has a spread that is not between 1e-300 "
            "and 1e300. Rescale it."
        )
    return Units(varies, centers[varies], scales[varies], spreads[varies])


@jit
def _measure(
    cells: Floats,
    ends: Indices,
    centers: Floats,
    scales: Floats,
    spreads: Floats,
    values: Floats,
    scratch: Floats,
) -> None:
    n_rows = values.size
    for j in range(centers.size):
        size = ends[j + 1] - ends[j]
        for i in range(size):
            values[i] = cells[ends[j] + i]
        if 2 * size >= n_rows:
            values[size:] = 0.0
            size = n_rows
            centers[j] = kth_smallest(values[:size], (size + 1) // 2, scratch)
        n_apart = 0
        for i in range(size):
            values[n_apart] = values[i] - centers[j]
            n_apart += values[n_apart] != 0
        if n_apart:
            scales[j] = _tame_spread(values[:n_apart], n_rows, scratch)
            for i in range(n_apart):
                values[i] = abs(values[i])
            spreads[j] = kth_smallest(values[:n_apart], (n_apart + 1) // 2, scratch)


@jit
def _tame_spread(deviations: Floats, n_rows: int, scratch: Floats) -> float:
    """The standard deviation of `deviations` padded with zeros, without wild cells."""
    size = deviations.size
    for i in range(size):
        scratch[i] = abs(deviations[i])
    unit = kth_smallest(scratch[:size], (3 * size + 3) // 4, scratch)
    total = squares = 0.0
    for i in range(size):
        value = deviations[i] / unit
        if abs(value) > _WILD:
            n_rows -= 1
        else:
            total += value
            squares += value * value
    return unit * np.sqrt(squares / n_rows - (total / n_rows) ** 2)


def _dense_columns(X: Floats, units: Units) -> Floats:
    columns = np.ones((1 + X.shape[1], len(X)))
    np.subtract(X.T, units.centers[:, None], out=columns[1:])
    columns[1:] /= units.scales[:, None]
    return columns.clip(-_FARTHEST, _FARTHEST, out=columns)


def _sparse_columns(X: Table, units: Units) -> Table:
    """Centring fills only columns that were half full already."""
    ones = sparse.csr_array(np.ones((X.shape[0], 1)))
    centred = X - ones @ sparse.csr_array(units.centers[None])
    centred.data /= units.scales[centred.indices]
    centred.data.clip(-_FARTHEST, _FARTHEST, out=centred.data)
    return sparse.hstack([ones, centred], format="csr").T
