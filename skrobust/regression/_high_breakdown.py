"""What all high-breakdown regressions share: everything but finding the raw fit."""

from typing import ClassVar, NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skrobust._core.arrays import Floats, Mask
from skrobust._core.inputs.arguments import (
    check_count,
    check_flag,
    check_search_parameters,
)
from skrobust._core.inputs.weights import Rows
from skrobust._core.linear.design import Design, residuals_of
from skrobust._core.linear.newton import Limits, Minimum
from skrobust._core.parallel.restarts import Restarts
from skrobust._core.stats.regular import EFFICIENCY
from skrobust._core.warn import warn
from skrobust.regression._base import RobustRegressor, Training
from skrobust.regression._inference.describing import describe, warn_of_trouble
from skrobust.regression._inference.flags import Flags
from skrobust.regression._intervals import IntervalsMixin
from skrobust.regression._m_estimation.blend import (
    REFUTED,
    blended_step,
    describe_method,
    with_misfit,
)
from skrobust.regression._m_estimation.efficient import (
    Weighted,
    with_cutoff,
)
from skrobust.regression._m_estimation.s_estimate import MScale, default_h
from skrobust.regression._trimming.calibration import log_correction
from skrobust.regression._trimming.evolution.engine import Criterion, Outcome
from skrobust.regression._trimming.evolution.search import search
from skrobust.regression._trimming.evolution.weighted import concentrate_with_weights
from skrobust.regression._trimming.reweighting import CUTOFF, reweight

_ADVICE = (
    "The inliers show skew, curvature or unequal spread, so this fit may be dropping "
    "right rows, and predict poorly. reweight='mm' allows for that."
)


class Found(NamedTuple):
    """The raw fit of `h` rows, and the more precise fit that follows it."""

    design: Design
    raw: Outcome
    h: float
    fit: Weighted


class HighBreakdownRegressor(IntervalsMixin, RobustRegressor):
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

    def _search(self, training: Training, h: float | None = None) -> Found:
        h = h or self._resolve_h(training.rows, training.X.shape[1])
        design, n_jobs = self._design(training), self.n_jobs
        raw = self._minimise(*design.copied(h))
        coef = raw.coef
        if self._method == "lts" and design.counts is not None:
            coef = concentrate_with_weights(design, h, coef)
        correction = log_correction(self._method, design.total, coef.size, h)
        refined = reweight(design, coef, h, correction, n_jobs)
        # An exact fit minimises every criterion, and least squares has more digits.
        is_exact = refined.scale == 0 and design.count(refined.rows) >= h
        coef = (
            refined.coef if is_exact else self._finish_raw(design, coef, refined.rows)
        )
        if self.reweight == "mm":
            scale = MScale(coef.size, design.counts).scale(design.residuals(coef))
            start, limits = Minimum(coef, scale, 1, True), Limits(n_jobs=n_jobs)
            fit = blended_step(design, training.X, start, EFFICIENCY, limits)
        else:
            fit = with_cutoff(design, refined, CUTOFF, n_jobs)
        return Found(design, raw._replace(coef=coef), h, fit)

    def _store(self, training: Training, found: Found) -> None:
        design, raw, h, fit = found
        parameters, self.n_iter_ = design.to_original(raw.coef), raw.n_iter
        if self.reweight == "mm":
            title = f"h = {h:.10g}: the efficient step"
            self._store_weighted(title, training, [(design, fit)], parameters)
            self._notes = describe_method(fit, EFFICIENCY)
        else:
            final = None if self.reweight else parameters
            error = fit.error(design.data[:-1])
            line, _ = describe(
                design, training.X, training.y, fit, error, design.data[:-1], final
            )
            scale = fit.scale * design.scales[-1]
            title = f"h = {h:.10g}: least squares on the inliers"
            flags = Flags.at_scale(scale)
            self._store_lines(title, [line], flags, parameters, scale, final)
            self._store_inliers(training, fit.weights > 0)
            warn_of_trouble(design, fit)
            is_refuted = fit.scale > 0 and with_misfit(design, fit).misfit > REFUTED
            self._notes = [_ADVICE] * is_refuted
        self._store_objective(training, h)
        if raw.exhausted:
            warn(
                f"The search was cut short by {raw.exhausted}="
                f"{getattr(self, raw.exhausted)!r} after {raw.n_iter} iterations, so a "
                f"better fit may exist. Increase {raw.exhausted}.",
                ConvergenceWarning,
            )

    def _interpolate(self, training: Training) -> None:
        h = self._resolve_h(training.rows, training.X.shape[1])
        super()._interpolate(training)
        self._store_objective(training, h)

    def _store_objective(self, training: Training, h: float) -> None:
        X, y, rows, *_ = training
        residuals = residuals_of(X, y, self.raw_coef_, self.raw_intercept_, self.n_jobs)
        objective = self._criterion.objective(residuals, h, rows.weights)
        self.objective_ = objective * (rows.unit if self._is_sum else 1)
        self.h_ = rows.to_given(h)

    def _check_parameters(self) -> None:
        check_flag("reweight", self.reweight, also=("mm",))
        check_count("max_iter", self.max_iter, also=("auto",))
        check_count("n_iter_no_change", self.n_iter_no_change, also=("auto",))
        check_search_parameters(self)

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

    def _finish_raw(self, design: Design, coef: Floats, inliers: Mask) -> Floats:
        """Settle whatever the objective leaves open, now that the inliers are known."""
        return coef
