"""Whitening that does not divide by a spread that is not there."""

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.numeric.linalg import thin_svd
from skrobust._divergence.gaussian import RIDGE, Units

_FLAT = 30 * np.sqrt(RIDGE)  # in robust units: little but the ridge is left


def steady_spreads(spreads: Floats, axes: Floats, units: Units) -> Floats:
    """What to divide by, along the principal `axes` of a robust covariance.

    The fit may reject all the rare values of a mostly tied column, which then gets its
    least variance back. An axis with no spread at all is measured in the columns'
    units, as `StandardScaler` leaves a constant column unscaled.
    """
    variances = np.square(spreads[:, None] * axes / units.scales).sum(axis=0)
    loads = axes * units.scales
    diagonal_loading = (units.floors - variances).clip(0)
    spreads = np.hypot(spreads, np.hypot.reduce(loads * diagonal_loading**0.5, axis=1))
    plain = np.hypot.reduce(np.abs(loads), axis=1)
    return np.where(spreads < _FLAT * plain, plain, spreads)


def steady_whitener(root: Floats, units: Units) -> tuple[Floats, Floats] | None:
    """A symmetric whitener and its inverse; None if that of `root` will do."""
    scaled = root / units.scales
    if root.ndim == 1:
        steady = np.maximum(scaled, np.sqrt(units.floors))
        root = np.where(steady < _FLAT, 1, steady) * units.scales
        return 1 / root, root
    _, spreads, axes = thin_svd(scaled)
    steady = steady_spreads(spreads, axes, units._replace(scales=np.ones(len(root))))
    if np.array_equal(steady, spreads):
        return None
    scaled = steady[:, None] * axes
    deviations = np.linalg.norm(scaled, axis=0)
    _, spreads, axes = thin_svd(scaled / deviations)
    deviations *= units.scales
    whitener, root = (axes.T / spreads) @ axes, (axes.T * spreads) @ axes
    return whitener / deviations[:, None], root * deviations
