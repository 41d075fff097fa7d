"""Estimating equations, summed chunk by chunk: from a sample's fit to that of all."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, Self, cast

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.dask.chunks import Source, warn_if_unsettled
from skrobust._core.linear.design import Design
from skrobust._core.linear.newton import Minimum, newton_step, sums_of
from skrobust._core.numeric.grams import weighted_gram
from skrobust._core.stats.regular import EFFICIENCY
from skrobust.regression._m_estimation.blend import between
from skrobust.regression._m_estimation.divergence import whitener_of
from skrobust.regression._m_estimation.efficient import Weighted
from skrobust.regression._m_estimation.losses import (
    Bisquare,
    Trimming,
    bisquare_for,
    normal_variance,
)
from skrobust.regression._m_estimation.remote import Group, outside
from skrobust.regression._m_estimation.s_estimate import S_LOSS
from skrobust.regression._m_estimation.sandwich import Sandwich
from skrobust.regression._trimming.reweighting import CUTOFF, TRUNCATED_VARIANCE

_RAMP = 0.02
_NUDGE, _LONGEST_STEP = 0.01, 0.05  # of the scale's logarithm

# For each residual over the scale, a term. They sum to zero at the right scale.
Balance = Callable[[Floats], Floats]


class Equations(NamedTuple):
    """The equations of one output's coefficients and scale, for Newton's method."""

    design: Design  # without rows
    loss: Bisquare | Trimming
    balance: Balance | None  # None holds the scale
    coef: Floats
    scale: float
    wrong: Sequence[Group] = ()
    tie: float | None = None  # a response that says nothing of the scale
    within: "Equations | None" = None  # a skipped fit, whose rows alone are admitted
    gram: Floats | None = None  # weighted, as last summed
    capped_squares: float = 0.0  # of the residuals, up to `capped_at` times c
    capped_at: float = 0.0
    variance: float = 1.0  # the weighted mean square of the residuals, in scales

    def sums(self, X: Floats, y: Floats) -> list[Floats]:
        design = self.design.with_rows(X, y.ravel())
        points, u = design.data[:-1], design.residuals(self.coef) / self.scale
        is_informative = outside(self.wrong, X)
        is_admitted = design.within_reach() & is_informative
        if (fence := self.within) is not None:
            is_near = np.abs(design.residuals(fence.coef)) <= fence.loss.c * fence.scale
            is_admitted &= is_near & outside(fence.wrong, X)
        weights, curvatures = np.multiply(
            self.loss.weights_and_curvatures(u), is_admitted
        )
        if self.tie is not None:
            is_informative &= design.data[-1] != self.tie
        informative = u[is_informative]
        balance = self.balance or np.zeros_like
        numbers = [balance(informative * np.exp(-nudge)).sum() for nudge in (0, _NUDGE)]
        capped = np.fmin(u * u, self.loss.c**2)
        return [
            *sums_of(points, weights * u, curvatures),
            weighted_gram(points, weights, None),
            np.array([*numbers, capped.sum(), weights @ capped, weights.sum()]),
        ]

    def step(self, sums: list[Floats]) -> tuple[Self, float]:
        score, hessian, gram, (excess, nudged, capped, squares, total) = sums
        root = _power(gram, -0.5)
        growth = _NUDGE * excess / (excess - nudged) if excess > nudged else 0.0
        growth = np.clip(growth, -_LONGEST_STEP, _LONGEST_STEP)
        moved = self._replace(
            coef=self.coef
            + self.scale * cast(Floats, newton_step(score, hessian, root)),
            scale=self.scale * np.exp(growth),
            gram=gram,
            capped_squares=capped * self.scale**2,
            capped_at=self.scale,
            variance=squares / total,
        )
        mass = np.trace(gram) / len(gram)
        return moved, max(np.abs(score @ root).max(), abs(growth) * mass**0.5)

    def improve(self, fit: Weighted) -> Weighted:
        """The sample's `fit`, with this solution and its precision."""
        error = partial(_sharpened, fit, self.gram)
        if isinstance(self.loss, Bisquare):
            fit = fit._replace(
                correction=(self.variance / normal_variance(self.loss)) ** 0.5
            )
        return fit._replace(coef=self.coef, scale=self.scale, error=error)


class Divergence(NamedTuple):
    """The equations of all outputs, for reweighting. Exact outputs stay as they are."""

    designs: list[Design]  # without rows
    wrong: list[Group]
    farthest: float  # the squared distance of the last regular row
    beta: float
    coefs: Floats
    covariance: Floats
    gram: Floats | None = None

    def sums(self, X: Floats, y: Floats) -> Floats:
        is_admitted, residuals = outside(self.wrong, X), []
        outputs = zip(self.designs, self.coefs, y.reshape(len(y), -1).T, strict=True)
        for is_noisy, (empty, coef, column) in zip(self.is_noisy, outputs, strict=True):
            design = empty.with_rows(X, column)
            errors = design.data[-1] - coef @ design.data[:-1]
            is_admitted &= design.within_reach()
            if is_noisy:
                residuals.append(errors)
            else:
                is_admitted &= design.is_on_plane(coef, errors)
        distances = np.square(self._whitener().T @ residuals).sum(axis=0)
        is_admitted &= distances <= self.farthest
        weights = np.exp(-self.beta / 2 * distances.clip(max=1e300)) * is_admitted
        rows = np.vstack([design.data[:-1], residuals, np.ones(len(X))])
        return weighted_gram(rows, weights, None)

    def step(self, sums: Floats) -> tuple[Self, float]:
        size, mass, whitener = self.coefs.shape[1], sums[-1, -1], self._whitener()
        gram, noisy = sums[:size, :size], np.ix_(self.is_noisy, self.is_noisy)
        root = _power(gram, -0.5)
        scores = sums[size:-1, :size] @ root
        coefs, covariance = self.coefs.copy(), self.covariance.copy()
        coefs[self.is_noisy] += scores @ root
        unexplained = sums[size:-1, size:-1] - scores @ scores.T
        covariance[noisy] = (1 + self.beta) * unexplained / mass
        growth = whitener.T @ (covariance - self.covariance)[noisy] @ whitener
        length = max(
            np.abs(whitener.T @ scores).max(), np.abs(growth).max() * mass**0.5
        )
        return self._replace(coefs=coefs, covariance=covariance, gram=gram), length

    @property
    def is_noisy(self) -> np.ndarray:
        return self.covariance.diagonal() > 0

    def _whitener(self) -> Floats:
        return whitener_of(self.covariance[np.ix_(self.is_noisy, self.is_noisy)], False)


def finish_mm(
    source: Source, design: Design, raw: Minimum, fit: Weighted, efficiency: float
) -> tuple[Minimum, Weighted]:
    """The S-estimate of all rows, if the M-step needs its scale; and then that step."""
    equations = _equations(design, fit, efficiency)
    if fit.blend < 1:
        empty = design.without_rows()
        start = Equations(empty, S_LOSS, _loss_excess, raw.coef, raw.scale)
        (first,), _ = source.chunks.settle([start], spare=4)
        raw = raw._replace(coef=first.coef, scale=first.scale)
        equations[0] = equations[0]._replace(scale=first.scale)
    return raw, _improved(fit, _solve(source, *equations))


def finish_trimmed(
    source: Source, design: Design, raw_coef: Floats, h: float, fit: Weighted
) -> tuple[Floats, float, Weighted]:
    """Least trimmed squares of all rows, its objective, and the fit that follows it."""
    following = _equations(design, fit, EFFICIENCY)
    trimmed = _trimmed_equations(design, raw_coef, h, source.n_rows)
    if trimmed.scale <= design.resolution()[-1]:  # it is exact, through tied responses
        return raw_coef, 0.0, _improved(fit, _solve(source, *following))
    *final, raw = _solve(source, *following, trimmed)
    objective = raw.capped_squares - (source.n_rows - h) * raw.capped_at**2
    return raw.coef, objective * design.scales[-1] ** 2, _improved(fit, final)


def finish_divergence(
    source: Source,
    designs: Sequence[Design],
    fits: list[Weighted],
    beta: float,
    covariance: Floats,
    is_automatic: bool,
) -> tuple[list[Weighted], Floats]:
    """The fits that `minimise_divergence` found on the sample, for all rows."""
    coefs = np.array([fit.coef for fit in fits])
    empty = [design.without_rows() for design in designs]
    wrong, farthest = [], np.inf
    if is_automatic:
        wrong, weights = [g for fit in fits for g in fit.wrong], fits[0].weights
        farthest = -2 * np.log(weights[weights > 0].min()) / beta if beta else np.inf
        farthest = max(farthest, *((fit.cutoff or 0) ** 2 for fit in fits))
    start = Divergence(empty, wrong, farthest, beta, coefs, covariance)
    (solved,), (step,) = source.chunks.settle([start])
    warn_if_unsettled(step)
    scales = np.sqrt(solved.covariance.diagonal()).tolist()
    return [
        fit._replace(
            coef=coef, scale=scale, error=partial(_sharpened, fit, solved.gram)
        )
        for fit, coef, scale in zip(fits, solved.coefs, scales, strict=True)
    ], solved.covariance


def _equations(design: Design, fit: Weighted, efficiency: float) -> list[Equations]:
    """Those that the sample's `fit` solves; of a blend, those of both its ends."""
    if fit.blend == 1:
        return [(_skipped_equations if fit.cutoff else _inlier_equations)(design, fit)]
    close, loss = (*fit.ends, fit)[0], bisquare_for(efficiency)
    first = Equations(design.without_rows(), loss, None, close.coef, close.scale)
    if not fit.ends:
        return [first]
    second = _skipped_equations(design, fit.ends[1])
    return [first._replace(within=second), second][: 1 + (fit.blend > 0)]


def _improved(fit: Weighted, solved: Sequence[Equations]) -> Weighted:
    """The sample's `fit`, for all rows. Blended weights blend the Gram matrices."""
    if not fit.ends:
        return solved[0].improve(fit)
    if fit.blend == 0:
        return between(solved[0].improve(fit.ends[0]), fit.ends[1], 0.0)
    close, wide = (e.improve(end) for e, end in zip(solved, fit.ends, strict=True))
    near, far = (cast(Floats, e.gram) for e in solved)
    inverse = _power((1 - fit.blend) * near + fit.blend * far, -1)
    coef = close.coef + fit.blend * inverse @ far @ (wide.coef - close.coef)
    return between(close, wide, fit.blend)._replace(coef=coef)


def _skipped_equations(design: Design, fit: Weighted) -> Equations:
    """Least squares on the rows within the cutoff that the sample gave."""
    assert fit.cutoff is not None
    loss = Trimming(fit.cutoff, _RAMP)
    balance = partial(_variance_excess, loss, 1.0)
    tie = None if fit.is_tied is None else design.data[-1, fit.is_tied.argmax()]
    empty = design.without_rows()
    return Equations(empty, loss, balance, fit.coef, fit.scale, fit.wrong, tie)


def _trimmed_equations(
    design: Design, coef: Floats, h: float, n_rows: int
) -> Equations:
    """Least trimmed squares, with the `h`-th of all residuals as the scale."""
    share = h / n_rows
    loss = Trimming(1.0, min(20 * (coef.size / n_rows) ** 0.5, 0.3))
    sizes = np.abs(design.data[-1] - coef @ design.data[:-1])
    scale, balance = float(np.quantile(sizes, share)), partial(_shortfall, loss, share)
    if share == 1:
        return Equations(
            design.without_rows(), Trimming(np.inf, 0.5), None, coef, scale
        )
    return Equations(design.without_rows(), loss, balance, coef, scale)


def _inlier_equations(design: Design, fit: Weighted) -> Equations:
    """Least squares on the rows within the cutoff of that very fit."""
    sizes = np.abs(design.data[-1] - fit.coef @ design.data[:-1]) / fit.scale
    share = min(fit.weights.mean(), 0.5)  # the cutoff never leaves fewer rows
    loss = Trimming(max(CUTOFF, np.quantile(sizes, share)), _RAMP)
    balance = partial(_variance_excess, loss, TRUNCATED_VARIANCE)
    return Equations(design.without_rows(), loss, balance, fit.coef, fit.scale)


def _solve(source: Source, *equations: Equations) -> list[Equations]:
    """Together, in the same reads. The first is what predicts."""
    solved, steps = source.chunks.settle(equations)
    warn_if_unsettled(steps[0])
    return solved


def _sharpened(fit: Weighted, gram: Any, points: Floats, _: None = None) -> Sandwich:
    """The sample's sampling error, shrunk by how many more rows each direction has."""
    own, error = weighted_gram(points, fit.weights, None), fit.error(points)
    return error._replace(root=_power(gram, -0.5) @ _power(own, 0.5) @ error.root)


def _power(gram: Floats, exponent: float) -> Floats:
    """A power of a Gram matrix, over the directions that its rows span."""
    values, vectors = np.linalg.eigh(gram)
    spanned = values > 1e-13 * values[-1]
    return vectors[:, spanned] * values[spanned] ** exponent @ vectors[:, spanned].T


def _shortfall(loss: Trimming, share: float, u: Floats) -> Floats:
    return share - loss.weights_and_curvatures(u)[0]


def _variance_excess(loss: Trimming, variance: float, u: Floats) -> Floats:
    return loss.weights_and_curvatures(u)[0] * (u * u - variance)


def _loss_excess(u: Floats) -> Floats:
    return S_LOSS.value(u) - S_LOSS.value(np.array(np.inf)) / 2
