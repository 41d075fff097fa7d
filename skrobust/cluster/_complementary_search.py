"""Two groupings of the rows (Nowak and Tibshirani, 2008), with a β-weight per cell.

A first round only clips far cells, since it cannot tell them from a small group's. Its
groups then tell each column's noise and each cell's weight, for a second round.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.cluster import AgglomerativeClustering

from skrobust._core.arrays import Floats, Indices
from skrobust._core.numeric.linalg import thin_svd
from skrobust._divergence.gaussian import measure_units, standardize
from skrobust.scale import qn

_STEPS = 20
_LEAST_NOISE = 0.1  # of a column's scale, which groups can explain in full
_FEWEST_FOR_NOISE = 20
_LEAST_SHARE = 0.1  # of an even share of the rows


class Groupings(NamedTuple):
    strong: Indices
    weak: Indices
    centers: Floats
    scales: Floats  # of the noise
    cleaned: Floats  # in those units
    weights: Floats


def find_groupings(
    X: Floats, n_clusters: int, beta: float, linkage: str, is_automatic: bool
) -> Groupings:
    def both(table: Floats) -> tuple[Indices, Indices]:
        strong = cluster(table)
        return strong, cluster(table - group_means(table, strong)[strong])

    def cluster(table: Floats) -> Indices:
        if is_automatic:
            return _large_clusters(
                _above_noise(table, n_clusters - 1), n_clusters, linkage
            )
        return AgglomerativeClustering(n_clusters, linkage=linkage).fit_predict(table)

    centers, scales, _ = measure_units(X)
    Z = standardize(X, centers, scales)
    # Unlike the median deviation, Qn hardly grows with the distance between two groups.
    spreads = qn(Z) if beta else Z.std(axis=0)
    spreads = np.where(spreads > 1e-6, spreads, 1)
    Z /= spreads
    strong, weak = both(Z.clip(-reach(beta), reach(beta)))
    cleaned, noise, weights = _clean(Z, strong * n_clusters + weak, beta)
    cleaned /= noise
    return Groupings(
        *both(cleaned), centers, scales * spreads * noise, cleaned, weights
    )


def reach(beta: float) -> float:
    """The deviation at which a cell has the most influence."""
    return 1 / np.sqrt(beta) if beta else np.inf


def group_means(table: Floats, labels: Indices) -> Floats:
    return np.array([table[labels == k].mean(axis=0) for k in range(labels.max() + 1)])


def _clean(Z: Floats, labels: Indices, beta: float) -> tuple[Floats, Floats, Floats]:
    """Equations (10) to (12) for each column, with a location for each group."""
    labels = np.unique(labels, return_inverse=True)[1]
    members = np.equal.outer(np.arange(labels.max() + 1), labels).astype(np.float64)
    # The median of one or two cells would follow a wrong one.
    locations = np.array(
        [np.median(Z[rows > 0], axis=0) * (rows.sum() > 2) for rows in members]
    )
    variances = np.ones(Z.shape[1])
    for _ in range(_STEPS if beta else 2):
        residuals = Z - locations[labels]
        squares = np.square(residuals)
        weights = np.exp(-np.minimum(beta / 2 * squares / variances, 700))
        totals, psi = members @ weights, weights * residuals
        is_held = totals > 0.01
        used = locations
        locations = used + is_held * (members @ psi) / totals
        spare = np.maximum(totals.sum(axis=0) - is_held.sum(axis=0), 1)
        variances = (1 + beta) * (weights * squares).sum(axis=0) / spare
        variances = np.maximum(variances, _LEAST_NOISE**2)
    return used[labels] + psi, np.sqrt(variances), weights


def _large_clusters(points: Floats, n_clusters: int, linkage: str) -> Indices:
    """Cut below the stray rows that the tree's top splits off, and place them last."""
    n, tree = len(points), AgglomerativeClustering(n_clusters, linkage=linkage)
    fewest = max(_LEAST_SHARE * n / n_clusters, 2)
    sizes, n_large, n_parts = np.ones(2 * n - 1), 0, n_clusters
    for node, pair in enumerate(tree.fit(points).children_, n):
        sizes[node] = sizes[pair].sum()
        n_large += int(sizes[node] >= fewest) - int(np.sum(sizes[pair] >= fewest))
        n_parts = 2 * n - 1 - node if n_large == n_clusters else n_parts
    if n_parts == n_clusters:
        return tree.labels_
    parts = tree.set_params(n_clusters=n_parts).fit_predict(points)
    is_large, means = np.bincount(parts) >= fewest, group_means(points, parts)
    homes = cdist(means, means[is_large]).argmin(axis=1)
    homes[is_large] = np.arange(n_clusters)
    return homes[parts]


def _above_noise(table: Floats, fewest: int) -> Floats:
    """Scores on the components that stand out. The others only blur the distances."""
    short, long = sorted(table.shape)
    if short < _FEWEST_FOR_NOISE:
        return table
    scores, spreads, _ = thin_svd(table - table.mean(axis=0))
    # Noise's largest singular value over its median, by Marchenko and Pastur's law.
    ratio = (1 + np.sqrt(short / long)) / np.sqrt(1 - short / long / 3)
    count = max(np.count_nonzero(spreads > 1.1 * ratio * np.median(spreads)), fewest, 1)
    return scores[:, :count] * spreads[:count]
