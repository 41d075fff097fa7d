"""Equations (10) to (12), to a fixed point.

Each step works in the coordinates that whiten the last estimate. That keeps its digits
however correlated the columns are, and makes the size of a step affine invariant.
"""

from typing import NamedTuple, Self

import numpy as np

from skrobust._core.arrays import Floats, Mask
from skrobust._core.inputs.weights import copies, times, total_of
from skrobust._core.numeric.blocks import (
    BLOCK_ROWS,
    add_products,
    map_block,
    mirror,
    sum_squares,
)
from skrobust._core.numeric.jit import jit, read_only
from skrobust._core.numeric.selection import order_statistic
from skrobust._core.parallel.threads import map_row_blocks, map_values
from skrobust._divergence.gaussian import (
    RIDGE,
    CovarianceOverflow,
    Gaussian,
    factorize,
    from_moments,
    in_original_units,
)

_MOST_STALLS = 20
_NEAR, _MOST_STRETCH = 0.1, 3.0
_LONGEST = 0.9  # a stretched step is under 1, so that no variance turns negative


class Fit(NamedTuple):
    gaussian: Gaussian
    beta: float
    distances: Floats  # squared
    rank: int
    floors: Floats  # the columns' least variances
    is_floored: np.ndarray  # per column
    n_iter: int
    converged: bool
    counts: Floats | None = None  # the sample weights

    @property
    def total(self) -> float:
        return total_of(self.distances.size, self.counts)

    def shares(self) -> Floats:
        """The β-weights times the sample weights, scaled to sum to 1."""
        weights = beta_weights(self.distances - self.distances.min(), self.beta)
        weights = times(weights, self.counts)
        return weights / weights.sum()

    def copied(self) -> Self:
        """The fit with whole copies of its rows in place of sample weights."""
        return self._replace(distances=self.distances[copies(self.counts)], counts=None)


def weighty_rows(shares: Floats, counts: Floats | None = None) -> Mask:
    """The rows that the β-weights have not all but dropped."""
    shares = shares if counts is None else shares / counts
    return shares > least_regular_share(shares)


def least_regular_share(shares: Floats) -> float:
    positive = shares[shares > 0]
    return 0.1 * order_statistic(positive, positive.size // 2 + 1)


def beta_weights(distances: Floats, beta: float) -> Floats:
    if beta == 0:
        return np.isfinite(distances).astype(float)
    return map_values(lambda part: np.exp(-beta / 2 * part), distances)


class _StepLength:
    """Near a fixed point each step is a share of the last, so a longer one arrives.

    For normal rows that share is β / (1 + β). Later steps show what it really is.
    """

    def __init__(self, beta: float) -> None:
        self.last: Floats | None = None
        self.normal, self.factor = 1 + beta, 1.0

    def stretch(self, step: Floats) -> float:
        """The factor for this step, as by Barzilai and Borwein (1988)."""
        last, self.last, squared = self.last, step, step @ step
        if last is None:
            self.factor = self.normal if self.normal**2 * squared < _LONGEST else 1.0
        elif squared < last @ last < _NEAR:
            factor = self.factor / float(1 - step @ last / (last @ last))
            self.factor = min(max(factor, 1.0), _MOST_STRETCH)
        else:
            self.factor = 1.0
        return self.factor


def iterate(
    X: Floats,
    start: Gaussian,
    floors: Floats,
    beta: float,
    max_iter: int,
    tol: float,
    counts: Floats | None = None,
) -> Fit:
    """Iterate from `start`; return the last estimate whose distances were computed."""
    gaussian, distances = start, np.full(len(X), float(X.shape[1]))
    least_loading, least_change, n_stalled = np.zeros_like(floors), np.inf, 0
    step_length = None if floors.any() else _StepLength(beta)
    for n_iter in range(1, max_iter + 2):
        with np.errstate(over="ignore", invalid="ignore"):
            if start.is_diagonal:
                moments = _diagonal_moments(X, counts, gaussian, beta, distances)
                step = _diagonal_step(*moments, gaussian, floors, beta)
            else:
                sums = _sums_in_range(X, counts, gaussian, beta, distances)
                step = _full_step(
                    sums, gaussian, floors, least_loading, beta, step_length
                )
        moved, change, n_null, diagonal_loading = step
        if change <= tol or n_iter > max_iter:
            break
        # A loading can let in the rows that undo it, in a cycle. Then it may only grow.
        n_stalled += change > 0.999 * least_change
        if n_stalled >= _MOST_STALLS:
            least_loading = diagonal_loading
        gaussian, least_change = moved, min(change, least_change)
    rank = max(0, round(X.shape[1] - n_null))
    n_iter, converged = min(n_iter, max_iter), change <= tol
    outcome = rank, floors, diagonal_loading > 0, n_iter, converged
    return Fit(gaussian, beta, distances, *outcome, counts)


def step_from_sums(
    sums: Floats, gaussian: Gaussian, floors: Floats, beta: float
) -> tuple[Gaussian, float]:
    """The estimate that follows from its `weighted_sums`, and its change."""
    if not gaussian.is_diagonal:
        return _full_step(sums, gaussian, floors, 0 * floors, beta)[:2]
    mean = sums[-1, :-1] / sums[-1, -1] * (not gaussian.is_pinned)
    variances = sums.diagonal()[:-1] / sums[-1, -1] - mean**2
    return _diagonal_step(mean, variances, gaussian, floors, beta)[:2]


def weighted_sums(
    X: Floats,
    gaussian: Gaussian,
    beta: float,
    nearest: float,
    distances: Floats,
    counts: Floats | None = None,
) -> Floats:
    """Weighted products of whitened rows, extended by 1; fills `distances`.

    A row at the distance `nearest` has the weight 1.
    """
    whitener = in_original_units(gaussian)
    whitener = np.diag(whitener) if gaussian.is_diagonal else whitener
    roots = np.empty(0) if counts is None else np.sqrt(counts)

    def of_block(rows: slice) -> Floats:
        block, factors = read_only(X[rows]), roots[rows]
        return _sum_products(
            block, factors, gaussian.location, whitener, beta, nearest, distances[rows]
        )

    return sum(map_row_blocks(of_block, X.shape), np.zeros((X.shape[1] + 1,) * 2))


def _full_step(
    sums: Floats,
    gaussian: Gaussian,
    floors: Floats,
    least_loading: Floats,
    beta: float,
    step_length: _StepLength | None = None,
) -> tuple[Gaussian, float, float, Floats]:
    """The next estimate, its change, the dimensions without spread, and the diagonal
    loading that raises the variances to their floors.
    """
    location, scales, whitener, root, log_det, is_pinned = gaussian
    moments = sums / sums[-1, -1]
    mean = moments[-1, :-1] * (not is_pinned)
    scatter = (1 + beta) * (moments[:-1, :-1] - mean[:, None] * mean)
    diagonal_loading = floors
    if floors.any():
        variances = np.einsum("ij,ij->j", root, scatter @ root)
        diagonal_loading = np.maximum(floors - variances, least_loading)
    scatter += (whitener.T * (diagonal_loading + RIDGE)) @ whitener
    move = scatter - np.eye(len(scatter))
    stretch = 1.0
    if step_length:
        stretch = step_length.stretch(np.concatenate([mean, move.ravel()]))
    if stretch > 1:
        mean, scatter = stretch * mean, scatter + (stretch - 1) * move
    upper, inverse, growth = factorize(scatter)
    maps = whitener @ inverse, upper @ root, log_det + growth
    moved = Gaussian(location + mean @ root * scales, scales, *maps, is_pinned)
    # The move that was made: far from the origin, a smaller one is lost to rounding.
    shift = (moved.location - location) / scales @ whitener
    change = max(np.abs(move).max(), np.abs(shift).max() / stretch)
    return moved, change, RIDGE * np.vdot(whitener, whitener), diagonal_loading


def _sums_in_range(
    X: Floats, counts: Floats | None, gaussian: Gaussian, beta: float, distances: Floats
) -> Floats:
    """`weighted_sums`, relative to the nearest row so that no total underflows."""
    for _ in range(2):
        nearest = min(distances.min(), 1e300)
        sums = weighted_sums(X, gaussian, beta, nearest, distances, counts)
        if 1e-100 < sums[-1, -1] < 1e100:
            break
    return sums


@jit
def _sum_products(
    X: Floats,
    factors: Floats,  # the roots of the sample weights; empty without any
    location: Floats,
    whitener: Floats,
    beta: float,
    nearest: float,
    distances: Floats,
) -> Floats:
    n_rows, p = X.shape
    centered, white = np.zeros((p, BLOCK_ROWS)), np.empty((p + 1, BLOCK_ROWS))
    sums = np.zeros((p + 1, p + 1))
    for first in range(0, n_rows, BLOCK_ROWS):
        size = min(BLOCK_ROWS, n_rows - first)
        for b in range(size):
            for j in range(p):
                centered[j, b] = X[np.uint64(first + b), j] - location[j]
        map_block(whitener, centered, size, white)
        squares, roots = distances[first:], white[p]
        sum_squares(white, p, size, squares)
        for b in range(size):
            squares[b] = squares[b] if squares[b] < np.inf else np.inf
            exponent = beta * (nearest - squares[b]) / 4 if beta > 0 else 0.0
            # Weights too small to count would become slow subnormal numbers.
            roots[b] = np.exp(exponent) if exponent > -300 else 0.0
            if factors.size:
                roots[b] *= factors[np.uint64(first + b)]
        for j in range(p):
            for b in range(size):
                white[j, b] = roots[b] * white[j, b] if roots[b] > 0 else 0.0
        add_products(white, white, size, sums)
    mirror(sums)
    return sums


def _diagonal_moments(
    X: Floats, counts: Floats | None, gaussian: Gaussian, beta: float, distances: Floats
) -> tuple[Floats, Floats]:
    """The weighted means and variances of the whitened rows; fills `distances`."""
    white = X - gaussian.location
    white *= in_original_units(gaussian)
    np.fmin(np.einsum("ij,ij->i", white, white), np.inf, out=distances)
    shares = times(beta_weights(distances - distances.min(), beta), counts)
    shares /= shares.sum()
    white[shares == 0] = 0
    mean = shares @ white * (not gaussian.is_pinned)
    white -= mean
    return mean, shares @ np.square(white, out=white)


def _diagonal_step(
    mean: Floats, variances: Floats, gaussian: Gaussian, floors: Floats, beta: float
) -> tuple[Gaussian, float, float, Floats]:
    location, scales, whitener, root, _, is_pinned = gaussian
    variances = (1 + beta) * variances * root**2
    if not np.isfinite(variances).all():
        raise CovarianceOverflow
    moved = from_moments(
        location + mean * root * scales, scales, np.maximum(variances, floors)
    )._replace(is_pinned=is_pinned)
    shift = (moved.location - location) / scales * whitener
    change = max(np.abs((moved.root * whitener) ** 2 - 1).max(), np.abs(shift).max())
    return moved, change, RIDGE * np.vdot(whitener, whitener), floors - variances
