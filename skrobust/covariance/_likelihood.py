"""The held-out criterion of Mollah and Bhattacharjee (section 2.1), in logs."""

from typing import Any

import numpy as np
from scipy.special import chdtri, logsumexp

from skrobust._core.arrays import Floats
from skrobust._core.inputs.arguments import check_non_negative
from skrobust._core.inputs.weights import part_of, total_of
from skrobust._divergence.automatic import fit_table
from skrobust._divergence.gaussian import squared_distances
from skrobust._divergence.search import fit_gaussian
from skrobust._divergence.tuning import automatic_beta

_FEWEST_TO_SCREEN = 10


class HeldOutLikelihood:
    """The β-likelihood of some rows; at β = 0, their mean log-likelihood.

    At a small β it would reward a fit that stretches to cover a far cluster. So plain
    outliers among these rows get weight 0, as any fit that rejects them gives anyway.
    With "auto", so do all that the automatic fit of these rows drops.
    """

    def __init__(self, X: Floats, beta: Any, counts: Floats | None = None) -> None:
        check_non_negative("score_beta", beta, also=("auto",))
        self.X, self.counts, self.n_rows = X, counts, total_of(len(X), counts)
        self.beta = automatic_beta(np.inf, X.shape[1]) if beta == "auto" else beta
        if beta == 0 or len(X) < _FEWEST_TO_SCREEN:
            return
        if beta == "auto":
            is_near = np.isfinite(fit_table(X, counts=counts).fit.distances)
        else:
            own = fit_gaussian(X, counts=counts)
            is_near = own.distances <= 3 * chdtri(max(own.rank, 1), 1e-4)
        self.X, self.counts = X[is_near], part_of(counts, is_near)

    def of(self, location: Floats, whitener: Floats, log_det: float) -> float:
        distances, beta = squared_distances(self.X, location, whitener), self.beta
        normalizer = (log_det + location.size * np.log(2 * np.pi)) / (2 * (1 + beta))
        if beta == 0:
            return float(-np.average(distances, weights=self.counts) / 2 - normalizer)
        log_total = logsumexp(-beta / 2 * distances, b=self.counts)
        return float((log_total - np.log(self.n_rows)) / beta - normalizer)
