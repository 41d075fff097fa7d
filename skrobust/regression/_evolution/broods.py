"""Steps shared by the criteria whose optima are not least-squares fits."""

import numpy as np

from skrobust._core.arrays import Floats, Indices
from skrobust.regression._evolution.concentration import concentrate, max_steps
from skrobust.regression._evolution.sample import Sample


def rugged_patience(n_rows: int, n_coefs: int) -> int:
    """These criteria have far more local optima than LTS: try as many as is cheap."""
    return int(np.clip(120_000 / (n_rows * (n_coefs + 3)), 32, 400))


def approach(sample: Sample, brood: Floats, best: float) -> None:
    """Concentration steps: far cheaper than the exact descents that follow."""
    if best == np.inf:
        n_steps = min(15, max_steps(sample.n_coefs))
        concentrate(sample.data, sample.h, brood, n_steps, sample.subset, sample.stop)
    else:  # the steps pull towards the LTS fit, so a quarter goes without
        stepped = brood[len(brood) // 4 :]
        concentrate(sample.data, sample.h, stepped, 2, sample.subset, sample.stop)


def worth_polishing(sample: Sample, objectives: Floats, cost: float = 1) -> Indices:
    """The best eighth of a brood; more on small problems, where it costs little."""
    share = np.clip(300 / (cost * sample.n_rows * sample.n_coefs), 1 / 8, 1)
    order = np.argsort(objectives, kind="stable")
    chosen = order[: int(np.ceil(share * order.size))]
    return chosen[objectives[chosen] > 0]


def adjust_intercepts(sample: Sample, brood: Floats) -> Floats:
    """Centre each fit on its h closest residuals; return the half-widths."""
    residuals = sample.residuals(brood)
    residuals.sort()
    widths = residuals[:, sample.h - 1 :] - residuals[:, : sample.n_rows - sample.h + 1]
    narrowest = np.arange(len(brood)), widths.argmin(axis=1)
    half_widths = widths[narrowest] / 2
    brood[:, 0] += residuals[narrowest] + half_widths
    # Judged where the fit now is: a huge intercept does not move by that exact amount.
    return half_widths + np.spacing(np.abs(residuals[narrowest]))


def spare_constraints(sample: Sample) -> int:
    """A minimax descent that starts with some too many can choose which to drop."""
    return int(sample.rng.integers(min(sample.n_coefs + 2, 20)))
