"""The cell of a row that is most to blame, for rows alone, responses and labels.

With precision P, a cell's residual given the rest of its row is (Px)ⱼ / √Pⱼⱼ. Its
square is what the row's squared distance loses without that cell, so the largest one
belongs to the likeliest single error. Each function takes the user's own `X` and `y`.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import chdtri

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.inputs.collecting import MOST_CELLS, as_dense, is_sparse
from skrobust._core.inputs.frames import as_array, is_frame, names_of, select
from skrobust._core.inputs.tables import as_numbers, read_labels, validate_targets
from skrobust._core.numeric.selection import sample_of
from skrobust._core.outlier_table import Cell, Verdict

_REMOTE_SHARE = 0.01  # of regular rows, in which a feature may seem out of place
_FEWEST_ROWS, _MOST_ROWS = 10, 20_000
_RIDGE = 1e-8


def blame_cells(
    X: Any,
    scores: Floats,
    is_flagged: Mask,
    locations: Sequence[Floats] | Floats,
    whiteners: Sequence[Floats] | Floats,
    components: Indices | None = None,
    ranges: Floats | None = None,
) -> Verdict:
    """For rows that each belong to one of some normal `components`; None is the first.

    A whitener W has W W' = P, and is a vector if P is diagonal. A column's values
    between its finite `ranges[0]` and `ranges[1]` are levels, which are not blamed.
    """

    def blame(rows: Indices) -> list[Cell]:
        names, values = _numeric_columns(X, rows)
        own = np.zeros(rows.size, np.intp) if components is None else components[rows]
        sizes, expected = np.empty((2, *values.shape))
        for k in np.unique(own):
            normal = Normal(locations[k], whiteners[k])
            sizes[own == k], expected[own == k] = normal.compare(values[own == k])
        if ranges is not None:
            is_level = np.isfinite(ranges[0]) & (values.clip(*ranges[:2]) == values)
            sizes[is_level] = -1 / (1 + sizes[is_level])  # last, but still in order
        return _cells(names, values, expected, sizes.argmax(axis=1))

    return Verdict(scores, is_flagged, blame)


def blame_responses(
    X: Any, y: Any, scores: Floats, is_flagged: Mask, predictions: Floats
) -> Verdict:
    """For a regression. `predictions` have a column for each output, or are a vector.

    A feature is blamed if it is out of place among the other features, and explains
    more than the response does. That is measured on the rows that are not flagged.
    """

    def blame(rows: Indices) -> list[Cell]:
        Y = validate_targets(y).reshape(scores.size, -1)
        fitted, regular = predictions.reshape(Y.shape), _regular_rows(is_flagged)
        errors = np.abs(Y - fitted)
        units = np.mean(errors[regular] if regular.size else np.abs(Y), axis=0)
        worst = np.nan_to_num(errors[rows] / units).argmax(axis=1)
        cells = _cells(target_names(y, Y.shape[1]), Y[rows], fitted[rows], worst)

        names, values = _numeric_columns(X, np.append(regular, rows))
        if names and regular.size >= _FEWEST_ROWS:
            known, values = np.split(values, [regular.size])
            is_remote = _are_remote(known, values)
            joint = Normal.of(np.hstack([known, Y[regular]]))
            sizes, expected = joint.compare(np.hstack([values, Y[rows]]))
            sizes[:, : len(names)] *= is_remote
            for i, j in enumerate(sizes.argmax(axis=1)):
                if j < len(names) and is_remote[i, j]:
                    cells[i] = names[j], values[i, j], expected[i, j]
        return cells

    return Verdict(scores, is_flagged, blame)


def blame_labels(
    X: Any, y: Any, scores: Floats, is_flagged: Mask, suggested: np.ndarray
) -> Verdict:
    """For a classifier. `suggested` is each row's likeliest label.

    A feature is blamed if it is out of place both in the row's own class and in the
    suggested one. That is measured on the rows that are not flagged.
    """

    def blame(rows: Indices) -> list[Cell]:
        labels, regular = read_labels(scores, y), _regular_rows(is_flagged)
        [name] = target_names(y, 1)
        cells = [(name, labels[row], suggested[row]) for row in rows]

        names, values = _numeric_columns(X, np.append(regular, rows))
        if names and regular.size >= _FEWEST_ROWS:
            known, values = np.split(values, [regular.size])
            classes, codes = np.unique(labels[regular], return_inverse=True)
            means = np.array([_mean(known[codes == k]) for k in range(classes.size)])
            mean_of, overall = dict(zip(classes, means, strict=True)), _mean(known)
            own, other = (
                np.array([mean_of.get(label, overall) for label in given[rows]])
                for given in (labels, suggested)
            )
            is_remote = _are_remote(known, values, means[codes], [own, other])
            sizes, expected = Normal.of(known - means[codes]).compare(values - own)
            for i, j in enumerate(np.where(is_remote, sizes, 0).argmax(axis=1)):
                if is_remote[i, j]:
                    cells[i] = names[j], values[i, j], expected[i, j] + own[i, j]
        return cells

    return Verdict(scores, is_flagged, blame)


class Normal(NamedTuple):
    location: Floats
    whitener: Floats

    @classmethod
    def of(cls, X: Floats) -> Self:
        """From regular rows. The fewer they are, the less their correlations count."""
        (n, p), location = X.shape, _mean(X)
        centered = np.where(np.isfinite(X), X - location, 0)
        deviations = np.hypot.reduce(centered, axis=0) / np.sqrt(n)
        deviations = np.fmax(deviations, _RIDGE * np.abs(location) + 1e-300)
        if p >= n:
            return cls(location, 1 / deviations)
        scaled, share = np.nan_to_num(centered / deviations), (p / n) ** 2 + _RIDGE
        values, vectors = np.linalg.eigh(scaled.T @ scaled / n)
        whitener = vectors / np.sqrt((1 - share) * values + share)
        return cls(location, whitener / deviations[:, None])

    def compare(self, X: Floats) -> tuple[Floats, Floats]:
        """The size of each cell's residual, and its expected value. Gaps have none."""
        centered = np.where(np.isnan(X), 0, X - self.location)
        if self.whitener.ndim == 1:
            sizes = np.abs(centered * self.whitener)
            return sizes, np.broadcast_to(self.location, X.shape)
        roots = np.hypot.reduce(self.whitener, axis=1).clip(1e-300)
        directions = self.whitener / roots[:, None]
        partial = directions @ directions.T
        np.fill_diagonal(partial, 0)  # exactly, or a huge cell would predict itself
        scaled = (centered * roots).clip(-1e300, 1e300)
        predicted = -scaled @ partial
        sizes = np.where(np.isnan(X), 0, np.abs(scaled - predicted))
        return sizes, self.location + predicted / roots


def _are_remote(
    known: Floats, X: Floats, known_means: Any = 0, means: Sequence = (0,)
) -> Mask:
    """The cells of `X` that are farther out, from all `means`, than the `known` ones.

    The limit is the normal one or, for a long tail, that of the known cells. The two
    values of a dummy are never remote.
    """
    normal = Normal.of(known - known_means)
    limits = np.quantile(normal.compare(known - known_means)[0], 1 - _REMOTE_SHARE, 0)
    limits = np.maximum(limits, np.sqrt(chdtri(1, _REMOTE_SHARE / X.shape[1])))
    low, high = np.fmin.reduce(known), np.fmax.reduce(known)
    is_dummy = ~((low < known) & (known < high)).any(axis=0)
    is_level = is_dummy & np.where(low < high, (low == X) | (high == X), np.abs(X) <= 1)
    return np.all([normal.compare(X - m)[0] > limits for m in means], 0) & ~is_level


def _regular_rows(is_flagged: Mask) -> Indices:
    rows = np.flatnonzero(~is_flagged)
    return rows[sample_of(rows.size, _MOST_ROWS)]


def _mean(X: Floats) -> Floats:
    is_known = np.isfinite(X)
    return np.sum(X / is_known.sum(axis=0).clip(1), axis=0, where=is_known)


def _cells(names: list, values: Floats, expected: Floats, worst: Indices) -> list[Cell]:
    return [(names[j], values[i, j], expected[i, j]) for i, j in enumerate(worst)]


def target_names(y: Any, n_outputs: int) -> list:
    if is_frame(y):
        return list(names_of(y))
    name = getattr(y, "name", None)
    name = "y" if name is None or name == "" else name
    return [name] if n_outputs == 1 else [f"y{k}" for k in range(n_outputs)]


def _numeric_columns(X: Any, rows: Indices) -> tuple[list, Floats]:
    """The names and some rows of the columns that hold numbers, which may be none."""
    names, columns = [], []
    with suppress(TypeError, ValueError):  # no table, or too large a sparse one
        if is_sparse(X) and not is_frame(X) and rows.size * X.shape[1] <= MOST_CELLS:
            X, rows = X.tocsr()[rows], np.arange(rows.size)
        X = X if is_frame(X) else as_array(as_dense(X, "X"))
        _, p = X.shape
        for j, name in enumerate(names_of(X) if is_frame(X) else range(p)):
            with suppress(TypeError, ValueError):  # text or dates
                cells = as_array(select(X, j) if is_frame(X) else X[:, j])[rows]
                columns.append(
                    np.asarray(as_numbers(cells, "X", allow_nan=True), float)
                )
                names.append(name if is_frame(X) else f"x{j}")
    return names, np.reshape(columns, (len(names), rows.size)).T
