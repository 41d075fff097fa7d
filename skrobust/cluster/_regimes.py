"""What the estimators that find several linear relations have in common."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.linear_model import LinearRegression
from sklearn.utils.validation import check_is_fitted

from skrobust._core.arrays import Floats, Indices
from skrobust._core.estimator import Estimator, RegressorScore
from skrobust._core.fragile import LEAST_SHARE
from skrobust._core.inputs.collecting import pairs_rows, pairs_rows_in
from skrobust._core.inputs.tables import (
    column_labels,
    validate_regression,
)
from skrobust._core.linear.design import Design
from skrobust._core.outlier_table import OutlierTableMixin, Verdict
from skrobust._core.stats.blame import blame_responses
from skrobust._core.stats.mixtures import log_normalise, worst_rows
from skrobust._core.text import Report, format_table
from skrobust._core.warn import warn

EXACT_FIT_SCALE = 1e-3  # of the response's scale, where a density needs one
FARTHEST = 1e150  # its square is finite


@pairs_rows_in("transform")
class Regimes(
    OutlierTableMixin,
    ClassNamePrefixFeaturesOutMixin,
    RegressorScore,
    TransformerMixin,
    Estimator,
):
    """Planes with normal errors, each with its chance at x, and noise."""

    coef_: Floats
    intercept_: Floats
    scale_: Floats
    labels_: Indices
    _scales: Floats  # positive for exact fits too
    _noise: tuple[float, float, float]  # its share, centre and scale
    _worst = ""

    def predict(self, X: ArrayLike) -> Floats:
        """Predict `y` from the clusters and their probabilities at each row of `X`."""
        X = self._validate_new(X)
        return self._combine(self._predict_each(X), self._log_chances(X))

    def transform(self, X: ArrayLike) -> Floats:
        """Predict with every cluster: a column for each."""
        return self._predict_each(self._validate_new(X)).T

    @pairs_rows
    def predict_cluster(self, X: ArrayLike, y: ArrayLike) -> Indices:
        """Return each row's most plausible cluster or -1, as in `labels_`."""
        check_is_fitted(self, "coef_")
        X, y = validate_regression(self, X, y, reset=False)
        return self._label(X, y)

    @pairs_rows
    def score_samples(self, X: ArrayLike, y: ArrayLike | None = None) -> Floats:
        """Return the log-density of `y` given `X`: the clusters plus Cauchy noise.

        It is finite, and comparable across fits. Without `y` it is that of
        ``predict(X)``, and tells how sharp each prediction is.
        """
        check_is_fitted(self, "coef_")
        X, y = validate_regression(
            self, X, self.predict(X) if y is None else y, reset=False
        )
        share, center, scale = self._noise
        clusters = log_normal(self._residuals(X, y), self._scales[:, None])
        clusters += log_normalise(self._log_chances(X))
        with np.errstate(divide="ignore"):
            return np.logaddexp(
                np.log1p(-share) + np.logaddexp.reduce(clusters, axis=0),
                np.log(share) + log_cauchy(y - center, scale),
            )

    def summary(self) -> str:
        """Return the clusters' sizes, scales and coefficients as printable text."""
        check_is_fitted(self, "coef_")
        settings, table, notes = self._describe()
        names = "scale", "intercept", *column_labels(self)
        fits = zip(names, [self.scale_, self.intercept_, *self.coef_.T], strict=True)
        table += [[name, *(f"{v:.5g}" for v in values)] for name, values in fits]
        n_noise = np.count_nonzero(self.labels_ < 0)
        lines = [
            f"{type(self).__name__}, {settings}",
            format_table(table),
            f"Noise: {n_noise} of {self.labels_.size} rows{self._worst}",
        ]
        return Report("\n".join(lines + notes))

    @property
    def _n_features_out(self) -> int:
        return len(self.coef_)

    @abstractmethod
    def _label(self, X: Floats, y: Floats) -> Indices: ...

    @abstractmethod
    def _suspicion(self, X: Floats, y: Floats) -> Floats:
        """A score that is higher for every row of noise than for any other."""

    @abstractmethod
    def _combine(self, predictions: Floats, log_chances: Floats) -> Floats: ...

    @abstractmethod
    def _log_chances(self, X: Floats) -> Floats:
        """Each cluster's log-probability at each row, up to a term that they share."""

    @abstractmethod
    def _describe(self) -> tuple[str, list[Sequence[str]], list[str]]:
        """The summary's settings, its table's first rows, and what follows them."""

    def _verdict(self, X: Any, y: Any) -> Verdict:
        rows = validate_regression(self, X, y, reset=False)
        nearest = self._distances(*rows).argmin(axis=0)
        predictions = self._predict_each(rows[0])[nearest, np.arange(nearest.size)]
        is_noise = self._label(*rows) < 0
        return blame_responses(X, y, self._suspicion(*rows), is_noise, predictions)

    def _distances(self, X: Floats, y: Floats) -> Floats:
        """Each row's distance from each cluster, in that cluster's scale."""
        return distances_in(self._scales[:, None], self._residuals(X, y))

    def _store_worst(self, frame: Any, X: Floats, y: Floats) -> None:
        self._worst = worst_rows(frame, self._suspicion(X, y), self.labels_ < 0)

    def _store_planes(self, design: Design, planes: Floats, variances: Any = 0) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            parameters = np.array([design.to_original(plane) for plane in planes])
        if not (np.isfinite(parameters).all() and np.isfinite(variances).all()):
            raise ValueError("The clusters' fits overflow float64. Rescale X or y.")
        self.intercept_, self.coef_ = parameters[:, 0].copy(), parameters[:, 1:].copy()

    def _fragility(self, X: Any, y: Floats, predicted: Floats, weights: Any) -> str:
        errors = y.ravel() - self._predict_each(self._validate_new(X))
        least = np.average(np.square(errors).min(axis=0), weights=weights)
        total = np.average(np.square(y.ravel() - predicted), weights=weights)
        if least < (1 - LEAST_SHARE) * total:
            return "Several clusters"
        return super()._fragility(X, y, predicted, weights)

    def _fit_one_plane(self, X: Floats, y: Floats) -> float:
        """Interpolate rows that are too few for a search. Return a unit for `y`."""
        plane, unit = LinearRegression().fit(X, y), float(np.abs(y).max()) or 1.0
        self.coef_, self.intercept_ = plane.coef_[None], np.array([plane.intercept_])
        self.scale_, self._scales = np.zeros(1), np.full(1, EXACT_FIT_SCALE * unit)
        warn(
            f"With n_samples={len(X)} for {X.shape[1] + 1} coefficients, nothing is "
            "robust: the one cluster is the fit of LinearRegression. Use SparseLTS."
        )
        return unit

    def _predict_each(self, X: Floats) -> Floats:
        return self.coef_ @ X.T + self.intercept_[:, None]

    def _residuals(self, X: Floats, y: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            return y - self._predict_each(X)


def log_normal(residuals: Floats, scales: Floats) -> Floats:
    heights = np.log(scales * np.sqrt(2 * np.pi))
    return -0.5 * distances_in(scales, residuals) ** 2 - heights


def log_cauchy(residuals: Floats, scale: float) -> Floats:
    return -np.log1p(distances_in(scale, residuals) ** 2) - np.log(np.pi * scale)


def distances_in(scales: Floats | float, residuals: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.fmin(np.abs(residuals) / scales, FARTHEST)
