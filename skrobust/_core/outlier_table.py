"""Which rows an estimator distrusts, and why."""

from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.inputs.arguments import check_count
from skrobust._core.inputs.collecting import pairs_rows
from skrobust._core.inputs.frames import library_of, row_labels
from skrobust._core.text import format_table

# A column's name, the value of its cell, and what the rest of the row predicts.
Cell = tuple[Any, Any, Any]


class Verdict(NamedTuple):
    """The flagged rows have the highest scores. `blame` gives a cell for some rows."""

    scores: Floats
    is_flagged: Mask
    blame: Callable[[Indices], Sequence[Cell]]

    def table(self, X: Any, n_rows: int | None = None) -> dict[str, np.ndarray]:
        """`X` is the user's own table, whose index names the rows."""
        check_count("n_rows", n_rows, minimum=0, also=(None,))
        rows = np.lexsort((-self.scores, ~self.is_flagged))
        rows = rows[: np.count_nonzero(self.is_flagged) if n_rows is None else n_rows]
        with np.errstate(all="ignore"):
            cells = self.blame(rows) if rows.size else []
        can_mix = library_of(X) in (None, "pandas")
        table = {"row": row_labels(X, rows), "score": self.scores[rows]}
        for k, key in enumerate(("column", "value", "expected")):
            table[key] = _as_column([cell[k] for cell in cells], can_mix)
        return table


class OutlierTableMixin:
    @pairs_rows
    def outlier_table(
        self, X: Any, y: Any = None, *, n_rows: int | None = None
    ) -> dict[str, np.ndarray]:
        """List the flagged rows, the worst first, each with the cell most to blame.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows to judge.
        y : array-like of shape (n_samples,), default=None
            Their responses or labels, if the estimator's flags depend on them.
        n_rows : int or None, default=None
            List this many of the worst rows, flagged or not.

        Returns
        -------
        table : dict of ndarray
            For ``pd.DataFrame`` or ``pl.DataFrame``. ``row`` is the index label, or the
            position if `X` has no index. A higher ``score`` is more suspect. ``column``
            names the cell, ``value`` is what it holds, and ``expected`` is what the
            rest of its row predicts.
        """
        check_is_fitted(self)
        return self._verdict(X, y).table(X, n_rows)

    def _verdict(self, X: Any, y: Any) -> Verdict:
        """Validate the user's own `X` and `y`, and judge their rows."""
        raise NotImplementedError


def format_outliers(table: dict[str, np.ndarray], n_rows: int = 10) -> list[str]:
    """The top of an outlier table, for a summary; no lines if it is empty."""
    table = table | {"score": np.array([f"{s:.3g}" for s in table["score"][:n_rows]])}
    columns = [list(map(str, table["row"][:n_rows]))]
    columns += [list(map(_spell, cells[:n_rows])) for cells in list(table.values())[1:]]
    rows = list(zip(*columns, strict=True))
    return [format_table([list(table), *rows])] if rows else []


def _spell(cell: Any) -> str:
    return f"{cell:.7g}" if isinstance(cell, float) else str(cell)


def _as_column(cells: list, can_mix: bool) -> np.ndarray:
    """Only pandas can hold numbers and text in one column. The others get all text."""
    cells = [cell.item() if isinstance(cell, np.generic) else cell for cell in cells]
    if len({isinstance(cell, bool) for cell in cells}) < 2 and all(
        isinstance(cell, Real) for cell in cells
    ):
        return np.array(cells)
    return np.fromiter(cells if can_mix else map(str, cells), object, len(cells))
