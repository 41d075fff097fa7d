"""A frame with text, as the numbers that the model sees, and back."""

import re
from collections import Counter
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.inputs.columns import Table
from skrobust._core.inputs.frames import as_list, dtypes_of, is_frame, is_gap, select
from skrobust._core.inputs.tables import as_numbers
from skrobust.impute._model import FEWEST_IN_A_LEVEL
from skrobust.impute._writing import Filled

_MOST_LABELS = 50
_NUMBERS = Real, Decimal, np.bool_
# As people write them: -1.5e3, 1,5 and 1 234.50, $12, 5% and (7).
_DIGITS = r"(\d{1,3}([,.'\s]\d{3}){1,2}|\d+)([.,]\d*)?|[.,]\d+"
_NUMBER = re.compile(rf"[-+−($€£\s]*({_DIGITS})([eE][-+]?\d+)?[%$€£)\s]*")


class Layout(NamedTuple):
    """For each column: None for numbers, else the labels that get a dummy each.

    A column without labels, such as an identifier, is a constant to the model.
    """

    labels: list[list | None]

    @classmethod
    def of(cls, X: Any) -> Self | None:
        """The layout of `X`; None for an array, or a frame of numbers and booleans."""
        dtypes = dtypes_of(X) if is_frame(X) else []
        if all(getattr(dtype, "kind", "O") in "biuf" for dtype in dtypes):
            return None
        table = Table(X)
        labels = [_labels_of(table, j) for j in range(table.shape[1])]
        if all(own == [] for own in labels):
            raise ValueError(
                f"{table.title(0)} holds dates, identifiers or free text, and X has no "
                "column of numbers or labels."
            )
        is_plain = (
            own is None or (_are_booleans(own) and not table.is_categorical(j))
            for j, own in enumerate(labels)
        )
        return None if all(is_plain) else cls(labels)

    @property
    def starts(self) -> Indices:
        """Each column's first index among the numbers, and then their count."""
        return np.cumsum([0, *(len(own or [None]) for own in self.labels)])

    @property
    def blocks(self) -> list[Indices]:
        pairs = zip(self.starts, self.labels, strict=False)
        return [start + np.arange(len(own)) for start, own in pairs if own]

    @property
    def values(self) -> Floats:
        """What 1 stands for in each of the model's columns; NaN if no number."""
        labels = [[1] if own is None else own or [None] for own in self.labels]
        flat = (label for own in labels for label in own)
        return np.array([v if isinstance(v, _NUMBERS) else np.nan for v in flat], float)

    def moments(self, mean: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        """The mean and covariance of the frame's columns, from those of the model's."""
        values, starts = self.values, self.starts[:-1]
        halfway = np.add.reduceat(covariance * values * values[:, None], starts)
        covariance = np.add.reduceat(halfway, starts, axis=1)
        return np.add.reduceat(mean * values, starts), covariance

    def encode(self, table: Table) -> tuple[Floats, Mask]:
        """The numbers, in which an unknown label is missing; and the frame's gaps."""
        starts, is_missing = self.starts, np.empty(table.shape, bool)
        X = np.zeros((table.shape[0], starts[-1]))
        for j, own in enumerate(self.labels):
            if own is None:
                numbers = as_numbers(table.cells(j), table.title(j), allow_nan=True)
                X[:, starts[j]] = numbers
                is_missing[:, j] = np.isnan(X[:, starts[j]])
                continue
            cells = as_list(_column(table, j))
            is_missing[:, j] = [is_gap(cell) for cell in cells]
            if own:
                _require_same_kind(own, cells, table.title(j))
                code_of = {label: code for code, label in enumerate(own)}
                codes = np.array([code_of.get(cell, -1) for cell in cells])[:, None]
                dummies = np.where(codes < 0, np.nan, codes == np.arange(len(own)))
                X[:, starts[j] : starts[j + 1]] = dummies
        return X, is_missing

    def values_of(self, j: int, X: Floats, table: Table) -> list:
        """One column of the `table`, from numbers without gaps."""
        own, numbers = self.labels[j], X[:, self.starts[j] : self.starts[j + 1]]
        if own:
            return [own[k] for k in numbers.argmax(axis=1)]
        return numbers[:, 0].astype(bool if table.is_boolean(j) else float).tolist()

    def decode(self, table: Table, X: Floats, is_missing: Mask) -> list[Filled]:
        """The frame's columns, with the numbers of `X` and a label in each gap."""
        columns, starts = [], self.starts
        for j, own in enumerate(self.labels):
            given = _column(table, j)
            rows, cells = np.flatnonzero(is_missing[:, j]), None
            if own is None:
                if rows.size or (X[:, starts[j]] != table.cells(j)).any():
                    given = X[:, starts[j]]
            elif own and rows.size:
                cells = as_list(given)
                codes = X[rows, starts[j] : starts[j + 1]].argmax(axis=1)
                for row, code in zip(rows, codes, strict=True):
                    cells[row] = own[code]
            is_typed = table.is_categorical(j) or rows.size < len(X)
            columns.append(Filled(given, cells, is_typed))
        return columns


def _labels_of(table: Table, j: int) -> list | None:
    is_categorical, given = table.is_categorical(j), table.cells(j)
    if not is_categorical and given.ndim == 1 and given.dtype.kind in "iufc":
        return None
    cells = [cell for cell in as_list(_column(table, j)) if not is_gap(cell)]
    if is_categorical or _are_booleans(cells):
        counts = Counter(cells)
        is_names = (
            len(counts) > _MOST_LABELS and max(counts.values()) < FEWEST_IN_A_LEVEL
        )
        return [] if is_names else _commonest(counts) or None
    if all(isinstance(cell, _NUMBERS) for cell in cells):
        return None
    if not any(isinstance(cell, str | bytes) for cell in cells):
        return []  # dates, lists and the like
    _require_words(counts := Counter(cells), table.title(j))
    n_repeated = sum(n for _, n in counts.most_common(_MOST_LABELS) if n > 1)
    return _commonest(counts) if 2 * n_repeated > len(cells) else []


def _commonest(counts: Counter) -> list:
    """The labels that get a dummy. Empty text is none: it should fill no gap."""
    common = [pair for pair in counts.most_common(_MOST_LABELS) if pair[0] != ""]
    labels = [label for label, n in common if n >= min(FEWEST_IN_A_LEVEL, common[0][1])]
    return sorted(labels, key=str)


def _require_words(counts: Counter, title: str) -> None:
    texts = [cell for cell in counts if isinstance(cell, str)]
    if len(texts) == len(counts) and all(map(str.isdecimal, texts)):
        is_padded = any(text[0] == "0" and text != "0" for text in texts)
        is_serial = len(set(map(len, texts))) == 1 and len(texts) == counts.total()
        if is_padded or is_serial:  # postcodes or identifiers
            return
    numbers = [
        n
        for cell, n in counts.items()
        if isinstance(cell, _NUMBERS) or _NUMBER.fullmatch(str(cell))
    ]
    if texts and (2 * len(numbers) > len(counts) or 2 * sum(numbers) > counts.total()):
        example = min(
            texts,
            key=lambda t: (bool(_NUMBER.fullmatch(t)), set(t) <= set("-.0123456789")),
        )
        raise ValueError(
            f"{title} holds text, such as {example!r}, but is mostly numbers. Tell the "
            "file's reader how numbers and gaps are written, or give the column a "
            "categorical dtype if these are labels."
        )


def _require_same_kind(labels: list, cells: list, title: str) -> None:
    if all(isinstance(label, str) for label in labels):
        for cell in cells:
            if not isinstance(cell, str) and not is_gap(cell):
                raise ValueError(f"{title} held text in fit, but now holds {cell!r}.")


def _column(table: Table, j: int) -> Any:
    return select(table.data, j) if table.names else table.cells(j)


def _are_booleans(cells: list) -> bool:
    return bool(cells) and all(isinstance(cell, bool | np.bool_) for cell in cells)
