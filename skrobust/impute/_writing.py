"""Columns put together as a frame, with their types."""

from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from skrobust._core.inputs.frames import as_list, is_gap, library_of


class Filled(NamedTuple):
    """A column as it was `given`, and all its `cells` if some are new."""

    given: Any
    cells: list | None = None
    is_typed: bool = True  # the type of a column of gaps alone says nothing


def as_table(columns: list[Filled], names: list, X: Any, library: str | None) -> Any:
    """A frame of that library, with the index of `X`; for None, an array of objects."""
    if library is None:
        return np.array([c.cells or as_list(c.given) for c in columns], dtype=object).T
    module = import_module(library)
    made = [_as_column(column, module) for column in columns]
    if library == "pyarrow":
        return module.table(made, names=names)
    if library == "polars":
        return module.DataFrame(dict(zip(names, made, strict=True)))
    frame = module.concat([c.reset_index(drop=True) for c in made], axis=1)
    index = X.index if library_of(X) == library else frame.index
    return frame.set_axis(index).set_axis(names, axis=1)


def _as_column(column: Filled, module: Any) -> Any:
    given, cells, is_typed = column
    library = module.__name__
    is_own = library_of(given) == library
    if is_own and cells is None:
        return given
    make = module.array if library == "pyarrow" else module.Series
    if cells is None and isinstance(given, np.ndarray) and given.dtype != object:
        return make(given)
    if cells is None:
        return make([None if is_gap(cell) else cell for cell in as_list(given)])
    if not (is_own and is_typed):
        return make(cells)
    if library == "pyarrow":
        return make(cells, given.type)
    dtype = given.dtype
    if library == "pandas" and dtype == "category":
        dtype = module.CategoricalDtype(_extended(dtype, cells), dtype.ordered)
    elif library == "polars" and isinstance(dtype, module.Enum):
        dtype = module.Enum(_extended(dtype, cells))
    return make(cells, dtype=dtype)


def _extended(dtype: Any, cells: list) -> Any:
    """New rows may come with fewer categories than the fit saw."""
    known = as_list(dtype.categories)
    every = list(dict.fromkeys(known + cells))
    return dtype.categories if len(every) == len(known) else every
