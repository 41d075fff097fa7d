"""Bringing lazy and sparse tables into memory, with their rows still paired."""

import math
from collections.abc import Callable, Mapping
from functools import wraps
from inspect import signature
from typing import Any, TypeVar, cast

from scipy.sparse import issparse

from skrobust._core.inputs.frames import is_dask, library_of
from skrobust._core.warn import warn

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)

MOST_CELLS = 10**8
# The names of all arguments that have an entry for each row.
PER_ROW = frozenset(
    """X x y sample_weight precision_weight exposure groups strata covariates prior
    times responsibilities y_true y_pred y_proba scores a b""".split()  # noqa: SIM905
)
PERSIST = "Call persist() on the shuffled frame, and take the columns from that."
# Dask's tasks for shuffles on disk and between workers. Each waits at a barrier.
_SHUFFLES = "diskshuffle-", "shuffle-transfer-", "hash-join-transfer-"
_BARRIERS = "barrier-", "shuffle-barrier-"


def pairs_rows(function: Function) -> Function:
    """Give a function its `PER_ROW` arguments in memory, collected all at once."""
    names = list(signature(function).parameters)

    @wraps(function)
    def paired(*arguments: Any, **options: Any) -> Any:
        given = dict(zip(names, arguments, strict=False)) | options
        rows = _collect({k: v for k, v in given.items() if k in PER_ROW})
        leading = map(rows.get, names, arguments)
        options = {name: rows.get(name, value) for name, value in options.items()}
        return function(*leading, *arguments[len(names) :], **options)

    return cast(Function, paired)


def pairs_rows_in(*names: str) -> Callable[[Class], Class]:
    """`pairs_rows` for the methods that `set_output` wraps, which reads X's index.

    It does so when the class is made, and so outside any decorator at the method.
    """

    def decorate(cls: Class) -> Class:
        for name in names:
            setattr(cls, name, pairs_rows(getattr(cls, name)))
        return cls

    return decorate


def in_memory(table: Any, name: str) -> Any:
    """A single table, collected if it is Dask's. Other lazy tables are an error."""
    kind = type(table).__name__
    if kind in ("LazyFrame", "RecordBatchReader") or hasattr(type(table), "to_table"):
        raise TypeError(
            f"{name} is a {kind}, whose rows are not read yet. Pass the result of its "
            "collect(), read_all() or to_table()."
        )
    if library_of(table) == "pyarrow" and kind == "RecordBatch":
        import pyarrow as pa

        return pa.Table.from_batches([table])  # whose names scikit-learn can read
    return _collect({name: table})[name]


def is_sparse(table: Any) -> bool:
    """Whether this is a SciPy matrix, or a pandas frame of sparse columns alone."""
    has_columns = hasattr(table, "iloc") and table.ndim == 2 and table.shape[1] > 0
    return issparse(table) or (has_columns and hasattr(table, "sparse"))


def as_dense(table: Any, name: str) -> Any:
    """Convert a sparse table, or collect one of Dask's, unless it is too large."""
    table = in_memory(table, name)
    if not is_sparse(table):
        return table
    if (n_cells := math.prod(map(int, table.shape))) > MOST_CELLS:
        raise ValueError(
            f"{name} is sparse, of shape {table.shape}. This method needs it dense, "
            f"which would take {8 * n_cells / 1e9:,.1f} GB, and converts at most "
            f"{MOST_CELLS:.0e} cells. Reduce the columns first, for instance with "
            "TruncatedSVD or OneHotEncoder(max_categories=...), or pass a dense array "
            "if it fits in memory."
        )
    return table.toarray(order="C") if issparse(table) else table.sparse.to_dense()


def shuffles_of(table: Any) -> frozenset[str]:
    """The shuffles that give a Dask result's rows in another order on each run."""
    keys = table.__dask_graph__() if hasattr(type(table), "__dask_graph__") else ()
    names = {str(key[0] if isinstance(key, tuple) else key) for key in keys}
    is_pending = any(name.startswith(_BARRIERS) for name in names)
    return frozenset(n for n in names if is_pending and n.startswith(_SHUFFLES))


def require_same_order(tables: Mapping[str, Any]) -> None:
    if len(tables) > 1 and len(set(map(shuffles_of, tables.values()))) > 1:
        raise ValueError(
            f"The rows of {' and '.join(tables)} cannot be paired: they do not share "
            "one Dask shuffle (as by shuffle, merge, set_index or sort_values), which "
            f"keeps no order among rows. {PERSIST}"
        )


def _collect(tables: dict[str, Any]) -> dict[str, Any]:
    if not (lazy := {name: t for name, t in tables.items() if is_dask(t)}):
        return tables
    from dask import compute, delayed

    paired = {k: t for k, t in tables.items() if k in lazy or hasattr(t, "__len__")}
    require_same_order(paired)
    for name, table in lazy.items():
        _require_room(table, name)
    if len(lazy) == 1:
        return tables | {name: table.compute() for name, table in lazy.items()}
    wholes = []
    for table in lazy.values():  # optimised, each would get a shuffle of its own
        parts = table.to_delayed(optimize_graph=False)
        join, options = table.__dask_postcompute__()
        parts = parts if isinstance(parts, list) else parts.tolist()
        wholes.append(delayed(join)(parts, *options))
    return tables | dict(zip(lazy, compute(*wholes), strict=True))


def _require_room(table: Any, name: str) -> None:
    cannot = (
        f"{name} is a Dask table, and this method cannot work chunk by chunk, as "
        "BetaCovariance, BetaLDA, BetaQDA, BetaPCA, MMRegressor, BetaRegressor and "
        "EvolutionaryLTS can."
    )
    if hasattr(table, "compute_chunk_sizes") and math.isnan(table.size):
        table = table.copy().compute_chunk_sizes()
    if (n_cells := len(table) * math.prod(table.shape[1:])) > MOST_CELLS:
        raise ValueError(
            f"{cannot} Collecting it would take {8 * n_cells / 1e9:,.1f} GB. Pass a "
            "sample of its rows, or call its compute() if it fits in memory."
        )
    if name == "X":
        order = f" A shuffle leaves its rows in no fixed order. {PERSIST}"
        warn(f"{cannot} It is collected into memory.{order * bool(shuffles_of(table))}")
