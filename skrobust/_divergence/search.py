"""From data to the right fixed point: starts, the choice among them, and collapse."""

from functools import partial
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.inputs.arguments import (
    check_compatibility_arguments,
    check_count,
    check_non_negative,
    check_positive,
)
from skrobust._core.inputs.weights import copies, part_of, total_of
from skrobust._core.numeric.selection import sample_of
from skrobust._core.parallel.threads import interruptible, single_threaded_blas
from skrobust._core.stats.ties import merge_ties
from skrobust._core.warn import warn
from skrobust._divergence.gaussian import (
    CovarianceOverflow,
    Gaussian,
    Units,
    about_origin,
    from_moments,
    measure_units,
)
from skrobust._divergence.iteration import Fit, iterate
from skrobust._divergence.starts import half_sample_starts, median_start
from skrobust._divergence.tuning import (
    automatic_beta,
    automatic_diagonal_beta,
    count_regular,
)

MAX_ITER, TOL = 500, 1e-6
_SAMPLE_ROWS = 1500  # as in Rousseeuw and Van Driessen (1999)
_ALIKE = 0.05  # costs within the tolerance of a trial
TRIAL_STEPS, TRIAL_TOL = 40, 0.01
RETREAT = 0.6
_RETREATS = RETREAT ** np.arange(7)


def check_beta_parameters(estimator: Any) -> None:
    check_non_negative("beta", estimator.beta, also=("auto",))
    check_iteration_parameters(estimator)


def check_iteration_parameters(estimator: Any) -> None:
    check_count("max_iter", estimator.max_iter)
    check_positive("tol", estimator.tol)
    check_compatibility_arguments(estimator)


def fit_gaussian(
    X: Floats,
    beta: float | str = "auto",
    max_iter: int = MAX_ITER,
    tol: float = TOL,
    *,
    covariance_type: str = "auto",
    init: str | tuple[Floats, Floats] | Gaussian = "auto",
    units: Units | None = None,
    counts: Floats | None = None,
    is_centered: bool = False,
) -> Fit:
    """The minimum β-divergence fit. β is lowered for as long as it collapses."""
    n, p = total_of(len(X), counts), X.shape[1]
    is_diagonal = uses_diagonal(n, p, covariance_type, is_classical=beta == 0)
    sample = sample_rows(X, counts)

    with single_threaded_blas():
        units = units or measure_units(merge_ties(sample))
        starts = _make_starts(sample, units, init, is_diagonal, beta == 0)
        if is_centered:
            starts = [about_origin(start) for start in starts]
        if isinstance(beta, str):
            beta = automatic_beta(n, p)
            if is_diagonal:
                beta = automatic_diagonal_beta(starts[0].distances(sample), p)
        needs_majority = isinstance(init, str)
        betas, safe = float(beta) * _RETREATS, automatic_beta(n, p) * _RETREATS
        for tried in [*betas, *safe[safe < betas[-1]], 0.0]:
            start = _best_start(sample, starts, units, tried, needs_majority)
            if start is not None:
                fit = iterate(X, start, units.floors, tried, max_iter, tol, counts)
                if not _has_collapsed(fit, needs_majority):
                    break
    return fit


def uses_diagonal(
    n: float, p: int, covariance_type: str, *, is_classical: bool = False
) -> bool:
    if covariance_type == "auto":
        return n <= (p if is_classical else 2 * p)
    return covariance_type == "diag"


def sample_size(n_features: int) -> int:
    return max(_SAMPLE_ROWS, 60 * n_features)


def sample_indices(n_rows: int, n_features: int) -> Indices | slice:
    """The indices of a fixed sample that is large enough to compare starts on."""
    size = sample_size(n_features)
    return slice(None) if n_rows <= 2 * size else sample_of(n_rows, size)


def sample_rows(
    X: Floats, counts: Floats | None = None, among: Mask | None = None
) -> Floats:
    indices = np.arange(len(X)) if among is None else np.flatnonzero(among)
    indices = indices[copies(part_of(counts, indices))]
    return X.take(indices[sample_indices(indices.size, X.shape[1])], axis=0)


def warn_of_trouble(fit: Fit, beta: float | str, subject: str = "The fit") -> None:
    if not isinstance(beta, str) and fit.beta < beta:
        warn(
            f"{subject} collapses onto a few rows with beta={beta}, so "
            f"beta={fit.beta:.3g} was used. Lower beta, or leave it at 'auto'.",
            ConvergenceWarning,
        )
    if isinstance(beta, str) and fit.beta == 0:
        warn(
            f"{subject} found no ellipsoid that holds most rows, so beta=0 was used "
            "and the result is not robust.",
            ConvergenceWarning,
        )
    if not fit.converged:
        warn(
            f"{subject} did not converge in {fit.n_iter} iterations. "
            "Increase max_iter or tol.",
            ConvergenceWarning,
        )


def weighted_mean(X: Floats, shares: Floats) -> Floats:
    """The mean, summed about a typical row so that an offset costs no digits."""
    typical = X[shares.argmax()]
    with np.errstate(over="ignore"):
        return typical + shares @ np.where(shares[:, None] > 0, X - typical, 0)


def weighted_rows(X: Floats, shares: Floats, location: Floats, beta: float) -> Floats:
    """Rows R such that R'R is the covariance of equation (11)."""
    with np.errstate(over="ignore"):
        rows = X - location
    rows[shares == 0] = 0
    rows *= np.sqrt((1 + beta) * shares)[:, None]
    return rows


def covariance_of(X: Floats, fit: Fit) -> Floats:
    """The full covariance, even if the distances used only its diagonal."""
    location, scales, _, root = fit.gaussian[:4]
    if fit.gaussian.is_diagonal:
        rows = weighted_rows(X, fit.shares(), location, fit.beta)
        rows /= scales
        scaled = rows.T @ rows
        np.fill_diagonal(scaled, root**2)
    else:
        scaled = root.T @ root
    with np.errstate(over="ignore"):
        covariance = scaled * scales * scales[:, None]
    if not np.isfinite(covariance).all() or not covariance.diagonal().all():
        raise CovarianceOverflow
    return covariance / 2 + covariance.T / 2


def _make_starts(
    X: Floats, units: Units, init: Any, is_diagonal: bool, is_classical: bool
) -> list[Gaussian]:
    if isinstance(init, Gaussian):
        return [init]
    if not isinstance(init, str):
        location, covariance = init
        scaled = covariance / units.scales / units.scales[:, None]
        scaled = scaled.diagonal() if is_diagonal else scaled
        return [from_moments(location, units.scales, scaled)]
    starts = [median_start(units, is_diagonal)]
    if init == "auto" and not is_diagonal and not is_classical:
        is_long = X.size * X.shape[1] > 1e8
        halves = interruptible(partial(half_sample_starts, X, units), is_long=is_long)
        # The first half is trimmed in all directions, so it is tight without merit.
        starts += sorted(halves[1:], key=lambda start: start.log_det) + halves[:1]
    return starts


def _best_start(
    X: Floats, starts: list[Gaussian], units: Units, beta: float, needs_majority: bool
) -> Gaussian | None:
    """The start that leads to the tightest fit of most rows; None if all collapse.

    The divergence itself is no guide: it can prefer a fit that spans a far cluster.
    If the first two starts agree, the table is easy and the others are spared.
    """
    if len(starts) == 1 or beta == 0:
        return starts[0]
    fits = []
    for n_tried, start in enumerate(starts, 1):
        fit = iterate(X, start, units.floors, beta, TRIAL_STEPS, TRIAL_TOL)
        if not _has_collapsed(fit, needs_majority):
            fits.append(fit)
        if n_tried == len(fits) == 2 and _agree(*fits):
            break
    return tightest(fits)


def tightest(fits: list[Fit]) -> Gaussian | None:
    """The fit with the least deviance; the first, if several are alike."""
    if not fits:
        return None
    costs = np.array([_cost(fit) for fit in fits])
    return fits[int((costs <= costs.min() + _ALIKE).argmax())].gaussian


def _agree(fit: Fit, other: Fit) -> bool:
    """Whether two trials cost the same, within the tolerance of their variances."""
    slack = max(_ALIKE, TRIAL_TOL * fit.gaussian.location.size)
    return abs(_cost(fit) - _cost(other)) <= slack


def _cost(fit: Fit) -> float:
    """A regular row's deviance, with the gain from overfitting taken back."""
    n_regular, p = count_regular(fit), fit.gaussian.location.size
    share = n_regular / fit.distances.size
    return fit.gaussian.log_det - 2 * np.log(share) + p * (p + 3) / n_regular


def _has_collapsed(fit: Fit, needs_majority: bool) -> bool:
    if fit.beta == 0:
        return False
    n, p = fit.total, fit.gaussian.location.size
    n_regular, shares = count_regular(fit), fit.shares()
    n_coefs = 1 if fit.gaussian.is_diagonal else p
    each = shares if fit.counts is None else shares / fit.counts.clip(1)
    is_thin = 1 / float(shares @ each) < min(n_coefs + 2, n / 2)
    return is_thin or (2 * n_regular <= n and (needs_majority or fit.rank < p))
