"""Concentration (Rousseeuw and Van Driessen, 2006): refit on the h nearest rows."""

import numpy as np

from skrobust._core.arrays import Floats, Mask
from skrobust._core.numeric.jit import jit
from skrobust.regression._trimming.descent.subsets import (
    Subset,
    empty_subset,
    keep_nearest,
    keep_rows,
    measure,
    refit,
)
from skrobust.regression._trimming.evolution.sample import Sample, max_steps

_MAX_ROUNDS = 30


@jit
def concentrate(
    data: Floats, h: int, offspring: Floats, n_steps: int, subset: Subset, stop: Mask
) -> None:
    """Take up to `n_steps` concentration steps from each row of `offspring`."""
    for b in range(len(offspring)):
        coef = offspring[b]
        for step in range(n_steps):
            n_changed = keep_nearest(data, h, measure(data, coef, h, subset), subset)
            if n_changed == 0 and step > 0:
                break
            refit(coef, subset)
            if stop[0]:
                break


def concentrate_in_bands(sample: Sample, coef: Floats) -> None:
    """Concentrate to convergence on many rows.

    Late steps move only rows near the cutoff, so most steps look at those alone,
    with the others pinned to their sides. That too can only lower the objective.
    """
    data, h, subset, stop = sample.data, sample.h, sample.subset, sample.stop
    for round_ in range(_MAX_ROUNDS):
        cutoff = measure(data, coef, h, subset)
        n_changed = keep_nearest(data, h, cutoff, subset)
        refit(coef, subset)
        if stop[0] or cutoff == 0 or (n_changed == 0 and round_ > 0):
            return
        band = np.flatnonzero(rows_near(subset.distances, cutoff, coef.size))
        band_data, band_kept = data.take(band, axis=1), subset.kept[band]
        band_subset = empty_subset(band_data)
        keep_rows(band_data, band_kept, band_subset)
        band_subset.pinned[:] = subset.gram - band_subset.gram
        band_subset.gram[:] = subset.gram
        band_h = int(band_kept.sum())
        concentrate(
            band_data, band_h, coef[None], max_steps(coef.size), band_subset, stop
        )
        kept = subset.kept.copy()
        kept[band] = band_subset.kept
        keep_rows(data, kept, subset)


def rows_near(distances: Floats, level: float, n_coefs: int) -> Mask:
    """The rows that a move as large as the sampling error can carry across `level`."""
    share = min(1.0, 12 * np.sqrt(n_coefs / distances.size))
    gaps = np.abs(distances[:: 1 + distances.size // 4096] - level)
    reach = np.sort(gaps)[int(share * (gaps.size - 1))]
    return (distances >= level - reach) & (distances <= level + reach)
