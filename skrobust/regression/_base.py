"""What all high-breakdown regressions share: everything but finding the raw fit."""

import warnings
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from skrobust._core.arrays import Floats
from skrobust._core.design import Design, make_design, residuals_of
from skrobust._core.parameters import (
    check_count,
    check_flag,
    check_search_parameters,
    resolve_h,
)
from skrobust._core.restarts import Restarts
from skrobust._core.threads import single_threaded_blas
from skrobust._core.validation import validate_features, validate_regression
from skrobust.regression._calibration import log_correction
from skrobust.regression._evolution.engine import Criterion, Outcome
from skrobust.regression._evolution.search import search
from skrobust.regression._reweighting import Reweighted, reweight
from skrobust.regression._summary import regression_summary


class HighBreakdownRegressor(RegressorMixin, BaseEstimator):
    """A raw fit that minimises a criterion, then least squares on its inliers."""

    _method: ClassVar[str]
    _criterion: ClassVar[Criterion]

    h: int | float | None
    reweight: bool
    max_iter: int | str
    n_iter_no_change: int | str
    max_time: float | None
    n_init: int
    random_state: int | np.random.RandomState | None
    n_jobs: int | None
    verbose: int

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit the model and flag the outliers.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Finite numbers, in any units.
        y : array-like of shape (n_samples,)
            The response.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        self._check_parameters()
        X, y = validate_regression(self, X, y)
        h = self._resolve_h(*X.shape)

        with single_threaded_blas(), np.errstate(over="ignore", invalid="ignore"):
            design = make_design(X, y, self._has_intercept(), self.n_jobs)
            raw = self._search(design, h)
            correction = log_correction(self._method, y.size, raw.coef.size, h)
            refined = reweight(design, raw.coef, h, correction, self.n_jobs)
            self._store(design, h, self._finish_raw(design, raw, refined), refined)
            residuals = residuals_of(
                X, y, self.raw_coef_, self.raw_intercept_, self.n_jobs
            )
            self.objective_ = self._criterion.objective(residuals, h)

        if raw.exhausted:
            warnings.warn(
                f"The search was cut short by {raw.exhausted}="
                f"{getattr(self, raw.exhausted)!r} after {raw.n_iter} iterations, so a "
                f"better fit may exist. Increase {raw.exhausted}.",
                ConvergenceWarning,
                stacklevel=2,
            )
        if degeneracy := _describe_degeneracy(design, refined):
            warnings.warn(degeneracy, stacklevel=2)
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
        check_is_fitted(self, "coef_")
        return validate_features(self, X, reset=False) @ self.coef_ + self.intercept_

    def summary(self) -> str:
        """Describe the least-squares fit on the inliers, beside the raw fit.

        Returns
        -------
        table : str
            The coefficients by feature name, with standard errors and 95%
            intervals; the count of outliers; the scale; and R² among the inliers.
        """
        check_is_fitted(self, "coef_")
        return regression_summary(self, self._inlier_fit)

    def _check_parameters(self) -> None:
        check_flag("reweight", self.reweight)
        check_count("max_iter", self.max_iter, also=("auto",))
        check_count("n_iter_no_change", self.n_iter_no_change, also=("auto",))
        check_search_parameters(self)

    def _has_intercept(self) -> bool:
        return True

    def _resolve_h(self, n_samples: int, n_features: int) -> int:
        n_coefs = n_features + self._has_intercept()
        if n_samples < n_coefs:
            raise ValueError(
                f"{type(self).__name__} needs at least as many rows as coefficients: "
                f"got n_samples={n_samples} for {n_coefs} coefficients."
            )
        if self.h is None:
            return (n_samples + n_coefs + 1) // 2
        return resolve_h(self.h, n_samples, minimum=min(n_coefs + 1, n_samples))

    def _search(self, design: Design, h: int) -> Outcome:
        max_iter, patience = (
            None if isinstance(limit, str) else int(limit)
            for limit in (self.max_iter, self.n_iter_no_change)
        )
        restarts = Restarts.of(self)
        return search(design, h, self._criterion, max_iter, patience, restarts)

    def _finish_raw(self, design: Design, raw: Outcome, refined: Reweighted) -> Outcome:
        """Settle whatever the objective leaves open, now that the inliers are known."""
        return raw

    def _store(self, design: Design, h: int, raw: Outcome, refined: Reweighted) -> None:
        parameters = design.to_original(refined.coef)
        # An exact fit minimises every criterion, and least squares has more digits.
        is_exact = refined.scale == 0 and refined.inliers.sum() >= h
        raw_parameters = parameters if is_exact else design.to_original(raw.coef)
        if not np.isfinite([parameters, raw_parameters]).all():
            raise ValueError("The coefficients overflow float64. Rescale X or y.")
        final = parameters if self.reweight else raw_parameters

        self.h_, self.n_iter_ = h, raw.n_iter
        self.raw_intercept_ = float(raw_parameters[0])
        self.raw_coef_ = raw_parameters[1:].copy()
        self.intercept_, self.coef_ = float(final[0]), final[1:].copy()
        self.scale_ = float(refined.scale * design.scales[-1])
        self.inlier_mask_ = refined.inliers
        self._inlier_fit: dict[str, Any] = {
            "parameters": parameters,
            "standard_errors": design.standard_errors(refined.covariance_root),
            "r2": refined.r2,
            "rank": refined.coef.size,
            "has_intercept": design.has_intercept,
        }


def _describe_degeneracy(design: Design, fit: Reweighted) -> str | None:
    n_samples, n_inliers = fit.inliers.size, int(fit.inliers.sum())
    if fit.scale == 0:
        return (
            f"Exact fit: {n_inliers} of {n_samples} rows lie on one hyperplane, so "
            "scale_ is 0 and every other row is flagged. Tied values of y, repeated "
            "rows and too few rows all cause this; a larger h may avoid it."
        )
    return design.describe_repeats()
