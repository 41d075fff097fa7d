"""Partitions of the rows from which EM starts."""

import numpy as np
from scipy.spatial.distance import cdist

from skrobust._core.arrays import Floats, Indices
from skrobust._core.numeric.selection import order_statistic

_LLOYD_STEPS = 8


def nearest_centers(X: Floats, centers: Floats, share: float) -> tuple[Indices, Floats]:
    """Each row's nearest centre, or -1 beyond `share`, and its squared distance."""
    distances = cdist(centers, X, "sqeuclidean")
    gaps = distances.min(axis=0)
    is_kept = gaps <= order_statistic(gaps, max(int(share * len(X)), 1))
    return np.where(is_kept, distances.argmin(axis=0), -1), gaps


def trimmed_k_means(
    X: Floats, k: int, share: float, rng: np.random.Generator, n_seedings: int = 4
) -> Indices:
    """Labels from the best of several seedings; -1 for the trimmed rows."""
    points = X.clip(-1e4, 1e4)
    best, best_labels = np.inf, np.zeros(len(X), dtype=np.intp)
    for _ in range(n_seedings):
        centers = points[rng.integers(len(X), size=1)]
        # As k-means++, but the farthest rows get no extra chance.
        while len(centers) < k:
            labels, gaps = nearest_centers(points, centers, share)
            chances = np.minimum(gaps, gaps[labels >= 0].max()) + 1e-300
            chosen = rng.choice(len(X), p=chances / chances.sum())
            centers = np.vstack([centers, points[chosen]])
        for _ in range(_LLOYD_STEPS):
            labels, gaps = nearest_centers(points, centers, share)
            members = labels == np.arange(k)[:, None]
            counts = members.sum(axis=1, keepdims=True)
            centers = np.where(counts > 0, members @ points / counts.clip(1), centers)
        if (cost := gaps[labels >= 0].sum()) < best * (1 - 1e-6):
            best, best_labels = cost, labels
    return best_labels
