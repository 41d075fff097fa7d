"""Sample weights, each of which counts as that many copies of its row.

Small whole weights become those copies. With any others, the sums of a fit take the
weights themselves, while its searches and its judgements of tails and ties, which count
rows, look at `copies` rounded to whole numbers.
"""

from numbers import Integral
from typing import Any, NamedTuple, Self

import numpy as np

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.inputs.arguments import resolve_h
from skrobust._core.inputs.collecting import pairs_rows
from skrobust._core.inputs.tables import validate_weights

_COPIES_PER_ROW, _FEW_COPIES, _FEW_CELLS = 4, 20_000, 10**7
_ROUNDED_COPIES = 3000
_LIGHTEST, _HEAVIEST = 1e-100, 1e12  # beyond them, nothing changes but rounding


class Rows(NamedTuple):
    """The rows of a user's table that a fit sees, and how much each counts there."""

    indices: Indices | slice
    weights: Floats | None  # None if each counts once
    n_given: int
    unit: float = 1.0  # the user's weight that counts once

    @classmethod
    def of(cls, sample_weight: Any, shape: tuple[int, ...]) -> Self:
        n_rows, n_columns = shape
        given = validate_weights(sample_weight, n_rows)
        if given is None or (given == 1).all():
            return cls(slice(None), None, n_rows)
        indices = np.flatnonzero(given)
        weights, unit = as_counts(given[indices], n_columns)
        most = max(
            _COPIES_PER_ROW * indices.size, min(_FEW_COPIES, _FEW_CELLS / n_columns)
        )
        counts = np.rint(weights)
        if counts.sum() <= most and np.allclose(weights, counts, rtol=1e-12, atol=0):
            return cls(indices.repeat(counts.astype(np.intp)), None, n_rows, unit)
        return cls(indices, weights, n_rows, unit)

    @property
    def are_given(self) -> bool:
        """Whether the fit sees the user's rows as they are."""
        return isinstance(self.indices, slice)

    @property
    def size(self) -> int:
        return self.n_given if isinstance(self.indices, slice) else self.indices.size

    @property
    def total(self) -> float:
        return total_of(self.size, self.weights)

    def rounded(self) -> Self:
        """These rows, with whole copies in place of any weights."""
        if self.weights is None or isinstance(self.indices, slice):
            return self
        indices = self.indices[copies(self.weights)]
        unit = self.unit * self.total / indices.size
        return self._replace(indices=indices, weights=None, unit=unit)

    def resolve_h(self, h: Any, *, minimum: float = 1, name: str = "h") -> float:
        """The fit's weight that `h` keeps. A whole `h` is in the user's weights."""
        is_count = isinstance(h, Integral) and not isinstance(h, bool)
        if not is_count or self.unit == 1:
            return resolve_h(h, self.total, minimum=minimum, name=name)
        limits = self.to_given(self.total), minimum * self.unit
        count = resolve_h(h, limits[0], minimum=limits[1], name=name) / self.unit
        return min(count if self.weights is not None else round(count), self.total)

    def to_given(self, count: float) -> float:
        """A count of the fit's in the user's weights; an int, if that is whole."""
        weight = count * self.unit
        return round(weight) if abs(weight - round(weight)) < 1e-9 * weight else weight

    def spread(self, values: np.ndarray, fill: Any) -> np.ndarray:
        """Values of the fit's rows, for the user's. Unseen rows get `fill`."""
        if self.are_given:
            return values
        spread = np.empty((self.n_given, *values.shape[1:]), values.dtype)
        spread[:] = fill
        spread[self.indices] = values
        return spread


def as_counts(weights: Floats, n_columns: int) -> tuple[Floats, float]:
    """Positive weights as numbers of rows, and the weight that counts once.

    Weights that are mostly below 1, as when they sum to 1, say nothing about the number
    of rows. They are scaled up to Kish's effective number, or to what a fit needs.
    """
    largest = float(weights.max())
    shares = weights / largest
    fewest = min(weights.size, 2 * n_columns + 4)
    least = max(shares.sum() / (shares @ shares), fewest / shares.sum())
    heaviest = min(max(largest, least), _HEAVIEST)
    if abs(heaviest / largest - 1) < 1e-12:
        return weights.clip(_LIGHTEST), 1.0
    return (shares * heaviest).clip(_LIGHTEST), largest / heaviest


def total_of(n_rows: int, weights: Floats | None) -> float:
    return n_rows if weights is None else float(weights.sum())


def count_of(rows: Mask, weights: Floats | None) -> float:
    return int(np.count_nonzero(rows)) if weights is None else float(weights @ rows)


def times(values: Any, weights: Floats | None) -> Any:
    return values if weights is None else values * weights


def part_of(weights: Floats | None, rows: Any) -> Floats | None:
    return None if weights is None else weights[rows]


def copies(weights: Floats | None, fineness: float = 1) -> Indices | slice:
    """Each row about `fineness` times its weight, or fewer if that makes too many."""
    if weights is None:
        return slice(None)
    size = round(min(fineness * weights.sum(), max(weights.size, _ROUNDED_COPIES)))
    # In a random order, so that what is rounded off follows no period of the rows.
    order = np.random.default_rng(0).permutation(weights.size)
    ends = weights[order].cumsum()
    marks = (np.arange(max(size, 1)) + 0.5) * (ends[-1] / max(size, 1))
    return np.sort(order[ends.searchsorted(marks)])


def kept_weights(sizes: Floats, weights: Floats, h: float) -> Floats:
    """The part of each row's weight that is among the `h` of smallest size."""
    order = sizes.argsort(kind="stable")
    ordered, kept = weights[order], np.empty_like(weights)
    room = h - (ordered.cumsum() - ordered)
    is_all = h >= weights.sum() * (1 - 1e-12)
    kept[order] = ordered if is_all else np.minimum(room * (room > 1e-12 * h), ordered)
    return kept


@pairs_rows
def mean_score(scores: Floats, sample_weight: Any) -> float:
    """The weighted mean, without rows of weight zero, whose scores may be infinite."""
    weights = validate_weights(sample_weight, len(scores))
    if weights is None:
        return float(np.mean(scores))
    rows = weights > 0
    return float(np.average(scores[rows], weights=weights[rows] / weights.max()))


def count_repeats(X: Floats, most_distinct: int) -> Floats | None:
    """How often each row occurs; None if none is repeated, or many are distinct.

    A row that is left out to judge a fit must take its copies with it.
    """
    mixer = np.sqrt(np.arange(2.0, X.shape[1] + 2))
    for rows in (X[: 2 * most_distinct], X):  # a part almost always settles it
        with np.errstate(over="ignore", invalid="ignore"):
            keys = (rows * mixer).sum(axis=1)
        _, which, counts = np.unique(keys, return_inverse=True, return_counts=True)
        if counts.size > most_distinct:
            return None
    return None if counts.size == len(X) else counts[which].astype(np.float64)
