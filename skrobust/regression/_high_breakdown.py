"""What all high-breakdown regressions share: everything but finding the raw fit."""

from typing import ClassVar, NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skrobust._core.arrays import Floats
from skrobust._core.inputs.arguments import (
    check_count,
    check_flag,
    check_search_parameters,
)
from skrobust._core.inputs.weights import Rows
from skrobust._core.parallel.restarts import Restarts
from skrobust._core.stats.design import Design, make_design, residuals_of
from skrobust._core.stats.regular import EFFICIENCY
from skrobust._core.warn import warn
from skrobust.regression._inference.describing import describe, warn_of_trouble
from skrobust.regression._inference.flags import Flags
from skrobust.regression._intervals import RegressorWithIntervals
from skrobust.regression._m_estimation.efficient import (
    Weighted,
    efficient_step,
    with_cutoff,
)
from skrobust.regression._m_estimation.newton import Limits
from skrobust.regression._m_estimation.start import default_h
from skrobust.regression._trimming.calibration import log_correction
from skrobust.regression._trimming.evolution.engine import Criterion, Outcome
from skrobust.regression._trimming.evolution.search import search
from skrobust.regression._trimming.evolution.weighted import concentrate_with_weights
from skrobust.regression._trimming.reweighting import CUTOFF, Reweighted, reweight


class Found(NamedTuple):
    """The raw fit, least squares on its inliers, and the fit that is described."""

    design: Design
    raw: Outcome
    refined: Reweighted
    fit: Weighted


class HighBreakdownRegressor(RegressorWithIntervals):
    """A raw fit that minimises a criterion, then a more precise fit from there."""

    _method: ClassVar[str]
    _criterion: ClassVar[Criterion]
    _is_sum: ClassVar[bool] = False  # of the rows' losses, which weights multiply

    h: int | float | None
    reweight: bool | str
    max_iter: int | str
    n_iter_no_change: int | str
    max_time: float | None
    n_init: int
    random_state: int | np.random.RandomState | None
    verbose: int

    def _fit(self, X: Floats, y: Floats, rows: Rows) -> None:
        h = self._resolve_h(rows, X.shape[1])
        if len(X) < X.shape[1] + self._has_intercept():
            self._fit_too_few_rows(X, y, self._has_intercept())
        else:
            self._store(X, y, h, self._search(X, y, rows.weights, h))
        objective = self._objective(X, y, rows.weights, h)
        self.objective_ = objective * (rows.unit if self._is_sum else 1)
        self.h_ = rows.to_given(h)

    def _objective(
        self, X: Floats, y: Floats, counts: Floats | None, h: float
    ) -> float:
        residuals = residuals_of(X, y, self.raw_coef_, self.raw_intercept_, self.n_jobs)
        if counts is None:
            return self._criterion.objective(residuals, int(h))
        return self._weighted_objective(residuals, counts, h)

    def _search(self, X: Floats, y: Floats, counts: Floats | None, h: float) -> Found:
        design = make_design(X, y, self._has_intercept(), self.n_jobs, counts)
        raw = self._minimise(*design.copied(h))
        if self._method == "lts":
            raw = concentrate_with_weights(design, h, raw)
        correction = log_correction(self._method, design.total, raw.coef.size, h)
        refined = reweight(design, raw.coef, h, correction, self.n_jobs)
        # An exact fit minimises every criterion, and least squares has more digits.
        is_exact = refined.scale == 0 and design.count(refined.inliers) >= h
        raw_coef = (
            refined if is_exact else self._finish_raw(design, raw, refined)
        ).coef
        if self.reweight == "mm":
            limits = Limits(n_jobs=self.n_jobs)
            fit = efficient_step(design, X, raw_coef, EFFICIENCY, limits)
        else:
            fit = with_cutoff(design, *refined[:3], CUTOFF, self.n_jobs)
        return Found(design, raw._replace(coef=raw_coef), refined, fit)

    def _store(self, X: Floats, y: Floats, h: float, found: Found) -> None:
        design, raw, refined, fit = found
        parameters, self.n_iter_ = design.to_original(raw.coef), raw.n_iter
        if self.reweight == "mm":
            title = f"h = {h:.10g}: the efficient step"
            self._store_weighted(title, X, y, [(design, fit)], parameters)
        else:
            final = None if self.reweight else parameters
            line = describe(design, X, y, fit, final)[0]._replace(r2=refined.r2)
            scale = fit.scale * design.scales[-1]
            title = f"h = {h:.10g}: least squares on the inliers"
            self._store_lines(
                title, [line], Flags.at_scale(scale), parameters, scale, final
            )
            self.inlier_mask_ = refined.inliers

        if raw.exhausted:
            warn(
                f"The search was cut short by {raw.exhausted}="
                f"{getattr(self, raw.exhausted)!r} after {raw.n_iter} iterations, so a "
                f"better fit may exist. Increase {raw.exhausted}.",
                ConvergenceWarning,
            )
        warn_of_trouble(design, fit)

    def _check_parameters(self) -> None:
        check_flag("reweight", self.reweight, also=("mm",))
        check_count("max_iter", self.max_iter, also=("auto",))
        check_count("n_iter_no_change", self.n_iter_no_change, also=("auto",))
        check_search_parameters(self)

    def _has_intercept(self) -> bool:
        return True

    def _resolve_h(self, rows: Rows, n_features: int) -> float:
        n_samples, n_coefs = rows.total, n_features + self._has_intercept()
        if self.h is None:
            return default_h(n_samples, n_coefs)
        if n_samples < n_coefs:  # all rows are fitted, whatever h is
            rows.resolve_h(self.h)
            return n_samples
        return rows.resolve_h(self.h, minimum=min(n_coefs + 1, n_samples))

    def _minimise(self, design: Design, h: int) -> Outcome:
        max_iter, patience = (
            None if isinstance(limit, str) else int(limit)
            for limit in (self.max_iter, self.n_iter_no_change)
        )
        restarts = Restarts.of(self)
        return search(design, h, self._criterion, max_iter, patience, restarts)

    def _weighted_objective(self, residuals: Floats, counts: Floats, h: float) -> float:
        raise NotImplementedError

    def _finish_raw(self, design: Design, raw: Outcome, refined: Reweighted) -> Outcome:
        """Settle whatever the objective leaves open, now that the inliers are known."""
        return raw
