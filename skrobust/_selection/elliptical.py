"""Normal and Student distributions with a full scatter matrix."""

import math
from abc import abstractmethod
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import lapack
from scipy.special import betainc, fdtrc

from skrobust._core.arrays import Floats, Indices
from skrobust._core.numeric.scatter import (
    RIDGE,
    distances_from,
    rank_one_update,
    weighted_moments,
)
from skrobust._core.numeric.selection import lowest
from skrobust._divergence.gaussian import (
    factorize,
    in_original_units,
    measure_units,
    squared_distances,
    standardize,
)
from skrobust._divergence.search import sample_rows
from skrobust._divergence.starts import half_sample_starts, median_start
from skrobust._selection.model import Model, Parameters, neighborhood
from skrobust._selection.units import in_users_units, tightest_units

_LOG_TWO_PI = math.log(2 * math.pi)
_MAX_ITER, _TOL = 200, 1e-12


class Ellipsoid(NamedTuple):
    """For z in robust units, `(z - mean) @ whitener` has unit scatter."""

    objective: float
    size: int
    mean: Floats
    whitener: Floats
    log_det: float  # in the user's units
    rows: Indices | None = None


class Elliptical(Model):
    """The density falls with the Mahalanobis distance. `data` is in robust units."""

    def __init__(self, X: Floats, n_objects: int) -> None:
        self.centers, self.scales = tightest_units(X, n_objects)
        self.data = standardize(X, self.centers, self.scales)
        self.d = X.shape[1]
        self.min_rows = self.d + 1
        self.enough_rows = max(Model.enough_rows, 20 * self.d)
        self.log_unit = 2 * float(np.log(self.scales).sum())
        self.is_slow = X.size * self.d > 1e9

    @abstractmethod
    def fit(self, rows: Indices) -> Ellipsoid: ...

    def guesses(self, h: int) -> list[Indices]:
        sample = sample_rows(self.data)
        units = measure_units(sample)
        starts = [median_start(units, True), *half_sample_starts(sample, units)]
        return [
            lowest(squared_distances(self.data, s.location, in_original_units(s)), h)
            for s in starts
        ]

    def draw(self, h: int, rng: np.random.Generator) -> Indices:
        # Where most variants are irregular, a few at random are seldom all regular.
        if rng.random() < 0.5:
            return neighborhood(self.data, min(h, 3 * self.min_rows), rng)
        return super().draw(h, rng)

    def degeneracy(self, estimate: Ellipsoid) -> str | None:
        rank = self.rank(estimate)
        return None if rank == self.d else on_hyperplane(rank)

    def parameters(self, estimate: Ellipsoid) -> Parameters:
        root = lapack.dtrtri(estimate.whitener)[0]
        return {
            "location_": self.centers + estimate.mean * self.scales,
            "covariance_": in_users_units(root.T @ root, self.scales),
            "whitener": estimate.whitener / self.scales[:, None],
            "log_det": estimate.log_det,
        }

    def distances(self, estimate: Ellipsoid, rows: Indices) -> Floats:
        return distances_from(self.data, rows, estimate.mean, estimate.whitener)

    def _whiten(self, scatter: Floats) -> tuple[Floats, float]:
        _, whitener, log_det = factorize(scatter)
        return np.ascontiguousarray(whitener), float(log_det) + self.log_unit

    def rank(self, estimate: Ellipsoid) -> int:
        """The number of directions in which there is more variance than the ridge."""
        precisions = np.linalg.svd(estimate.whitener, compute_uv=False) ** 2
        return int(np.count_nonzero(precisions < 0.5 / RIDGE))


class Gaussian(Elliptical):
    has_updates = can_pin = True
    pinned: tuple[int, Floats, Floats] | None = None  # size, mean and scatter

    def fit(self, rows: Indices) -> Ellipsoid:
        size, mean, scatter = self._moments(rows)
        whitener, log_det = self._whiten(scatter)
        objective = normal_objective(size, self.d, log_det)
        return Ellipsoid(objective, size, mean, whitener, log_det)

    def pin(self, rows: Indices, pinned: Indices) -> Self:
        part = self.take(rows)
        part.pinned = self._moments(pinned)
        return part

    def log_densities(self, estimate: Ellipsoid, rows: Indices) -> Floats:
        distances = self.distances(estimate, rows)
        return normal_log_density(distances, self.d, estimate.log_det)

    def update(self, estimate: Ellipsoid, row: int, sign: int) -> Ellipsoid:
        size = estimate.size + sign
        mean, whitener, change = rank_one_update(
            estimate.mean, estimate.whitener, self.data[row], sign / size
        )
        log_det = estimate.log_det + change
        objective = normal_objective(size, self.d, log_det)
        return Ellipsoid(objective, size, mean, whitener, log_det)

    def objectives_with(self, estimate: Ellipsoid, rows: Indices) -> Floats:
        size = estimate.size + 1
        log_det = estimate.log_det + self.d * math.log1p(-1 / size)
        changes = np.log1p(self.distances(estimate, rows) / size)
        return normal_objective(size, self.d, log_det) - size / 2 * changes

    def tail_probabilities(self, estimate: Ellipsoid, rows: Indices) -> Floats:
        rank = self.rank(estimate)
        spare = estimate.size - 1 - rank
        if not rank or not spare:  # all distances are equal
            return np.full(rows.size, 0.5)
        shares = self.distances(estimate, rows) / (estimate.size - 1)
        return betainc(spare / 2, rank / 2, 1 - shares.clip(0, 1))

    @staticmethod
    def score(X: Floats, parameters: Parameters) -> Floats:
        distances = squared_distances(
            X, parameters["location_"], parameters["whitener"]
        )
        return normal_log_density(distances, X.shape[1], parameters["log_det"])

    def _moments(self, rows: Indices) -> tuple[int, Floats, Floats]:
        """The size, mean and scatter of these rows together with the pinned ones."""
        size = rows.size
        mean, scatter = weighted_moments(self.data, rows, np.ones(size))
        if self.pinned:
            n_pinned, pinned_mean, pinned_scatter = self.pinned
            size += n_pinned
            share, gap = n_pinned / size, pinned_mean - mean
            mean += share * gap
            scatter += share * (
                pinned_scatter - scatter + (1 - share) * gap * gap[:, None]
            )
        return size, mean, scatter


class Student(Elliptical):
    def __init__(self, X: Floats, n_objects: int, df: float) -> None:
        super().__init__(X, n_objects)
        self.df = df

    def fit(self, rows: Indices) -> Ellipsoid:
        """EM, which is faster if the scatter is divided by the sum of the weights."""
        points = self.data[rows]
        distances, previous = np.einsum("ij,ij->i", points, points), -np.inf
        for _ in range(_MAX_ITER):
            mean, scatter = weighted_moments(self.data, rows, 1 / (self.df + distances))
            whitener, log_det = self._whiten(scatter)
            distances = distances_from(self.data, rows, mean, whitener)
            objective = _student_log_density(distances, self.d, log_det, self.df).sum()
            if objective - previous < _TOL * rows.size:
                break
            previous = objective
        return Ellipsoid(objective, rows.size, mean, whitener, log_det, rows)

    def log_densities(self, estimate: Ellipsoid, rows: Indices) -> Floats:
        distances = self.distances(estimate, rows)
        return _student_log_density(distances, self.d, estimate.log_det, self.df)

    def tail_probabilities(self, estimate: Ellipsoid, rows: Indices) -> Floats:
        rank = max(self.rank(estimate), 1)
        return fdtrc(rank, self.df, self.distances(estimate, rows) / rank)

    def parameters(self, estimate: Ellipsoid) -> Parameters:
        if np.abs(self.data[estimate.rows]).max() >= 1e100:  # where cells are clipped
            raise ValueError("X has values too extreme to fit. Lower h to drop them.")
        return super().parameters(estimate) | {"df": self.df}

    @staticmethod
    def score(X: Floats, parameters: Parameters) -> Floats:
        distances = squared_distances(
            X, parameters["location_"], parameters["whitener"]
        )
        log_det, df = parameters["log_det"], parameters["df"]
        return _student_log_density(distances, X.shape[1], log_det, df)


def normal_log_density(distances: Floats, d: int, log_det: float) -> Floats:
    return -0.5 * (distances + (log_det + d * _LOG_TWO_PI))


def normal_objective(size: int, d: int, log_det: float) -> float:
    return -size / 2 * (log_det + d * (_LOG_TWO_PI + 1))


def on_hyperplane(rank: int) -> str:
    return (
        f"The selected variants lie on a hyperplane of dimension {rank}: columns are "
        "constant or collinear, or values tied or repeated. Variants off it count as "
        "irregular."
    )


def _student_log_density(
    distances: Floats, d: int, log_det: float, df: float
) -> Floats:
    constant = math.lgamma((df + d) / 2) - math.lgamma(df / 2)
    constant -= (log_det + d * math.log(df * math.pi)) / 2
    return constant - (df + d) / 2 * np.log1p(distances / df)
