"""Which cluster is to be expected at x.

Fixed point clusters have no model of x and may overlap, so predictions need this on
top. Everything is in the user's units.
"""

import numpy as np
from scipy.special import gammaln

from skrobust._core.arrays import Floats, Mask
from skrobust.cluster._regimes import FARTHEST


def describe_regions(
    X: Floats, memberships: Mask, projection: Floats
) -> dict[str, Floats]:
    """Where each cluster's rows lie. `projection` maps X to well-scaled coordinates."""
    n_dims = projection.shape[1]
    centers, roots, log_volumes = [], [], []
    for rows in memberships:
        inside = X[rows]
        size, center = len(inside), inside[0] + np.mean(inside - inside[0], axis=0)
        triangle = np.linalg.qr((inside - center) @ projection, mode="r")
        _, spreads, directions = np.linalg.svd(triangle)
        # The scale of Student's predictive law, which allows for a cluster's few rows.
        spreads = np.maximum(spreads, 1e-8) * np.sqrt((1 + 1 / size) / (size - n_dims))
        centers.append(center)
        roots.append(projection @ directions.T / spreads)
        log_volumes.append(np.log(spreads).sum())
    return {
        "centers": np.array(centers),
        "roots": np.array(roots),
        "log_volumes": np.array(log_volumes),
        "freedoms": memberships.sum(axis=1) - float(n_dims),
    }


def log_region_densities(X: Floats, regions: dict[str, Floats]) -> Floats:
    """The log-density of each row in each cluster's region, up to a constant."""
    n_dims, freedoms = regions["roots"].shape[2], regions["freedoms"][:, None]
    squares = np.empty((len(freedoms), len(X)))
    with np.errstate(over="ignore", invalid="ignore"):
        for k, root in enumerate(regions["roots"]):
            whitened = (X - regions["centers"][k]) @ root
            squares[k] = np.einsum("ij,ij->i", whitened, whitened)
    np.fmin(squares, FARTHEST**2, out=squares)
    return (
        gammaln((freedoms + n_dims) / 2)
        - gammaln(freedoms / 2)
        - n_dims / 2 * np.log(freedoms)
        - regions["log_volumes"][:, None]
        - (freedoms + n_dims) / 2 * np.log1p(squares / freedoms)
    )
