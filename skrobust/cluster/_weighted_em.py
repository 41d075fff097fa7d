"""β-weighted EM for a mixture of normals, on rows in robust units.

A row counts for a component by its responsibility times its β-weight there.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.selection import order_statistic
from skrobust.covariance._engine.gaussian import factorize, squared_distances
from skrobust.covariance._engine.iteration import beta_weights
from skrobust.covariance._engine.search import weighted_rows

_SEEDINGS, _LLOYD_STEPS = 4, 8


class Settings(NamedTuple):
    n_components: int
    covariance_type: str
    beta: float
    ridge: float
    floors: Floats
    max_iter: int
    tol: float


class Mixture(NamedTuple):
    weights: Floats
    means: Floats
    covariances: Floats  # matrices, or the diagonals of diagonal ones


class Run(NamedTuple):
    mixture: Mixture
    quality: float
    n_iter: int
    converged: bool
    is_dead: Mask


def log_noise_density(p: int) -> float:
    """A floor under densities, so that outliers cannot decide between fits.

    It is that of a tenth of the rows, spread over ten robust deviations a side.
    """
    return np.log(0.1) - p * np.log(10)


def whiteners_of(covariances: Floats) -> tuple[Floats, Floats]:
    """Each component's whitener and log-determinant."""
    if covariances.ndim == 2:
        return covariances**-0.5, np.log(covariances).sum(axis=1)
    _, whiteners, log_dets = zip(*map(factorize, covariances), strict=True)
    return np.array(whiteners), np.array(log_dets)


def distances_and_log_joint(
    X: Floats, weights: Floats, means: Floats, whiteners: Floats, log_dets: Floats
) -> tuple[Floats, Floats]:
    """Both of shape (n_components, n_samples), and finite but for dead components."""
    pairs = zip(means, whiteners, strict=True)
    distances = np.minimum([squared_distances(X, *pair) for pair in pairs], 1e300)
    with np.errstate(divide="ignore"):
        offsets = np.log(weights) - (log_dets + X.shape[1] * np.log(2 * np.pi)) / 2
    return distances, offsets[:, None] - distances / 2


def seeded_run(
    X: Floats, settings: Settings, rng: np.random.Generator, stop: Mask
) -> Run:
    """The best of EM from k-means with several amounts of trimming."""
    shares = (
        (rng.uniform(0.7, 0.8), rng.uniform(0.8, 0.9), rng.uniform(0.9, 1), 1)
        if settings.beta > 0
        else (1.0,)
    )
    runs = []
    for share in shares:
        labels = _trimmed_k_means(X, settings.n_components, share, rng)
        members = labels == np.arange(settings.n_components)[:, None]
        start = _moments(X, members * 1.0, settings._replace(beta=0), None)[0]
        runs.append(
            run_em(X, start, settings._replace(tol=max(settings.tol, 1e-2)), stop)
        )
    return best_run(runs)


def best_run(runs: list[Run]) -> Run:
    """Of those with the most live components, the first that is about the best."""
    fewest_dead = min(run.is_dead.sum() for run in runs)
    runs = [run for run in runs if run.is_dead.sum() == fewest_dead]
    return max(runs, key=lambda run: np.round(run.quality - runs[0].quality, 3))


def run_em(X: Floats, mixture: Mixture, settings: Settings, stop: Mask) -> Run:
    beta = settings.beta
    for n_iter in range(1, settings.max_iter + 1):  # noqa: B007
        whiteners, log_dets = whiteners_of(mixture.covariances)
        distances, log_joint = distances_and_log_joint(
            X, *mixture[:2], whiteners, log_dets
        )
        pulls = softmax(log_joint, axis=0) * beta_weights(
            distances - distances.min(), beta
        )
        previous, (mixture, is_dead) = mixture, _moments(X, pulls, settings, mixture)
        change = _change(previous, mixture, whiteners)
        if change <= settings.tol or stop[0]:
            break
    likelihoods = logsumexp(log_joint, axis=0)
    if beta > 0:
        likelihoods = np.maximum(likelihoods, log_noise_density(X.shape[1]))
    return Run(mixture, likelihoods.mean(), n_iter, change <= settings.tol, is_dead)


def _moments(
    X: Floats, pulls: Floats, settings: Settings, previous: Mixture | None
) -> tuple[Mixture, Mask]:
    """The M-step. A component with next to no rows dies, and keeps its last shape."""
    p, kind = X.shape[1], settings.covariance_type
    totals = pulls.sum(axis=1)
    is_dead = totals <= 1e-3 * totals.sum() / len(X)
    means, covariances = [], []
    for k, pull in enumerate(pulls):
        if is_dead[k] and previous is not None:
            means.append(previous.means[k])
            covariances.append(previous.covariances[k])
            continue
        shares = pull / (totals[k] or 1)
        means.append(shares @ X)
        rows = weighted_rows(X, shares, means[-1], settings.beta)
        variances = (
            np.maximum(np.einsum("ij,ij->j", rows, rows), settings.floors)
            + settings.ridge
        )
        if kind in ("full", "tied"):
            covariances.append(rows.T @ rows)
            np.fill_diagonal(covariances[-1], variances)
        else:
            covariances.append(
                variances if kind == "diag" else np.full(p, variances.mean())
            )
    weights = np.where(is_dead, 0, totals) / totals[~is_dead].sum()
    stacked = np.array(covariances)
    if kind == "tied":
        stacked[:] = np.tensordot(weights, stacked, 1)
    return Mixture(weights, np.array(means), stacked), is_dead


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


def _trimmed_k_means(
    X: Floats, k: int, share: float, rng: np.random.Generator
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
    for _ in range(_SEEDINGS):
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
