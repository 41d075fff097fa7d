"""Which fixed points explain something that the others do not.

Near-copies, unions and chance clusters are reached by few runs, and so only for some
seeds. Without them, a mixture of the other clusters is about as likely.
"""

import numpy as np

from skrobust._core.arrays import Floats, Mask
from skrobust.cluster._em.loop import caic_price, iterate
from skrobust.cluster._fixed_point_search.iteration import CENTER, PLANE, members
from skrobust.cluster._fixed_point_search.regions import (
    describe_regions,
    log_region_densities,
)
from skrobust.cluster._fixed_point_search.tuning import variance_share
from skrobust.cluster._regimes import EXACT_FIT_SCALE, log_cauchy, log_normal

_MAX_ITER, _TOL = 200, 0.01  # of the log-likelihood


def needed_clusters(data: Floats, strips: Floats, c: float) -> Mask:
    """Drop each cluster, the one of least share first, if that improves CAIC.

    The largest cluster stays, and the noise lies about it.
    """
    X, memberships = data[1:-1].T, np.array([members(data, s) for s in strips])
    largest, (n, p) = memberships.sum(axis=1).argmax(), X.shape
    regions = log_region_densities(X, describe_regions(X, memberships, np.eye(p)))
    residuals = data[-1] - strips[:, PLANE, :-1] @ data[:-1]
    scales = np.sqrt(strips[:, CENTER, -1] / variance_share(c))
    scales[scales == 0] = EXACT_FIT_SCALE
    noise = log_cauchy(residuals[largest], scales[largest])
    fits = np.vstack([log_normal(residuals, scales[:, None]), noise])
    regions = np.vstack([regions, regions[largest]])

    price = caic_price(2 * p + 3, n)  # a plane, a scale, and a share that follows x
    is_kept = np.ones(len(fits), dtype=bool)
    shares, reached = _fit_shares(regions, fits)
    order = shares[:-1].argsort(kind="stable")
    for k in order[order != largest]:
        is_kept[k] = False
        likelihood = _fit_shares(regions[is_kept], fits[is_kept])[1]
        if reached - likelihood < price:
            reached = likelihood
        else:
            is_kept[k] = True
    return is_kept[:-1]


def _fit_shares(regions: Floats, fits: Floats) -> tuple[Floats, float]:
    """The likeliest shares for y given x, from log-densities of x and of y given x."""
    regions = regions - regions.max(axis=0)
    peaks = np.max(regions + fits, axis=0)
    of_x, of_both = np.exp(np.maximum([regions, regions + fits - peaks], -300))

    def step(old: tuple[Floats, float]) -> tuple[tuple[Floats, float], float]:
        shares, before = old
        expected, found = shares @ of_x, shares @ of_both
        likelihood = np.sum(np.log(found / expected) + peaks)
        shares = shares * (of_both @ (1 / found)) / (of_x @ (1 / expected))
        return (shares / shares.sum(), likelihood), likelihood - before

    return iterate(step, (np.ones(len(fits)), -np.inf), _MAX_ITER, _TOL).mixture
