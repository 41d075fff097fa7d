"""The rule by which a fitted regression flags rows."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.special import chdtri

from skrobust._core.arrays import Floats
from skrobust._core.inputs.weights import times
from skrobust.regression._inference.line import Line
from skrobust.regression._trimming.reweighting import CUTOFF

_FLAGGED_SHARE = 0.025
_NULL = 1e-10


class Flags(NamedTuple):
    """Rows are flagged whose residuals, divided and whitened, exceed `cutoff`.

    They are divided by `scale` or, if it is None, by the deviation of the noise.
    """

    cutoff: float
    scale: float | None = None
    whitener: Floats | None = None  # only for several outputs

    @classmethod
    def at_scale(cls, scale: float) -> Self:
        return cls(float(CUTOFF), scale)

    @classmethod
    def by_noise(
        cls, lines: Sequence[Line], X: Floats, Y: Floats, roots: Floats | None
    ) -> Self:
        """The rule that follows each line's noise, from some regular rows."""
        flags = cls(float(CUTOFF))
        if len(lines) == 1:
            return flags
        whitener, rank = _whitener(flags._divide(lines, X, Y, roots))
        return cls(float(np.sqrt(chdtri(rank, _FLAGGED_SHARE))), None, whitener)

    def standardise(
        self, lines: Sequence[Line], X: Floats, Y: Floats, roots: Floats | None
    ) -> Floats:
        """Each row's standardised residual, or for several outputs its distance.

        `roots` are those of the rows' precision weights.
        """
        residuals = self._divide(lines, X, Y, roots)
        if self.whitener is None:
            return residuals[:, 0]
        return np.linalg.norm(residuals @ self.whitener, axis=1)

    def _divide(
        self, lines: Sequence[Line], X: Floats, Y: Floats, roots: Floats | None
    ) -> Floats:
        columns = []
        with np.errstate(all="ignore"):
            for line, y in zip(lines, Y.T, strict=True):
                predictions, deviations = line.predict(X), np.array(self.scale or 0.0)
                if self.scale is None and line.noise is not None:
                    deviations = line.noise.deviations(X, predictions)
                residuals = times(y - predictions, roots) / deviations
                if not deviations.any():  # all that exceeds rounding is outlying
                    rounding = line.rounding_errors(X).clip(max=1e300)
                    residuals[np.abs(y - predictions) <= rounding] = 0
                columns.append(residuals)
        return np.nan_to_num(np.transpose(columns), nan=1e100).clip(-1e100, 1e100)


def _whitener(residuals: Floats) -> tuple[Floats, int]:
    """Whitens the outputs' correlations, if the rows are enough to tell them."""
    n_rows, n_outputs = residuals.shape
    if n_rows <= 3 * n_outputs:
        return np.eye(n_outputs), n_outputs
    lengths = np.maximum(np.linalg.norm(residuals, axis=0), _NULL)
    values, vectors = np.linalg.eigh((residuals / lengths).T @ (residuals / lengths))
    rank = max(int(np.count_nonzero(values > _NULL)), 1)
    return vectors / np.sqrt(values.clip(_NULL)), rank
