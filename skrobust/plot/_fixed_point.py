"""Clusters of regressions as strips."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skrobust._core.inputs.collecting import pairs_rows
from skrobust._core.inputs.tables import column_labels, validate_regression
from skrobust.cluster import FixedPointClusterRegression, RegressionMixture
from skrobust.plot._axes import Display, fitted_model, plain

_MARKERS = "o^sDvP*"
_MIXTURE_STRIP = 2.576  # in scales, for 99% of normal errors


class FixedPointClusterDisplay(Display):
    """The rows by cluster, and each cluster's strip over the range of its rows.

    Parameters
    ----------
    x, y : array-like of shape (n_samples,)
        The rows' coordinates.
    labels : array-like of shape (n_samples,)
        Their clusters, or -1 for noise.
    strips : dict
        By cluster, the intercept, slope and half-width of its strip in this plane.
    names : tuple of two str, default=("x", "y")
        The axes' labels.
    """

    def __init__(
        self,
        *,
        x: ArrayLike,
        y: ArrayLike,
        labels: ArrayLike,
        strips: dict[int, tuple[float, float, float]],
        names: tuple[str, str] = ("x", "y"),
    ) -> None:
        self.x, self.y, self.labels = np.asarray(x), np.asarray(y), np.asarray(labels)
        self.strips, self.names = strips, names

    @classmethod
    @pairs_rows
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike,
        y: ArrayLike,
        *,
        cluster: int | None = None,
        ax: Any = None,
    ) -> Self:
        """Draw the rows of `X` and `y` under fitted clusters of regressions.

        `estimator` is a `FixedPointClusterRegression`, or a `RegressionMixture`, whose
        strips hold 99% of normal errors.

        With one feature, every strip but the overall one is drawn. With several, a
        strip is only seen edge-on: `y` is drawn against the prediction of one
        `cluster`, by default the first that is not the overall one. The estimator may
        be in a pipeline or a search. `ax` goes to `plot`.
        """
        model, X = fitted_model(
            estimator, X, FixedPointClusterRegression, RegressionMixture
        )
        n_clusters = len(model.coef_)
        if cluster is not None and cluster not in range(n_clusters):
            raise ValueError(
                f"cluster must be None or below {n_clusters}, got {cluster!r}."
            )
        if isinstance(model, RegressionMixture):
            proper, half_widths = np.arange(n_clusters), _MIXTURE_STRIP * model.scale_
        else:
            proper = np.flatnonzero(~model.is_overall_)
            half_widths = np.sqrt(model.c_ * model.variance_)
        shown = proper if cluster is None else [cluster]
        labels, y_name = model.predict_cluster(X, y), getattr(y, "name", None) or "y"
        features, response = validate_regression(model, X, y, reset=False)
        if model.n_features_in_ == 1:
            x, x_name = features[:, 0], column_labels(model)[0]
            strips = {
                int(k): (model.intercept_[k], model.coef_[k, 0], half_widths[k])
                for k in shown
            }
        else:
            k = int(shown[0])
            x = features @ model.coef_[k] + model.intercept_[k]
            x_name, strips = f"Prediction of cluster {k}", {k: (0, 1, half_widths[k])}
        return cls(
            x=x, y=response, labels=labels, strips=strips, names=(x_name, y_name)
        ).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw on `ax`, or on a new figure, and return this display."""
        ax = self._use(ax)
        for k, (intercept, slope, half_width) in self.strips.items():
            own = self.x[self.labels == k] if k in self.labels else self.x
            ends, color = np.array([own.min(), own.max()]), f"C{k % 10}"
            line = intercept + slope * ends
            low, high = line - half_width, line + half_width
            ax.fill_between(ends, low, high, color=color, alpha=0.15, linewidth=0)
            ax.plot(ends, line, color=color, linewidth=1)
        for k in np.unique(self.labels):
            rows = self.labels == k
            name, color, marker = "Noise", "0.3", "x"
            if k >= 0:
                name, color, marker = f"Cluster {k}", f"C{k % 10}", _MARKERS[k % 7]
            ax.scatter(self.x[rows], self.y[rows], 14, color, marker=marker, label=name)
        ax.set(xlabel=plain(self.names[0]), ylabel=plain(self.names[1]))
        ax.legend()
        return self
