"""The share of the responses' variance that a fit explains."""

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.inputs.weights import times
from skrobust.regression._inference.line import Line


def r2_of(y: Floats, predictions: Floats, counts: Floats | None, line: Line) -> float:
    if y.size == 0:
        return 0.0
    residuals = (y - predictions) / line.typical
    deviations = (y - np.average(y, weights=counts) * line.has_intercept) / line.typical
    return explained_share(*(times(r, counts) @ r for r in (residuals, deviations)))


def explained_share(unexplained: float, total: float) -> float:
    return float(1 - unexplained / total) if total > unexplained else float(total == 0)
