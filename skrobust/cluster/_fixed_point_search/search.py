"""Many runs of the fixed point algorithm: Hennig (2000), section 7.4, and beyond."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.parallel.restarts import Restarts, Run
from skrobust.cluster._fixed_point_search.grouping import choose_representatives
from skrobust.cluster._fixed_point_search.iteration import (
    Found,
    MembershipRule,
    iterate,
    members,
)
from skrobust.cluster._fixed_point_search.pruning import needed_clusters
from skrobust.cluster._fixed_point_search.starts import (
    guided_starts,
    join,
    random_starts,
    starts_from,
)
from skrobust.cluster._fixed_point_search.tiles import Tiles, tiled, untiled
from skrobust.cluster._fixed_point_search.tuning import count_runs, smallest_size

_MOST_RUNS = 250_000
_MOST_WORK = 1e10  # runs × rows × columns²
_RANDOM_BATCH, _GUIDED_BATCH = 512, 128
_BATCH_CELLS = 2**22
_GUIDED_RUNS_PER_FINDING = 16
_VARIANCE_RATIO = 4.0
_RANDOM_RUN, _OTHER_RUN = np.eye(2, dtype=np.intp)


class Settings(NamedTuple):
    """The estimator's arguments, resolved."""

    rule: MembershipRule
    min_size: int
    min_found: int
    similarity: float
    n_init: int | None
    restarts: Restarts


class Clusters(NamedTuple):
    """The representatives, most often found first."""

    strips: Floats
    counts: Indices
    n_runs: int
    shortfall: str | None  # why clusters may be missing


def search_at_random(data: Floats, settings: Settings) -> Clusters:
    n_features, n_rows = len(data) - 2, data.shape[1]
    needed = settings.n_init or count_runs(
        n_rows, n_features, settings.min_size, settings.min_found
    )
    n_runs = settings.n_init or min(needed, _MOST_RUNS)
    found = _run(_random_batches(data, settings.rule, n_runs), data, settings)
    smallest = smallest_size(n_rows, n_features, n_runs, settings.min_found)
    return _conclude(data, found, smallest, n_runs, needed, settings)


def search_with_guidance(data: Floats, settings: Settings) -> Clusters:
    """On many rows, a sample is searched, and its fixed points are the starts."""
    n_features, n_rows = len(data) - 2, data.shape[1]
    rule, min_size, min_found = settings.rule, settings.min_size, settings.min_found
    sample = _sample(data, max(600, 20 * len(data)) * n_rows // min_size)
    core = max(min_size * sample.shape[1] // n_rows, len(data))

    papers_runs = count_runs(n_rows, n_features, min_size, min_found)
    n_guided = _GUIDED_RUNS_PER_FINDING * min_found * n_rows // min_size
    # Even where they miss small clusters, random runs find the large and loose ones.
    n_random = papers_runs if papers_runs <= 6 * n_guided else n_guided // 3
    needed = settings.n_init or n_guided + n_random
    affordable = max(int(_MOST_WORK / (sample.size * len(data))), 16)
    n_runs = settings.n_init or min(needed, affordable, _MOST_RUNS)
    n_random = n_random * n_runs // (n_guided + n_random)

    batches = _random_batches(sample, rule, n_random) + [
        partial(_guided_batch, sample, rule, core, count)
        for count in _split(
            n_runs - n_random, _GUIDED_BATCH, sum(sample.shape) + len(data) ** 2
        )
    ]
    found = _run(batches, sample, settings)
    if sample is not data:
        found = _run_from(data, found.strips, found.counts, settings)
    smallest = min(smallest_size(n_rows, n_features, papers_runs, min_found), min_size)
    clusters = _conclude(data, found, smallest, n_runs, needed, settings)
    if len(clusters.strips) == 1:
        return clusters
    kept = needed_clusters(sample, clusters.strips, rule.c)
    return clusters._replace(strips=clusters.strips[kept], counts=clusters.counts[kept])


def search_from(data: Floats, starts: Mask, settings: Settings) -> Clusters:
    """Whatever the user's starts lead to is reported, however small or seldom."""
    n_runs = len(starts)
    found = _run_from(data, starts, np.tile(_OTHER_RUN, (n_runs, 1)), settings)
    return _conclude(data, found, 0, n_runs, n_runs, settings._replace(min_found=1))


def _sample(data: Floats, size: int) -> Floats:
    if size >= data.shape[1]:
        return data
    rows = np.random.default_rng(0).choice(data.shape[1], size, replace=False)
    return data.take(np.sort(rows), axis=1)


def _split(n_runs: int, batch: int, cells_per_run: int) -> list[int]:
    batch = min(batch, _BATCH_CELLS // cells_per_run + 1)
    return [min(batch, n_runs - first) for first in range(0, n_runs, batch)]


def _random_batches(
    data: Floats, rule: MembershipRule, n_runs: int
) -> list[Run[Found]]:
    counts = _split(n_runs, _RANDOM_BATCH, len(data) ** 2)
    tiles = tiled(data)
    return [partial(_random_batch, data, tiles, rule, count) for count in counts]


def _random_batch(
    data: Floats,
    tiles: Tiles,
    rule: MembershipRule,
    count: int,
    rng: np.random.Generator,
    stop: Mask,
) -> Found:
    return iterate(tiles, random_starts(data, count, rng), _RANDOM_RUN, rule, stop)


def _guided_batch(
    data: Floats,
    rule: MembershipRule,
    core: int,
    count: int,
    rng: np.random.Generator,
    stop: Mask,
) -> Found:
    starts = guided_starts(data, core, count, rng, stop)
    return iterate(untiled(data), starts, _OTHER_RUN, rule, stop)


def _given_batch(
    data: Floats,
    rule: MembershipRule,
    subsets: Mask | Floats,
    counts: Indices,
    rng: np.random.Generator,
    stop: Mask,
) -> Found:
    """Run from given subsets, each a mask of rows or a strip around them."""
    masks = (
        members(data, subset) if subset.ndim == 2 else subset for subset in subsets
    )
    starts = join([starts_from(data, np.flatnonzero(rows)[None]) for rows in masks])
    return iterate(untiled(data), starts, counts, rule, stop)


def _run_from(
    data: Floats, subsets: Mask | Floats, counts: Indices, settings: Settings
) -> Found:
    batches = [
        partial(
            _given_batch, data, settings.rule, subsets[i : i + 8], counts[i : i + 8]
        )
        for i in range(0, len(subsets), 8)
    ]
    return _run(batches, data, settings)


def _run(batches: Sequence[Run[Found]], data: Floats, settings: Settings) -> Found:
    """Batches are of fixed sizes, so that the result does not depend on `n_jobs`."""
    results = settings.restarts.run_each(
        batches, long_kernels=data.size * len(data) > 20_000
    )
    found = Found(*map(np.concatenate, zip(*filter(None, results), strict=True)))
    if not found.sizes.size:
        raise ValueError(
            "No run reached a fixed point: the rows in every strip were collinear, as "
            "a rare category or an extreme value in X can make them. Drop such rows, "
            "or try init='auto' and a larger n_init."
        )
    _, first, which = np.unique(found.hashes, return_index=True, return_inverse=True)
    totals = np.zeros((first.size, 2), np.intp)
    np.add.at(totals, which, found.counts)
    return found.take(first)._replace(counts=totals)


def _conclude(
    data: Floats,
    found: Found,
    smallest: int,
    n_runs: int,
    n_needed: int,
    settings: Settings,
) -> Clusters:
    found = found.take(found.sizes >= min(smallest, found.sizes.max()))
    ratio = _VARIANCE_RATIO if settings.rule.fills_gaps else np.inf
    chosen, counts = choose_representatives(data, found, settings.similarity, ratio)
    n_kept, shortfall = int(np.sum(counts >= settings.min_found)), None
    if n_kept == 0:
        n_kept = 1
        shortfall = (
            f"No cluster was found min_found={settings.min_found} times in {n_runs} "
            "runs, so only the one found most often is reported. Increase n_init."
        )
    elif n_runs < n_needed:
        shortfall = (
            f"Clusters of min_size may be missed: they need {n_needed:.3g} runs, and "
            f"n_init='auto' stops at {n_runs} here. Increase n_init or min_size"
            + ("." if settings.rule.fills_gaps else ", or use init='auto'.")
        )
    return Clusters(found.strips[chosen[:n_kept]], counts[:n_kept], n_runs, shortfall)
