"""The rows that one run of the search works on."""

from dataclasses import dataclass

import numpy as np

from skrobust._core.arrays import Floats, Mask
from skrobust._core.stats.design import Design
from skrobust.regression._trimming.descent.subsets import Subset, empty_subset

SAMPLE_ROWS = 1500


@dataclass(frozen=True)
class Sample:
    """Rows in the layout of `Design.data`, with the run's random and stop state."""

    data: Floats
    remoteness: Floats
    h: int
    has_intercept: bool
    subset: Subset
    rng: np.random.Generator
    stop: Mask

    @property
    def n_rows(self) -> int:
        return self.data.shape[1]

    @property
    def n_coefs(self) -> int:
        return len(self.data) - 1

    def residuals(self, coef: Floats) -> Floats:
        """Of one vector of coefficients, or of each row of a brood."""
        fitted = coef @ self.data[:-1]
        return np.subtract(self.data[-1], fitted, out=fitted)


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
        share -= 3 * np.sqrt(share * (1 - share) / max(size, SAMPLE_ROWS))
        h = max(int(size * share), 2 * len(data))
    return Sample(
        data, remoteness, h, design.has_constant, empty_subset(data), rng, stop
    )
