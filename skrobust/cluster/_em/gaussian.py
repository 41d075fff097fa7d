"""β-weighted EM for a mixture of normals, on rows in robust units.

A row counts for a component by its responsibility times its β-weight there.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._divergence.gaussian import factorize, squared_distances
from skrobust._divergence.iteration import beta_weights
from skrobust._divergence.search import weighted_rows
from skrobust.cluster._em.loop import Run, iterate

_RIDGE = 1e-6  # as in scikit-learn
_LEAST_SPREAD = 1e-12  # smaller gaps are rounding


class Settings(NamedTuple):
    n_components: int
    covariance_type: str
    ridge: Floats | float  # by column, or for all
    floors: Floats
    max_iter: int
    tol: float
    prior_rows: int = 0  # with the pooled variances, added to each component


class Mixture(NamedTuple):
    weights: Floats
    means: Floats
    covariances: Floats  # matrices, or the diagonals of diagonal ones

    @property
    def is_dead(self) -> Mask:
        return self.weights == 0


def automatic_ridge(X: Floats) -> Floats:
    """A millionth of each column's variance within a cluster, or of 1 if that is less.

    The spread is the length that its distinct values would span if every gap between
    them were the median one. The few gaps between clusters then do not count.
    """
    gaps = [np.diff(np.unique(column)) for column in X.T]
    spreads = np.array([g.size * np.median(g) if g.size else 1.0 for g in gaps])
    return _RIDGE * spreads.clip(_LEAST_SPREAD, 1) ** 2


def whiteners_of(covariances: Floats) -> tuple[Floats, Floats]:
    """Each component's whitener and log-determinant."""
    if covariances.ndim == 2:
        return covariances**-0.5, np.log(covariances).sum(axis=1)
    _, whiteners, log_dets = zip(*map(factorize, covariances), strict=True)
    return np.array(whiteners), np.array(log_dets)


def distances_and_log_joint(
    X: Floats, weights: Floats, means: Floats, whiteners: Floats, log_dets: Floats
) -> tuple[Floats, Floats]:
    """Squared distances and log joint densities, by component and row."""
    pairs = zip(means, whiteners, strict=True)
    distances = np.minimum([squared_distances(X, *pair) for pair in pairs], 1e300)
    with np.errstate(divide="ignore"):
        offsets = np.log(weights) - (log_dets + X.shape[1] * np.log(2 * np.pi)) / 2
    return distances, offsets[:, None] - distances / 2


def run_em(
    X: Floats, start: Mixture, settings: Settings, beta: float, stop: Mask | None = None
) -> Run[Mixture]:
    def step(mixture: Mixture) -> tuple[Mixture, float]:
        whiteners, log_dets = whiteners_of(mixture.covariances)
        distances, log_joint = distances_and_log_joint(
            X, *mixture[:2], whiteners, log_dets
        )
        fit_weights = softmax(log_joint, axis=0)
        fit_weights *= beta_weights(distances - distances.min(), beta)
        following = _moments(X, fit_weights, settings, beta, mixture)
        return following, _change(mixture, following, whiteners)

    return iterate(step, start, settings.max_iter, settings.tol, stop)


def from_labels(X: Floats, labels: Indices, settings: Settings) -> Mixture:
    members = labels == np.arange(settings.n_components)[:, None]
    return _moments(X, members * 1.0, settings, 0, None)


def count_parameters(covariance_type: str, k: int, p: int) -> int:
    triangle = p * (p + 1) // 2
    shapes = {"full": k * triangle, "tied": triangle, "diag": k * p, "spherical": k}
    return shapes[covariance_type] + k * p + k - 1


def _moments(
    X: Floats,
    fit_weights: Floats,
    settings: Settings,
    beta: float,
    previous: Mixture | None,
) -> Mixture:
    """The M-step. A component with next to no rows dies, and keeps its last shape."""
    p, kind = X.shape[1], settings.covariance_type
    totals = fit_weights.sum(axis=1)
    is_dead = totals <= 1e-3 * totals.sum() / len(X)
    means, covariances = [], []
    for k, weights in enumerate(fit_weights):
        if is_dead[k] and previous is not None:
            means.append(previous.means[k])
            covariances.append(previous.covariances[k])
            continue
        shares = weights / (totals[k] or 1)
        means.append(shares @ X)
        rows = weighted_rows(X, shares, means[-1], beta)
        variances = np.maximum(np.einsum("ij,ij->j", rows, rows), settings.floors)
        variances += settings.ridge
        if kind in ("full", "tied"):
            covariances.append(rows.T @ rows)
            np.fill_diagonal(covariances[-1], variances)
        else:
            covariances.append(
                variances if kind == "diag" else np.full(p, variances.mean())
            )
    weights = np.where(is_dead, 0, totals) / totals[~is_dead].sum()
    stacked = np.array(covariances)
    if settings.prior_rows:
        stacked[~is_dead] += _prior(weights, stacked, settings, len(X))
    if kind == "tied":
        stacked[:] = np.tensordot(weights, stacked, 1)
    return Mixture(weights, np.array(means), stacked)


def _prior(weights: Floats, covariances: Floats, settings: Settings, n: int) -> Floats:
    """A term for the covariances, against spikes on ties or collinear columns."""
    pooled = np.tensordot(weights, covariances, 1)
    pooled *= settings.prior_rows * settings.n_components / n
    return pooled if pooled.ndim == 1 else np.diag(pooled.diagonal())


def flat_components(mixture: Mixture, settings: Settings, n: int) -> Mask:
    """The components that, but for ridge and prior, are flat in some direction."""
    weights, _, covariances = mixture
    n_all = n + settings.prior_rows * settings.n_components
    bare = covariances - _prior(weights, covariances, settings, n_all)
    ridge = np.broadcast_to(settings.ridge, bare.shape[1])
    if bare.ndim == 2:
        variances = bare / ridge
    else:
        variances = np.linalg.eigvalsh(bare / np.sqrt(np.outer(ridge, ridge)))
    return (variances.min(axis=1) < 1.01) & ~mixture.is_dead


def _change(old: Mixture, new: Mixture, whiteners: Floats) -> float:
    """The largest move of a weight, or of a whitened mean or covariance."""
    shifts, growth = new.means - old.means, new.covariances - old.covariances
    if whiteners.ndim == 2:
        moves = shifts * whiteners, growth * whiteners**2
    else:
        moves = (
            shifts[:, None] @ whiteners,
            whiteners.transpose(0, 2, 1) @ growth @ whiteners,
        )
    return max(np.abs(move).max() for move in (*moves, new.weights - old.weights))
