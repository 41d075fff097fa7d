"""Starts for the β-weighted EM, and the choice among the mixtures that they reach."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, xlogy

from skrobust._core.arrays import Floats, Mask
from skrobust._divergence.gaussian import measure_units
from skrobust._divergence.search import sample_rows
from skrobust._divergence.tuning import EDGE, automatic_beta, normal_cutoff
from skrobust.cluster._em.gaussian import (
    Mixture,
    Settings,
    count_parameters,
    distances_and_log_joint,
    from_labels,
    run_em,
    whiteners_of,
)
from skrobust.cluster._em.k_means import nearest_centers, trimmed_k_means
from skrobust.cluster._em.loop import best_candidate, caic_price, log_noise_density

_SMALL_BETA = 0.03  # over the number of columns
_TRIMMINGS = (0.7, 0.8), (0.8, 0.9), (0.9, 1.0)


class Plan(NamedTuple):
    """One way to look for the mixture."""

    beta: float
    kept_shares: tuple[float, float] | None = None  # k-means keeps a share in between
    drops_outliers: bool = False  # those of the table as a whole
    is_sphered: bool = False  # k-means then follows no axes
    favor: int = 0  # in units of what one more component gains by chance


class GaussianSearch(NamedTuple):
    settings: Settings
    plans: list[Plan]
    sample: Floats
    regular_sample: Floats  # without the table's outliers
    spreads: Floats  # the units of k-means
    is_automatic: bool
    centers: Floats | None = None  # the user's start


class Candidate(NamedTuple):
    mixture: Mixture
    plan: Plan
    quality: float

    @property
    def n_dead(self) -> int:
        return int(self.mixture.is_dead.sum())


def fixed_search(X: Floats, settings: Settings, beta: float) -> GaussianSearch:
    """The search with a given β, from k-means with several amounts of trimming."""
    plans = [Plan(beta, kept) for kept in _TRIMMINGS if beta > 0] + [Plan(beta)]
    sample = sample_rows(X)
    return GaussianSearch(settings, plans, sample, sample, np.ones(X.shape[1]), False)


def automatic_search(
    X: Floats, settings: Settings, is_regular: Mask, is_coded: Mask
) -> GaussianSearch:
    """The search that chooses β: small for skewed clusters, large amid noise.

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
        if p > 1 and settings.covariance_type in ("full", "tied"):
            plans.append(Plan(small, drops_outliers=bool(n_outliers), is_sphered=True))

    regular, spreads = sample_rows(X[is_regular]), np.ones(p)
    settings = settings._replace(prior_rows=1)
    if settings.covariance_type != "spherical":
        # In robust units, k-means would see only the columns with long tails.
        spreads, units = np.maximum(regular.std(axis=0), 1e-6), measure_units(regular)
        # A measurement that is mostly one value loses its tail with the outliers.
        floors = np.maximum(units.floors * units.scales**2, settings.floors * ~is_coded)
        settings = settings._replace(floors=floors)
    return GaussianSearch(settings, plans, sample_rows(X), regular, spreads, True)


def seeded_run(
    search: GaussianSearch, rng: np.random.Generator, stop: Mask
) -> Candidate:
    """The best of EM from k-means, by each plan."""
    settings, plans = search.settings, search.plans
    shares = [rng.uniform(*p.kept_shares) if p.kept_shares else 1 for p in plans]
    candidates = []
    for plan, share in zip(plans, shares, strict=True):
        X = search.regular_sample if plan.drops_outliers else search.sample
        points = X / search.spreads
        if search.centers is None:
            points = _sphered(points) if plan.is_sphered else points
            labels = trimmed_k_means(points, settings.n_components, share, rng)
        else:
            labels = nearest_centers(points, search.centers / search.spreads, share)[0]
        trial = settings._replace(tol=max(settings.tol, 1e-2))
        run = run_em(X, from_labels(X, labels, settings), trial, plan.beta, stop)
        candidates.append(
            Candidate(run.mixture, plan, _quality(search, run.mixture, plan))
        )
    return best_candidate(candidates)


def _sphered(X: Floats) -> Floats:
    """Uncorrelated columns of one length. Else k-means cuts long clusters across."""
    centered = X - X.mean(axis=0)
    _, sizes, axes = np.linalg.svd(centered, full_matrices=False)
    return centered @ axes.T / np.where(sizes > 1e-8 * sizes[0], sizes, np.inf)


def _quality(search: GaussianSearch, mixture: Mixture, plan: Plan) -> float:
    """The mean log-likelihood, in which outliers cost no more than noise would."""
    (weights, means, covariances), (n, p) = mixture, search.sample.shape
    distances, log_joint = distances_and_log_joint(
        search.sample, weights, means, *whiteners_of(covariances)
    )
    likelihoods = logsumexp(log_joint, axis=0)
    floor = log_noise_density(p) if plan.beta > 0 else -np.inf
    quality = np.maximum(likelihoods, floor).mean()
    if not search.is_automatic:
        return quality

    own = distances[log_joint.argmax(axis=0), np.arange(n)]
    is_beyond = own > normal_cutoff(n / weights.size, p, plan.beta, EDGE, own=True)
    # The noise takes its share of the weights, as one more component would.
    explained = 1 - np.mean(is_beyond & (likelihoods < floor))
    size = count_parameters(search.settings.covariance_type, 1, p)
    # A component below the floor adds no likelihood, so it is not charged either.
    is_faint = log_joint.max(axis=1) + (distances.min(axis=1) - p) / 2 < floor
    n_free = np.count_nonzero(is_faint & (n * weights > 2 * size))
    credit = plan.favor * size + n_free * caic_price(size + 1, n)
    return quality + xlogy(explained, explained) + credit / n
