"""R² and the count of inliers, pooled over the chunks of a Dask table."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from skrobust._core.arrays import Floats, Mask
from skrobust._core.dask.chunks import Chunks
from skrobust.regression._inference.line import Line, explained_share


def tally_inliers(
    chunks: Chunks, lines: Sequence[Line], flag: Callable[[Floats, Floats], Mask]
) -> tuple[int, list[float]]:
    """The number of inliers, and each output's R² on them."""
    parts = chunks.map(partial(_inlier_moments, lines, flag))
    n_rows, unexplained, total = _pool(parts, is_centered=lines[0].has_intercept)
    return n_rows, list(map(explained_share, unexplained, total))


def r2_of_chunks(chunks: Chunks, predict: Callable[[Floats], Floats]) -> float:
    """scikit-learn's `r2_score` of the whole table."""
    parts = chunks.map(lambda X, y: _moments(y.reshape(len(y), -1), predict(X)))
    _, unexplained, total = _pool(parts, is_centered=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(
            np.where(total > 0, 1 - unexplained / total, unexplained == 0).mean()
        )


def _inlier_moments(
    lines: Sequence[Line], flag: Callable, X: Floats, y: Floats
) -> Floats:
    Y = y.reshape(len(y), -1)
    inliers, units = ~flag(X, Y), [line.typical for line in lines]
    predictions = np.transpose([line.predict(X) for line in lines])
    return _moments(Y[inliers] / units, predictions[inliers] / units)


def _moments(Y: Floats, predictions: Floats) -> Floats:
    """By output: the count, the mean, and the squares about it and the predictions."""
    if predictions.size != Y.size:
        raise ValueError(f"y has {Y.shape[1]} outputs, which the model has not.")
    mean = Y.sum(axis=0) / max(len(Y), 1)
    squares = (
        np.square(Y - c).sum(axis=0) for c in (mean, predictions.reshape(Y.shape))
    )
    return np.array([np.full_like(mean, len(Y)), mean, *squares])


def _pool(parts: list[list], *, is_centered: bool) -> tuple[int, Floats, Floats]:
    """The count, and by output the unexplained and the total sum of squares."""
    if not (pieces := [piece for chunk in parts for piece in chunk]):
        raise ValueError("X has no rows: n_samples=0.")
    counts, means, within, unexplained = np.stack(pieces, axis=1)
    n_rows = int(counts[:, 0].sum())
    center = (counts * means).sum(axis=0) / max(n_rows, 1) * is_centered
    total = within + counts * np.square(means - center)
    return n_rows, unexplained.sum(axis=0), total.sum(axis=0)
