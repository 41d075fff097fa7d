"""The S-estimate (Rousseeuw and Yohai, 1984): the fit with the smallest M-scale."""

from dataclasses import dataclass

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.inputs.weights import count_of, times, total_of
from skrobust._core.numeric.selection import weighted_order_statistic
from skrobust.regression._m_estimation.losses import Bisquare
from skrobust.regression._m_estimation.newton import Limits, Minimum, minimise
from skrobust.regression._trimming.evolution.broods import approach, worth_polishing
from skrobust.regression._trimming.evolution.concentration import max_steps
from skrobust.regression._trimming.evolution.sample import Sample

S_LOSS = Bisquare(1.54764)  # half its maximum, on average over normal residuals
_LEAST_SQUARES = 1  # its place among the starts
_TRIAL = Limits(max_iter=30, tol=1e-3)


@dataclass(frozen=True)
class MScale:
    """The scale at which the losses sum to half their most, per degree of freedom."""

    n_coefs: int
    counts: Floats | None = None
    n_neighbors = 64

    def objective(self, residuals: Floats, h: int) -> float:
        return self.scale(residuals)

    def patience(self, n_rows: int, n_coefs: int) -> int:
        return 32

    def improve(self, sample: Sample, brood: Floats, best: float) -> Floats:
        is_first = best == np.inf
        # Concentration leads away from an optimum that compromises between groups.
        approach(sample, brood[_LEAST_SQUARES + 1 :] if is_first else brood, best)
        scales = np.array([self.scale(row) for row in sample.residuals(brood)])
        chosen = worth_polishing(sample, scales, cost=1 if is_first else 4)
        for b in np.union1d(chosen, [_LEAST_SQUARES]) if is_first else chosen:
            if not sample.stop[0]:
                brood[b], scales[b], *_ = self.descend(sample.data, brood[b], _TRIAL)
        # Gains within the trials' tolerance are no reason to go on.
        return np.where(np.abs(scales - best) < 1e-5 * best, best, scales)

    def refine(self, sample: Sample, coef: Floats) -> None:
        coef[:] = self.descend(sample.data, coef, _TRIAL).coef

    def descend(self, data: Floats, coef: Floats, limits: Limits) -> Minimum:
        """To the nearest optimum: whatever lowers the losses also lowers the scale."""
        shares = times(1.0, self.counts)
        limits = limits._replace(max_iter=min(limits.max_iter, max_steps(coef.size)))
        return minimise(
            data, coef, S_LOSS, 0.0, limits, shares=shares, rescale=self.scale
        )

    def pulls(self, u: Floats) -> Floats:
        """Each row's influence on the scale's logarithm, from residuals in scales."""
        losses, weights = S_LOSS.value(u), S_LOSS.weights_and_curvatures(u)[0]
        stiffness = times(weights * u, self.counts) @ u
        return (losses - np.average(losses, weights=self.counts)) / stiffness

    def scale(self, residuals: Floats, guess: float = 0.0) -> float:
        total = total_of(residuals.size, self.counts)
        target = max(total - self.n_coefs, 0) / 2
        sizes = np.fmin(np.abs(residuals), np.inf)
        if target == 0 or count_of(sizes > 0, self.counts) <= target:
            return 0.0
        rank = total - int(target)
        scale = guess or weighted_order_statistic(sizes, rank, self.counts) / 0.6745
        for _ in range(100):
            # Newton's method in 1 / scale², in which the sum is concave.
            squares = np.fmin(np.square(sizes / (S_LOSS.c * scale)), 1)
            room = 1 - squares
            weights = times(room * room, self.counts)
            shortfall = target - total + weights @ room
            slope = 3 * weights @ squares + 1e-300
            change = min(max(shortfall / slope, -0.75), 3.0)
            scale /= (1 + change) ** 0.5
            if abs(change) < 1e-6:  # so the error is its square
                break
        return float(scale)
