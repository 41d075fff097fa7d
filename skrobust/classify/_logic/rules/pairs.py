"""A scan of all pairs of columns, for interactions that no single literal betrays."""

from functools import partial

import numpy as np

from skrobust._core.arrays import Floats, Indices
from skrobust._core.numeric.bits import Bits, popcount
from skrobust._core.numeric.jit import jit
from skrobust._core.parallel.threads import interruptible
from skrobust.classify._logic.columns.literals import Literals
from skrobust.classify._logic.columns.rows import Sample, Weights

_FEWEST_COLUMNS = 100  # among fewer, uniform draws soon hit the pair
_PER_COLUMN = 3
_MOST_WORK = 5 * 10**9
_MOST_HINTS = 16


def interacting_literals(sample: Sample, literals: Literals) -> Indices:
    """The literals of pairs whose joint effect is far from the sum of their own."""
    probes = _probes(literals)
    work = probes.size**2 // 2 * (sample.everyone.size + 8)
    cases, controls = sample.totals()
    n_columns = np.unique(literals.columns).size
    if n_columns < _FEWEST_COLUMNS or work > _MOST_WORK or not cases or not controls:
        return np.empty(0, np.intp)
    share = cases / (cases + controls)
    gains = ((1 - share) * sample.case_weights - share * sample.control_weights).astype(
        np.int64
    )
    sets, total = sample.sets[probes], cases + controls
    sizes, effects, squares = np.zeros((3, probes.size))
    _weigh_each(
        sets, sample.case_weights + sample.control_weights, gains, sizes, effects
    )
    shares = sizes / total
    # The smoothing keeps rare literals, whose sums are far from normal, from winning.
    spreads = np.sqrt(shares * (1 - shares) + 0.02)
    scan = partial(
        _scan, sets, literals.columns[probes], gains, shares, effects, spreads, squares
    )
    interruptible(scan, is_long=True)
    n_rows = np.array([int(word).bit_count() for word in sample.everyone])
    chance = 2 * np.log(probes.size**2) * (n_rows @ np.square(gains / 1.0))
    best = np.argsort(-squares, kind="stable")[:_MOST_HINTS]
    return probes[best[squares[best] > chance]]


def _probes(literals: Literals) -> Indices:
    """A few of each column's literals, evenly spread, without their negations."""
    plain = np.flatnonzero(literals.operators % 2 == 0)
    _, firsts, counts = np.unique(literals.columns[plain], True, return_counts=True)
    steps = (2 * np.arange(_PER_COLUMN)[:, None] + 1) * counts // (2 * _PER_COLUMN)
    return plain[np.unique(firsts + steps)]


@jit
def _weigh_each(
    sets: Bits, weights: Weights, gains: Weights, sizes: Floats, effects: Floats
) -> None:
    for a in range(len(sets)):
        for w in range(gains.size):
            sizes[a] += popcount(sets[a, w]) * weights[w]
            effects[a] += popcount(sets[a, w]) * gains[w]


@jit
def _scan(
    sets: Bits,
    columns: Indices,
    gains: Weights,
    shares: Floats,
    effects: Floats,
    spreads: Floats,
    squares: Floats,
) -> None:
    """For each literal, its largest squared covariance of a product with the class."""
    by_word, joint = sets.T.copy(), np.empty(len(sets), np.int64)
    for a in range(len(sets)):
        n_earlier = a
        while n_earlier > 0 and columns[n_earlier - 1] == columns[a]:
            n_earlier -= 1
        for b in range(n_earlier):
            joint[b] = 0
        for w in range(gains.size):
            word, gain = sets[a, w], gains[w]
            for b in range(n_earlier):
                joint[b] += popcount(by_word[w, b] & word) * gain
        for b in range(n_earlier):
            excess = joint[b] - shares[a] * effects[b] - shares[b] * effects[a]
            square = (excess / (spreads[a] * spreads[b])) ** 2
            if square > min(squares[a], squares[b]):
                squares[a], squares[b] = (
                    max(squares[a], square),
                    max(squares[b], square),
                )
