"""EM whose M-step is one damped Newton step, taken only if the objective falls."""

from itertools import count
from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust.classify._logit.curvature import Implicit, Stored, hessian, hessian_terms
from skrobust.classify._logit.objective import Mixture, Objective, Point

_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 0.1, 1e-9, 1e12
_LEAST_CURVATURE = 0.02
_LEAST_WEIGHT = 1e-10
_FEWEST_ENTERING = 30
_PIVOTS = 6
_LONGEST_ODDS_STEP = 2.0  # a weight that is thrown near 0 would hardly return
_ROUNDING = 1e-16


class Run(NamedTuple):
    mixture: Mixture
    value: float
    shifts: Floats | None
    kept: Floats | None
    n_iter: int
    converged: bool


class _Face(NamedTuple):
    """The parameters that may move, on the orthant where the ℓ₁ norm is linear."""

    free: Indices
    signs: Floats  # 0 for those that may take either sign
    gradient: Floats
    weights: Floats  # the share of rows that each acts on


def descend(
    objective: Objective,
    start: Mixture,
    max_iter: int,
    tol: float,
    *,
    shifts: Floats | None = None,
    stop: Mask | None = None,
) -> Run:
    """Iterate until no optimality condition is violated by more than `tol`."""
    point, damping = objective.evaluate(start, shifts), _FIRST_DAMPING
    for n_iter in count():
        gradient, parts = objective.gradient(point)
        face = _choose_face(objective, point.mixture, gradient)
        converged = bool(np.abs(face.gradient).max() <= tol)
        if converged or n_iter == max_iter or (stop is not None and stop[0]):
            break
        curvature = hessian(hessian_terms(objective, point, gradient, parts, face.free))
        better, damping = _improve(objective, point, face, curvature, damping)
        if better is None:
            converged = damping < _MOST_DAMPING  # as far as rounding lets it
            break
        point = better
    n_iter = max(n_iter, 1)
    return Run(point.mixture, point.value, point.shifts, point.kept, n_iter, converged)


def _choose_face(objective: Objective, mixture: Mixture, gradient: Floats) -> _Face:
    """Non-zero parameters, and the zeros that violate their conditions most."""
    values, weights = mixture.flat(), mixture.weights
    acts_on = np.concatenate(
        [weights.repeat(mixture.coef[0].size), weights, [mixture.noise + _LEAST_WEIGHT]]
    )
    prices = objective.alpha * acts_on
    prices[mixture.coef.size :] = prices[:: mixture.coef.shape[2]] = 0
    may_move = acts_on > _LEAST_WEIGHT
    may_move[-1] = objective.flips

    is_free = may_move & ((values != 0) | (prices == 0))
    excess = np.abs(gradient) - prices
    entering = np.flatnonzero(may_move & ~is_free & (excess > 0))
    room = max(_FEWEST_ENTERING, int(is_free.sum()) // 2)
    if entering.size > room:
        urgency = excess[entering] / prices[entering]
        entering = entering[np.argsort(-urgency, kind="stable")[:room]]
    is_free[entering] = True

    free = np.flatnonzero(is_free)
    values, gradient, prices = values[free], gradient[free], prices[free]
    signs = np.sign(np.where(values == 0, -gradient, values)) * (prices > 0)
    return _Face(free, signs, gradient + signs * prices, acts_on[free])


def _improve(
    objective: Objective,
    point: Point,
    face: _Face,
    curvature: Stored | Implicit,
    damping: float,
) -> tuple[Point | None, float]:
    """Raise the damping until a step pays; return its end and the next damping."""
    values = point.mixture.flat()
    current, is_odds = values[face.free], face.free >= point.mixture.coef.size
    metric = np.abs(curvature.diagonal) + _LEAST_CURVATURE * face.weights
    while damping < _MOST_DAMPING:
        step = _newton_step(curvature, damping * metric, face, current)
        if step is not None and np.abs(step[is_odds]).max() <= _LONGEST_ODDS_STEP:
            promised = -step @ (face.gradient + curvature.times(step) / 2)
            if 0 < promised < _ROUNDING * point.value:
                return None, damping
            if promised > 0:
                values[face.free] = current + step
                moved = point.mixture.from_flat(values)
                trial = objective.evaluate(moved, point.shifts, point.kept)
                gain = (point.value - trial.value) / promised
                if gain > 0.01:
                    factor = 0.2 if gain > 0.7 else 1 if gain > 0.3 else 2
                    return trial, max(factor * damping, _LEAST_DAMPING)
        damping = max(3 * damping, min(30 * damping, 1e-3))
    return None, damping


def _newton_step(
    curvature: Stored | Implicit, damping: Floats, face: _Face, current: Floats
) -> Floats | None:
    """Minimise the damped quadratic on the face, by pinning parameters to zero."""
    pinned = np.zeros(current.size, dtype=bool)
    step, slope = np.zeros(current.size), face.gradient
    for _ in range(_PIVOTS):
        correction = curvature.solve(damping, -slope, ~pinned, face.gradient)
        if correction is None:
            return None
        step[~pinned] += correction
        crossed = face.signs * (current + step) < 0
        if not (crossed | pinned).any():
            break
        step[crossed] = -current[crossed]
        slope = face.gradient + curvature.times(step) + damping * step
        released = pinned & (face.signs * slope < 0)
        if not (crossed | released).any():
            break
        pinned ^= crossed | released
    return step
