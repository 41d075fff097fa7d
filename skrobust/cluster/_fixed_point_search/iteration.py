"""The fixed point algorithm of Hennig (2000), section 3.2.

A subset of rows is never stored: it is the rows within a strip. One pass over the data
finds them, hashes them and fits them. `data` is laid out as `Design.data`.
"""

from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.numeric.blocks import add_products, mirror
from skrobust._core.numeric.jit import inlined, jit
from skrobust._core.numeric.linalg import cholesky, dot, solve_lower, solve_upper
from skrobust.cluster._fixed_point_search.tiles import TILE_ROWS, Tiles

# A strip is one array: coefficients, then the mean of its rows, about which sums are
# precise. Each has one more entry, for the strip's half-width and its rows' variance.
PLANE, CENTER = 0, 1

_NO_END = -1
_MAX_PASSES = 500
_ROUNDING = 64 * np.finfo(np.float64).eps
_ROW_KEYS = np.random.default_rng(0).integers(2**64, size=TILE_ROWS, dtype=np.uint64)
_ALL_KEYS = _ROW_KEYS.sum()
_MARGIN = 1.01  # so that rounding cannot put a tile on the wrong side


class MembershipRule(NamedTuple):
    """What makes a row a member."""

    c: float
    resolution: Floats  # per row of `data`: differences below this are rounding
    fills_gaps: bool  # for a collinear subset, add a row instead of taking all rows


class Starts(NamedTuple):
    """Subsets of rows, by their sums of products about some point near each."""

    origins: Floats
    grams: Floats


class Found(NamedTuple):
    """Distinct fixed points, their subsets' hashes and sizes, and their findings."""

    strips: Floats
    hashes: np.ndarray
    sizes: Indices
    counts: Indices  # of shape (n_strips, 2): by random runs, by other runs

    def take(self, which: Indices | Mask) -> "Found":
        strips, hashes, sizes, counts = self
        return Found(strips[which], hashes[which], sizes[which], counts[which])


def iterate(
    tiles: Tiles, starts: Starts, counts: Indices, rule: MembershipRule, stop: Mask
) -> Found:
    """The fixed points that the starts lead to. Each start stands for `counts` runs."""
    n_starts, width = starts.origins.shape
    strips = np.zeros((n_starts, 2, width))
    strips[:, PLANE, 0], strips[:, CENTER] = starts.origins[:, -1], starts.origins
    ends = np.full(n_starts, _NO_END)
    hashes, sizes = np.zeros(n_starts, np.uint64), np.zeros(n_starts, np.intp)
    seen = np.zeros((32 * n_starts + 1, 2), np.uint64)
    _iterate(tiles, strips, starts.grams, *rule, seen, ends, hashes, sizes, stop)
    ended = ends != _NO_END
    totals = np.zeros((n_starts, 2), np.intp)
    np.add.at(totals, ends[ended], np.broadcast_to(counts, totals.shape)[ended])
    return Found(strips, hashes, sizes, totals).take(totals.sum(axis=1) > 0)


def members(data: Floats, strip: Floats) -> Mask:
    return np.abs(data[-1] - strip[PLANE, :-1] @ data[:-1]) <= strip[PLANE, -1]


@jit
def _iterate(
    tiles: Tiles,
    strips: Floats,
    grams: Floats,
    c: float,
    resolution: Floats,
    fills_gaps: bool,
    seen: np.ndarray,
    ends: Indices,
    hashes: np.ndarray,
    sizes: Indices,
    stop: Mask,
) -> None:
    """Run each start to a fixed point. `seen` maps hashes of subsets to their runs.

    A run that meets one ends as that run did: `ends` names the first to get there.
    """
    data = tiles.data
    width, n_rows = data.shape
    block = np.empty(width * TILE_ROWS)
    factor, step = np.empty((width - 1, width - 1)), np.empty(width - 1)
    for run in range(len(strips)):
        strip, gram, subset = strips[run], grams[run], np.uint64(0)
        for _ in range(_MAX_PASSES):
            sizes[run] = gram[0, 0]
            if stop[0] or sizes[run] == 0:
                break
            open_column = _refit(strip, gram, c, resolution, factor, step)
            is_new = subset == 0
            if open_column >= 0 and fills_gaps:
                is_new |= _reach_a_row(data, strip, open_column, run, factor, step)
            elif open_column >= 0:
                strip[PLANE, -1] = np.inf
                if sizes[run] == n_rows:
                    break
            if not is_new:
                slot = subset % np.uint64(len(seen))
                if subset == hashes[run]:
                    ends[run] = run
                    break
                if subset == seen[slot, 0]:  # from this run, it is a cycle with no end
                    ends[run] = ends[seen[slot, 1]]
                    break
                hashes[run], seen[slot, 0], seen[slot, 1] = subset, subset, run
            subset = _gather(tiles, strip, gram, block)


@inlined
def _gather(tiles: Tiles, strip: Floats, gram: Floats, space: Floats) -> np.uint64:
    """Sum the strip's rows' products of 1, centred features and residual; hash them."""
    width, n_rows = tiles.data.shape
    for j in range(width):
        for k in range(width):
            gram[j, k] = 0.0
    subset = np.uint64(0)
    for tile in range(-(-n_rows // TILE_ROWS)):
        subset = (subset ^ (subset >> np.uint64(29))) * (_ROW_KEYS[0] | np.uint64(1))
        table, first, half_width = tiles.data, tile * TILE_ROWS, strip[PLANE, -1]
        size, is_whole = min(TILE_ROWS, n_rows - first), False
        if tile < len(tiles.radii):
            middle, radius = tiles.middles[tile, -1], tiles.radii[tile, -1]
            for j in range(width - 1):
                middle -= strip[PLANE, j] * tiles.middles[tile, j]
                radius += abs(strip[PLANE, j]) * tiles.radii[tile, j]
            if abs(middle) - radius > _MARGIN * half_width:
                continue
            is_whole = _MARGIN * (abs(middle) + radius) < half_width
        if is_whole:
            table, first, size, half_width = tiles.stand_ins[tile], 0, width, np.inf
        block = space[: width * size].reshape((width, size))
        keys = _fill_block(table, first, strip, half_width, block)
        subset += _ALL_KEYS if is_whole else keys
        add_products(block, block, size, gram)
    mirror(gram)
    gram[0, 0] = np.rint(gram[0, 0])
    return subset


@inlined
def _fill_block(
    table: Floats, first: int, strip: Floats, half_width: float, block: Floats
) -> np.uint64:
    """Fill a block from row `first` on, with zeros for outliers; sum the keys."""
    width, size = block.shape
    inside, residuals = block[0], block[-1]
    ones, response, intercept = table[0, first:], table[-1, first:], strip[PLANE, 0]
    for i in range(size):
        residuals[i] = response[i] - intercept * ones[i]
    for j in range(1, width - 1):
        feature, slope = table[j, first:], strip[PLANE, j]
        for i in range(size):
            residuals[i] -= slope * feature[i]
    keys = np.uint64(0)
    for i in range(size):
        is_inside = abs(residuals[i]) <= half_width
        inside[i] = 1.0 if is_inside else 0.0
        residuals[i] *= inside[i]
        keys += _ROW_KEYS[i] * np.uint64(is_inside)
    for j in range(1, width - 1):
        feature, center, centered = table[j, first:], strip[CENTER, j], block[j]
        for i in range(size):
            centered[i] = (feature[i] - center * ones[i]) * inside[i]
    for i in range(size):
        inside[i] *= ones[i]
    return keys


@inlined
def _refit(
    strip: Floats,
    gram: Floats,
    c: float,
    resolution: Floats,
    factor: Floats,
    step: Floats,
) -> int:
    """Fit the gathered rows. Return a column that they leave open, or -1."""
    n_coefs, size = step.size, gram[0, 0]
    cholesky(gram, factor)
    open_column, freedom = -1, size
    for j in range(n_coefs):
        step[j] = gram[-1, j]
        if factor[j, j] > 0:
            freedom -= 1
        else:
            open_column = j
    solve_lower(factor, step)
    # What cancellation hides is left for the next pass, not taken for an exact fit.
    squares = max(gram[-1, -1] - dot(step, step), _ROUNDING * gram[-1, -1])
    solve_upper(factor, step)

    tolerance = resolution[-1]
    strip[PLANE, 0] += step[0]
    for j in range(1, n_coefs):
        strip[PLANE, 0] -= step[j] * strip[CENTER, j]
        strip[PLANE, j] += step[j]
        strip[CENTER, j] += gram[j, 0] / size
        rounding = resolution[j] + _ROUNDING * abs(strip[CENTER, j])
        tolerance += abs(strip[PLANE, j]) * rounding
    tolerance += _ROUNDING * abs(strip[PLANE, 0])

    variance = squares / max(freedom, 1)
    half_width = np.sqrt(c * variance)
    strip[PLANE, -1] = max(half_width, tolerance)
    strip[CENTER, -1] = variance if half_width > tolerance else 0.0
    return open_column


@inlined
def _reach_a_row(
    data: Floats,
    strip: Floats,
    open_column: int,
    run: int,
    factor: Floats,
    tilt: Floats,
) -> bool:
    """Tilt the plane onto a row outside the span of its own, which stay as they are.

    Without this, one rare category would make every cluster collinear.
    """
    n_coefs = tilt.size
    for j in range(n_coefs):
        tilt[j] = -factor[open_column, j] if j < open_column else 0.0
    solve_upper(factor, tilt)
    tilt[open_column] = 1.0
    tilt[0] = 0.0
    for j in range(1, n_coefs):
        tilt[0] -= tilt[j] * strip[CENTER, j]

    best, amount = 1e-5, np.nan
    for i in range(data.shape[1]):
        lift, residual = 0.0, data[-1, i]
        for j in range(n_coefs):
            lift += tilt[j] * data[j, i]
            residual -= strip[PLANE, j] * data[j, i]
        # Runs differ in which of several such rows they prefer.
        score = abs(lift) * (1 + (i + 1) * (run + 1) * 0.6180339887 % 1)
        if score > best:
            best, amount = score, residual / lift
    if np.isnan(amount):
        return False
    for j in range(n_coefs):
        strip[PLANE, j] += amount * tilt[j]
    return True
