"""What a fitted regression keeps of one output, in the user's units."""

from typing import Any, NamedTuple, Self

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.stats.design import Design
from skrobust.regression._inference.noise import Noise

_ROUNDING = 64 * np.finfo(np.float64).eps


class Line(NamedTuple):
    """A fit with its sampling error. Models of format 1 lack the optional fields.

    Attributes
    ----------
    parameters, standard_errors : ndarray of shape (n_features + 1,)
        The intercept, then the slopes.
    rank : int
        The number of coefficients that the data decide.
    dof : float
        The residuals' degrees of freedom.
    origin : ndarray of shape (n_features,)
    root : ndarray of shape (n_features + 1, n_directions)
        Of the covariance of the height at `origin` and the slopes.
    typical : float
        A size of y, to tell rounding errors by.
    """

    parameters: Floats
    standard_errors: Floats | None
    r2: float
    rank: int
    has_intercept: bool
    dof: float | None = None
    origin: Floats | None = None
    root: Floats | None = None
    typical: float = 0.0
    noise: Noise | None = None

    @classmethod
    def of(
        cls, design: Design, coef: Floats, covariance_root: Floats, n_rows: float
    ) -> Self:
        """From a fit of `n_rows` rows in working coordinates."""
        units = design.scales[-1] / np.append(1.0, design.scales[:-1])
        return cls(
            parameters=design.to_original(coef),
            standard_errors=design.standard_errors(covariance_root),
            r2=1.0,
            rank=coef.size,
            has_intercept=design.has_intercept,
            dof=n_rows - coef.size,
            origin=design.centers[:-1].copy(),
            root=design.basis @ covariance_root * units[:, None],
            typical=float(design.scales[-1]),
        )

    def to_state(self) -> dict[str, Any]:
        """Plain data, so that no saved model refers to a private class."""
        return self._asdict() | {"noise": self.noise and self.noise._asdict()}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        noise = state.get("noise")
        return cls(**state)._replace(noise=Noise(**noise) if noise else None)

    def predict(self, X: Floats) -> Floats:
        return X @ self.parameters[1:] + self.parameters[0]

    def errors(self, X: Floats) -> Floats:
        """The standard error of the line at each row."""
        assert self.root is not None
        assert self.origin is not None
        spread = (X - self.origin) @ self.root[1:] + self.root[0]
        return np.hypot.reduce(spread, axis=1, initial=0)

    def rounding_errors(self, X: Floats) -> Floats:
        """For each row, the largest residual that floating point alone explains."""
        terms = np.abs(X) @ np.abs(self.parameters[1:]) + abs(self.parameters[0])
        return _ROUNDING * (terms + self.typical)
