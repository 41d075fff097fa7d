"""Steps shared by the criteria whose optima are not least-squares fits."""

import numpy as np

from skrobust._core.arrays import Floats, Indices
from skrobust._core.numeric.selection import shortest_interval
from skrobust.regression._trimming.evolution.concentration import concentrate
from skrobust.regression._trimming.evolution.sample import Sample, max_steps

_RANDOMISED_SHARE = 0.15
_SMALL_CELLS = 1000


def rugged_patience(n_rows: int, n_coefs: int) -> int:
    """These criteria have far more local optima than LTS: try as many as is cheap."""
    return int(np.clip(120_000 / (n_rows * (n_coefs + 3)), 32, 400))


def approach(sample: Sample, offspring: Floats, best: float) -> None:
    """Concentration steps: far cheaper than the exact descents that follow."""
    if best == np.inf:
        n_steps = min(15, max_steps(sample.n_coefs))
    else:  # the steps pull towards the LTS fit, so a quarter goes without
        offspring = offspring[len(offspring) // 4 :]
        is_small = sample.data.size <= _SMALL_CELLS
        n_steps = int(sample.rng.integers(2, 9)) if is_small else 2
    concentrate(sample.data, sample.h, offspring, n_steps, sample.subset, sample.stop)


def worth_polishing(sample: Sample, objectives: Floats, cost: float = 1) -> Indices:
    """The best eighth of the offspring; more on small problems, where it is cheap."""
    share = np.clip(300 / (cost * sample.n_rows * sample.n_coefs), 1 / 8, 1)
    order = np.argsort(objectives, kind="stable")
    chosen = order[: int(np.ceil(share * order.size))]
    return chosen[objectives[chosen] > 0]


def adjust_intercepts(sample: Sample, offspring: Floats) -> Floats:
    """Centre each fit on its h closest residuals; return the half-widths."""
    residuals = sample.residuals(offspring)
    residuals.sort()
    firsts, half_widths = shortest_interval(residuals, sample.h)
    narrowest = np.arange(len(offspring)), firsts
    offspring[:, 0] += residuals[narrowest] + half_widths
    # Judged where the fit now is: a huge intercept does not move by that exact amount.
    return half_widths + np.spacing(np.abs(residuals[narrowest]))


def draw_descent(sample: Sample, n_constraints: int) -> tuple[int, Floats]:
    """How many rows too many a minimax descent starts with, and its random weights.

    Dropping the row that holds the strip most is usually best, but always ends in the
    same optima.
    """
    spare = int(sample.rng.integers(min(sample.n_coefs + 2, 20)))
    if sample.rng.random() < _RANDOMISED_SHARE:
        return spare, sample.rng.exponential(size=n_constraints)
    return spare, np.ones(n_constraints)
