"""The S-estimate (Rousseeuw and Yohai, 1984): the fit with the smallest M-scale."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skrobust._core.arrays import Floats, Mask
from skrobust._core.inputs.weights import count_of, times, total_of
from skrobust._core.linear.design import Design
from skrobust._core.linear.least_squares import least_squares_on
from skrobust._core.linear.newton import Limits, Minimum, minimise
from skrobust._core.numeric.selection import sample_of, weighted_order_statistic
from skrobust._core.parallel.restarts import Restarts
from skrobust._core.stats.consistency import MAD_CONSTANT
from skrobust.regression._m_estimation.losses import Bisquare
from skrobust.regression._trimming.evolution.offspring import approach, worth_polishing
from skrobust.regression._trimming.evolution.sample import Sample, max_steps
from skrobust.regression._trimming.starts import rough_trimmed_squares

S_LOSS = Bisquare(1.54764)  # half its maximum, on average over normal residuals
_LEAST_SQUARES = 1  # its index among the starts
_TRIAL = Limits(max_iter=30, tol=1e-3)
_SAMPLE_ROWS = 8000  # of a long table: a start need only be near
_TOL = 1e-4  # Newton's method leaves an error of its last step's square


@dataclass(frozen=True)
class MScale:
    """The scale at which the losses sum to half their most, per degree of freedom."""

    n_coefs: int
    counts: Floats | None = None
    n_neighbors = 64

    def objective(self, residuals: Floats, h: float, counts: Any = None) -> float:
        return self.scale(residuals)

    def patience(self, n_rows: int, n_coefs: int) -> int:
        return 32

    def improve(self, sample: Sample, offspring: Floats, best: float) -> Floats:
        is_first = best == np.inf
        # Concentration leads away from an optimum that compromises between groups.
        approach(
            sample, offspring[_LEAST_SQUARES + 1 :] if is_first else offspring, best
        )
        scales = np.array([self.scale(row) for row in sample.residuals(offspring)])
        chosen = worth_polishing(sample, scales, cost=1 if is_first else 4)
        for b in np.union1d(chosen, [_LEAST_SQUARES]) if is_first else chosen:
            if not sample.stop[0]:
                offspring[b], scales[b], *_ = self.descend(
                    sample.data, offspring[b], _TRIAL
                )
        # Gains within the trials' tolerance are no reason to go on.
        return np.where(np.abs(scales - best) < 1e-5 * best, best, scales)

    def refine(self, sample: Sample, coef: Floats) -> None:
        coef[:] = self.descend(sample.data, coef, _TRIAL).coef

    def descend(self, data: Floats, coef: Floats, limits: Limits) -> Minimum:
        """Find the nearest optimum: what lowers the losses lowers the scale too."""
        shares = times(1.0, self.counts)
        limits = limits._replace(max_iter=min(limits.max_iter, max_steps(coef.size)))
        return minimise(
            data, coef, S_LOSS, 0.0, limits, shares=shares, rescale=self.scale
        )

    def influence(self, u: Floats) -> Floats:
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
        scale = (
            guess or weighted_order_statistic(sizes, rank, self.counts) * MAD_CONSTANT
        )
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


def default_h(n_samples: float, n_coefs: int) -> float:
    """The count of rows that withstands the most outliers."""
    return min((n_samples + n_coefs + 1) // 2, n_samples)


def find_start(design: Design, restarts: Restarts) -> tuple[Floats, Minimum]:
    """Least trimmed squares, and the S-estimate next to it.

    The least S-scale of all is no guide: with many outliers it can belong to a fit
    between them and the regular rows.
    """
    n_coefs, n_jobs = len(design.data) - 1, restarts.n_jobs
    h = default_h(design.total, n_coefs)
    trimmed = rough_trimmed_squares(*design.copied(h), restarts)
    half = nearer_half(design, trimmed)
    if (fit := least_squares_on(design, half, trimmed, n_jobs)).scale == 0:
        return fit.coef, Minimum(fit.coef, 0.0, 1, True)
    criterion, limits = MScale(n_coefs, design.counts), Limits(tol=_TOL, n_jobs=n_jobs)
    size = max(_SAMPLE_ROWS, 100 * n_coefs)
    if design.remoteness.size <= 2 * size:
        near = criterion.descend(design.data, fit.coef, limits)
    else:
        rows = sample_of(design.remoteness.size, size, design.counts)
        near = MScale(n_coefs).descend(design.data[:, rows].copy(), fit.coef, limits)
    scale = criterion.scale(design.residuals(near.coef), near.scale)
    return fit.coef, near._replace(scale=scale)


def nearer_half(design: Design, coef: Floats) -> Mask:
    sizes, h = np.abs(design.residuals(coef)), default_h(design.total, coef.size)
    return sizes <= weighted_order_statistic(sizes, h, design.counts)
