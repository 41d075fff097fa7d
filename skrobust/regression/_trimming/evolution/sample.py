"""The rows that one run of the search works on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skrobust._core.arrays import Floats, Mask
from skrobust._core.linear.design import Design
from skrobust.regression._trimming.descent.subsets import Subset, empty_subset

_SAMPLE_ROWS = 1500
_GROWTH = 60
_WORK_PER_RUN = 4e9  # rows × coefficients², summed over the fits that are tried


@dataclass(frozen=True)
class Sample:
    """Rows in the layout of `Design.data`, with the run's random and stop state."""

    data: Floats
    remoteness: Floats
    h: int
    has_intercept: bool
    rng: np.random.Generator
    stop: Mask

    @property
    def n_rows(self) -> int:
        return self.data.shape[1]

    @property
    def n_coefs(self) -> int:
        return len(self.data) - 1

    @cached_property
    def rows(self) -> Floats:
        """`data` with one observation per row, which is quicker to pick from."""
        return self.data.T.copy()

    @cached_property
    def subset(self) -> Subset:
        return empty_subset(self.data)

    def residuals(self, coef: Floats) -> Floats:
        """The residuals of one vector of coefficients, or of each of several."""
        fitted = coef @ self.data[:-1]
        return np.subtract(self.data[-1], fitted, out=fitted)


def max_steps(n_coefs: int) -> int:
    """A guard against cycling, and with many features a cap of a second or so."""
    return min(500, 4 + 2**32 // n_coefs**3)


def search_size(n_coefs: int) -> int:
    """Enough rows to find the right optimum among."""
    return max(min(max(500, 50 * n_coefs), _SAMPLE_ROWS), 20 * n_coefs)


def sample_sizes(n_samples: int, n_coefs: int) -> list[int]:
    """Sizes that grow in a few steps from the rows that are searched to all."""
    sizes, size = [], search_size(n_coefs)
    while 2 * max(size, _SAMPLE_ROWS) < n_samples:
        sizes.append(size)
        size = _GROWTH * max(size, _SAMPLE_ROWS)
    return [*sizes, n_samples]


def affordable_fits(n_rows: int, n_coefs: int) -> int:
    return int(_WORK_PER_RUN / (n_rows * n_coefs**2))


def draw_sample(
    design: Design, h: int, size: int, rng: np.random.Generator, stop: Mask
) -> Sample:
    data, remoteness = design.data, design.remoteness
    n_samples = remoteness.size
    if size < n_samples:
        rows = np.sort(rng.choice(n_samples, size, replace=False, shuffle=False))
        data, remoteness = data.take(rows, axis=1), remoteness[rows]
        # A sample may hold more than its share of outliers: allow three deviations.
        # In a small one, so many would let a tight minority win.
        share = h / n_samples
        share -= 3 * np.sqrt(share * (1 - share) / max(size, _SAMPLE_ROWS))
        h = max(int(size * share), 2 * len(data))
    return Sample(data, remoteness, h, design.has_constant, rng, stop)
