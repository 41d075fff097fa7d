"""Subsets of rows from which the fixed point algorithm sets out."""

import numpy as np

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.numeric.jit import jit
from skrobust._core.numeric.selection import kth_smallest
from skrobust.cluster._fixed_point_search.iteration import Starts

_MOST_RIVALS = 8
_RIVAL_STEPS, _LONE_STEPS = 20, 4


def join(starts: list[Starts]) -> Starts:
    return Starts(*map(np.concatenate, zip(*starts, strict=True)))


def starts_from(data: Floats, subsets: Indices) -> Starts:
    """One start per row of `subsets`."""
    tables = data.T[subsets]
    origins = tables[:, 0].copy()
    tables[..., 1:] -= origins[:, None, 1:]
    return Starts(origins, tables.transpose(0, 2, 1) @ tables)


def random_starts(data: Floats, count: int, rng: np.random.Generator) -> Starts:
    """Sets of as few rows as have a variance, by Floyd's sampling."""
    size, n_rows = data.shape
    subsets = np.empty((count, size), dtype=np.intp)
    for k, last in enumerate(range(n_rows - size, n_rows)):
        drawn = rng.integers(last + 1, size=count)
        is_taken = (subsets[:, :k] == drawn[:, None]).any(axis=1)
        subsets[:, k] = np.where(is_taken, last, drawn)
    return starts_from(data, subsets)


def guided_starts(
    data: Floats, size: int, count: int, rng: np.random.Generator, stop: Mask
) -> Starts:
    """Sets of `size` rows that lie close to a plane each.

    Teams of planes compete for the rows, as the centres of trimmed k-means do, which
    moves them apart and onto the regimes. Each then concentrates on its nearest rows.
    """
    n_rows, rows = data.shape[1], np.ascontiguousarray(data.T)
    origins, grams = random_starts(data, count, rng)
    planes = np.zeros((count, len(data) - 1))
    planes += _least_squares_step(grams, planes)
    planes[:, 0] += origins[:, -1] - np.sum(planes[:, 1:] * origins[:, 1:-1], axis=1)

    team_sizes = rng.integers(min(n_rows // size, _MOST_RIVALS), size=count) + 1
    bounds = np.unique(np.append(0, team_sizes.cumsum().clip(max=count)))
    fewest = np.minimum(np.diff(bounds) * size, n_rows // 2)
    rivals = bounds, rng.integers(fewest, n_rows) + 1
    alone = np.arange(count + 1), np.full(count, size)
    for firsts, n_kept in [rivals] * _RIVAL_STEPS + [alone] * _LONE_STEPS:
        _share_out(rows, planes @ data[:-1], data[-1], firsts, n_kept, grams, stop)
        planes += _least_squares_step(grams, planes)
    return Starts(np.zeros_like(origins), grams)


def _least_squares_step(grams: Floats, planes: Floats) -> Floats:
    """A faint ridge keeps each plane as it is in the directions its rows leave open."""
    products = grams[:, :-1, :-1].copy()
    gradients = grams[:, :-1, -1:] - products @ planes[..., None]
    diagonals = np.einsum("kjj->kj", products)
    diagonals += 1e-9 * (diagonals + 1)
    return np.linalg.solve(products, gradients)[..., 0].clip(-1e100, 1e100)


@jit
def _share_out(
    rows: Floats,
    fitted: Floats,
    response: Floats,
    bounds: Indices,
    n_kept: Indices,
    grams: Floats,
    stop: Mask,
) -> None:
    """Sum each plane's products over the rows that it fits best in its team.

    Team t is the planes from ``bounds[t]`` on, and keeps its ``n_kept[t]`` best rows.
    """
    n_rows, width = rows.shape
    nearest, scratch = np.empty(n_rows), np.empty(n_rows)
    owners, owned = np.empty(n_rows, np.intp), np.empty(n_rows, np.intp)
    table = np.empty((n_rows, width))
    for team in range(n_kept.size):
        first, last = bounds[team], bounds[team + 1]
        for k in range(first, last):
            for i in range(n_rows):
                distance = abs(response[i] - fitted[k, i])
                is_nearer = (k == first) | (distance < nearest[i])
                nearest[i] = distance if is_nearer else nearest[i]
                owners[i] = k if is_nearer else owners[i]
        cutoff = kth_smallest(nearest, n_kept[team], scratch)
        for k in range(first, last):
            if stop[0]:
                return
            count = np.uint64(0)
            for i in range(n_rows):
                owned[count] = i
                count += np.uint64((owners[i] == k) & (nearest[i] <= cutoff))
            for b in range(count):
                for j in range(width):
                    table[b, j] = rows[np.uint64(owned[b]), j]
            np.dot(table[:count].T, table[:count], grams[k])
