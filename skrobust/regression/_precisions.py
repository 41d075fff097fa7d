"""What `MMRegressor` and `BetaRegressor` share: rows of unequal, known precision."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skrobust._core.arrays import Floats, Mask
from skrobust._core.inputs.collecting import pairs_rows
from skrobust._core.inputs.tables import validate_precisions, validate_weights
from skrobust._core.inputs.weights import Rows, part_of, times
from skrobust._core.numeric.selection import weighted_order_statistic
from skrobust._core.parallel.threads import single_threaded_blas
from skrobust.regression._intervals import RegressorWithIntervals

_WIDEST = 1e16  # ratio to the median, beyond which nothing changes but rounding


class RegressorWithPrecisions(RegressorWithIntervals):
    fit_intercept: bool
    weights_: Floats
    _median_precision: float = 1.0  # also of older models

    @pairs_rows
    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        precision_weight: ArrayLike | None = None,
    ) -> Self:
        """Fit the model and flag the outliers.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            Finite numbers.
        y : array-like of shape (n_samples,)
            The response. `BetaRegressor` also takes (n_samples, n_outputs).
        sample_weight : array-like of shape (n_samples,), default=None
            Each row counts as that many copies of itself.
        precision_weight : array-like of shape (n_samples,), default=None
            One over the variance of each row's error, in any unit, as R's ``weights=``.
            Zero drops the row. `scale_` is then that of a row of median precision.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        self._check_parameters()
        X, y = self._validate_training(X, y)
        rows, roots = self._weigh(X.shape, sample_weight, precision_weight)
        seen = X[rows.indices], y[rows.indices]
        with single_threaded_blas(), np.errstate(over="ignore", invalid="ignore"):
            if rows.size < X.shape[1] + self.fit_intercept:
                self._fit_too_few_rows(*seen, bool(self.fit_intercept))
                self.weights_ = np.ones(rows.size)
            else:
                found = self._search(*seen, rows.weights, part_of(roots, rows.indices))
                self._store(*seen, found, rows.unit)
            self.weights_ = rows.spread(self.weights_, 0)
            self._finish(X, y, rows, roots)
        return self

    @pairs_rows
    def predict(  # type: ignore[override]
        self,
        X: ArrayLike,
        return_std: bool = False,
        precision_weight: ArrayLike | None = None,
    ) -> Floats | tuple[Floats, Floats]:
        """Predict with `coef_` and `intercept_`.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows to predict.
        return_std : bool, default=False
            Whether to return standard deviations too.
        precision_weight : array-like of shape (n_samples,), default=None
            One over the variance of each row's error, in the same unit as in `fit`.
            None gives every row the median precision of the training rows.

        Returns
        -------
        y : ndarray of shape (n_samples,) or (n_samples, n_outputs)
            The predictions.
        std : ndarray of the same shape
            The standard deviation of a regular row's response around its prediction. It
            includes the noise and the error of the fit. Only if `return_std`.
        """
        X = self._validate_new(X)
        return self._predict_with_std(
            X, return_std, self._roots(precision_weight, len(X))
        )

    @pairs_rows
    def predict_interval(
        self,
        X: ArrayLike,
        *,
        coverage: float = 0.95,
        kind: str = "prediction",
        precision_weight: ArrayLike | None = None,
    ) -> Floats:
        """Give a prediction interval or a confidence interval for each row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows to predict.
        coverage : float, default=0.95
            The probability that an interval holds its target, in (0, 1).
        kind : {"prediction", "confidence"}, default="prediction"
            "prediction" bounds the response of a regular row, and follows the skew
            and the changing size of the errors. "confidence" bounds the line itself.
        precision_weight : array-like of shape (n_samples,), default=None
            One over the variance of each row's error, in the same unit as in `fit`.
            None gives every row the median precision of the training rows.

        Returns
        -------
        bounds : ndarray of shape (n_samples, 2) or (n_samples, n_outputs, 2)
            The lower and the upper bound.
        """
        X = self._validate_new(X)
        return self._bounds(X, coverage, kind, self._roots(precision_weight, len(X)))

    @pairs_rows
    def is_outlier(
        self, X: ArrayLike, y: ArrayLike, precision_weight: ArrayLike | None = None
    ) -> Mask:
        """Flag the rows whose responses are too far from their predictions.

        The cutoff is the one that gave `inlier_mask_` for the training rows.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows' features.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            Their responses.
        precision_weight : array-like of shape (n_samples,), default=None
            One over the variance of each row's error, in the same unit as in `fit`.
            None gives every row the median precision of the training rows.

        Returns
        -------
        is_outlier : ndarray of shape (n_samples,)
            True where `y` is too far from the fit.
        """
        X, Y = self._validate_rows(X, y)
        return self._flag(X, Y, self._roots(precision_weight, len(X)))

    def _search(
        self,
        X: Floats,
        y: Floats,
        counts: Floats | None = None,
        roots: Floats | None = None,
    ) -> Any:
        raise NotImplementedError

    def _store(self, X: Floats, y: Floats, found: Any, unit: float) -> None:
        """Each row stands for the sample weight `unit`."""
        raise NotImplementedError

    def _weigh(
        self, shape: tuple[int, ...], sample_weight: Any, precision_weight: Any
    ) -> tuple[Rows, Floats | None]:
        """The rows to fit, and the `_roots` of all."""
        self._median_precision = 1.0
        if (precisions := validate_precisions(precision_weight, shape[0])) is None:
            return Rows.of(sample_weight, shape), None
        counts = times(
            1.0 * (precisions > 0), validate_weights(sample_weight, shape[0])
        )
        if not counts.any():
            raise ValueError("precision_weight is zero for all rows, so none is left.")
        rows = Rows.of(counts, shape)
        self._median_precision = weighted_order_statistic(
            np.array(precisions[rows.indices]), (rows.total + 1) // 2, rows.weights
        )
        return rows, self._roots(precisions, shape[0])

    def _roots(self, precision_weight: Any, n_rows: int) -> Floats | None:
        """Of the precisions, over the median training row's."""
        if (precisions := validate_precisions(precision_weight, n_rows)) is None:
            return None
        with np.errstate(over="ignore"):
            return np.sqrt((precisions / self._median_precision).clip(max=_WIDEST))
