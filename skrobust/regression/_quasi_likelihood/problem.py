"""The quasi-likelihood equations (Wedderburn 1974), on the linear engine."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.inputs.weights import times
from skrobust._core.linear.design import Design
from skrobust._core.linear.newton import (
    LEAST_CURVATURE,
    RIDGE,
    Limits,
    Minimum,
    damped_step,
    sums_of,
)
from skrobust._core.stats.tweedie import deviances
from skrobust.regression._m_estimation.sandwich import Sandwich, Weighing, sandwich

FARTHEST = (
    100.0  # logarithm of a mean or a response, in units: their powers stay finite
)

# From Pearson's residuals and the means, each row's ψ and its slope.
Terms = Callable[[Floats, Floats], tuple[Floats, Floats]]


class Problem(NamedTuple):
    """The mean of `y` is ``exp(coef @ points + offsets)``, over a typical `y`."""

    design: Design
    y: Floats
    offsets: Floats
    power: float
    penalty: Floats  # its quadratic form, per row

    @classmethod
    def of(
        cls,
        design: Design,
        y: Floats,
        logs: Floats,
        unit: float,
        power: float,
        alpha: float,
    ) -> Self:
        """In the coordinates of `design`. `logs` are those of the exposures."""
        design = replace(design, scales=np.append(design.scales[:-1], 1))
        penalty = np.zeros((len(design.data) - 1,) * 2)
        if alpha:
            slopes = design.least_norm(design.basis[1:] / design.scales[:-1, None])
            penalty = alpha * unit ** (power - 2) * slopes.T @ slopes
        offsets = logs + design.centers[-1] - np.log(unit)
        y = np.where(design.within_reach(), y / unit, 1).clip(max=np.exp(FARTHEST))
        return cls(design, y, offsets, power, penalty)

    @property
    def points(self) -> Floats:
        return self.design.data[:-1]

    def means(self, coef: Floats) -> Floats:
        return np.exp((coef @ self.points + self.offsets).clip(-FARTHEST, FARTHEST))

    def pearson(self, means: Floats) -> Floats:
        return (self.y - means) / means ** (self.power / 2)

    def solve(
        self,
        weights: Floats | Mask,
        coef: Floats,
        limits: Limits,
        terms: Terms | None = None,
    ) -> Minimum:
        """Newton's method on the weighted deviance, or on the equations of `terms`."""
        masses: Floats = times(1.0 * weights, self.design.counts)
        masses /= masses.sum()
        is_used = masses > 0

        def objective(coef: Floats) -> float:
            losses = deviances(self.y, self.means(coef), self.power)[is_used]
            return float(losses @ masses[is_used] + coef @ self.penalty @ coef)

        def is_no_worse(coef: Floats, step: Floats) -> bool:
            if np.abs(step @ self.points * is_used).max() <= 1:
                return True  # no mean changes by a factor of e, nor does a curvature
            return terms is None and objective(coef + step) <= objective(coef)

        for n_iter in range(1, limits.max_iter + 1):
            roots = (means := self.means(coef)) ** (1 - self.power / 2)
            psi, slopes = (terms or self.terms)(self.pearson(means), means)
            by_row = masses * psi * roots, masses * slopes * roots**2
            score, hessian = sums_of(self.points, *by_row, limits.n_jobs)
            score, hessian = score - self.penalty @ coef, hessian + self.penalty
            hessian.flat[:: len(hessian) + 1] += RIDGE * (1e-3 + hessian.diagonal())
            if (
                step := damped_step(score, hessian, partial(is_no_worse, coef))
            ) is None:
                break
            coef = coef + step
            if step @ score <= limits.tol**2:
                return Minimum(coef, 1.0, n_iter, True)
        return Minimum(coef, 1.0, n_iter, False)

    def error(
        self,
        means: Floats,
        u: Floats,
        weights: Floats,
        curvatures: Floats,
        groups: Indices | None,
    ) -> Sandwich:
        """That of the weighted least squares of `u` which Fisher's scoring takes."""
        slopes = np.divide(curvatures - weights, u, 0 * u, where=u != 0)
        points = self.points * means ** (1 - self.power / 2)
        weighing = Weighing(u, weights, slopes, 0 * u)
        return sandwich(weighing, 1, self.design.counts, None, points, groups)

    def penalised(self, error: Sandwich, weights: Floats) -> Sandwich:
        """The error, shrunk as the penalty shrinks the coefficients."""
        penalty = self.penalty * times(weights, self.design.counts).sum()
        factor = np.eye(len(penalty)) + error.axes @ error.axes.T @ penalty
        return error._replace(root=np.linalg.solve(factor, error.root))

    def terms(self, pearson: Floats, means: Floats) -> tuple[Floats, Floats]:
        """Those of the deviance."""
        slopes = 2 - self.power + (self.power - 1) * self.y / means
        return pearson, slopes.clip(LEAST_CURVATURE)


class QuasiFit(NamedTuple):
    """A fit in working units. `error` takes the rows' groups, if any."""

    minimum: Minimum
    weights: Floats
    dispersion: float
    blend: float
    deviations: tuple[float, float]  # of the residuals that the close and wide rule use
    cutoff: float  # of the blended distance
    error: Callable[[Indices | None], Sandwich]
