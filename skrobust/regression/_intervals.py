"""What an unpenalised regression can say about its own errors."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit
from sklearn.utils.validation import check_is_fitted

from skrobust._core.arrays import Floats
from skrobust._core.inputs.arguments import check_choice, check_flag, check_open_share
from skrobust._core.inputs.tables import column_labels
from skrobust._core.stats.coefficients import stack_tables
from skrobust._core.stats.wald import WaldMixin
from skrobust.regression._inference.coefficients import joint_covariance, line_table
from skrobust.regression._inference.line import Line


class CoefficientsMixin(WaldMixin):
    """The methods of a regression whose lines have a sampling error."""

    coef_: Floats
    intercept_: Any
    _fitted_lines: Callable[..., list[Line]]

    def coef_table(self, *, coverage: float = 0.95) -> dict[str, np.ndarray]:
        """Tabulate the coefficients with their standard errors and p-values.

        Parameters
        ----------
        coverage : float, default=0.95
            The probability that an interval holds its coefficient, in (0, 1).

        Returns
        -------
        table : dict of ndarray
            The columns "name", "coef", "std_error", "p_value" (two-sided, against
            zero), "lower" and "upper", with any intercept first. Several outputs add
            "output". All but the first two are NaN for a coefficient that collinear
            columns leave undetermined.
        """
        check_open_share("coverage", coverage)
        check_is_fitted(self, "coef_")
        pairs = zip(self._fitted_lines(), self._parameters(), strict=True)
        tables = [line_table(column_labels(self), *pair, coverage) for pair in pairs]
        table = stack_tables(tables)
        if len(tables) > 1:
            table["output"] = np.arange(len(tables)).repeat(len(tables[0]["name"]))
        return table

    def coef_covariance(self) -> Floats:
        """Return the covariance of the coefficients, in the order of `coef_table`."""
        check_is_fitted(self, "coef_")
        lines = self._lines_with_intervals()
        with np.errstate(over="ignore", invalid="ignore"):  # of huge units
            return joint_covariance(
                lines, self._parameters(), self._output_correlation()
            )

    def _coef_dofs(self) -> Floats:
        lines = self._fitted_lines()
        return np.concatenate(
            [line.parameter_dofs()[1 - line.has_intercept :] for line in lines]
        )

    def _parameters(self) -> Floats:
        return np.column_stack([self.intercept_, np.atleast_2d(self.coef_)])

    def _output_correlation(self) -> Floats:
        return np.ones((1, 1))

    def _lines_with_intervals(self) -> list[Line]:
        if (lines := self._fitted_lines())[0].noise is None:
            raise ValueError(
                "This model was saved by a release of skrobust that kept no "
                "intervals. Fit it again."
            )
        return lines


class IntervalsMixin(CoefficientsMixin):
    """Those of a `RobustRegressor`, which bounds its predictions too."""

    _predict: Callable[..., Floats]
    _validate_new: Callable[..., Floats]

    def predict(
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
            The standard deviation of a regular row's response around its prediction. It
            includes the noise and the error of the fit. Only if `return_std`.
        """
        return self._predict_with_std(self._validate_new(X), return_std)

    def predict_interval(
        self, X: ArrayLike, *, coverage: float = 0.95, kind: str = "prediction"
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

        Returns
        -------
        bounds : ndarray of shape (n_samples, 2) or (n_samples, n_outputs, 2)
            The lower and the upper bound.
        """
        return self._bounds(self._validate_new(X), coverage, kind)

    def _predict_with_std(
        self, X: Floats, return_std: bool, roots: Floats | None = None
    ) -> Floats | tuple[Floats, Floats]:
        check_flag("return_std", return_std)
        predictions = self._predict(X)
        if not return_std:
            return predictions
        deviations = [np.hypot(*spread) for _, *spread in self._spreads(X, roots)]
        return predictions, np.transpose(deviations).reshape(predictions.shape)

    def _bounds(
        self, X: Floats, coverage: float, kind: str, roots: Floats | None = None
    ) -> Floats:
        check_open_share("coverage", coverage)
        check_choice("kind", kind, ("prediction", "confidence"))
        margins = []
        for line, noise, error in self._spreads(X, roots):
            assert line.noise is not None
            if kind == "prediction":
                factors = line.noise.bounds(coverage, max(line.dof or 0, 1))
                margins.append(np.outer(np.hypot(noise, error), factors))
            else:
                factors = stdtrit(line.dofs(X), (1 + coverage) / 2)
                margins.append(np.outer(error * factors, [-1, 1]))
        predictions = self._predict(X)
        margin = np.stack(margins, axis=1).reshape(*predictions.shape, 2)
        return predictions[..., None] + margin

    def _spreads(
        self, X: Floats, roots: Floats | None
    ) -> Iterator[tuple[Line, Floats, Floats]]:
        """For each output, the deviation of the noise and the error of the line."""
        predictions = self._predict(X).reshape(len(X), -1).T
        for line, predicted in zip(
            self._lines_with_intervals(), predictions, strict=True
        ):
            assert line.noise is not None
            # A raw fit errs by as much more as it differs from the efficient one.
            error = np.hypot(line.errors(X), predicted - line.predict(X))
            error = np.maximum(error, line.rounding_errors(X))
            if not (line.dof or 0) > 0:  # nothing is left to measure the noise by
                error = np.full(len(X), np.inf)
            noise = line.noise.deviations(X, predicted)
            if roots is not None:
                noise = np.divide(
                    noise, roots, np.full(len(X), np.inf), where=roots > 0
                )
            yield line, noise, error
