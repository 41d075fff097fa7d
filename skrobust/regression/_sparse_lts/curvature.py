"""The second derivatives of an elastic net on its support: steps and leverages."""

from functools import cached_property

import numpy as np
from scipy.linalg.blas import dtrmm
from scipy.linalg.lapack import dpotrf, dpotrs, dtrtri

from skrobust._core.arrays import Floats, Indices

_DAMPING = 1e-13  # of the Gram matrix's diagonal: rounding cannot outweigh it


class Curvature:
    """The Gram matrix of the `support` among `columns`, with the ridge, factored."""

    def __init__(
        self, columns: Floats, support: Indices, l2: Floats, gram: Floats
    ) -> None:
        self.columns, self.support = columns, support
        self.factor = _factor(gram, l2)

    def step(self, descent: Floats) -> Floats:
        """Newton's step."""
        return dpotrs(self.factor, descent, lower=True)[0]

    @cached_property
    def leverages(self) -> Floats:
        """How far each row draws its own fitted value."""
        return self.variances(self.columns[self.support])

    def variances(self, points: Floats) -> Floats:
        """How unsure the fit is at each of the `points`, in variances of the noise."""
        return _squared_lengths(self.factor, points)


class WideCurvature:
    """A `Curvature` of more columns than rows, by Woodbury's identity and a ridge."""

    def __init__(self, columns: Floats, l2: Floats) -> None:
        self.columns, self.l2 = columns, l2
        self.factor = _factor((columns.T / l2) @ columns, 1.0)

    def step(self, descent: Floats) -> Floats:
        plain = descent / self.l2
        dual = dpotrs(self.factor, plain @ self.columns, lower=True)[0]
        return plain - self.columns @ dual / self.l2

    @cached_property
    def leverages(self) -> Floats:
        return 1 - _squared_lengths(self.factor, np.eye(len(self.factor)))

    def variances(self, points: Floats) -> Floats:
        scaled = points / self.l2[:, None]
        known = _squared_lengths(self.factor, self.columns.T @ scaled)
        return np.einsum("ji,ji->i", points, scaled) - known


def _squared_lengths(factor: Floats, points: Floats) -> Floats:
    """Squared lengths of the `points`, in the metric of the matrix's inverse."""
    if factor.size == 0:
        return np.zeros(points.shape[1])
    inverse = dtrtri(factor, lower=True)[0]
    white = dtrmm(1.0, inverse, points.T, side=1, lower=True, trans_a=True)
    return np.einsum("ij,ij->i", white, white)


def _factor(gram: Floats, ridge: Floats | float) -> Floats:
    """The Cholesky factor of a sum that may be singular. Overwrites its diagonal."""
    diagonal = gram.diagonal() + ridge + 1e-200
    for attempt in range(8):
        gram.flat[:: len(gram) + 1] = diagonal * (1 + _DAMPING * 100.0**attempt)
        factor, failure = dpotrf(gram.T, lower=True, clean=False)
        if not failure:
            return factor
    raise ValueError("The penalised fit overflows float64. Rescale X or y.")
