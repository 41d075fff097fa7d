"""Normal distributions whose covariance is a multiple of the identity."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from skrobust._core.arrays import Floats, Indices
from skrobust._core.numeric.selection import lowest
from skrobust._divergence.gaussian import standardize
from skrobust._selection.elliptical import (
    Gaussian,
    normal_log_density,
    normal_objective,
    on_hyperplane,
)
from skrobust._selection.model import Model, Parameters
from skrobust._selection.units import in_users_units, tightest_units

_LEAST_VARIANCE = 1e-24  # in robust units


class Ball(NamedTuple):
    objective: float
    size: int
    mean: Floats
    variance: float


class Spherical(Model):
    """`data` is in one robust unit for all columns."""

    has_updates = True

    def __init__(self, X: Floats, n_objects: int) -> None:
        self.centers, scales = tightest_units(X, n_objects)
        varies = (self.centers != X).any(axis=0)
        self.scale = np.array([scales[varies].max() if varies.any() else 1.0])
        self.data = standardize(X, self.centers, self.scale)
        self.d = X.shape[1]
        self.log_unit = 2 * math.log(self.scale[0])

    def fit(self, rows: Indices) -> Ball:
        points = self.data[rows]
        mean = points.mean(axis=0)
        points -= mean
        return self._ball(rows.size, mean, float(np.vdot(points, points)) / points.size)

    def log_densities(self, estimate: Ball, rows: Indices) -> Floats:
        distances = self._squares(estimate, rows) / estimate.variance
        return normal_log_density(distances, self.d, self._log_det(estimate.variance))

    def update(self, estimate: Ball, row: int, sign: int) -> Ball:
        size, gap = estimate.size + sign, self.data[row] - estimate.mean
        variance = estimate.variance + sign * float(gap @ gap) / (size * self.d)
        mean = estimate.mean + sign / size * gap
        return self._ball(size, mean, variance * estimate.size / size)

    def objectives_with(self, estimate: Ball, rows: Indices) -> Floats:
        size, variance = estimate.size + 1, estimate.variance
        log_det = self._log_det(variance * estimate.size / size)
        changes = np.log1p(self._squares(estimate, rows) / (size * self.d * variance))
        return normal_objective(size, self.d, log_det) - size * self.d / 2 * changes

    def guesses(self, h: int) -> list[Indices]:
        return [lowest(np.einsum("ij,ij->i", self.data, self.data), h)]

    def tail_probabilities(self, estimate: Ball, rows: Indices) -> Floats:
        return chdtrc(self.d, self._squares(estimate, rows) / estimate.variance)

    def degeneracy(self, estimate: Ball) -> str | None:
        return on_hyperplane(0) if estimate.variance <= _LEAST_VARIANCE else None

    def parameters(self, estimate: Ball) -> Parameters:
        variance = in_users_units(np.array([[estimate.variance]]), self.scale).item()
        return {
            "location_": self.centers + estimate.mean * self.scale,
            "variance_": variance,
            "whitener": estimate.variance**-0.5 / self.scale,
            "log_det": self._log_det(estimate.variance),
        }

    score = staticmethod(Gaussian.score)

    def _squares(self, estimate: Ball, rows: Indices) -> Floats:
        gaps = self.data[rows]
        gaps -= estimate.mean
        return np.einsum("ij,ij->i", gaps, gaps)

    def _log_det(self, variance: float) -> float:
        return self.d * (math.log(variance) + self.log_unit)

    def _ball(self, size: int, mean: Floats, variance: float) -> Ball:
        variance = max(variance, _LEAST_VARIANCE)
        objective = normal_objective(size, self.d, self._log_det(variance))
        return Ball(objective, size, mean, variance)
