"""Losses of a residual over its scale, each near u²/2 for a small residual u."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from skrobust._core.arrays import Floats

_GRID = np.linspace(0, 9, 9001)[1::2]  # for means over normal residuals
_DENSITY = np.exp(-(_GRID**2) / 2) / np.exp(-(_GRID**2) / 2).sum()


class Bisquare(NamedTuple):
    """Tukey's loss, which is constant beyond `c`."""

    c: float

    def value(self, u: Floats) -> Floats:
        room = self._room(u)
        return self.c**2 / 6 * (1 - room * room * room)

    def weights_and_curvatures(self, u: Floats) -> tuple[Floats, Floats]:
        room = self._room(u)
        return room * room, room * (5 * room - 4)

    def slopes(self, u: Floats) -> Floats:
        """The derivatives of the weights."""
        return -4 * self._room(u) * u / self.c**2

    def _room(self, u: Floats) -> Floats:
        return np.fmax(1 - np.square(u / self.c), 0)


class Trimming(NamedTuple):
    """Least squares up to `c`. Its edge is a ramp, or Newton's method would miss it."""

    c: float
    ramp: float  # half its width, as a share of `c`

    def weights_and_curvatures(self, u: Floats) -> tuple[Floats, Floats]:
        sizes = np.abs(u) / self.c
        weights = ((1 + self.ramp - sizes) / (2 * self.ramp)).clip(0, 1)
        return weights, weights - (np.abs(sizes - 1) < self.ramp) * sizes / (
            2 * self.ramp
        )


@cache
def normal_variance(loss: Bisquare) -> float:
    """The weighted mean square of standard normal residuals."""
    masses = _DENSITY * loss.weights_and_curvatures(_GRID)[0]
    return float(np.average(_GRID**2, weights=masses))


@cache
def bisquare_for(efficiency: float) -> Bisquare:
    """The bisquare that is nearest to this efficiency at the normal."""
    u, density = _GRID, _DENSITY

    def surplus(c: float) -> float:
        psi = u * Bisquare(c).weights_and_curvatures(u)[0]
        return float((density @ (u * psi)) ** 2 / (density @ psi**2) - efficiency)

    low, high = 0.2, 1000.0
    if surplus(low) >= 0:
        return Bisquare(low)
    return Bisquare(high if surplus(high) <= 0 else float(brentq(surplus, low, high)))
