"""What every fitted regression can do: predict, flag and describe."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from skrobust._core.arrays import Floats, Mask
from skrobust._core.estimator import Estimator, RegressorScore
from skrobust._core.inputs.collecting import pairs_rows
from skrobust._core.inputs.tables import (
    validate_features,
    validate_regression,
)
from skrobust._core.inputs.weights import Rows, part_of, times
from skrobust._core.parallel.threads import map_row_blocks, single_threaded_blas
from skrobust.regression._inference.describing import (
    warn_of_codes,
)
from skrobust.regression._inference.flags import Flags
from skrobust.regression._inference.line import Line
from skrobust.regression._inference.r2 import r2_of
from skrobust.regression._inference.summary import regression_summary


class RobustRegressor(RegressorScore, Estimator):
    """A linear model of one or several outputs, with a rule for outliers."""

    coef_: Floats
    intercept_: Any
    raw_intercept_: Any
    scale_: Any
    inlier_mask_: Mask
    n_jobs: int | None

    @pairs_rows
    def fit(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None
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

        Returns
        -------
        self : object
            The fitted estimator.
        """
        self._check_parameters()
        X, y = self._validate_training(X, y)
        rows = Rows.of(sample_weight, X.shape)
        with single_threaded_blas(), np.errstate(over="ignore", invalid="ignore"):
            self._fit(X[rows.indices], y[rows.indices], rows)
            self._finish(X, y, rows)
        return self

    def predict(self, X: ArrayLike) -> Floats:
        """Predict with `coef_` and `intercept_`.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows to predict.

        Returns
        -------
        y : ndarray of shape (n_samples,)
            The predictions.
        """
        return self._predict(self._validate_new(X))

    @pairs_rows
    def is_outlier(self, X: ArrayLike, y: ArrayLike) -> Mask:
        """Flag the rows whose responses are too far from their predictions.

        The cutoff is the one that gave `inlier_mask_` for the training rows.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows' features.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            Their responses.

        Returns
        -------
        is_outlier : ndarray of shape (n_samples,)
            True where `y` is too far from the fit.
        """
        return self._flag(*self._validate_rows(X, y))

    def summary(self) -> str:
        """Describe the fit in a printable table.

        Returns
        -------
        table : str
            The final and the raw coefficients by feature name, the number of outliers,
            `scale_`, and R² on the inliers. All but `SparseLTS` add `coef_table`.
        """
        check_is_fitted(self, "coef_")
        return regression_summary(
            self, self._title, self._fitted_lines(), *self._counts
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_inlier_fit" in state and "_lines" not in state:  # format 1
            fit = state["_inlier_fit"]
            state = state | {
                "_lines": [fit | {"dof": state["inlier_mask_"].sum() - fit["rank"]}],
                "_flags": Flags.at_scale(state["scale_"]).to_state(),
                "_title": f"h = {state['h_']}: least squares on the inliers",
            }
        if "inlier_mask_" in state and "_counts" not in state:
            mask = state["inlier_mask_"]
            state = state | {"_counts": (mask.size, int(mask.sum()))}
        super().__setstate__(state)

    def _check_parameters(self) -> None:
        raise NotImplementedError

    def _fit(self, X: Floats, y: Floats, rows: Rows) -> None:
        """`X` and `y` are those of `rows`, and so is the `inlier_mask_` it leaves."""
        raise NotImplementedError

    def _finish(
        self, X: Floats, y: Floats, rows: Rows, roots: Floats | None = None
    ) -> None:
        """From the flags of `rows` to those of all the user's rows."""
        warn_of_codes(self, X[rows.indices], self.inlier_mask_)
        if not rows.are_given:
            is_regular = ~self._flag(X, y.reshape(len(y), -1), roots)
            self.inlier_mask_ = rows.spread(self.inlier_mask_, is_regular)
        self._counts = self.inlier_mask_.size, int(self.inlier_mask_.sum())

    def _validate_training(self, X: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        return validate_regression(self, X, y)

    def _predict(self, X: Floats) -> Floats:
        return X @ self.coef_.T + self.intercept_

    def _validate_new(self, X: ArrayLike) -> Floats:
        check_is_fitted(self, "coef_")
        return validate_features(self, X, reset=False)

    def _validate_rows(self, X: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """The responses come back with one column for each output."""
        check_is_fitted(self, "coef_")
        X, y = validate_regression(self, X, y, reset=False)
        return X, y[:, None]

    def _fitted_lines(self) -> list[Line]:
        return [Line.from_state(state) for state in self._lines]

    def _standardise(
        self, X: Floats, Y: Floats, roots: Floats | None = None
    ) -> tuple[Floats, float]:
        """The residuals in deviations, and the cutoff of their size."""
        flags = Flags.from_state(self._flags)
        return flags.standardise(self._fitted_lines(), X, Y, roots), flags.cutoff

    def _flag(self, X: Floats, Y: Floats, roots: Floats | None = None) -> Mask:
        def flag(rows: slice) -> Mask:
            residuals, cutoff = self._standardise(
                X[rows], Y[rows], part_of(roots, rows)
            )
            return ~(np.abs(residuals) <= cutoff)

        return np.concatenate(map_row_blocks(flag, X.shape, self.n_jobs))

    def _store_lines(
        self,
        title: str,
        lines: Sequence[Line],
        flags: Flags,
        raw: Floats,
        scale: Any,
        final: Floats | None = None,
    ) -> None:
        """`raw` and `final` hold the intercept and slopes; if 2-D, by output."""
        described = np.reshape([line.parameters for line in lines], raw.shape)
        final = described if final is None else final
        if not np.isfinite([described, raw]).all():
            raise ValueError("The coefficients overflow float64. Rescale X or y.")
        number = float if raw.ndim == 1 else np.array
        self.raw_intercept_, self.raw_coef_ = number(raw[..., 0]), raw[..., 1:].copy()
        self.intercept_, self.coef_ = number(final[..., 0]), final[..., 1:].copy()
        self.scale_ = number(np.reshape(scale, raw.shape[:-1]))
        self._title, self._flags = title, flags.to_state()
        self._lines = [line.to_state() for line in lines]

    def _store_inliers(
        self,
        X: Floats,
        Y: Floats,
        counts: Floats | None = None,
        roots: Floats | None = None,
    ) -> None:
        """Flag the training rows by the stored rule, and describe the others."""
        self.inlier_mask_ = inliers = ~self._flag(X, Y, roots)
        counts = counts if roots is None else times(roots * roots, counts)
        for state, line, y in zip(self._lines, self._fitted_lines(), Y.T, strict=True):
            predictions = line.predict(X)[inliers]
            state["r2"] = r2_of(y[inliers], predictions, part_of(counts, inliers), line)
