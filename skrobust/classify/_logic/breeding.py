"""What both genetic searches need: limits, draws and dominance."""

import numpy as np
from numpy.random import Generator

from skrobust._core.arrays import Indices
from skrobust._core.numeric.jit import jit
from skrobust.classify._logic.columns.rows import Weights

LONGEST = 256  # literals or nodes, by default
REACH = 10  # how many more than the cheapest model's others may have


def exhausted_by(runs: list, max_iter: int) -> str | None:
    """The argument that cut a run short, if any did."""
    if all(run is not None and run.has_converged for run in runs):
        return None
    is_spent = any(run is not None and run.n_iter == max_iter for run in runs)
    return "max_iter" if is_spent else "max_time"


@jit
def draw(rng: Generator, count: int) -> int:
    """A uniform integer below `count`; `rng.integers` takes seconds to compile."""
    return int(rng.random() * count)


@jit
def is_matched(losses: Weights, count: int, a: int, b: int, c: int) -> bool:
    """Whether one of the first `count` members is as good in all three losses."""
    n_matches = 0
    for i in range(count):
        n_matches += (losses[0, i] <= a) & (losses[1, i] <= b) & (losses[2, i] <= c)
    return n_matches > 0


def undominated(losses: Weights) -> Indices:
    """The members that none dominates, and of equals the first, by length."""
    order = np.lexsort(losses)
    return order[: _keep_unmatched(losses.take(order, axis=1), order)]


@jit
def _keep_unmatched(losses: Weights, members: Indices) -> int:
    count = 0
    for i in range(members.size):
        a, b, c = losses[0, i], losses[1, i], losses[2, i]
        if not is_matched(losses, count, a, b, c):
            losses[0, count], losses[1, count], losses[2, count] = a, b, c
            members[count] = members[i]
            count += 1
    return count
