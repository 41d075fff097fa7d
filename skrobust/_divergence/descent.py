"""Lowering β for as long as the rows that come back are a tail, and not outliers."""

import numpy as np

from skrobust._core.arrays import Floats, Mask
from skrobust._core.stats.tails import EDGE, end_of_tail
from skrobust._divergence.gaussian import in_original_units, whiten
from skrobust._divergence.iteration import Fit, iterate
from skrobust._divergence.search import RETREAT, TRIAL_STEPS, TRIAL_TOL
from skrobust._divergence.tuning import looks_normal, normal_cutoff_of

# The share of the variance, in any direction, that outliers may supply.
_MOST_PULL = 0.1


def lower_beta(X: Floats, core: Fit, least: float, max_iter: int, tol: float) -> Fit:
    """From the fit of the `core`, at a large β, down to `least` at most."""
    is_normal = looks_normal(core)
    is_outlier = core.distances > normal_cutoff_of(core)(EDGE)
    fit, floors, trials = core, core.floors, []
    while fit.beta > least:
        if not is_normal:  # the more of the tail is fitted, the clearer its end
            is_outlier = fit.distances > end_of_tail(
                fit.distances, normal_cutoff_of(fit)
            )
        is_clean = is_normal and not is_outlier.any()
        beta = least if is_clean else max(RETREAT * fit.beta, least)
        fit = iterate(X, fit.gaussian, floors, beta, TRIAL_STEPS, TRIAL_TOL)
        if _pull(X, fit, is_outlier) > _MOST_PULL:
            break
        trials.append((fit, is_outlier))
    # A trial can end before the outliers have crept in.
    for trial, is_outlier in reversed(trials):
        fit = iterate(X, trial.gaussian, floors, trial.beta, max_iter, tol)
        if _pull(X, fit, is_outlier) <= _MOST_PULL:
            return fit
    return core


def _pull(X: Floats, fit: Fit, is_outlier: Mask) -> float:
    """The outliers' largest share of the variance in any direction."""
    shares = fit.shares()
    rows = is_outlier & (shares > 1e-12)
    white = whiten(X[rows], fit.gaussian.location, in_original_units(fit.gaussian))
    white *= np.sqrt(shares[rows])[:, None]
    if fit.gaussian.is_diagonal:  # with so few rows, on average over the columns
        return float(np.vdot(white, white)) / X.shape[1]
    return float(np.linalg.eigvalsh(white.T @ white)[-1])
