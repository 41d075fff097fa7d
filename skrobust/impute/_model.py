"""A normal distribution from rows with gaps and wrong cells.

EM for missing values, in which the cells that peeling takes out count as missing too
(after Raymaekers and Rousseeuw, 2024).
"""

from collections import deque
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, lapack
from scipy.special import chdtrc

from skrobust._core.arrays import Floats, Mask
from skrobust._core.parallel.threads import interruptible, map_row_blocks
from skrobust.impute._columns import Columns
from skrobust.impute._peeling import FARTHEST, fill_rows, peel
from skrobust.impute._tails import CUTOFF, FLAGGED_SHARE, core_widths, tail_widths

# The share of its conditional variance that a column loses with its regular flags.
_LOST = chdtrc(3, CUTOFF**2) - FLAGGED_SHARE
_UNMASKED = 0.8
_MOST_STEPS_OF_A_PHASE = 10
FEWEST_IN_A_LEVEL = 3
_RIDGE = 1e-5
_ROWS_PER_FACTOR = 5


class Model(NamedTuple):
    """A column's residuals are divided by its width, which a long tail raises."""

    mean: Floats
    covariance: Floats
    precision: Floats
    widths: Floats
    n_iter: int
    converged: bool


class _Step(NamedTuple):
    """The new moments, and what the last ones made of the cells."""

    mean: Floats
    covariance: Floats
    tails: Floats
    residuals: Floats
    is_out: Mask
    n_factors: int
    change: float


def fit_model(
    Z: Floats, columns: Columns, max_iter: int, tol: float, n_jobs: int | None
) -> Model:
    Z[:, ~np.isfinite(Z).any(axis=0)] = 0
    steps = islice(_EM(Z, columns, n_jobs).steps(tol), max_iter)
    [(n_iter, last)] = deque(enumerate(steps, start=1), maxlen=1)
    precision = _invert(last.covariance)
    widths = _widths(last.tails.clip(1), columns, precision)
    converged = n_iter < max_iter or last.change <= tol
    return Model(last.mean, last.covariance, precision, widths, n_iter, converged)


class _EM:
    def __init__(self, Z: Floats, columns: Columns, n_jobs: int | None) -> None:
        self.Z, self.columns, self.n_jobs = Z, columns, n_jobs
        self.is_judged = ~columns.is_given
        self.groups, self.observed = columns.groups(Z), np.isfinite(Z).mean(axis=0)

    def steps(self, tol: float) -> Iterator[_Step]:
        """Narrow the limits, widen them for long tails, and then hold the flags."""
        judged, ones = self.is_judged, np.ones(self.is_judged.size)
        yield (step := self._step(0 * ones, _first_covariance(self.Z, judged), ones))
        # Wrong cells that the fit has taken in hide behind its own deviations.
        for _ in range(_MOST_STEPS_OF_A_PHASE if judged.any() else 0):
            cores = core_widths(step.residuals, judged)
            if np.median(cores[judged]) >= _UNMASKED:
                break
            yield (step := self._step(step.mean, step.covariance, cores))

        tails = ones
        for count in range(_MOST_STEPS_OF_A_PHASE):
            if count in (1, 3):
                tails = tail_widths(step.residuals, judged)
            was_out = step.is_out
            yield (step := self._step(step.mean, step.covariance, tails))
            if count >= 3 and np.mean(step.is_out != was_out) < 1e-3:
                break
        while step.change > tol:
            yield (step := self._step(step.mean, step.covariance, tails, held=step))

    def _step(
        self, mean: Floats, covariance: Floats, tails: Floats, held: _Step | None = None
    ) -> _Step:
        """One step of EM; with the flags and the number of factors of `held`."""
        (n, p), Z, precision = self.Z.shape, self.Z - mean, _invert(covariance)
        if held:
            residuals, is_out = held.residuals, held.is_out
        else:
            residuals, is_out = self._flag(Z, precision, tails)
        uncertainties = map_row_blocks(
            lambda rows: fill_rows(Z[rows], precision, is_out[rows]),
            Z.shape,
            self.n_jobs,
        )
        shift = Z.mean(axis=0)
        centered = np.subtract(Z, shift, out=Z)
        scatter = (centered.T @ centered + np.sum(uncertainties, axis=0)) / n
        work = partial(_shrink, scatter, centered, held and held.n_factors)
        moved, n_factors, dof = interruptible(work, is_long=p > 500)
        hidden = _hidden_variances(precision, self.is_judged, dof / n)
        moved[np.diag_indices(p)] += self.observed * (_RIDGE + hidden)
        change = float(max(np.abs(moved - covariance).max(), np.abs(shift).max()))
        return _Step(mean + shift, moved, tails, residuals, is_out, n_factors, change)

    def _flag(self, Z: Floats, precision: Floats, tails: Floats) -> tuple[Floats, Mask]:
        widths = _widths(tails, self.columns, precision)
        limits = np.where(self.is_judged, CUTOFF * widths, np.inf)
        residuals, is_out = np.empty(Z.shape), np.empty(Z.shape, dtype=bool)

        def of_block(rows: slice) -> None:
            _, residuals[rows], is_out[rows] = peel(Z[rows], precision, limits)

        map_row_blocks(of_block, Z.shape, self.n_jobs)
        return residuals, is_out & ~_effects_of_levels(residuals, is_out, self.groups)


def _first_covariance(Z: Floats, is_judged: Mask) -> Floats:
    """The wrapped correlation (Raymaekers and Rousseeuw, 2021): far cells are 0."""
    sizes = np.abs(Z)
    wrapped = np.sign(Z) * np.minimum(sizes, 0.6 * (4 - sizes).clip(0))
    wrapped = np.nan_to_num(np.where(is_judged, wrapped, Z), posinf=0, neginf=0)
    wrapped -= wrapped.mean(axis=0)
    wrapped /= np.linalg.norm(wrapped, axis=0) + 1e-9
    correlation = 0.98 * wrapped.T @ wrapped
    np.fill_diagonal(correlation, 1)
    return _shrink(correlation, wrapped, None)[0]


def _effects_of_levels(residuals: Floats, is_out: Mask, groups: np.ndarray) -> Mask:
    """The cells that are out only because their level, if rare, moves their column."""
    spared = np.zeros_like(is_out)
    is_seen = np.abs(residuals) < FARTHEST
    enough = np.maximum(0.6 * (groups @ is_seen.astype(np.float32)), FEWEST_IN_A_LEVEL)
    for sign in (1, -1) if groups.size else ():
        is_flagged = is_out & is_seen & (sign * residuals > 0)
        for g, j in np.argwhere(groups @ is_flagged.astype(np.float32) >= enough):
            rows = np.flatnonzero(is_flagged[:, j] & (groups[g] > 0))
            own = residuals[rows, j]
            middle = np.median(own)
            spared[rows, j] |= np.abs(own - middle) <= max(CUTOFF, abs(middle) / 2)
    return spared


def _shrink(
    scatter: Floats, rows: Floats, n_factors: int | None
) -> tuple[Floats, int, float]:
    """Shrink a scatter matrix towards a factor model, the more the fewer the rows.

    Else each cell of a wide table would be predicted exactly, right or wrong. Also
    returns the number of factors, and of coefficients that a prediction then spends.
    """
    n, p = rows.shape
    deviations = np.sqrt(scatter.diagonal() + _RIDGE)
    units, share = np.outer(deviations, deviations), min(2 * p / n, 1) ** 2
    values, vectors = _leading_axes(
        scatter / units, rows / deviations if n < p else None
    )
    # Each factor must stand out of the noise that the later ones make.
    noises = values[::-1].cumsum()[::-1] / np.arange(p, 0, -1)
    if n_factors is None:
        is_factor = values > (1 + np.sqrt(p / n)) ** 2 * noises
        n_factors = min(int(is_factor.argmin()), n // _ROWS_PER_FACTOR)
    excess = (values[:n_factors] - noises[n_factors]).clip(0)
    factors = (vectors[:, :n_factors] * excess) @ vectors[:, :n_factors].T * units
    np.fill_diagonal(factors, scatter.diagonal())
    dof = 1 + share * n_factors + (1 - share) * (p - 1)
    return (1 - share) * scatter + share * factors, n_factors, dof


def _leading_axes(matrix: Floats, rows: Floats | None) -> tuple[Floats, Floats]:
    """Eigenpairs, largest first. Given `rows`, in their span; the rest share alike."""
    if rows is None:
        values, vectors = np.linalg.eigh(matrix)
        return values[::-1].clip(0), vectors[:, ::-1]
    span = np.linalg.qr(rows.T)[0]
    values, vectors = _leading_axes(span.T @ matrix @ span, None)
    n_left = len(matrix) - values.size
    rest = np.full(n_left, max(matrix.trace() - values.sum(), 0) / n_left)
    return np.append(values, rest), span @ vectors


def _hidden_variances(precision: Floats, is_judged: Mask, overfit: float) -> Floats:
    """The conditional variance that flags and overfitting hide, for each column.

    Columns that predict each other share it.
    """
    pivots = precision.diagonal()
    n_sharing = np.square(precision) @ (1 / pivots) / pivots
    return (_LOST * is_judged + min(overfit, 0.5)) / pivots / n_sharing


def _widths(tails: Floats, columns: Columns, precision: Floats) -> Floats:
    """In a column that mostly ties, the other values are not wrong for that alone."""
    return np.maximum(tails, columns.reaches * np.sqrt(precision.diagonal()) / CUTOFF)


def _invert(covariance: Floats) -> Floats:
    lower = lapack.dpotri(cholesky(covariance, lower=True), lower=True)[0]
    precision = np.add(lower, lower.T, order="C")
    np.fill_diagonal(precision, lower.diagonal())
    return precision
