"""Two distances per row, each against its cutoff."""

import warnings
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri, ndtri

from skrobust import regression
from skrobust._core.docstrings import shares_docs
from skrobust._core.inputs.collecting import pairs_rows
from skrobust._core.inputs.frames import row_labels
from skrobust._divergence.tuning import FLAGGED_SHARE
from skrobust.covariance import BetaCovariance, BetaCovarianceCV, MCDCovariance
from skrobust.decomposition import BetaPCA
from skrobust.plot._axes import FARTHEST, Display, fitted_model, label_rows
from skrobust.scale import qn

_LINEAR_REGRESSORS = [
    Regressor
    for name in regression.__all__
    if hasattr(Regressor := getattr(regression, name), "_standardise")
]
_MARKS = [("0.45", "."), ("C0", "^"), ("C1", "s"), ("C3", "x")]


class _OutlierMap(Display):
    _axis_labels: ClassVar[tuple[str, str]]
    # Within both cutoffs, beyond the horizontal one, the vertical one, and both.
    _kinds: ClassVar[tuple[str, str, str, str]]

    def __init__(
        self,
        *,
        x: ArrayLike,
        y: ArrayLike,
        cutoffs: tuple[float, float],
        row_labels: ArrayLike | None = None,
    ) -> None:
        self.x, self.y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
        self.cutoffs, self.row_labels = cutoffs, row_labels

    def plot(self, ax: Any = None, *, n_labels: int = 5) -> Self:
        """Draw on `ax`, or on a new figure, and return this display.

        At most `n_labels` of the farthest outliers are labelled.
        """
        ax = self._use(ax)
        points = np.column_stack([self.x, self.y]).clip(-FARTHEST, FARTHEST)
        kinds = (np.abs(points) > self.cutoffs) @ [1, 2]
        for kind in np.unique(kinds):
            color, marker = _MARKS[kind]
            label = f"{self._kinds[kind]} ({np.sum(kinds == kind)})"
            ax.scatter(*points[kinds == kind].T, 24, color, marker=marker, label=label)

        line = {"color": "0.3", "linestyle": "--", "linewidth": 0.8}
        ax.axvline(self.cutoffs[0], **line)
        for sign in (1, -1) if self.y.min() < 0 else (1,):
            ax.axhline(sign * self.cutoffs[1], **line)
        for values, cutoff, set_scale in zip(
            points.T, self.cutoffs, (ax.set_xscale, ax.set_yscale), strict=True
        ):
            if np.abs(values).max() > 50 * cutoff > 0:  # else the rest is one dot
                set_scale("symlog", linthresh=cutoff)
        ax.set(xlabel=self._axis_labels[0], ylabel=self._axis_labels[1])
        ax.legend()
        remoteness = np.hypot(*(points / np.maximum(self.cutoffs, 1 / FARTHEST)).T)
        farthest = np.argsort(-remoteness)[:n_labels]
        label_rows(ax, points, farthest[kinds[farthest] > 0], self.row_labels)
        return self

    @classmethod
    def _of(cls, X: Any, x: Any, y: Any, cutoffs: Any) -> Self:
        labels = row_labels(X, np.arange(len(x)))
        return cls(x=x, y=y, cutoffs=cutoffs, row_labels=labels)


class RegressionOutlierMapDisplay(_OutlierMap):
    """Each row's residual, plotted against how unusual its features are.

    It tells outliers in `y` from rows that are far out in `X`, which may follow the fit
    (good leverage) or not (bad leverage).

    Parameters
    ----------
    x : array-like of shape (n_samples,)
        The robust distances.
    y : array-like of shape (n_samples,)
        The residuals over their deviation; of several outputs, their joint distance.
    cutoffs : tuple of two floats
        The limits of regular `x`, and of regular absolute `y`.
    row_labels : array-like of shape (n_samples,), default=None
        What to call the rows. None counts them from 0.

    See Also
    --------
    sklearn.metrics.PredictionErrorDisplay : Plots residuals against predictions.
    skrobust.regression.MMRegressor : A regression that it can draw.
    """

    _axis_labels = "Robust distance of the features", "Standardised residual"
    _kinds = "Regular", "Good leverage", "Vertical outlier", "Bad leverage"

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
    ) -> Self:
        """Draw the rows of `X` and `y` under a fitted linear regression of skrobust.

        It may be in a pipeline or a search. `ax` and `n_labels` go to `plot`.
        """
        given, (model, X) = X, fitted_model(estimator, X, *_LINEAR_REGRESSORS)
        X, Y = model._validate_rows(X, y)
        residuals, cutoff = model._standardise(X, Y)
        with warnings.catch_warnings(action="ignore"):  # collinear columns are no fault
            features = BetaCovariance().fit(X)
        cutoffs = np.sqrt(-features.offset_), cutoff
        distances = np.sqrt(features.dist_)
        return cls._of(given, distances, residuals, cutoffs).plot(ax, n_labels=n_labels)


class DistanceDistanceDisplay(_OutlierMap):
    """Each row's robust Mahalanobis distance, plotted against the classical one.

    A row that exceeds only the robust cutoff is an outlier that the classical mean and
    covariance hide.

    Parameters
    ----------
    x : array-like of shape (n_samples,)
        The classical distances.
    y : array-like of shape (n_samples,)
        The robust distances.
    cutoffs : tuple of two floats
        The limits of regular `x` and `y`.
    row_labels : array-like of shape (n_samples,), default=None
        What to call the rows. None counts them from 0.

    See Also
    --------
    skrobust.covariance.BetaCovariance : Gives the robust distances.
    ToleranceEllipseDisplay : Shows the fit in two features.
    """

    _axis_labels = "Classical distance", "Robust distance"
    _kinds = "Regular", "Classical flag only", "Masked outlier", "Flagged by both"

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: ArrayLike, *, ax: Any = None, n_labels: int = 5
    ) -> Self:
        """Draw the rows of `X` under a fitted estimator of `skrobust.covariance`.

        It may be in a pipeline or a search. `ax` and `n_labels` go to `plot`.
        """
        kinds = BetaCovariance, BetaCovarianceCV, MCDCovariance
        given, (model, X) = X, fitted_model(estimator, X, *kinds)
        with warnings.catch_warnings(action="ignore"):  # the robust fit has warned
            classical = BetaCovariance(beta=0).fit(X)
        cutoffs = np.sqrt(-classical.offset_), np.sqrt(-model.offset_)
        x, y = np.sqrt([classical.dist_, model.mahalanobis(X)])
        return cls._of(given, x, y, cutoffs).plot(ax, n_labels=n_labels)


@shares_docs(DistanceDistanceDisplay)
class PCAOutlierMapDisplay(_OutlierMap):
    """Each row's distance from the plane of the components, and its distance in it.

    Parameters
    ----------
    x : array-like of shape (n_samples,)
        The score distances.
    y : array-like of shape (n_samples,)
        The orthogonal distances.
    {cutoffs, row_labels}

    See Also
    --------
    skrobust.decomposition.BetaPCA : Gives both distances.
    """

    _axis_labels = "Score distance", "Orthogonal distance"
    _kinds = "Regular", "Good leverage", "Orthogonal outlier", "Bad leverage"

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: ArrayLike, *, ax: Any = None, n_labels: int = 5
    ) -> Self:
        """Draw the rows of `X` under a fitted `BetaPCA`.

        It may be in a pipeline or a search. `ax` and `n_labels` go to `plot`.
        """
        given, (model, X) = X, fitted_model(estimator, X, BetaPCA)
        within, across = model.score_distances(X), model.orthogonal_distances(X)
        if model.n_components_ == model.n_features_in_:
            across = np.zeros_like(across)  # only rounding is left
        # Cube roots of squared distances are nearly normal.
        roots = across ** (2 / 3)
        limit = np.median(roots) + ndtri(1 - FLAGGED_SHARE) * float(qn(roots))
        cutoffs = np.sqrt(chdtri(model.n_components_, FLAGGED_SHARE)), limit**1.5
        return cls._of(given, within, across, cutoffs).plot(ax, n_labels=n_labels)
