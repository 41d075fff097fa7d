"""What every fitted regression can do: predict, bound, flag and describe."""

from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit
from sklearn.base import RegressorMixin
from sklearn.utils.validation import check_is_fitted

from skrobust._core.arrays import Floats, Mask
from skrobust._core.estimator import Estimator
from skrobust._core.inputs.arguments import check_choice, check_flag, check_open_share
from skrobust._core.inputs.tables import (
    validate_features,
    validate_regression,
)
from skrobust._core.inputs.weights import Rows, part_of
from skrobust._core.parallel.threads import map_row_blocks, single_threaded_blas
from skrobust._core.stats.design import Design
from skrobust.regression._inference.describing import (
    describe,
    interpolate,
    warn_of_codes,
    warn_of_too_few_rows,
)
from skrobust.regression._inference.flags import Flags
from skrobust.regression._inference.line import Line
from skrobust.regression._inference.r2 import r2_of
from skrobust.regression._inference.summary import regression_summary
from skrobust.regression._m_estimation.efficient import Weighted


class RobustRegressor(RegressorMixin, Estimator):
    """A linear model of one or several outputs, with a rule for outliers."""

    coef_: Floats
    intercept_: Any
    raw_intercept_: Any
    scale_: Any
    inlier_mask_: Mask
    n_jobs: int | None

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
            self._fit(X[rows.places], y[rows.places], rows)
            warn_of_codes(self, X[rows.places], self.inlier_mask_)
            if not rows.are_given:
                is_regular = ~self._flag(X, y.reshape(len(y), -1))
                self.inlier_mask_ = rows.spread(self.inlier_mask_, is_regular)
        self._counts = self.inlier_mask_.size, int(self.inlier_mask_.sum())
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

    def is_outlier(self, X: ArrayLike, y: ArrayLike) -> Mask:
        """Judge rows by the rule that gave `inlier_mask_`.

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
        """Describe the fit, beside the raw one.

        Returns
        -------
        table : str
            The coefficients by feature name, with standard errors and 95% intervals
            where there are any; the count of outliers; the scale; and R² among the
            inliers.
        """
        check_is_fitted(self, "coef_")
        return regression_summary(
            self, self._title, self._fitted_lines(), *self._counts
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_inlier_fit" in state and "_lines" not in state:  # format 1
            state = state | {
                "_lines": [state["_inlier_fit"]],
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

    def _standardise(self, X: Floats, Y: Floats) -> tuple[Floats, float]:
        """The residuals in deviations, and the cutoff of their size."""
        flags = Flags.from_state(self._flags)
        return flags.standardise(self._fitted_lines(), X, Y), flags.cutoff

    def _flag(self, X: Floats, Y: Floats) -> Mask:
        def flag(rows: slice) -> Mask:
            residuals, cutoff = self._standardise(X[rows], Y[rows])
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
        self, X: Floats, Y: Floats, counts: Floats | None = None
    ) -> None:
        """Flag the training rows by the stored rule, and describe the others."""
        self.inlier_mask_ = inliers = ~self._flag(X, Y)
        for state, line, y in zip(self._lines, self._fitted_lines(), Y.T, strict=True):
            predictions = line.predict(X)[inliers]
            state["r2"] = r2_of(y[inliers], predictions, part_of(counts, inliers), line)


class RegressorWithIntervals(RobustRegressor):
    def predict(  # type: ignore[override]
        self, X: ArrayLike, return_std: bool = False
    ) -> Floats | tuple[Floats, Floats]:
        """Predict with `coef_` and `intercept_`.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows to predict.
        return_std : bool, default=False
            Whether to return standard deviations too.

        Returns
        -------
        y : ndarray of shape (n_samples,) or (n_samples, n_outputs)
            The predictions.
        std : ndarray of the same shape
            How far from them the responses of regular rows fall: the noise at each
            row, and the error of the fit. Only if `return_std`.
        """
        check_flag("return_std", return_std)
        X = self._validate_new(X)
        predictions = self._predict(X)
        if not return_std:
            return predictions
        deviations = [np.hypot(*spread) for _, *spread in self._spreads(X)]
        return predictions, np.transpose(deviations).reshape(predictions.shape)

    def predict_interval(
        self, X: ArrayLike, *, coverage: float = 0.95, kind: str = "prediction"
    ) -> Floats:
        """Bound the response of each row, or the true line there.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows to predict.
        coverage : float, default=0.95
            The probability that an interval holds its target, in (0, 1).
        kind : {"prediction", "confidence"}, default="prediction"
            "prediction" bounds the response of a regular row, and follows the skew
            and the changing size of the errors. "confidence" bounds the line itself.

        Returns
        -------
        bounds : ndarray of shape (n_samples, 2) or (n_samples, n_outputs, 2)
            The lower and the upper bound.
        """
        check_open_share("coverage", coverage)
        check_choice("kind", kind, ("prediction", "confidence"))
        X = self._validate_new(X)
        margins = []
        for line, noise, error in self._spreads(X):
            assert line.noise is not None
            dof = max(line.dof or 0, 1)
            if kind == "prediction":
                factors, error = (
                    line.noise.bounds(coverage, dof),
                    np.hypot(noise, error),
                )
            else:
                factors = stdtrit(dof, (1 - coverage) / 2) * np.array([1, -1])
            margins.append(error[:, None] * factors)
        predictions = self._predict(X)
        margin = np.stack(margins, axis=1).reshape(*predictions.shape, 2)
        return predictions[..., None] + margin

    def _store_weighted(
        self,
        title: str,
        X: Floats,
        y: Floats,
        fits: Sequence[tuple[Design, Weighted]],
        raw: Floats,
    ) -> None:
        """One fit for each output, whose flags follow the noise."""
        Y, rows = y.reshape(len(y), -1), fits[0][0].sample()
        lines, masks = zip(
            *(
                describe(design, X, Y[:, k], fit)
                for k, (design, fit) in enumerate(fits)
            ),
            strict=True,
        )
        flags = Flags.by_noise(lines, X[rows], Y[rows], np.all(masks, axis=0))
        scales = [fit.scale * design.scales[-1] for design, fit in fits]
        self._store_lines(title, lines, flags, raw, scales)
        self._store_inliers(X, Y, fits[0][0].counts)

    def _fit_too_few_rows(self, X: Floats, y: Floats, fit_intercept: bool) -> None:
        lines = interpolate(X, y, fit_intercept)
        raw = np.reshape([line.parameters for line in lines], (*y.shape[1:], -1))
        flags = Flags(np.inf, 1.0, np.eye(len(lines)))
        self._store_lines(
            "least squares of least norm", lines, flags, raw, [0.0] * len(lines)
        )
        self._store_inliers(X, y.reshape(len(y), -1))
        self.n_iter_ = 1
        warn_of_too_few_rows(self, len(X), X.shape[1] + fit_intercept)

    def _spreads(self, X: Floats) -> Iterator[tuple[Line, Floats, Floats]]:
        """For each output, the deviation of the noise and the error of the line."""
        predictions = self._predict(X).reshape(len(X), -1).T
        for line, predicted in zip(self._fitted_lines(), predictions, strict=True):
            if line.noise is None or line.dof is None:
                raise ValueError(
                    "This model was saved by a release of skrobust that kept no "
                    "intervals. Fit it again."
                )
            # A raw fit errs by as much more as it differs from the efficient one.
            error = np.hypot(line.errors(X), predicted - line.predict(X))
            error = np.maximum(error, line.rounding_errors(X))
            if line.dof <= 0:  # nothing is left to measure the noise by
                error = np.full(len(X), np.inf)
            yield line, line.noise.deviations(X, predicted), error
