"""Starts for the β-weighted EM, and the choice among the mixtures that they reach."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import logsumexp, xlogy

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.numeric.selection import order_statistic
from skrobust._divergence.gaussian import measure_units
from skrobust._divergence.search import sample_rows
from skrobust._divergence.tuning import EDGE, automatic_beta, own_row_cutoff
from skrobust.cluster._mixture_em import (
    Run,
    Settings,
    count_parameters,
    distances_and_log_joint,
    from_labels,
    log_noise_density,
    run_em,
    whiteners_of,
)

_SMALL_BETA = 0.03  # over the number of columns
_SEEDINGS, _LLOYD_STEPS = 4, 8
_TRIMMINGS = (0.7, 0.8), (0.8, 0.9), (0.9, 1.0)


class Plan(NamedTuple):
    """One way to look for the mixture."""

    beta: float
    kept_shares: tuple[float, float] | None = None  # k-means keeps a share in between
    drops_outliers: bool = False  # those of the table as a whole
    favor: int = 0  # in units of what one more component gains by chance


class Search(NamedTuple):
    settings: Settings
    plans: list[Plan]
    sample: Floats
    regular_sample: Floats  # without the table's outliers
    spreads: Floats  # the units of k-means
    is_automatic: bool
    centers: Floats | None = None  # the user's start


class Candidate(NamedTuple):
    run: Run
    plan: Plan
    quality: float


def fixed_search(X: Floats, settings: Settings, beta: float) -> Search:
    """From k-means with several amounts of trimming."""
    plans = [Plan(beta, kept) for kept in _TRIMMINGS if beta > 0] + [Plan(beta)]
    sample = sample_rows(X)
    return Search(settings, plans, sample, sample, np.ones(X.shape[1]), False)


def automatic_search(X: Floats, settings: Settings, is_regular: Mask) -> Search:
    """A small β suits skewed clusters, and a large one normal clusters amid noise.

    The table's outliers may be noise, or a wide cluster. In a close call they are a
    cluster if they are enough to estimate one.
    """
    (n, p), k = X.shape, settings.n_components
    small, n_outliers = _SMALL_BETA / p, np.count_nonzero(~is_regular)
    are_few = (
        0 < n_outliers < min(count_parameters(settings.covariance_type, 1, p), n / 5)
    )
    plans = [Plan(small, favor=-1 if are_few else 1)]
    if n_outliers:
        plans.append(Plan(small, drops_outliers=True))
    if k == 1:  # then the table's outliers are the component's
        plans = plans[-1:]
    else:
        large = automatic_beta(n / k, p)
        plans += [Plan(large, kept) for kept in _TRIMMINGS]

    regular, spreads = sample_rows(X[is_regular]), np.ones(p)
    settings = settings._replace(prior_rows=1)
    if settings.covariance_type != "spherical":
        # In robust units, k-means would see only the columns with long tails.
        spreads, units = np.maximum(regular.std(axis=0), 1e-6), measure_units(regular)
        settings = settings._replace(floors=units.floors * units.scales**2)
    return Search(settings, plans, sample_rows(X), regular, spreads, True)


def seeded_run(search: Search, rng: np.random.Generator, stop: Mask) -> Candidate:
    """The best of EM from k-means, by each plan."""
    settings, plans = search.settings, search.plans
    shares = [rng.uniform(*p.kept_shares) if p.kept_shares else 1 for p in plans]
    candidates = []
    for plan, share in zip(plans, shares, strict=True):
        X = search.regular_sample if plan.drops_outliers else search.sample
        points = X / search.spreads
        if search.centers is None:
            labels = _trimmed_k_means(points, settings.n_components, share, rng)
        else:
            labels = _nearest_centers(points, search.centers / search.spreads, share)
        trial = settings._replace(tol=max(settings.tol, 1e-2))
        run = run_em(X, from_labels(X, labels, settings), trial, plan.beta, stop)
        candidates.append(Candidate(run, plan, _quality(search, run, plan)))
    return best_candidate(candidates)


def best_candidate(candidates: list[Candidate]) -> Candidate:
    """Of those with the most live components, the first that is about the best."""
    candidates = [c for c in candidates if c.quality > -np.inf] or candidates[:1]
    fewest_dead = min(c.run.is_dead.sum() for c in candidates)
    alive = [c for c in candidates if c.run.is_dead.sum() == fewest_dead]
    return max(alive, key=lambda c: np.round(c.quality - alive[0].quality, 3))


def _quality(search: Search, run: Run, plan: Plan) -> float:
    """The mean log-likelihood, in which outliers cost no more than noise would."""
    (weights, means, covariances), (n, p) = run.mixture, search.sample.shape
    distances, log_joint = distances_and_log_joint(
        search.sample, weights, means, *whiteners_of(covariances)
    )
    likelihoods = logsumexp(log_joint, axis=0)
    floor = log_noise_density(p) if plan.beta > 0 else -np.inf
    quality = np.maximum(likelihoods, floor).mean()
    if not search.is_automatic:
        return quality

    own = distances[log_joint.argmax(axis=0), np.arange(n)]
    is_beyond = own > own_row_cutoff(n / weights.size, p, plan.beta, EDGE)
    # The noise takes its share of the weights, as one more component would.
    explained = 1 - np.mean(is_beyond & (likelihoods < floor))
    chance = count_parameters(search.settings.covariance_type, 1, p) / n
    return quality + xlogy(explained, explained) + plan.favor * chance


def _nearest_centers(X: Floats, centers: Floats, share: float) -> Indices:
    """-1 for the trimmed rows."""
    distances = cdist(centers, X)
    gaps = distances.min(axis=0)
    is_kept = gaps <= order_statistic(gaps, max(int(share * len(X)), 1))
    return np.where(is_kept, distances.argmin(axis=0), -1)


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
