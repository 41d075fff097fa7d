"""What `MMRegressor` and `BetaRegressor` share: rows of unequal, known precision."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skrobust._core.arrays import Floats, Mask
from skrobust._core.docstrings import documented_as
from skrobust._core.inputs.collecting import pairs_rows
from skrobust.regression._base import RobustRegressor, Training
from skrobust.regression._intervals import IntervalsMixin

_IN_FIT = """
        precision_weight : array-like of shape (n_samples,), default=None
            One over the variance of each row's error, in any unit, as R's ``weights=``.
            Zero drops the row. `scale_` is then that of a row of median precision.
        groups : array-like of shape (n_samples,), default=None
            A label for each row. Rows of one label may depend on each other, and the
            standard errors allow for it. The coefficients do not change."""
_OF_NEW_ROWS = """
        precision_weight : array-like of shape (n_samples,), default=None
            One over the variance of each row's error, in the same unit as in `fit`.
            None gives every row the median precision of the training rows."""


class MEstimator(IntervalsMixin, RobustRegressor):
    @pairs_rows
    @documented_as(RobustRegressor.fit, _IN_FIT)
    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        precision_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        return self._fit(X, y, sample_weight, precision_weight, groups)

    @pairs_rows
    @documented_as(IntervalsMixin.predict, _OF_NEW_ROWS)
    def predict(
        self,
        X: ArrayLike,
        return_std: bool = False,
        precision_weight: ArrayLike | None = None,
    ) -> Floats | tuple[Floats, Floats]:
        X = self._validate_new(X)
        roots = self._roots(precision_weight, len(X))
        return self._predict_with_std(X, return_std, roots)

    @pairs_rows
    @documented_as(IntervalsMixin.predict_interval, _OF_NEW_ROWS)
    def predict_interval(
        self,
        X: ArrayLike,
        *,
        coverage: float = 0.95,
        kind: str = "prediction",
        precision_weight: ArrayLike | None = None,
    ) -> Floats:
        X = self._validate_new(X)
        return self._bounds(X, coverage, kind, self._roots(precision_weight, len(X)))

    @pairs_rows
    @documented_as(RobustRegressor.is_outlier, _OF_NEW_ROWS)
    def is_outlier(
        self, X: ArrayLike, y: ArrayLike, precision_weight: ArrayLike | None = None
    ) -> Mask:
        X, Y = self._validate_rows(X, y)
        return self._flag(X, Y, self._roots(precision_weight, len(X)))

    @pairs_rows
    @documented_as(RobustRegressor.outlier_table, _OF_NEW_ROWS)
    def outlier_table(
        self,
        X: Any,
        y: Any = None,
        *,
        n_rows: int | None = None,
        precision_weight: ArrayLike | None = None,
    ) -> dict[str, np.ndarray]:
        return self._verdict(X, y, precision_weight).table(X, n_rows)

    def _interpolate(self, training: Training) -> None:
        super()._interpolate(training)
        self.weights_ = training.rows.spread(np.ones(training.rows.size), 0)
        self.objective_: Any = 0 * self.scale_
