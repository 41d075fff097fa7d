"""A user's table of numbers and text, read by columns and never copied whole."""

from collections import Counter
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils.validation import check_array

from skrobust._core.arrays import Floats, Indices
from skrobust._core.inputs import frames
from skrobust._core.inputs.collecting import as_dense
from skrobust._core.inputs.tables import as_numbers, require_columns, require_finite

_LOOKS_CATEGORICAL = ("category", "dictionary", "Categorical", "Enum")


class Text(NamedTuple):
    """A column as its sorted labels and each row's index among them, −1 if missing."""

    labels: list[str]
    codes: Indices


class Table:
    """An array, a list of rows, or a frame of pandas, polars or pyarrow.

    `missing` is a number that stands for no value, as NaN and None do.
    """

    def __init__(self, X: Any, missing: int | None = None, name: str = "X") -> None:
        X = as_dense(X, name)
        require_columns(X, name)
        self.missing, self.name = missing, name
        self.rows: Indices | slice = slice(None)
        self.names: list | None = None
        if frames.is_frame(X):
            self.names, dtypes = list(frames.names_of(X)), frames.dtypes_of(X)
            if repeated := [n for n, count in Counter(self.names).items() if count > 1]:
                raise ValueError(f"{name} has several columns named {repeated[0]!r}.")
            spelled = {dtype: str(dtype) for dtype in set(dtypes)}
            self._dtypes = [spelled[dtype] for dtype in dtypes]
        else:
            X = frames.as_array(X)
            self._dtypes = [str(X.dtype)] * (X.shape[-1] if X.ndim else 0)
        self.data, self.shape = X, X.shape
        if len(X.shape) != 2 or 0 in X.shape:  # raise, in familiar words
            check_array(frames.as_array(X), dtype=None, ensure_all_finite=False)

    def keep(self, rows: Indices | slice) -> None:
        """From now on, read only these rows."""
        if not isinstance(rows, slice):
            self.rows, self.shape = rows, (rows.size, self.shape[1])

    def title(self, j: int) -> str:
        return f"Column {j if self.names is None else self.names[j]!r} of {self.name}"

    def is_categorical(self, j: int) -> bool:
        return self._dtypes[j].startswith(_LOOKS_CATEGORICAL)

    def is_boolean(self, j: int) -> bool:
        return self._dtypes[j].lower().startswith("bool")

    def block(self, columns: slice) -> np.ma.MaskedArray | None:
        """Neighbouring columns in their own dtype, if all are plainly numbers."""
        kinds = {dtype.lower() for dtype in set(self._dtypes[columns])}
        if any(not _is_plain_number(kind) for kind in kinds):
            return None
        values = self.cells(columns)
        if values.dtype.kind not in "biuf":
            return None
        block = np.ma.getdata(values)
        gaps = np.ma.getmask(values)
        if block.dtype.kind == "f":
            gaps = gaps | np.isnan(block)
        if self.missing is not None:
            gaps = gaps | (block == self.missing)
        return np.ma.masked_array(block, gaps)

    def column(self, j: int) -> Floats | Text:
        """One column, as text or as numbers with NaN for what is missing."""
        cells = self.cells(j)
        if np.ma.is_masked(cells):
            cells = np.where(cells.mask, np.array(None), cells.data.astype(object))
        cells = np.asarray(cells)
        if cells.dtype.kind in "mM":
            raise TypeError(
                f"{self.title(j)} holds dates or durations. Convert them to numbers."
            )
        if cells.dtype.kind == "c":
            raise ValueError(f"Complex data not supported: see {self.title(j)}.")
        if cells.dtype.kind not in "biuf":
            if (text := self._as_text(cells.tolist(), j)) is not None:
                return text
            cells = as_numbers(cells, self.title(j))
        with np.errstate(over="ignore"):  # extended precision overflows to infinity
            values = cells.astype(np.float64)
        if self.missing is not None:
            values[cells == self.missing] = np.nan
        require_finite(values, self.title(j), allow_nan=True)
        return values

    def cells(self, columns: int | slice) -> Any:
        """One column or neighbouring ones, as they are."""
        if self.names is None:
            return self.data[:, columns][self.rows]
        return frames.as_array(frames.select(self.data, columns))[self.rows]

    def _as_text(self, cells: list, j: int) -> Text | None:
        """The cells as text, if each is a label such as a string or `pd.cut`'s bin."""
        try:
            distinct = set(cells)
        except TypeError:  # a cell is a list or the like, which `as_numbers` reports
            return None
        present = [c for c in distinct if not frames.is_gap(c) and c != self.missing]
        if self.is_categorical(j):
            is_text = not all(isinstance(cell, Real) for cell in present)
        else:
            is_text = all(isinstance(cell, str | bytes) for cell in present)
        if not present or not is_text:
            return None
        spelled = {c: c.decode() if isinstance(c, bytes) else str(c) for c in present}
        labels = sorted(set(spelled.values()))
        indices = {label: index for index, label in enumerate(labels)}
        codes = {cell: indices[label] for cell, label in spelled.items()}
        return Text(labels, np.array([codes.get(cell, -1) for cell in cells]))


def _is_plain_number(dtype: str) -> bool:
    is_number = dtype.startswith(("int", "uint", "float", "double", "bool"))
    return is_number and "interval" not in dtype
