"""Residuals against predictions, and against normal quantiles."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri
from sklearn.base import is_regressor
from sklearn.utils.validation import check_is_fitted

from skrobust._core.inputs.collecting import pairs_rows
from skrobust._core.inputs.frames import row_labels
from skrobust._core.inputs.tables import validate_vector
from skrobust._core.wrappers import unwrap
from skrobust.plot._axes import FARTHEST, Display, label_rows

_WIDEST_LINEAR = 50  # deviations


class ResidualDisplay(Display):
    """Standardised residuals against the predictions, and against normal quantiles.

    A curve or a funnel in the first shows what the model misses. In the second, normal
    errors follow the dashed line.

    Parameters
    ----------
    y_pred, residuals : array-like of shape (n_samples,)
        The predictions, and the residuals in standard deviations.
    flagged : array-like of shape (n_samples,)
        True for outliers.
    row_labels : array-like of shape (n_samples,), default=None
        What to call the rows. None counts them from 0.

    Attributes
    ----------
    axes_ : ndarray of two matplotlib Axes
        The two plots, which take the place of `ax_`.

    See Also
    --------
    RegressionOutlierMapDisplay : Plots the residuals against leverage.
    sklearn.metrics.PredictionErrorDisplay : Plots the raw residuals of any regressor.
    """

    def __init__(
        self,
        *,
        y_pred: ArrayLike,
        residuals: ArrayLike,
        flagged: ArrayLike,
        row_labels: ArrayLike | None = None,
    ) -> None:
        self.y_pred, self.residuals = np.asarray(y_pred), np.asarray(residuals)
        self.flagged, self.row_labels = np.asarray(flagged, dtype=bool), row_labels

    @classmethod
    @pairs_rows
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike,
        y: ArrayLike,
        *,
        ax: Any = None,
        n_labels: int = 5,
        **params: Any,
    ) -> Self:
        """Draw the rows of `X` and `y` under a fitted regressor of skrobust.

        It may be in a pipeline or a search. `ax` and `n_labels` go to `plot`, and
        `params`, such as `exposure`, to the estimator.
        """
        model, features = unwrap(estimator, X)
        if not (is_regressor(model) and hasattr(model, "_verdict")):
            name = type(model).__name__
            raise TypeError(f"estimator must be a regressor of skrobust, got {name}.")
        check_is_fitted(model)
        sizes, flagged, _ = model._verdict(features, y, **params)
        y, y_pred = validate_vector(y, "y"), model.predict(features, **params).ravel()
        return cls(
            y_pred=y_pred,
            residuals=np.copysign(sizes, y - y_pred),
            flagged=flagged,
            row_labels=row_labels(X, np.arange(len(y))),
        ).plot(ax, n_labels=n_labels)

    def plot(self, ax: Any = None, *, n_labels: int = 5) -> Self:
        """Draw in the place of `ax`, or on a new figure, and return this display.

        At most `n_labels` of the farthest outliers are labelled.
        """
        ax = self._use(ax, figsize=(9, 4))
        y = self.residuals.clip(-FARTHEST, FARTHEST)
        ax.set_axis_off()
        self.axes_ = ax.get_subplotspec().subgridspec(1, 2).subplots(sharey=True)
        if np.abs(y).max() > _WIDEST_LINEAR:  # else the regular rows are one line
            self.axes_[0].set_yscale("symlog", linthresh=3)
        quantiles = ndtri((y.argsort().argsort() + 0.5) / y.size)
        worst = np.flatnonzero(self.flagged)
        worst = worst[np.argsort(-np.abs(y[worst]))[:n_labels]]
        line = {"color": "0.3", "linestyle": "--", "linewidth": 0.8}
        self.axes_[0].axhline(0, **line)
        self.axes_[1].plot(np.sort(quantiles), np.sort(quantiles), **line)
        for own, x in zip(self.axes_, (self.y_pred, quantiles), strict=True):
            points, flagged = np.c_[x.clip(-FARTHEST, FARTHEST), y], self.flagged
            own.scatter(*points[~flagged].T, 24, "0.45", marker=".", label="Regular")
            own.scatter(*points[flagged].T, 24, "C3", marker="x", label="Flagged")
            label_rows(own, points, worst, self.row_labels)
        self.axes_[0].set(xlabel="Prediction", ylabel="Standardised residual")
        self.axes_[1].set(xlabel="Normal quantile")
        self.axes_[1].legend(loc="upper left")
        return self
