"""Local normal structures, one after another (Mollah and Bhattacharjee, section 3.3).

Started among a row's neighbours, the β-iteration grows to the structure around them and
no farther. Its rows are then set aside, and the search goes on among the others.
"""

from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.numeric.selection import lowest, sample_of
from skrobust._divergence.gaussian import (
    Gaussian,
    Units,
    from_moments,
    measure_units,
    standardize,
)
from skrobust._divergence.iteration import Fit, iterate
from skrobust._divergence.search import (
    TRIAL_STEPS,
    TRIAL_TOL,
    fit_gaussian,
    sample_rows,
    tightest,
)
from skrobust._divergence.tuning import (
    EDGE,
    automatic_beta,
    count_regular,
    normal_cutoff,
    training_cutoff,
)

_SEEDS = 16
_LEAST_SHARE = 0.03
_EXPECTED_STRUCTURES = 4  # β is one that so small a share of the rows can bear


class Structure(NamedTuple):
    fit: Fit
    rows: Indices  # those that were left for it

    @property
    def cutoff(self) -> float:
        """The squared distance at which it ends."""
        fit = self.fit
        if fit.gaussian.is_diagonal:
            return 2 * training_cutoff(fit)
        return normal_cutoff(count_regular(fit), fit.rank, fit.beta, EDGE)

    @property
    def members(self) -> Mask:
        return self.fit.distances <= self.cutoff


def find_structures(
    X: Floats, n_structures: int | None, beta: float | str, max_iter: int, tol: float
) -> list[Structure]:
    """At least one, which is the fit to all rows if there is no local one."""
    (n, p), units = X.shape, measure_units(sample_rows(X))
    is_automatic = isinstance(beta, str)
    local_beta = automatic_beta(n / _EXPECTED_STRUCTURES, p) if is_automatic else beta
    fewest = max(3 * p + 10, 0 if n_structures else _LEAST_SHARE * n)
    found: list[Structure] = []
    rest = np.arange(n)
    while len(found) != n_structures and rest.size >= fewest and local_beta:
        start = _densest_start(
            sample_rows(X[rest]), units, float(local_beta), fewest / rest.size
        )
        if start is None:
            break
        fit = iterate(X[rest], start, units.floors, float(local_beta), max_iter, tol)
        structure = Structure(fit, rest)
        if structure.members.sum() < fewest or (
            n_structures is None and _is_background(X, units, structure, found)
        ):
            break
        found.append(structure)
        rest = rest[~structure.members]
    return found or [Structure(fit_gaussian(X, beta, max_iter, tol), rest)]


def _densest_start(
    X: Floats, units: Units, beta: float, least_share: float
) -> Gaussian | None:
    points = standardize(X, units.centers, units.scales)
    fits = []
    for seed in np.arange(len(X))[sample_of(len(X), _SEEDS)]:
        gaps = np.square(points - points[seed]).sum(axis=1)
        near = points[lowest(gaps, max(3 * X.shape[1] + 10, int(least_share * len(X))))]
        mean = np.median(near, axis=0)
        spread = np.median(np.square(near - mean).mean(axis=1))
        location = units.centers + mean * units.scales
        start = from_moments(location, units.scales, np.diag(spread + units.floors))
        fit = iterate(X, start, units.floors, beta, TRIAL_STEPS, TRIAL_TOL)
        if count_regular(fit) >= least_share * len(X):
            fits.append(fit)
    return tightest(fits)


def _is_background(
    X: Floats, units: Units, structure: Structure, others: list[Structure]
) -> bool:
    """Whether it surrounds another structure, and is looser than all together."""
    if not others:
        return False
    gaussian = structure.fit.gaussian
    centers = np.array([other.fit.gaussian.location for other in others])
    distances = gaussian.distances(centers)
    rows = np.concatenate([each.rows[each.members] for each in (*others, structure)])
    points = standardize(X[rows], units.centers, units.scales)
    points -= points.mean(axis=0)
    together = from_moments(units.centers, units.scales, points.T @ points / rows.size)
    return distances.min() <= structure.cutoff and gaussian.log_det > together.log_det
