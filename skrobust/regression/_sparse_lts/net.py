"""A table in robust units, with its elastic nets on any subset of rows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.inputs.weights import count_repeats, part_of, times
from skrobust._core.numeric.selection import sample_of
from skrobust._core.stats.units import centers_and_scales
from skrobust.regression._sparse_lts.solver import Solver, combination

_LARGEST = 1e50  # leaves room to multiply and square
_REGULAR = 6  # median deviations
_STEPS_PER_DECADE, _DECADES = 12, 14
TALL, _BLOCK_ROWS = 50, 4096  # rows per column; rows that stay in the cache
_MOST_LEVERAGE = 0.9


class Fit(NamedTuple):
    alpha: float
    coef: Floats
    intercept: float


@dataclass
class Net:
    """`columns` has one row per feature. `l1` and `l2` are the penalties at alpha = 1.

    `n_iter` is the most rounds that any fit has taken. `counts` are sample weights.
    """

    columns: Floats
    y: Floats
    centers: Floats
    scales: Floats
    l1: Floats
    l2: Floats
    standardize: bool
    has_intercept: bool
    max_iter: int
    tol: float
    n_iter: int = 1
    counts: Floats | None = None

    @classmethod
    def of(
        cls,
        X: Floats,
        y: Floats,
        l1_ratio: float,
        standardize: bool,
        has_intercept: bool,
        max_iter: int,
        tol: float,
    ) -> Self:
        table = np.empty((X.shape[1] + 1, len(X)))
        table[:-1], table[-1] = X.T, y
        sample = table[:, sample_of(len(X))]
        centers, scales = _centers_and_deviations(sample, has_intercept)
        table -= centers[:, None]
        table /= scales[:, None]
        table.clip(-_LARGEST, _LARGEST, out=table)
        units = np.ones(X.shape[1]) if standardize else 1 / scales[:-1]
        l1 = (l1_ratio * (units / scales[-1])).clip(1e-150 * (l1_ratio > 0), 1e150)
        l2 = ((1 - l1_ratio) * units**2).clip(1e-150 * (l1_ratio < 1), 1e150)
        options = standardize, has_intercept, max_iter, tol
        return cls(table[:-1], table[-1], centers, scales, l1, l2, *options)

    def take(self, rows: Indices | slice) -> Self:
        columns = np.ascontiguousarray(self.columns[:, rows])
        return replace(self, columns=columns, y=self.y[rows])

    @cached_property
    def repeats(self) -> Floats | None:
        """How often each row occurs, if a fit could pass through all distinct ones."""
        keys = np.column_stack([self.y, self.remoteness()])
        return count_repeats(keys, 2 * len(self.columns))

    def measure_columns(self, rows: Mask) -> None:
        """Standardise the penalties anew, since outliers widen the columns."""
        if self.standardize:
            indices = np.flatnonzero(rows)
            sample = self.columns.take(indices[sample_of(indices.size)], axis=1)
            units = _centers_and_deviations(sample, self.has_intercept)[1]
            units[np.ptp(sample, axis=1) == 0] = 1
            self.l1, self.l2 = self.l1 * units, self.l2 * units**2

    def to_original(self, fit: Fit) -> Floats:
        """The intercept, then the slopes, in the user's units."""
        slopes = fit.coef * self.scales[-1] / self.scales[:-1]
        height = fit.intercept * self.scales[-1] + self.centers[-1]
        return np.append(height - slopes @ self.centers[:-1], slopes)

    def residuals(self, fit: Fit) -> Floats:
        return self.y - fit.intercept - combination(fit.coef, self.columns)

    def remoteness(self) -> Floats:
        return np.sqrt(np.einsum("ji,ji->i", self.columns, self.columns))

    def penalty(self, fit: Fit) -> float:
        return fit.alpha * float(self.l1 @ np.abs(fit.coef) + self.l2 @ fit.coef**2 / 2)

    def fit(self, rows: Mask | Floats, alpha: float, start: Fit | None = None) -> Fit:
        return Subnet(self, rows).fit(alpha, start)


class Subnet:
    """Some rows of a `Net`, centred: those of a mask, or each with a weight.

    Of a tall table only a triangle is kept, which has the same sums of squares.
    """

    def __init__(self, net: Net, kept: Mask | Floats) -> None:
        self.net, self.rows, self.n_rows = net, kept > 0, float(kept.sum())
        self.is_tall = self.n_rows > TALL * len(net.columns) + 1000
        weights = kept.astype(np.float64, copy=False)
        self.means = net.columns @ weights / self.n_rows * net.has_intercept
        self.height = net.y @ weights / self.n_rows * net.has_intercept

        def centred(rows: Indices) -> Floats:
            table = np.empty((len(net.columns) + 1, rows.size))
            net.columns.take(rows, axis=1, out=table[:-1], mode="clip")
            table[-1] = net.y[rows]
            table -= np.append(self.means, self.height)[:, None]
            return table if kept.dtype == bool else table * np.sqrt(kept[rows])

        rows = np.flatnonzero(self.rows)
        if self.is_tall:
            blocks = np.array_split(rows, rows.size // _BLOCK_ROWS + 1)
            triangles = [np.linalg.qr(centred(block).T, "r") for block in blocks]
            table = np.transpose(np.linalg.qr(np.vstack(triangles), "r")).copy()
        else:
            table = centred(rows)
        self.columns, self.y = table[:-1], table[-1]
        self.solver = Solver(self.columns, self.y)

    def alphas(self, least: float | None = None) -> Floats:
        """Penalties from that of a flat fit down to `least`, or as far as matters."""
        net, top = self.net, np.inf
        if net.l1.any():
            top = np.max(np.abs(self.columns @ self.y) / net.l1) / self.n_rows
        if net.l2.any():
            squares = np.einsum("ji,ji->j", self.columns, self.columns)
            top = min(top, 100 * np.sum(squares / net.l2) / self.n_rows)
        steps = np.arange(_STEPS_PER_DECADE * _DECADES + 1) / _STEPS_PER_DECADE
        alphas = (top * (1 + 1e-9) or 1.0) / 10**steps
        if least is None:
            return alphas
        return np.append(alphas[alphas > least * 1.000001], least)

    def fit(self, alpha: float, start: Fit | None = None) -> Fit:
        net = self.net
        coef = np.zeros(len(net.columns)) if start is None else start.coef.copy()
        l1, l2 = (alpha * self.n_rows * penalty for penalty in (net.l1, net.l2))
        n_iter = self.solver.solve(l1, l2, coef, net.max_iter, net.tol)
        net.n_iter = max(net.n_iter, n_iter)
        return Fit(alpha, coef, float(self.height - coef @ self.means))

    def path(self, alphas: Floats, fit: Fit | None = None) -> Iterator[Fit]:
        for alpha in alphas:
            yield (fit := self.fit(alpha, fit))

    def held_out(self, fit: Fit) -> tuple[Floats, float]:
        """Every row's residual as if it were left out, and the degrees of freedom used.

        That is exact for a ridge, and holds the support fixed otherwise (Rad and
        Maleki, 2020).
        """
        support, residuals = np.flatnonzero(fit.coef), self.net.residuals(fit)
        if self.is_tall:  # every leverage is taken for the mean one
            dof = support.size + self.net.has_intercept
            return residuals / (1 - self.rows * (dof / self.n_rows)), dof
        l2 = fit.alpha * self.n_rows * self.net.l2[support]
        own = self.solver.curvature(support, l2).leverages
        own = own + self.net.has_intercept / self.n_rows
        most = _MOST_LEVERAGE if self.net.l1.any() else 1 - 1e-9
        # Copies leave together.
        shared = times(own, part_of(self.net.repeats, self.rows))
        residuals[self.rows] /= 1 - shared.clip(0, most)
        return residuals, float(own.sum())

    def count_distinct(self) -> float:
        repeats = self.net.repeats
        return self.n_rows if repeats is None else float(np.sum(1 / repeats[self.rows]))

    def allowances(self, fit: Fit) -> Floats:
        """How many times the usual error each row may have, for lying far out in X."""
        support = np.flatnonzero(fit.coef)
        if support.size == 0 or self.is_tall:
            return np.ones(self.rows.size)
        l2 = fit.alpha * self.n_rows * self.net.l2[support]
        points = self.net.columns[support] - self.means[support, None]
        variances = self.solver.curvature(support, l2).variances(points)
        variances[self.rows] /= (1 - variances[self.rows]).clip(1e-9)
        return np.sqrt(np.fmax((1 + variances) / (1 + np.median(variances)), 1))


def _centers_and_deviations(table: Floats, center: bool) -> tuple[Floats, Floats]:
    """Medians, and the standard deviations of the cells that are not far from them."""
    centers, scales = centers_and_scales(table, center)
    cells = (table - centers[:, None]) / scales[:, None]
    is_near = np.abs(cells) <= _REGULAR
    cells[~is_near], counts = 0, is_near.sum(axis=1)
    variances = (
        np.square(cells).sum(axis=1) / counts
        - center * (cells.sum(axis=1) / counts) ** 2
    )
    return centers, scales * np.sqrt(np.where(variances > 0, variances, 1))
