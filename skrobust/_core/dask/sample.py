"""The rows of a Dask table on which a fit finds its start and makes its choices."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from skrobust._core.arrays import Floats, Indices
from skrobust._core.dask.chunks import Chunks, Source
from skrobust._core.inputs.collecting import MOST_CELLS
from skrobust._core.inputs.tables import require_columns
from skrobust._core.numeric.selection import sample_of
from skrobust._core.stats.units import centers_and_scales

_ROWS, _CELLS, _ROWS_PER_COLUMN = 100_000, 10**7, 20
_STRAYS_PER_PIECE = 100


def draw_sample(
    X: Any, y: Any, n_judged: Callable[[int], int], *, has_labels: bool = False
) -> tuple[Any, Any, Source]:
    """Some rows of `X` and `y` in memory, or all of a small table; and their source.

    A fit in memory judges a table by some `sample_of` its rows, whose size `n_judged`
    gives for a number of columns. It will find those very rows in the sample.
    """
    require_columns(X, "X")
    chunks = Chunks(X, y, has_labels=has_labels)
    tallies = chunks.map(partial(_tally, has_labels))
    chunks.sizes = [sum(piece.total() for piece in chunk) for chunk in tallies]
    counts: Counter = sum((piece for chunk in tallies for piece in chunk), Counter())
    if not counts:
        raise ValueError("X has no rows: n_samples=0.")

    judged = n_judged(chunks.n_columns)
    size = _size(counts, chunks.n_columns, judged)
    ranks = {label: _ranks(n, size, judged) for label, n in sorted(counts.items())}
    X, y = _collect(chunks, tallies, ranks)
    if not (is_whole := len(X) == counts.total()):
        X, y = _with_strays(chunks, X, y)
    if chunks.columns is not None:
        import pandas as pd

        X = pd.DataFrame(X, columns=chunks.columns, copy=False)
    return X, y, Source(chunks, np.array([counts[k] for k in ranks]), is_whole)


def _tally(has_labels: bool, X: Floats, y: Any) -> Counter:
    if not has_labels:
        return Counter({None: len(X)})
    labels, counts = np.unique(y, return_counts=True)
    return Counter(dict(zip(labels.tolist(), counts.tolist(), strict=True)))


def _size(counts: Counter, n_columns: int, n_judged: int) -> int:
    """The size of the sample of each class."""
    wanted = max(_ROWS // len(counts), 3 * n_judged)
    affordable = _CELLS // (n_columns * len(counts))
    size = max(min(wanted, affordable), _ROWS_PER_COLUMN * n_columns, 1000)
    n_cells = n_columns * sum(min(n, size) for n in counts.values())
    if n_cells > MOST_CELLS:
        raise ValueError(
            f"With n_features={n_columns}, the sample that a fit to a Dask table "
            f"starts from would take {8 * n_cells / 1e9:,.1f} GB, and the limit is "
            f"{MOST_CELLS:.0e} cells. Reduce the columns first."
        )
    return size


def _ranks(n_rows: int, size: int, n_judged: int) -> Indices:
    """`size` random rows, whose own `sample_of` is that of all."""
    if n_rows <= size:
        return np.arange(n_rows)
    drawn = np.random.default_rng(1).choice(n_rows, size, replace=False)
    if size <= n_judged:
        return drawn
    judged: Any = sample_of(n_rows, n_judged)
    is_judged = np.zeros(size, dtype=bool)
    is_judged[sample_of(size, n_judged)] = True
    drawn[~is_judged] = drawn[~np.isin(drawn, judged)][: size - n_judged]
    drawn[is_judged] = judged
    return drawn


def _collect(
    chunks: Chunks, tallies: list[list[Counter]], ranks: dict[Any, Indices]
) -> tuple[Floats, Any]:
    """The rows of these ranks within their classes, class by class."""
    ordered, pickers = {k: np.sort(r) for k, r in ranks.items()}, []
    seen: Counter = Counter()
    for chunk in tallies:
        wanted = []
        for tally in chunk:
            wanted.append({k: _among(ordered[k], seen[k], n) for k, n in tally.items()})
            seen.update(tally)
        pickers.append(partial(_pick, wanted))
    parts = [piece for chunk in chunks.map_each(pickers) for piece in chunk]
    X, y = _stack([part[k] for k in ranks for part in parts if k in part])
    firsts = np.cumsum([0, *map(len, ranks.values())])
    indices = [
        ordered[k].searchsorted(ranks[k]) + firsts[i] for i, k in enumerate(ranks)
    ]
    return _rows_of(X, y, np.concatenate(indices))


def _among(ranks: Indices, first: int, count: int) -> Indices:
    return ranks[slice(*ranks.searchsorted([first, first + count]))] - first


def _pick(wanted: list[dict[Any, Indices]], X: Floats, y: Any) -> dict:
    """Called for each piece of a chunk in turn, it takes that one's entry."""
    picked = {}
    for label, ranks in (wanted.pop(0) if wanted else {}).items():
        rows = np.arange(len(X)) if label is None else np.flatnonzero(y == label)
        if ranks.size and ranks[-1] >= rows.size:
            raise ValueError("The Dask table changed between two reads. Persist it.")
        picked[label] = _rows_of(X, y, rows[ranks])
    return picked


def _with_strays(chunks: Chunks, X: Floats, y: Any) -> tuple[Floats, Any]:
    """Add rows that leave the span of the sample, as those of a rare category do."""
    units = centers_and_scales(X.T)
    _, spreads, axes = np.linalg.svd(np.linalg.qr(_directions(X, *units), mode="r"))
    if not (unseen := axes[spreads <= 1e-10 * spreads[0]]).size:
        return X, y
    found = chunks.map(partial(_strays, units, unseen))
    strays, targets = _stack([piece for chunk in found for piece in chunk])
    rows = sample_of(len(strays), len(X) // 10)
    return _stack([(X, y), _rows_of(strays, targets, rows)])


def _strays(units: tuple, unseen: Floats, X: Floats, y: Any) -> tuple[Floats, Any]:
    rows = np.flatnonzero(np.abs(_directions(X, *units) @ unseen.T).max(axis=1) > 1e-6)
    return _rows_of(X, y, rows[sample_of(rows.size, _STRAYS_PER_PIECE)])


def _directions(X: Floats, centers: Floats, scales: Floats) -> Floats:
    """The rows with a 1 in front, each scaled so that none outweighs the others."""
    with np.errstate(over="ignore"):
        scaled = ((X - centers) / scales).clip(-1e100, 1e100)
    points = np.column_stack([np.ones(len(X)), scaled])
    return points / np.abs(points).max(axis=1, keepdims=True)


def _rows_of(X: Floats, y: Any, rows: Any) -> tuple[Floats, Any]:
    return X[rows], None if y is None else y[rows]


def _stack(parts: list[tuple[Floats, Any]]) -> tuple[Floats, Any]:
    tables, targets = zip(*parts, strict=True)
    return np.vstack(tables), None if targets[0] is None else np.concatenate(targets)
