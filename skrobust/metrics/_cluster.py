"""Agreement between clusters."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_consistent_length

from skrobust._core.arrays import Mask
from skrobust._core.inputs.collecting import pairs_rows
from skrobust._core.inputs.tables import validate_vector
from skrobust.metrics._trimming import weigh


@pairs_rows
def cluster_similarity(
    a: ArrayLike, b: ArrayLike, *, sample_weight: ArrayLike | None = None
) -> float:
    """The overlap of two clusters, from 0 to 1.

    It is twice the number of rows that they share, divided by the sum of their sizes:
    s* in Hennig (2000).

    Parameters
    ----------
    a, b : array-like of shape (n_samples,)
        Masks: true or 1 for the cluster's rows.
    sample_weight : array-like of shape (n_samples,), default=None
        Each row counts as that many copies of itself.

    Returns
    -------
    similarity : float
        From 0 for disjoint clusters to 1 for equal ones, even if both are empty.

    See Also
    --------
    sklearn.metrics.f1_score : The same formula, for predicted labels.
    skrobust.cluster.FixedPointClusterRegression : Groups its clusters by this measure.

    Examples
    --------
    >>> from skrobust.metrics import cluster_similarity
    >>> cluster_similarity([1, 1, 1, 0], [0, 0, 1, 0])
    0.5
    """
    a, b = _as_mask(a, "a"), _as_mask(b, "b")
    check_consistent_length(a, b)
    a, weights, rows = weigh(a, sample_weight)
    b = b[rows.indices]
    sizes = weights @ a + weights @ b
    return float(2 * (weights @ (a & b)) / sizes) if sizes else 1.0


def _as_mask(mask: ArrayLike, name: str) -> Mask:
    values = validate_vector(mask, name)
    if not np.isin(values, (0, 1)).all():
        raise ValueError(f"{name} must be a mask of booleans, not indices or labels.")
    return values == 1
