"""What makes Qn and Sn estimate the standard deviation of normal data.

The small-sample factors are those of R's robustbase 0.95.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from skrobust._core.arrays import Floats
from skrobust._core.inputs.arguments import check_flag, check_positive

QN_CONSTANT = 2.21914
SN_CONSTANT = 1.1926
MAD_CONSTANT = 1.482602218505602

# For n = 2, 3, ...
_QN_SMALL = np.array(
    [0.399356, 0.99365, 0.51321, 0.84401, 0.6122, 0.85877,
     0.66993, 0.87344, 0.72014, 0.88906, 0.75743]
)  # fmt: skip
_SN_SMALL = np.array([0.743, 1.851, 0.954, 1.351, 0.993, 1.198, 1.005, 1.131])


def qn_factor(counts: ArrayLike) -> Floats:
    n = np.maximum(counts, 2)
    odd = 1.60188 + (-2.1284 - 5.172 / n) / n
    even = 3.67561 + (1.9654 + (6.987 - 77 / n) / n) / n
    large = 1 / (1 + np.where(n & 1, odd, even) / n)
    return np.where(n - 2 < _QN_SMALL.size, _QN_SMALL.take(n - 2, mode="clip"), large)


def sn_factor(counts: ArrayLike) -> Floats:
    n = np.maximum(counts, 2)
    large = np.where(n & 1, n / (n - 0.9), 1.0)
    return np.where(n - 2 < _SN_SMALL.size, _SN_SMALL.take(n - 2, mode="clip"), large)


_FACTORS = {"qn": qn_factor, "sn": sn_factor}


@dataclass(frozen=True)
class Consistency:
    """A scale function's `constant` and `finite_correction`, checked."""

    method: str
    constant: float
    finite_correction: bool

    def __post_init__(self) -> None:
        check_positive("constant", self.constant)
        check_flag("finite_correction", self.finite_correction)

    def apply(self, raw: ArrayLike, counts: ArrayLike) -> Floats:
        factors = _FACTORS[self.method](counts) if self.finite_correction else 1.0
        with np.errstate(over="ignore"):
            return np.multiply(raw, float(self.constant)) * factors

    def apply_to_one(self, raw: float, count: int) -> float:
        """Correct one raw scale, without the tens of microseconds that arrays cost."""
        factor = _one_factor(self.method, count) if self.finite_correction else 1.0
        return raw * float(self.constant) * factor


@lru_cache
def _one_factor(method: str, count: int) -> float:
    return float(_FACTORS[method](count))
