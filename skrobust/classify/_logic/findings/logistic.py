"""The log odds ratio of one indicator, from a logistic regression."""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import expit, log_expit
from sklearn.exceptions import ConvergenceWarning

from skrobust._core.arrays import Floats, Mask
from skrobust._core.warn import warn

_MOST_STEPS = 200
_TOLERANCE = 1e-12  # of a step's squared length, in standard errors
# Separation stops Newton's method at an error near 1 / √_TOLERANCE. Short of it, the
# error stays near that of a table with one row in each cell, which is 2.
_SEPARATED = 1e3


def log_odds_ratio(is_met: Mask, is_case: Mask, basis: Floats) -> tuple[float, float]:
    """The log odds ratio and its error, adjusted for an orthonormal `basis`.

    By maximum likelihood, or where that is infinite by Firth's (1993) penalised one.
    NaN if the basis explains the indicator, or there is only one class.
    """
    own = is_met - basis @ (basis.T @ is_met)
    if own @ own < 1e-9 or is_case.all() or not is_case.any():
        return np.nan, np.nan
    design, signs = np.column_stack([basis, own]), 2.0 * is_case - 1
    coef, error = _fit_last(design, signs, is_penalised=False)
    if error < _SEPARATED:
        return coef, error
    return _fit_last(design, signs, is_penalised=True)


def _fit_last(design: Floats, signs: Floats, is_penalised: bool) -> tuple[float, float]:
    """The last coefficient and its error, by Newton steps that are halved if too long.

    Firth's penalty acts as if each row came again with its leverage for a weight, half
    as a case and half as a control.
    """

    def factors(margins: Floats, counts: Floats | float = 1) -> tuple[Floats, Floats]:
        weights = counts * expit(margins) * expit(-margins)
        return np.linalg.qr(design * np.sqrt(weights)[:, None])

    def objective(margins: Floats) -> float:
        pivots = np.abs(factors(margins)[1].diagonal()) if is_penalised else 1
        with np.errstate(divide="ignore"):
            return float(log_expit(margins).sum() + np.log(pivots).sum())

    signed, coefs = design * signs[:, None], np.zeros(design.shape[1])
    for _ in range(_MOST_STEPS):
        margins = signed @ coefs
        extra = np.square(factors(margins)[0]).sum(axis=1) if is_penalised else 0
        root = factors(margins, 1 + extra)[1]
        score = ((1 + extra) * expit(-margins) - extra / 2) @ signed
        scaled = solve_triangular(root, score, trans="T")
        step = solve_triangular(root, scaled)
        if scaled @ scaled < _TOLERANCE:
            coefs += step
            break
        least = objective(margins) - _TOLERANCE * signs.size  # allows for rounding
        while objective(signed @ (coefs + step)) < least:
            step /= 2
        coefs += step
    else:
        warn(
            "An odds ratio did not converge. Pass fewer covariates.", ConvergenceWarning
        )
    return float(coefs[-1]), float(1 / abs(root[-1, -1]))
