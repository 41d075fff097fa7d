"""The elastic net of centred data, to full precision even on collinear columns.

An active-set method (Osborne, Presnell and Turlach 2000): the steepest columns enter,
and Newton's method solves with their signs fixed. Coordinate descent would take many
thousand sweeps on columns such as spectra.
"""

import numpy as np

from skrobust._core.arrays import Floats, Indices
from skrobust._core.numeric.selection import lowest
from skrobust.regression._sparse_lts.curvature import Curvature, WideCurvature

_FEWEST_ENTERING = 10
_ROUNDING, _SMALL_GAIN = 1e-15, 1e-4  # of the sum of squares, and of the objective


class Solver:
    """Minimises |y - coef @ columns|²/2 + l1·|coef| + l2·coef²/2.

    Along a path it keeps the products of the columns met so far, and the last factor.
    """

    def __init__(self, columns: Floats, y: Floats) -> None:
        self.columns, self.y = columns, y
        self._met, self._products = np.empty(0, np.intp), np.empty((0, 0))
        self._indices = np.full(len(columns), -1)
        self._last: dict[bytes, Curvature | WideCurvature] = {}

    def solve(
        self, l1: Floats, l2: Floats, coef: Floats, max_iter: int, tol: float
    ) -> int:
        """Improve `coef` in place. Returns the rounds, or `max_iter + 1` if too few."""
        if not l1.any():
            coef[:] = self._descend(np.arange(coef.size), l1, l2, coef, 0 * coef)
            return 1
        objective, rounding = np.inf, _ROUNDING * float(self.y @ self.y)
        for n_iter in range(1, max_iter + 1):
            support = np.flatnonzero(coef)
            residuals = self.y - combination(coef, self.columns)
            previous, objective = objective, _objective(residuals, l1, l2, coef)
            # What still wants to enter is then rounding error.
            if previous - objective <= min(rounding, _SMALL_GAIN * objective):
                return n_iter
            correlations = self.columns @ residuals
            excess = np.abs(correlations) / l1
            excess[support] = 0
            entering = np.flatnonzero(excess > 1 + tol)
            if entering.size == 0 and n_iter > 1:
                return n_iter
            most = max(_FEWEST_ENTERING, support.size // 2)
            if not l2.any():  # a lasso has no more slopes than rows
                most = min(most, max(self.y.size - support.size - 1, 1))
            entering = entering[lowest(-excess[entering], most)]
            active = np.sort(np.append(support, entering))
            signs = np.sign(np.where(coef != 0, coef, correlations))
            coef[active] = self._descend(
                active, l1[active], l2[active], coef[active], signs[active]
            )
        return max_iter + 1

    def curvature(self, support: Indices, l2: Floats) -> Curvature | WideCurvature:
        if (key := support.tobytes() + l2.tobytes()) not in self._last:
            self._last = {
                key: WideCurvature(self.columns[support], l2)
                if support.size > self.y.size and l2.all()
                else Curvature(self.columns, support, l2, self._gram(support))
            }
        return self._last[key]

    def _descend(
        self, active: Indices, l1: Floats, l2: Floats, coef: Floats, signs: Floats
    ) -> Floats:
        """The optimum with these signs, without the columns that would turn."""

        def objective(coef: Floats) -> float:
            return _objective(y - coef @ columns, l1, l2, coef)

        columns, y, is_free = self.columns, self.y, np.ones(active.size, bool)
        if active.size < len(columns):
            columns = columns[active]
        while (free := np.flatnonzero(is_free)).size:
            descent = columns @ (y - coef @ columns) - l1 * signs - l2 * coef
            step = np.zeros_like(coef)
            step[free] = self.curvature(active[free], l2[free]).step(descent[free])
            crossing = np.flatnonzero(signs * (coef + step) < 0)
            if crossing.size == 0:
                return coef + step
            lengths = -coef[crossing] / step[crossing]
            first = crossing[lengths == lengths.min()]
            stopped, projected = coef + lengths.min() * step, coef + step
            stopped[first] = projected[crossing] = 0
            if objective(projected) < objective(stopped):
                coef, is_free[crossing] = projected, False
            else:
                coef, is_free[first] = stopped, False
        return coef

    def _gram(self, support: Indices) -> Floats:
        if (new := support[self._indices[support] < 0]).size:
            n_old, columns = self._met.size, self.columns[new]
            products = np.empty((n_old + new.size,) * 2)
            products[:n_old, :n_old] = self._products
            products[n_old:, :n_old] = columns @ self.columns[self._met].T
            products[:n_old, n_old:] = products[n_old:, :n_old].T
            products[n_old:, n_old:] = columns @ columns.T
            self._indices[new] = n_old + np.arange(new.size)
            self._met, self._products = np.append(self._met, new), products
        indices = self._indices[support]
        return self._products[indices].take(indices, axis=1)


def combination(coef: Floats, columns: Floats) -> Floats:
    """`coef @ columns`, quickly where most of `coef` is zero."""
    support = np.flatnonzero(coef)
    if 4 * support.size > coef.size:
        return coef @ columns
    return coef[support] @ columns[support]


def _objective(residuals: Floats, l1: Floats, l2: Floats, coef: Floats) -> float:
    return float((residuals @ residuals + l2 @ coef**2) / 2 + l1 @ np.abs(coef))
