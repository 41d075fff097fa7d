"""All conditions on single columns that a rule may use, and where each is true."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.inputs.columns import Table, Text
from skrobust._core.numeric.bits import Bits
from skrobust.classify._logic.columns.genotypes import meaning, notation_of
from skrobust.classify._logic.columns.rows import Layout

_OPERATORS = ("==", "!=", "<=", ">")
EQUAL, UNEQUAL = range(2)
_BLOCK_CELLS = 2**22
MOST_LEVELS = 255
_MOST_GUESSED_LEVELS = 10
_MOST_CUTS = 64
# As spreadsheets spell them: with any separators, a sign, a currency or a percent sign.
_NUMBER = re.compile(r"[-+−($€£\s]*[.,]?\d[\d.,'\s]*(e[-+]?\d+)?[-)%$€£\s]*", re.I)
_FRACTION = re.compile(r"[.,]\d*[1-9]")


class _Batch(NamedTuple):
    """Literals. A level is ``bounds[:, 0]``; a threshold lies between the bounds."""

    columns: Indices
    operators: Indices
    bounds: Floats
    is_heterozygous: Mask
    sets: Bits


class Literals:
    """The literals of a table, by column. `sets` holds the rows that meet each.

    `categorical` marks the numeric columns that hold levels; None guesses them.
    """

    def __init__(
        self,
        table: Table,
        layout: Layout,
        categorical: Mask | None,
        skip_heterozygous: bool,
    ) -> None:
        self._table, self._layout = table, layout
        self._categorical, self._skip_heterozygous = categorical, skip_heterozygous
        self._labels: dict[int, list[str]] = {}
        self.notations: dict[int, str] = {}
        n_rows, n_columns = table.shape
        width = max(_BLOCK_CELLS // n_rows, 8)
        store, parts = bytearray(), []  # grows in place, unlike an array
        for first in range(0, n_columns, width):
            batches = self._of_block(np.arange(first, min(first + width, n_columns)))
            batch = _Batch(*map(np.concatenate, zip(*batches, strict=True)))
            order = batch.columns.argsort(kind="stable")
            store += batch.sets[order].data
            parts.append([field[order] for field in batch[:-1]])
        fields = map(np.concatenate, zip(*parts, strict=True))
        self.columns, self.operators, self._bounds, self.is_heterozygous = fields
        self.sets = np.frombuffer(store, np.uint64).reshape(-1, layout.everyone.size)

    def for_layout(self, layout: Layout) -> "Literals":
        """The literals of this table under other labels, on which thresholds depend."""
        return Literals(self._table, layout, self._categorical, self._skip_heterozygous)

    def describe(self, index: int) -> tuple[int, str, Any]:
        """A literal's column, operator and value, in the user's terms."""
        j, operator = int(self.columns[index]), _OPERATORS[self.operators[index]]
        value, upper = self._bounds[index].tolist()
        if j in self._labels:
            return j, operator, self._labels[j][int(value)]
        if operator in ("<=", ">"):
            value = _roundest_between(value, upper)
        elif self._table.is_boolean(j):
            return j, operator, bool(value)
        is_whole = value.is_integer() and abs(value) < 1e15
        return j, operator, int(value) if is_whole else value

    def _of_block(self, columns: Indices) -> Iterator[_Batch]:
        """Columns of up to three consecutive codes go together, the rest one by one."""
        block = self._table.block(slice(columns[0], columns[-1] + 1))
        if block is not None:
            codes, lowest, is_coded = _as_three_codes(block)
            if self._categorical is not None:
                is_coded &= self._categorical[columns]
            sets = self._layout.pack(codes, 3)[is_coded]
            levels = lowest[is_coded, None] + np.arange(3.0)
            is_middle = np.outer(np.all(sets.any(axis=2), axis=1), np.arange(3) == 1)
            yield self._equalities(columns[is_coded], levels, sets, is_middle)
            columns = columns[~is_coded]
        for j in columns.tolist():
            column = self._table.column(j)
            if isinstance(column, Text):
                yield self._of_text(j, column)
            else:
                yield from self._of_numbers(j, column)

    def _of_text(self, j: int, text: Text) -> _Batch:
        if not self._is_declared(j) and (number := measurement_among(text.labels)):
            raise ValueError(
                f"{self._table.title(j)} holds text, such as {number!r}, that reads "
                "as numbers. Convert it, or list it in categorical_features."
            )
        self.notations[j] = notation = notation_of(text.labels)
        meanings = [meaning(label, notation) for label in text.labels]
        levels = sorted({level for level in meanings if level is not None})
        self._require_few(j, len(levels))
        counts = np.bincount(text.codes + 1)[1:]
        commonest = {meanings[i]: text.labels[i] for i in counts.argsort(kind="stable")}
        self._labels[j] = [commonest[level] for level in levels]
        indices = [len(levels) if m is None else levels.index(m) for m in meanings]
        codes = np.array([*indices, len(levels)])[text.codes]
        is_mixed = [notation != "text" and len(set(level)) > 1 for level in levels]
        values = np.arange(len(levels))[None]
        bits = self._layout.pack(codes[:, None], len(levels))
        return self._equalities(np.array([j]), values, bits, np.array([is_mixed], bool))

    def _of_numbers(self, j: int, values: Floats) -> Iterator[_Batch]:
        levels = np.unique(values[~np.isnan(values)])
        codes = levels.searchsorted(values)  # NaN comes after the last level
        is_declared = self._is_declared(j)
        is_guessed = (
            self._categorical is None
            and levels.size <= _MOST_GUESSED_LEVELS
            and np.array_equal(levels, levels.round())
        )
        if is_declared or is_guessed:
            self._require_few(j, levels.size)
            sets = self._layout.pack(codes[:, None], levels.size)
            is_middle = (np.arange(levels.size) == 1) & (levels.size == 3)
            yield self._equalities(np.array([j]), levels[None], sets, is_middle[None])
        # More than three codes may be ordered or not, so they get both kinds.
        if not (is_declared or (is_guessed and levels.size <= 3)):
            yield self._thresholds(j, levels, codes)

    def _equalities(
        self, columns: Indices, levels: np.ndarray, sets: Bits, is_heterozygous: Mask
    ) -> _Batch:
        """== and != for each level that occurs, unless != repeats the other level."""
        occurs = sets.any(axis=2)
        n_levels = occurs.sum(axis=1, keepdims=True)
        # Beside one other genotype, the heterozygous one is better named as not that.
        is_left_out = is_heterozygous & (self._skip_heterozygous | (n_levels == 2))
        is_equal = occurs & ~is_left_out & (n_levels > 1)
        is_repeat = (n_levels == 2) & (is_equal.sum(axis=1, keepdims=True) == 2)
        is_kept = np.stack([is_equal, is_equal & ~is_repeat], axis=2)
        index, level, operators = np.nonzero(is_kept)
        chosen = sets[index, level]
        negated = np.flatnonzero(operators)
        chosen[negated] ^= np.bitwise_or.reduce(sets, axis=1)[index[negated]]
        bounds = np.repeat(levels[index, level, None], 2, axis=1).astype(np.float64)
        return _Batch(
            columns[index], operators, bounds, is_heterozygous[index, level], chosen
        )

    def _thresholds(self, j: int, levels: Floats, codes: Indices) -> _Batch:
        """<= and > for the gaps after some of the levels."""
        cuts = _class_boundaries(codes, self._layout.classes, levels.size)
        # A cut takes two bits per row: a gigabyte in all, or else a byte per cell.
        most = np.clip(2**32 // (codes.size * self._table.shape[1]), 4, _MOST_CUTS)
        if cuts.size > most:
            cuts = cuts[(2 * np.arange(most) + 1) * cuts.size // (2 * most)]
        bins = np.append(cuts, levels.size - 1).searchsorted(codes)
        sets = self._layout.pack(bins[:, None], cuts.size + 1)[0]
        below = np.bitwise_or.accumulate(sets)
        return _Batch(
            np.full(2 * cuts.size, j),
            np.repeat([2, 3], cuts.size),
            np.tile(np.column_stack([levels[cuts], levels[cuts + 1]]), (2, 1)),
            np.zeros(2 * cuts.size, dtype=bool),
            np.concatenate([below[:-1], below[:-1] ^ below[-1]]),
        )

    def _is_declared(self, j: int) -> bool:
        is_listed = self._categorical is not None and bool(self._categorical[j])
        return is_listed or self._table.is_categorical(j)

    def _require_few(self, j: int, n_levels: int) -> None:
        if n_levels > MOST_LEVELS:
            raise ValueError(
                f"{self._table.title(j)} has {n_levels} levels, and the limit is "
                f"{MOST_LEVELS}. Drop it if it identifies rows, or merge rare levels."
            )


def _as_three_codes(block: np.ma.MaskedArray) -> tuple[np.ndarray, np.ndarray, Mask]:
    """Codes 0 to 2 and 3 for missing, each column's offset, and where that holds."""
    values = block.filled(0)
    gaps = np.ma.getmaskarray(block).view(np.uint8)
    with np.errstate(invalid="ignore"):
        small = values.astype(np.int8, order="C")
    # Arithmetic, because assigning through a mask takes ten times as long.
    lowest = (small + 127 * gaps.view(np.int8)).min(axis=0)
    codes = (small - lowest).view(np.uint8) * (1 - gaps)
    is_coded = (small == values).all(axis=0) & (codes.max(axis=0) <= 2)
    codes += 3 * gaps
    codes &= 3  # the other columns are packed too, and then dropped
    return codes, lowest, is_coded


def _class_boundaries(codes: Indices, classes: Indices, n_levels: int) -> Indices:
    """The levels whose rows and those of the next are not all of one class.

    A threshold anywhere else does no better than one moved to such a gap.
    """
    some_class = np.zeros(n_levels + 1, np.intp)
    some_class[codes] = classes
    is_mixed = np.zeros(n_levels + 1, bool)
    is_mixed[codes[some_class[codes] != classes]] = True
    is_mixed, some_class = is_mixed[:-1], some_class[:-1]
    return np.flatnonzero(is_mixed[:-1] | is_mixed[1:] | (np.diff(some_class) != 0))


def _roundest_between(lower: float, upper: float) -> float:
    """The number with the fewest digits in the middle half of a gap."""
    middle, margin = lower / 2 + upper / 2, upper / 4 - lower / 4
    for digits in range(-1, 17):
        value = float(f"{middle:.{digits}e}") if digits >= 0 else 0.0
        if abs(value - middle) <= margin and lower <= value < upper:
            return value
    return lower


def measurement_among(labels: list[str]) -> str | None:
    """A label that shows the column to hold numbers left as text, and not codes."""
    numbers = [label for label in labels if _NUMBER.fullmatch(label.strip())]
    if 2 * len(numbers) <= len(labels):
        return None
    if len(numbers) > _MOST_GUESSED_LEVELS:
        return numbers[0]
    return next(filter(_FRACTION.search, numbers), None)
