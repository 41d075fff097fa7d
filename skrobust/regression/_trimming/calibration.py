"""Small-sample corrections, fitted by ``benchmarks/calibrate_regression.py``."""

import numpy as np
from scipy.special import ndtri

from skrobust._core.arrays import Floats

# In large samples the first cutoff is deliberately tight: the inliers then grow
# outward and stop at a gap, where a wide start would take in near outliers.
_LARGE_SAMPLE_FACTOR = 0.7

FIRST_SCALE_WEIGHTS = {
    "lts": (1.5, -7.167, 6.867, 2.051),
    "lta": (1.158, -3.28, 4.335, 2.033),
    "lms": (2.61, -10.404, 7.64, 1.343),
    "lqd": (1.517, -8.066, 7.013, 2.616),
}
SCALE_BIAS = 0.58


def first_scale_terms(n_samples: float, n_coefs: int, h: float) -> Floats:
    """Measures of how far a fit can bend towards its h rows; all vanish with n."""
    overfit = -np.log1p(-n_coefs / (h + 1))
    trimmed = np.minimum(1 - h / n_samples, 2 / 3)  # as far as was simulated
    return np.array(
        [np.sqrt(overfit * trimmed), overfit * trimmed**2, overfit * trimmed, 1 / h]
    )


def first_scale(
    hth_distance: float, n_samples: float, h: float, log_correction: float
) -> float:
    """The scale for the first choice of inliers, from the h-th smallest |residual|."""
    normal_quantile = ndtri((1 + h / (n_samples + 1)) / 2)
    return (
        hth_distance / normal_quantile * _LARGE_SAMPLE_FACTOR * np.exp(log_correction)
    )


def log_correction(method: str, n_samples: float, n_coefs: int, h: float) -> float:
    """Widens the first scale so that about 3% of clean normal rows end up flagged."""
    terms = first_scale_terms(n_samples, n_coefs, h)
    return max(0.0, float(terms @ FIRST_SCALE_WEIGHTS[method]))
