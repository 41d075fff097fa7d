"""A Dask table, read chunk by chunk. Dask is only imported once one is given."""

import copy
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import numpy as np
from scipy.sparse import issparse
from sklearn.exceptions import ConvergenceWarning

from skrobust._core.arrays import Floats, Indices
from skrobust._core.inputs.collecting import in_memory, require_same_order
from skrobust._core.inputs.frames import as_array, is_dask
from skrobust._core.inputs.tables import read_labels, validate_table, validate_targets
from skrobust._core.parallel.threads import single_threaded_blas
from skrobust._core.warn import warn

MOST_READS = 12
_PIECE_CELLS = 2**20  # worked on at once, so that no copy of a chunk is needed
_FAN_IN = 8
_SETTLED, _UNSETTLED = 0.1, 1.0  # steps, in standard errors

Work = Callable[[Floats, Any], Any]


class Estimate(Protocol):
    """What a sum over all rows can improve."""

    def sums(self, X: Floats, y: Any) -> Any:
        """The sums over some rows: an array, or a list of them."""

    def step(self, sums: Any) -> tuple[Self, float]:
        """The next estimate, and how many standard errors away it is."""


Improved = TypeVar("Improved", bound=Estimate)


class Chunks:
    """The rows of `X`, each chunk beside its part of `y`.

    Work on them gets validated arrays that are never empty. Its results are combined
    in the order of the rows, so they do not depend on the workers.
    """

    def __init__(self, X: Any, y: Any = None, *, has_labels: bool = False) -> None:
        if X.ndim != 2:
            raise ValueError(f"X must have rows and columns, but is {X.ndim}D.")
        self.columns, self.n_columns = getattr(X, "columns", None), X.shape[1]
        if np.isnan(self.n_columns):
            raise ValueError("X's columns are unknown. Call its compute_chunk_sizes.")
        self.has_labels, self.n_reads = has_labels, 0
        self.sizes, self.blocks = _sizes_of(X), _blocks_of(X)
        self.targets = [None] * len(self.blocks) if y is None else self._align(y)
        self.outputs = (
            getattr(y, "columns", None) if is_dask(y) and y.ndim == 2 else None
        )
        if y is not None:
            require_same_order({"X": self.blocks[0], "y": self.targets[0]})

    def map(self, work: Work) -> list[list]:
        """For each chunk, the results for its pieces."""
        return self.map_each([work] * len(self.blocks))

    def map_each(self, works: Sequence[Work]) -> list[list]:
        """As `map`, with each chunk's own work."""
        return self._compute(self._tasks(works, list))

    def total(self, work: Work) -> Any:
        from dask import delayed

        sums = self._tasks([work] * len(self.blocks), _add_up)
        while len(sums) > 1:
            firsts = range(0, len(sums), _FAN_IN)
            sums = [delayed(_add_up)(sums[i : i + _FAN_IN]) for i in firsts]
        return self._compute(sums)[0]

    def mean(self, work: Work) -> float:
        """The mean of the numbers that `work` gives for the rows."""
        if (sums := self.total(partial(_sum_and_count, work))) is None:
            raise ValueError("X has no rows: n_samples=0.")
        return float(sums[0] / sums[1])

    def settle(
        self, estimates: Sequence[Improved], spare: int = 1
    ) -> tuple[list[Improved], Floats]:
        """Step all at once, leaving `spare` reads. Also gives their last steps."""
        while True:
            sums = self.total(partial(_sums_of, estimates))
            moves = [e.step(part) for e, part in zip(estimates, sums, strict=True)]
            estimates, steps = [m[0] for m in moves], np.array([m[1] for m in moves])
            if steps.max() <= _SETTLED or self.n_reads + spare >= MOST_READS:
                return list(estimates), steps

    def places(self) -> list["Place"]:
        firsts = enumerate(np.cumsum([0, *self.sizes])[:-1])
        return [Place(*first, self.columns, self.outputs) for first in firsts]

    def _tasks(self, works: Sequence[Work], combine: Callable) -> list:
        from dask import delayed

        read = partial(_read, self.n_columns, self.has_labels)
        chunks = zip(works, self.places(), self.blocks, self.targets, strict=True)
        return [
            delayed(partial(_work_on_chunk, read, work, combine, place))(block, target)
            for work, place, block, target in chunks
        ]

    def _compute(self, tasks: list) -> list:
        from dask import compute

        self.n_reads += 1
        return list(compute(*tasks))

    def _counted(self) -> list[int]:
        from dask import compute, delayed

        if np.isnan(self.sizes).any():
            self.n_reads += 1
            self.sizes = compute(*(delayed(np.shape)(b)[0] for b in self.blocks))
        return list(self.sizes)

    def _align(self, y: Any) -> list:
        import dask.array as da

        if not is_dask(y):
            y = read_labels(y, y) if self.has_labels else as_array(in_memory(y, "y"))
            y = da.from_array(np.atleast_1d(y), chunks=-1, name=False, asarray=False)
        elif (
            len(own := _sizes_of(y)) == len(self.sizes)
            and np.isnan([own, self.sizes]).any()
        ):
            return _blocks_of(y)  # if they do not match, their lengths will tell
        if np.isnan(_sizes_of(y)).any():
            self.n_reads += 1
            is_frame = hasattr(y, "to_dask_array")
            y = y.to_dask_array(True) if is_frame else y.copy().compute_chunk_sizes()
        if len(y) != sum(sizes := self._counted()):
            raise ValueError(f"X has {sum(sizes)} rows, but y has {len(y)}.")
        return _blocks_of(y.rechunk({0: tuple(sizes)}))


class Source(NamedTuple):
    """The table that a sample stands for."""

    chunks: Chunks
    counts: Indices  # of its rows: by class, if it has labels
    is_whole: bool  # whether the sample is simply all of them

    @property
    def n_rows(self) -> int:
        return int(self.counts.sum())


def warn_if_unsettled(step: float) -> None:
    if not step <= _UNSETTLED:
        warn(
            f"The fit did not converge in {MOST_READS} reads of the table: its last "
            f"step was {step:.2g} standard errors long.",
            ConvergenceWarning,
        )


class Place(NamedTuple):
    """Where a chunk lies. Its first row is NaN where the sizes are unknown."""

    chunk: int
    first_row: float
    columns: Any  # of X and of y, as Dask frames declare them
    outputs: Any

    def by_piece(self, work: Callable, X: Any, y: Any) -> Iterator:
        """The results for the chunk's pieces. An error names its row in the table."""
        X, y = self._arrange(X, self.columns), self._arrange(y, self.outputs)
        n_rows, size = X.shape[0], max(_PIECE_CELLS // max(X.shape[1], 1), 1)
        if y is not None and y.shape[0] != n_rows:
            raise ValueError(
                f"Chunk {self.chunk} of X has {n_rows} rows, but that of y has "
                f"{y.shape[0]}. Take both from one table, or give them the same chunks."
            )
        for first in range(0, n_rows, size):
            rows = slice(first, first + size)
            try:
                yield work(_take(X, rows), None if y is None else _take(y, rows))
            except ValueError as error:
                before, *rest = re.split(r"(?<=at row )(\d+)", str(error), maxsplit=1)
                if not rest:
                    raise
                row = self._name(first + int(rest[0]))
                raise ValueError(before + row + rest[1]) from None

    def _arrange(self, block: Any, columns: Any) -> Any:
        """So that its rows can be sliced, and its columns read by position."""
        if issparse(block):
            return block.tocsr()
        if columns is None or block.columns.equals(columns):
            return block
        if set(block.columns) != set(columns):
            raise ValueError(
                f"Chunk {self.chunk} has the column names {list(block.columns)}, but "
                f"its frame declares {list(columns)}."
            )
        return block[columns]

    def _name(self, row: int) -> str:
        if np.isnan(self.first_row):
            return f"{row} of chunk {self.chunk}"
        return str(int(self.first_row) + row)


def _read(n_columns: int, has_labels: bool, X: Any, y: Any) -> tuple[Floats, Any]:
    X = np.require(validate_table(X, n_columns), requirements="A")
    if y is None:
        return X, None
    y = read_labels(X, y) if has_labels else validate_targets(y)
    return X, np.require(y, requirements="A")


def _work_on_chunk(
    read: Callable, work: Work, combine: Callable, place: Place, X: Any, y: Any
) -> Any:
    work = copy.deepcopy(work)  # Dask leaves arrays read-only, and at odd addresses
    with single_threaded_blas(), np.errstate(over="ignore", invalid="ignore"):
        return combine(place.by_piece(lambda *piece: work(*read(*piece)), X, y))


def _sum_and_count(work: Work, X: Floats, y: Any) -> Floats:
    return np.array([work(X, y).sum(), len(X)])


def _sums_of(estimates: Sequence[Estimate], X: Floats, y: Any) -> list:
    return [estimate.sums(X, y) for estimate in estimates]


def _add_up(terms: Iterable) -> Any:
    return reduce(_add, terms, None)


def _add(a: Any, b: Any) -> Any:
    """Arrays, or nested lists of them. None is the sum of an empty chunk."""
    if a is None or b is None:
        return b if a is None else a
    return list(map(_add, a, b)) if isinstance(a, list) else a + b


def _take(table: Any, rows: slice) -> Any:
    return getattr(table, "iloc", table)[rows]


def _sizes_of(table: Any) -> Sequence:
    """The chunks' numbers of rows; NaN where unknown."""
    is_frame = hasattr(table, "to_dask_array")
    return [np.nan] * table.npartitions if is_frame else table.chunks[0]


def _blocks_of(table: Any) -> list:
    # Optimised apart, X and y would each read the table that they share.
    if hasattr(table, "to_dask_array"):
        return list(table.to_delayed(optimize_graph=False))
    whole_rows = table.rechunk({1: -1}) if table.ndim == 2 else table
    return list(whole_rows.to_delayed(optimize_graph=False).ravel())
