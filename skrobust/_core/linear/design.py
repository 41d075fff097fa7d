"""The coordinates in which every regression is solved.

Columns are centred and scaled by medians and then decorrelated, so that no later
step depends on units or offsets, and none meets collinear columns or an overflow.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
from scipy.linalg import null_space

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.inputs.weights import copies, count_of, part_of, times, total_of
from skrobust._core.numeric.grams import root_of_inverse
from skrobust._core.numeric.selection import sample_of
from skrobust._core.parallel.threads import interruptible, map_row_blocks
from skrobust._core.stats.units import centers_and_scales

_EPS = np.finfo(np.float64).eps
_SAMPLE_ROWS = 4096
_FEW_ROWS_PER_COEF = 5
_MANY_CELLS = 40_000
_FINENESS = 8  # copies per unit of weight
_LARGEST = 1e50  # leaves room to multiply and square


@dataclass(frozen=True)
class Design:
    """A regression problem in working coordinates.

    Attributes
    ----------
    data : ndarray of shape (n_coefs + 1, n_samples)
        One observation per column: 1 if there is an intercept, the decorrelated
        features, then the response.
    remoteness : ndarray of shape (n_samples,)
        Each row's distance from the medians, over the scaled features.
    centers, scales : ndarray of shape (n_features + 1,)
        Those of the features, then that of the response.
    basis : ndarray of shape (n_features + 1, n_coefs)
        Maps working coefficients to the intercept and slopes of the scaled columns.
    counts : ndarray of shape (n_samples,) or None
        The sample weights, unless all are 1.
    roots : ndarray of shape (n_samples,) or None
        The roots of the precision weights, by which `data` has been multiplied.
    plain_responses : ndarray of shape (n_samples,) or None
        The last row of `data` before that.
    """

    data: Floats
    remoteness: Floats
    centers: Floats
    scales: Floats
    basis: Floats
    has_intercept: bool
    counts: Floats | None = None
    roots: Floats | None = None
    plain_responses: Floats | None = None

    @property
    def responses(self) -> Floats:
        return self.data[-1] if self.plain_responses is None else self.plain_responses

    @property
    def has_constant(self) -> bool:
        """Whether the first row of `data` is all ones."""
        return self.has_intercept and self.roots is None

    @property
    def total(self) -> float:
        return total_of(self.remoteness.size, self.counts)

    def residuals(self, coef: Floats) -> Floats:
        return self.data[-1] - coef @ self.data[:-1]

    def count(self, rows: Mask) -> float:
        return count_of(rows, self.counts)

    def sample(self) -> Indices | slice:
        """Enough rows to judge the residuals' distribution by."""
        return sample_of(self.remoteness.size, weights=self.counts)

    def copied(self, h: float) -> tuple[Self, int]:
        """A design with copies of rows in place of weights, and the h to match."""
        if self.counts is None:
            return self, int(h)
        rows = copies(self.counts, _FINENESS)
        data, remoteness = self.data[:, rows].copy(order="C"), self.remoteness[rows]
        count = max(round(h / self.total * remoteness.size), len(data))
        design = replace(self, data=data, remoteness=remoteness, counts=None)
        return design, min(count, remoteness.size)

    def with_rows(self, X: Floats, y: Floats, n_jobs: int | None = None) -> Self:
        """These rows, in the same coordinates."""
        data, remoteness = np.empty((self.basis.shape[1] + 1, len(X))), np.empty(len(X))

        def transform(rows: slice) -> None:
            with np.errstate(over="ignore"):
                scaled = X[rows] - self.centers[:-1]
                scaled /= self.scales[:-1]
                squares = np.einsum("ij,ij->i", scaled, scaled)
                responses = (y[rows] - self.centers[-1]) / self.scales[-1]
                huge = np.flatnonzero(np.maximum(squares, responses**2) >= _LARGEST**2)
            # Each becomes a row that no fit reaches and no other row is near.
            scaled[huge], squares[huge] = 0, 0
            responses[huge] = _LARGEST * (1 + rows.start + huge)
            np.matmul(self.basis[1:].T, scaled.T, out=data[:-1, rows])
            data[:-1, rows] += self.basis[0, :, None]
            data[-1, rows], remoteness[rows] = responses, np.sqrt(squares)

        map_row_blocks(transform, X.shape, n_jobs)
        return replace(self, data=data, remoteness=remoteness)

    def with_precisions(self, roots: Floats | None) -> Self:
        """Rescaled so that the errors of all rows have the same variance."""
        if roots is None:
            return self
        data = self.data * np.where(self.within_reach(), roots, 1)
        return replace(
            self, data=data, roots=roots, plain_responses=self.data[-1].copy()
        )

    def without_rows(self) -> Self:
        return replace(self, data=np.empty((0, 0)), remoteness=np.empty(0))

    def to_original(self, coef: Floats) -> Floats:
        """The intercept, then the slopes, in the user's units."""
        parameters = self._unscale(self.basis @ coef) * self.scales[-1]
        parameters[0] += self.centers[-1]
        return parameters

    def standard_errors(self, root: Floats) -> Floats:
        """Standard errors in the user's units, for the covariance ``root @ root.T``."""
        spread = self._unscale((self.basis @ root).T)
        return np.hypot.reduce(spread, axis=0) * self.scales[-1]

    def undetermined(self, axes: Floats, row: Floats) -> Mask:
        """The parameters left open by data with these `axes` and this `row` of X."""
        slopes = self.basis[1:]
        if axes.shape[1] == len(slopes) + self.has_intercept:
            return np.zeros(len(self.basis), dtype=bool)
        # Changes of the slopes that move no fitted value.
        free = np.hstack([self._null_space(), slopes @ _complement(axes)])
        free /= np.linalg.norm(free, axis=0).clip(_EPS)
        origin = row / self.scales[:-1] * self.has_intercept
        heights = origin @ free / (1 + np.abs(origin) @ np.abs(free))
        return np.abs(np.vstack([heights, free])).max(axis=1, initial=0) > _EPS**0.5

    def least_norm(self, slopes: Floats) -> Floats:
        """Slopes in the user's units, without any part that only shifts the fit."""
        if self.basis.shape[1] == len(slopes) + self.has_intercept:
            return slopes
        free = np.linalg.qr(self._null_space() / self.scales[:-1, None])[0]
        return slopes - free @ (free.T @ slopes)

    def is_on_plane(
        self, coef: Floats, residuals: Floats, rows: slice = slice(None)
    ) -> Mask:
        """Which of the `rows` have residuals that floating point alone explains."""
        weights = np.append(np.abs(self.basis[1:] @ coef), 1.0)
        offsets = 1 + np.abs(self.centers) / self.scales
        typical = weights @ offsets if self.has_intercept else 1.0
        sizes = 32 * _EPS * (typical + weights[:-1].sum() * self.remoteness[rows])
        return np.abs(residuals[rows]) <= times(sizes, part_of(self.roots, rows))

    def resolution(self) -> Floats:
        """For each row of `data`, the differences that are only rounding."""
        offsets = 64 * _EPS * np.abs(self.centers) / self.scales
        return 1e-12 + np.append(offsets[:-1] @ np.abs(self.basis[1:]), offsets[-1])

    def within_reach(self) -> Mask:
        """The rows that had no value too large to work with."""
        return self.responses < _LARGEST

    def describe_repeats(self) -> str | None:
        return describe_repeats(self.responses, self.remoteness, len(self.data) - 1)

    def _null_space(self) -> Floats:
        """Slopes of the scaled columns along which no row differs from another."""
        slopes = self.basis[1:]
        return _complement(slopes / np.linalg.norm(slopes, axis=0).clip(_EPS))

    def _unscale(self, scaled: Floats) -> Floats:
        parameters = scaled / np.append(1.0, self.scales[:-1])
        parameters[..., 0] -= scaled[..., 1:] @ (self.centers / self.scales)[:-1]
        return parameters


def make_design(
    X: Floats,
    y: Floats,
    fit_intercept: bool,
    n_jobs: int | None,
    counts: Floats | None = None,
) -> Design:
    n_samples, n_features = X.shape
    # Any sample will do, unless it misses a direction, such as a rare category.
    for step in (max(1, n_samples // max(_SAMPLE_ROWS, 8 * n_features)), 1):
        sample = np.ascontiguousarray(np.vstack([X[::step].T, y[::step]]))
        centers, scales = centers_and_scales(sample, fit_intercept)
        basis = interruptible(
            partial(_decorrelating_basis, sample, centers, scales, fit_intercept),
            is_long=sample.size * n_features > 1e8,
        )
        if step == 1 or basis.shape[1] == n_features + fit_intercept:
            break
    del sample
    empty = Design(
        np.empty((0, 0)), np.empty(0), centers, scales, basis, fit_intercept, counts
    )
    return empty.with_rows(X, y, n_jobs)


def describe_repeats(y: Floats, remoteness: Floats, n_coefs: int) -> str | None:
    """A warning, if the rows are copies of a few."""
    few = min(_FEW_ROWS_PER_COEF * n_coefs, y.size // 4)
    # Counting in a part of the rows almost always settles it.
    for rows in (slice(4 * few + 1), slice(None)):
        if (n_distinct := np.unique(y[rows] + np.pi * remoteness[rows]).size) > few:
            return None
    return (
        f"The {y.size} rows are repeats of about {n_distinct} distinct ones, so "
        "which are flagged as outliers says little."
    )


def residuals_of(
    X: Floats, y: Floats, coef: Floats, intercept: float, n_jobs: int | None
) -> Floats:
    residuals = np.empty(y.size)

    def fill(rows: slice) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            residuals[rows] = y[rows] - (X[rows] @ coef + intercept)

    map_row_blocks(fill, X.shape, n_jobs)
    return residuals


def _complement(columns: Floats) -> Floats:
    """The orthogonal complement. Older SciPy refuses a matrix without columns."""
    return null_space(columns.T) if columns.size else np.eye(len(columns))


def _decorrelating_basis(
    columns: Floats, centers: Floats, scales: Floats, fit_intercept: bool
) -> Floats:
    n_features = len(columns) - 1
    with np.errstate(over="ignore"):
        scaled = columns[:-1] - centers[:-1, None]
        scaled /= scales[:-1, None]
    scaled.clip(-_LARGEST, _LARGEST, out=scaled)
    # Shrinking remote rows keeps the rank and takes away their influence.
    weights = 3 / np.maximum(3, np.maximum(scaled.max(axis=0), -scaled.min(axis=0)))
    scaled *= weights
    means = scaled @ weights / (weights @ weights) * fit_intercept
    for column, mean in zip(scaled, means, strict=True):
        column -= mean * weights
    slopes = _whitener(scaled, (np.abs(centers) / scales)[:-1])
    basis = np.vstack([-means @ slopes, slopes])
    if fit_intercept or not slopes.size:  # kernels need at least one unknown
        basis = np.hstack([np.eye(n_features + 1, 1) * fit_intercept, basis])
    return np.ascontiguousarray(basis)


def _whitener(columns: Floats, offsets: Floats) -> Floats:
    """Whitens the directions in which centred columns vary by more than rounding."""
    n_rows = columns.shape[1]
    if columns.size > _MANY_CELLS:  # the decompositions below are far slower
        root = root_of_inverse(columns @ columns.T / n_rows)
        if root is not None and _EPS * offsets.sum() * np.linalg.norm(root) < 1:
            return root
    triangle = np.linalg.qr(columns.T, mode="r") / np.sqrt(n_rows)
    _, spreads, directions = np.linalg.svd(triangle, full_matrices=False)
    real = spreads > _EPS * (np.abs(directions) @ offsets + 1000 * spreads[0])
    return directions[real].T / spreads[real]
