"""What a fitted regression keeps of one output, in the user's units."""

from typing import Any, NamedTuple, Self

import numpy as np

from skrobust._core.arrays import Floats, Mask
from skrobust._core.inputs.weights import part_of, times
from skrobust._core.linear.design import Design
from skrobust.regression._inference.noise import Noise
from skrobust.regression._m_estimation.efficient import NEGLIGIBLE
from skrobust.regression._m_estimation.sandwich import Sandwich

_ROUNDING = 64 * np.finfo(np.float64).eps


class Line(NamedTuple):
    """A fit with its sampling error. Older models lack the later optional fields.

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
        A root of the covariance of the height at `origin` and the slopes.
    typical : float
        A size of y, to tell rounding errors by.
    axes : ndarray of shape (n_features + 1, n_directions)
        As `root`, for errors of equal variance, and in any unit.
    fourths : ndarray of shape (n_directions, n_directions)
        Its quadratic form, in the shares of a variance that lie along the `axes`, is
        one over that variance's degrees of freedom.
    is_undetermined : ndarray of shape (n_features + 1,)
        True for the parameters that collinear columns leave open.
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
    axes: Floats | None = None
    fourths: Floats | None = None
    is_undetermined: Mask | None = None

    @classmethod
    def of(
        cls, design: Design, coef: Floats, weights: Floats, error: Sandwich, X: Floats
    ) -> Self:
        """The line of a fit and its sampling error, both in working coordinates."""
        covariance_root, axes, fourths, _ = error
        n_rows = design.count(weights > NEGLIGIBLE)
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
            axes=design.basis @ axes * units[:, None],
            fourths=fourths,
            is_undetermined=design.undetermined(axes, X[weights.argmax()]),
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

    def explained(self, X: Floats, y: Floats, rows: Mask, counts: Any) -> float:
        """R² on some of the rows."""
        if not rows.any():
            return 0.0
        y, predictions, counts = y[rows], self.predict(X)[rows], part_of(counts, rows)
        centers = predictions, np.average(y, weights=counts) * self.has_intercept
        errors = ((y - center) / self.typical for center in centers)
        return explained_share(*(times(e, counts) @ e for e in errors))

    def errors(self, X: Floats) -> Floats:
        """The standard error of the line at each row."""
        return np.hypot.reduce(self._at(X, self.root), axis=1, initial=0)

    def dofs(self, X: Floats) -> Floats:
        """The degrees of freedom of `errors`."""
        if self.axes is None:
            return self._dof(len(X))
        return self._dofs(self._at(X, self.axes))

    def parameter_root(self) -> Floats:
        """A root of the covariance of the `parameters`."""
        return self._of_parameters(self.root)

    def parameter_dofs(self) -> Floats:
        if self.axes is None:
            return self._dof(self.parameters.size)
        return self._dofs(self._of_parameters(self.axes))

    def rounding_errors(self, X: Floats) -> Floats:
        """For each row, the largest residual that floating point alone explains."""
        terms = np.abs(X) @ np.abs(self.parameters[1:]) + abs(self.parameters[0])
        return _ROUNDING * (terms + self.typical)

    def _at(self, X: Floats, root: Floats | None) -> Floats:
        assert root is not None
        assert self.origin is not None
        return (X - self.origin) @ root[1:] + root[0]

    def _of_parameters(self, root: Floats | None) -> Floats:
        assert root is not None
        return np.vstack([self._at(np.zeros((1, len(root) - 1)), root), root[1:]])

    def _dof(self, size: int) -> Floats:
        return np.full(size, max(self.dof or 0, 1.0))

    def _dofs(self, spreads: Floats) -> Floats:
        lengths = np.hypot.reduce(spreads, axis=1, initial=0, keepdims=True)
        with np.errstate(all="ignore"):
            shares = np.square(spreads / lengths)
            dofs = 1 / np.sum(shares @ self.fourths * shares, axis=1)
        return np.fmin(dofs, self._dof(len(dofs))).clip(1)


def explained_share(unexplained: float, total: float) -> float:
    return float(1 - unexplained / total) if total > unexplained else float(total == 0)
