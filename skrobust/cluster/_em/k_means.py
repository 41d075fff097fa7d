"""Partitions of the rows from which EM starts."""

import numpy as np
from scipy.spatial.distance import cdist

from skrobust._core.arrays import Floats, Indices
from skrobust._core.numeric.selection import order_statistic

_LLOYD_STEPS = 8


def nearest_centers(X: Floats, centers: Floats, share: float) -> Indices:
    """-1 for the trimmed rows."""
    distances = cdist(centers, X)
    gaps = distances.min(axis=0)
    is_kept = gaps <= order_statistic(gaps, max(int(share * len(X)), 1))
    return np.where(is_kept, distances.argmin(axis=0), -1)


def trimmed_k_means(
    X: Floats, k: int, share: float, rng: np.random.Generator, n_seedings: int = 4
) -> Indices:
    """Labels from the best of several seedings; -1 for the trimmed rows."""
    h = max(int(share * len(X)), 1)
    points = X.clip(-1e4, 1e4)
    norms = np.einsum("ij,ij->i", points, points)

    def distances_to(centers: Floats) -> Floats:
        return (
            np.square(centers).sum(axis=1)[:, None] - 2 * centers @ points.T + norms
        ).clip(0)

    best, best_labels = np.inf, np.zeros(len(X), dtype=np.intp)
    for _ in range(n_seedings):
        centers = points[rng.integers(len(X), size=1)]
        # As k-means++, but the farthest rows get no extra chance.
        while len(centers) < k:
            gaps = distances_to(centers).min(axis=0)
            chances = np.minimum(gaps, order_statistic(gaps, h)) + 1e-300
            centers = np.vstack(
                [centers, points[rng.choice(len(X), p=chances / chances.sum())]]
            )
        for _ in range(_LLOYD_STEPS):
            distances = distances_to(centers)
            gaps = distances.min(axis=0)
            labels = np.where(
                gaps <= order_statistic(gaps, h), distances.argmin(axis=0), -1
            )
            members = labels == np.arange(k)[:, None]
            counts = members.sum(axis=1, keepdims=True)
            centers = np.where(counts > 0, members @ points / counts.clip(1), centers)
        if (cost := gaps[labels >= 0].sum()) < best * (1 - 1e-6):
            best, best_labels = cost, labels
    return best_labels
