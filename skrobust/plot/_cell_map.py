"""Which cells of a table are too high, too low or missing."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.pipeline import Pipeline

from skrobust._core.inputs.frames import row_labels
from skrobust._core.inputs.tables import column_labels
from skrobust.impute import CellwiseDetector, CellwiseImputer
from skrobust.plot._axes import Display, fitted_model, plain

_MOST_BANDS, _MOST_NAMES = 100, 50
_KINDS = CellwiseImputer, CellwiseDetector
_DARKEST = 4  # cutoffs


class CellMapDisplay(Display):
    """The table, with its flagged cells in red if too high and in blue if too low.

    Gaps are grey. Beyond 100 rows or columns, each band shows the worst of its cells.

    Parameters
    ----------
    residuals : array-like of shape (n_samples, n_features)
        As from `CellwiseImputer.cell_residuals`.
    cutoff : float
        The size beyond which they are flagged.
    feature_names : list of str
        The columns' names.
    row_labels : array-like of shape (n_samples,), default=None
        What to call the rows. None counts them from 0.

    Attributes
    ----------
    im_ : matplotlib AxesImage
        The coloured cells.

    See Also
    --------
    skrobust.impute.CellwiseImputer : Finds the cells that are drawn.
    """

    def __init__(
        self,
        *,
        residuals: ArrayLike,
        cutoff: float,
        feature_names: list[str],
        row_labels: ArrayLike | None = None,
    ) -> None:
        self.residuals = np.asarray(residuals, dtype=float)
        self.cutoff, self.feature_names = cutoff, feature_names
        self.row_labels = row_labels

    @classmethod
    def from_estimator(cls, estimator: Any, X: ArrayLike, *, ax: Any = None) -> Self:
        """Draw the cells of `X` under a `CellwiseImputer` or `CellwiseDetector`.

        It may be any step of a pipeline, also in a search. `ax` goes to `plot`.
        """
        estimator = getattr(estimator, "best_estimator_", estimator)
        if isinstance(estimator, Pipeline):
            is_imputer = [isinstance(s, _KINDS) for _, s in estimator.steps]
            estimator = estimator[: int(np.argmax(is_imputer)) + 1]
        given, (model, X) = X, fitted_model(estimator, X, *_KINDS)
        return cls(
            residuals=(residuals := model.cell_residuals(X)),
            cutoff=model._cutoff,
            feature_names=column_labels(model),
            row_labels=row_labels(given, np.arange(len(residuals))),
        ).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw on `ax`, or on a new figure, and return this display."""
        ax = self._use(ax)
        (n, p), darkest = self.residuals.shape, _DARKEST * self.cutoff
        flagged = np.where(np.abs(self.residuals) > self.cutoff, self.residuals, 0)
        high, low = (_by_band(np.maximum, sign * flagged) for sign in (1, -1))
        worst = np.where(high >= low, high, -low).clip(-darkest, darkest)
        gaps = _by_band(np.add, 1.0 * np.isnan(self.residuals))
        gaps /= _by_band(np.add, np.ones((n, p)))

        grid = {
            "aspect": "auto",
            "interpolation": "nearest",
            "extent": (-0.5, p - 0.5, n - 0.5, -0.5),
        }
        ax.imshow(gaps, "Greys", vmin=0, vmax=2, **grid)
        shown = np.ma.masked_equal(worst, 0)
        self.im_ = ax.imshow(shown, "RdBu_r", vmin=-darkest, vmax=darkest, **grid)
        self.figure_.colorbar(self.im_, ax=ax, extend="both", label="Cell residual")
        step = -(-p // _MOST_NAMES)
        names = list(map(plain, self.feature_names[::step]))
        ax.set_xticks(
            range(0, p, step), names, rotation=45, ha="right", rotation_mode="anchor"
        )
        ax.yaxis.get_major_locator().set_params(integer=True)
        labels = np.asarray(range(n) if self.row_labels is None else self.row_labels)
        ax.yaxis.set_major_formatter(
            lambda y, _: plain(labels[round(np.clip(y, 0, n - 1))])
        )
        ax.set_ylabel(
            "Row" if n <= _MOST_BANDS else "Row (the worst cell of each band)"
        )
        return self


def _by_band(combine: np.ufunc, cells: np.ndarray) -> np.ndarray:
    for axis, size in enumerate(cells.shape):
        n_bands = min(size, _MOST_BANDS)
        cells = combine.reduceat(cells, np.arange(n_bands) * size // n_bands, axis=axis)
    return cells
