"""Tolerance ellipses over two features."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri

from skrobust._core.inputs.tables import column_labels, validate_features
from skrobust._divergence.tuning import FLAGGED_SHARE
from skrobust.covariance import BetaCovariance, BetaCovarianceCV, MCDCovariance
from skrobust.plot._axes import Display, fitted_model, plain


class ToleranceEllipseDisplay(Display):
    """Two features with their robust and classical 97.5% tolerance ellipses.

    Parameters
    ----------
    points : array-like of shape (n_samples, 2)
        The two features.
    flagged : array-like of shape (n_samples,)
        True for outliers. All features count, so some may lie inside the ellipse.
    location : array-like of shape (2,)
        The robust mean.
    covariance : array-like of shape (2, 2)
        The robust covariance.
    names : tuple of two str, default=("x0", "x1")
        The features' names.

    See Also
    --------
    skrobust.covariance.BetaCovariance : Gives the robust ellipse.
    DistanceDistanceDisplay : Shows the outliers in all features at once.
    """

    def __init__(
        self,
        *,
        points: ArrayLike,
        flagged: ArrayLike,
        location: ArrayLike,
        covariance: ArrayLike,
        names: tuple[str, str] = ("x0", "x1"),
    ) -> None:
        self.points, self.flagged = np.asarray(points), np.asarray(flagged, dtype=bool)
        self.location, self.covariance = np.asarray(location), np.asarray(covariance)
        self.names = names

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike,
        *,
        features: tuple[int | str, int | str] = (0, 1),
        ax: Any = None,
    ) -> Self:
        """Draw two `features` of `X`, by number or name, under a robust covariance.

        The estimator may be in a pipeline or a search. `ax` goes to `plot`.
        """
        model, X = fitted_model(
            estimator, X, BetaCovariance, BetaCovarianceCV, MCDCovariance
        )
        names = column_labels(model)
        numbers = {key: j for j, name in enumerate(names) for key in (j, name)}
        if len(features) != 2 or not set(features) <= set(numbers):
            raise ValueError(
                f"features must be two of the {len(names)} columns, by number or "
                f"name, got {features!r}."
            )
        pair = [numbers[feature] for feature in features]
        return cls(
            points=validate_features(model, X, reset=False)[:, pair],
            flagged=model.predict(X) == -1,
            location=model.location_[pair],
            covariance=model.covariance_[np.ix_(pair, pair)],
            names=(names[pair[0]], names[pair[1]]),
        ).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw on `ax`, or on a new figure, and return this display."""
        ax = self._use(ax)
        points, flagged = self.points, self.flagged
        ax.scatter(*points[~flagged].T, 24, "0.45", marker=".", label="Regular")
        ax.scatter(*points[flagged].T, 24, "C3", marker="x", label="Flagged")
        ax.plot(*_ellipse(self.location, self.covariance), "C0-", label="Robust")
        with np.errstate(over="ignore", invalid="ignore"):
            classical = _ellipse(points.mean(axis=0), np.cov(points.T))
        ax.plot(*classical, "C1--", label="Classical")
        ax.set(xlabel=plain(self.names[0]), ylabel=plain(self.names[1]))
        ax.legend()
        return self


def _ellipse(location: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    deviations = np.sqrt(covariance.diagonal())
    phase = np.arccos(np.clip(covariance[0, 1] / (deviations.prod() or 1), -1, 1))
    circle = np.cos(np.linspace(0, 2 * np.pi, 201) + np.array([[0], [phase]]))
    radii = deviations * np.sqrt(chdtri(2, FLAGGED_SHARE))
    return location[:, None] + radii[:, None] * circle
