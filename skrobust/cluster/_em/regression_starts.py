"""Where EM for a mixture of regressions sets out."""

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.linear.least_squares import fit_sets
from skrobust._core.numeric.selection import order_statistic
from skrobust.cluster._em.gates import improve_gates, log_shares_of
from skrobust.cluster._em.k_means import trimmed_k_means
from skrobust.cluster._em.noise import first_shares
from skrobust.cluster._em.regression import ONE_ROW, Mixture, fit_planes, mixture_of
from skrobust.cluster._em.table import Table

_LEAST_KEPT = 0.7  # by k-means
_GATE_STEPS = 2
_ELEMENTAL_SETS, _MOST_NOISE = 100, 1000


def first_members(table: Table, k: int, index: int, rng: np.random.Generator) -> Floats:
    """A partition: in turn by k-means, for regimes that lie apart, and at random.

    Every other pair leaves out the remote rows, which may be noise or a regime.
    """
    is_ordinary, codes = table.zones == 0, table.grouping.codes
    is_ordinary |= is_ordinary.sum() < k * len(table.data)
    rows, least_kept = is_ordinary, _LEAST_KEPT
    if index // 2 % 2:
        rows, least_kept = np.ones_like(rows), max(is_ordinary.mean(), least_kept)
    labels = np.full(rows.size, -1)
    if index % 2:
        labels[rows] = rng.permutation(codes.max() + 1)[codes[rows]] % k
    else:
        spreads = table.data[1:, is_ordinary].std(axis=1).clip(1e-6)
        points = table.data[1:, rows].T / spreads
        share = rng.uniform(least_kept, 1)
        labels[rows] = trimmed_k_means(points, k, share, rng, n_seedings=1)
    return (labels == np.arange(k)[:, None]) * 1.0


def swapped_members(
    table: Table, mixture: Mixture, rng: np.random.Generator
) -> Floats | None:
    """A partition with the least useful component moved to a plane within the noise.

    Random starts seldom reach a small regime. None if too few rows are noise.
    """
    (k, n_coefs), weights = mixture.planes.shape, table.grouping.row_weights
    noise = np.flatnonzero(mixture.posterior.fit_weights.sum(axis=0) < weights / 2)
    if k == 1 or noise.size < 2 * len(table.data):
        return None
    planes, scales, gates, noise_shares = mixture[:4]
    rests = (
        mixture_of(table, planes[others], scales[others], gates[others], noise_shares)
        for others in ~np.eye(k, dtype=bool)
    )
    rest = max(rests, key=lambda rest: rest.objective).posterior

    rows = table.data.T[noise := rng.permutation(noise)[:_MOST_NOISE]]
    sets = rng.integers(noise.size, size=(_ELEMENTAL_SETS, n_coefs))
    planes = fit_sets(rows, sets, mixture.planes[0])
    gaps = np.abs(rows[:, -1] - planes @ rows[:, :-1].T)
    n_near = max(noise.size // 4, 2 * n_coefs)
    best = np.partition(gaps, n_near - 1)[:, n_near - 1].argmin()
    members = np.vstack([rest.fit_weights / weights, np.zeros(weights.size)])
    members[-1, noise[gaps[best].argsort()[:n_near]]] = 1
    return members


def first_mixture(
    table: Table, members: Floats, gate_width: int, has_noise: bool
) -> Mixture:
    """The start from a partition, with one scale that outliers do not inflate."""
    data, k, (width, n_rows) = table.data, len(members), table.data.shape
    planes, scales = fit_planes(table, members, np.zeros((k, width - 1)), ONE_ROW)
    gaps = np.abs(data[-1] - planes @ data[:-1]).min(axis=0)
    scales[:] = max(order_statistic(gaps, n_rows * 2 // 3), scales.min())
    gates, features = np.zeros((k, gate_width)), table.gate_features
    log_shares = log_shares_of(gates, features)
    if gate_width > 1:
        targets = table.grouping.means(members)
        for _ in range(_GATE_STEPS):
            gates, log_shares = improve_gates(gates, log_shares, features, targets)
    return mixture_of(table, planes, scales, gates, first_shares(has_noise), log_shares)
