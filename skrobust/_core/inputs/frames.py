"""The containers of pandas, polars and pyarrow: their cells, and results like them."""

import sys
from numbers import Number
from typing import Any

import numpy as np

_CONTAINERS = {
    "pandas": ("DataFrame", "Series", "Index"),
    "polars": ("DataFrame", "Series"),
    "pyarrow": ("Table", "RecordBatch", "Array", "ChunkedArray"),
}
_CAN_BE_NAN = Number, np.datetime64
_STAND_FOR_NOTHING = "NAType", "NaTType"


def library_of(x: Any) -> str | None:
    """The library of a frame or a column, told without importing any."""
    if isinstance(x, np.ndarray):
        return None
    for library, kinds in _CONTAINERS.items():
        module = sys.modules.get(library)
        if any(isinstance(x, getattr(module, kind, ())) for kind in kinds):
            return library
    return None


def is_dask(table: Any) -> bool:
    return hasattr(type(table), "__dask_graph__") and hasattr(table, "npartitions")


def is_frame(x: Any) -> bool:
    return library_of(x) is not None and len(getattr(x, "shape", ())) == 2


def names_of(table: Any) -> Any:
    """The names of a frame's columns; None for an array."""
    is_arrow = library_of(table) == "pyarrow"
    return getattr(table, "column_names" if is_arrow else "columns", None)


def row_labels(X: Any, rows: np.ndarray) -> np.ndarray:
    """What to call these rows: their labels in a pandas index, else their positions."""
    has_index = library_of(X) == "pandas" and hasattr(X, "iloc")
    return X.index[rows].to_numpy() if has_index else rows


def dtypes_of(frame: Any) -> list:
    return frame.schema.types if library_of(frame) == "pyarrow" else list(frame.dtypes)


def select(frame: Any, columns: int | slice) -> Any:
    """One column, or a frame of neighbouring ones."""
    library = library_of(frame)
    if library != "pyarrow":
        return frame.iloc[:, columns] if library == "pandas" else frame[:, columns]
    if isinstance(columns, slice):
        return frame.select(range(frame.num_columns)[columns])
    return frame.column(columns)


def as_array(x: Any) -> np.ndarray:
    """The cells of any container as they are, with its gaps missing, NaN or masked."""
    library = library_of(x)
    if library in ("polars", "pyarrow") and is_frame(x):
        return _side_by_side([as_array(select(x, j)) for j in range(x.shape[1])])
    if library == "pyarrow":
        return _decoded(x).to_numpy(zero_copy_only=False)
    if np.ma.isMaskedArray(x):
        return x
    cells = np.asarray(x)
    if isinstance(x, list | tuple) and cells.dtype.kind in "SU":
        return np.asarray(x, dtype=object)  # one string had made strings of all
    return cells


def as_list(column: Any) -> list:
    """A column as Python's own values, which keep large integers and time zones."""
    ways = {"pyarrow": "to_pylist", "polars": "to_list"}
    return getattr(column, ways.get(library_of(column) or "", "tolist"))()


def as_cell(value: Any) -> Any:
    """What a loop over an Arrow array gives, as Python's own."""
    return value.as_py() if hasattr(value, "as_py") else value


def is_missing(value: Any) -> bool:
    """Whether this is one of the objects, other than NaN, that stand for no value."""
    is_nothing = value is None or value is np.ma.masked
    return is_nothing or type(value).__name__ in _STAND_FOR_NOTHING


def is_gap(cell: Any) -> bool:
    if type(cell) is str:  # the commonest case, far faster
        return False
    return is_missing(cell) or (isinstance(cell, _CAN_BE_NAN) and bool(cell != cell))


def like(x: Any, values: np.ndarray) -> Any:
    """`values` in the container of `x`, with its index and names."""
    library = library_of(x)
    if library == "pandas" and hasattr(x, "iloc"):
        pandas = sys.modules[library]
        if is_frame(x):
            return pandas.DataFrame(values, x.index, x.columns, copy=False)
        return pandas.Series(values, x.index, name=x.name, copy=False)
    if library == "polars":
        polars = sys.modules[library]
        if is_frame(x):
            return polars.DataFrame(values, x.columns, orient="row").fill_nan(None)
        return polars.Series(x.name, values, nan_to_null=True)
    return values


def _decoded(column: Any) -> Any:
    """A plain Arrow column. NumPy would misread the nulls of a dictionary."""
    import pyarrow as pa
    from pyarrow import compute

    if pa.types.is_run_end_encoded(column.type):
        column = compute.run_end_decode(column)
    if not pa.types.is_dictionary(column.type):
        return column
    chunks = getattr(column, "chunks", [column])
    decoded = [chunk.dictionary_decode() for chunk in chunks]
    return pa.chunked_array(decoded, column.type.value_type)


def _side_by_side(columns: list[np.ndarray]) -> np.ndarray:
    if len(kinds := {c.dtype.kind for c in columns}) > 1 and kinds - set("biuf"):
        columns = [column.astype(object) for column in columns]
    return np.column_stack(columns) if columns else np.empty((0, 0))
