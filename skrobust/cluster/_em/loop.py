"""What the mixtures share: the EM loop, the noise, and the choice among runs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from skrobust._core.arrays import Mask

Mixture = TypeVar("Mixture")
Candidate = TypeVar("Candidate", bound=Any)

NOISE_SHARE = 0.1  # before anything is known
NOISE_WIDTH = 10  # in robust deviations


@dataclass(frozen=True)
class Run(Generic[Mixture]):
    mixture: Mixture
    n_iter: int
    converged: bool


def iterate(
    step: Callable[[Mixture], tuple[Mixture, float]],
    mixture: Mixture,
    max_iter: int,
    tol: float,
    stop: Mask | None = None,
) -> Run[Mixture]:
    """Repeat `step`, which gives the next mixture and how much that changed."""
    for n_iter in range(1, max_iter + 1):  # noqa: B007
        mixture, change = step(mixture)
        if change <= tol or (stop is not None and stop[0]):
            break
    return Run(mixture, n_iter, bool(change <= tol))


def log_noise_density(p: int) -> float:
    """A floor under densities, so that outliers cannot decide between fits.

    It is that of a tenth of the rows, spread over ten robust deviations a side.
    """
    return np.log(NOISE_SHARE) - p * np.log(NOISE_WIDTH)


def caic_price(n_parameters: int, n_rows: float) -> float:
    """What parameters must add to the log-likelihood, by Bozdogan's (1987) CAIC."""
    return n_parameters * (np.log(n_rows) + 1) / 2


def best_candidate(candidates: Sequence[Candidate]) -> Candidate:
    """The first candidate of about the best `quality`, among the least `n_dead`."""
    candidates = [c for c in candidates if c.quality > -np.inf] or candidates[:1]
    fewest_dead = min(c.n_dead for c in candidates)
    alive = [c for c in candidates if c.n_dead == fewest_dead]
    return max(alive, key=lambda c: np.round(c.quality - alive[0].quality, 3))
