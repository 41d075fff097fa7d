"""From the fits of a sample to those of a whole Dask table."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from skrobust._core.arrays import Floats, Mask
from skrobust._core.dask.chunks import Source, warn_if_unsettled
from skrobust._divergence.automatic import TableFit
from skrobust._divergence.gaussian import Gaussian
from skrobust._divergence.iteration import (
    beta_weights,
    least_regular_share,
    step_from_sums,
    weighted_sums,
)
from skrobust._divergence.levels import measurements, rows_within_levels
from skrobust._divergence.moments import Moments, classical_moments, moments_of
from skrobust._divergence.region import Region


class Part(NamedTuple):
    """The fit of one class, or of all rows, without anything of the sample's size."""

    label: Any
    n_rows: int
    ranges: Floats
    effects: Floats | None
    region: Region | None
    gaussian: Gaussian
    floors: Floats
    beta: float
    nearest: float  # the distance from which weights count, lest they all underflow
    # If the class has its subgroups back: the least regular weight, and the ranges.
    subgroups: tuple[float, Floats] | None = None

    @classmethod
    def of(cls, table: TableFit, n_rows: int, label: Any = None) -> Self:
        fit = table.fit
        model = fit.gaussian, fit.floors, fit.beta, fit.distances.min()
        return cls(label, n_rows, table.ranges, table.effects, table.region, *model)

    def sums(self, X: Floats, y: Any) -> Floats:
        X = self._own(X, y)
        if not self.floors.size:  # every column has levels
            return np.zeros(1)
        points, is_regular = self._points(X)
        points = points[is_regular]
        distances = np.empty(len(points))
        return weighted_sums(points, self.gaussian, self.beta, self.nearest, distances)

    def step(self, sums: Floats) -> tuple[Self, float]:
        if not self.floors.size:
            return self, 0.0
        gaussian, change = step_from_sums(sums, self.gaussian, self.floors, self.beta)
        return self._replace(gaussian=gaussian), change * self.n_rows**0.5

    def distances(self, X: Floats) -> Floats:
        points, is_regular = self._points(X)
        return np.where(is_regular, self.gaussian.distances(points), np.inf)

    def products(self, X: Floats, y: Any, center: Floats, scales: Floats) -> Floats:
        """The weighted products of all the columns, extended by 1."""
        X = self._own(X, y)
        weights = beta_weights(self.distances(X) - self.nearest, self.beta)
        if self.subgroups is not None:
            least, (lows, highs) = self.subgroups
            weights = 1.0 * ((weights > least) | np.all((lows <= X) & (highs >= X), 1))
        rows = np.column_stack([(X - center) / scales, np.ones(len(X))])
        rows[weights == 0] = 0
        rows *= np.sqrt(weights)[:, None]
        return rows.T @ rows

    def _points(self, X: Floats) -> tuple[Floats, Mask]:
        """The measurements, and which rows are regular."""
        points = measurements(X, self.ranges, self.effects)
        is_inside = self.region is None or self.region.holds(points)
        return points, rows_within_levels(X, self.ranges) & is_inside

    def _own(self, X: Floats, y: Any) -> Floats:
        return X if self.label is None else X[y == self.label]


def finish_table(
    source: Source, X: Floats, table: TableFit
) -> tuple[TableFit, tuple[Floats, TableFit]]:
    """The fit of all rows, for the sample `X`; and for a few rows that stand in."""
    units = X[table.fit.distances.argmin()], table.scales()
    ((part, rows),) = _finish(source, [Part.of(table, source.n_rows)], [units])
    fit = table.fit._replace(gaussian=part.gaussian, distances=part.distances(X))
    return table._replace(fit=fit), (rows, _alike(table, part, len(rows)))


def finish_moments(
    source: Source,
    classes: Sequence[Moments],
    labels: Sequence[Any],
    beta: float | str,
) -> list[Moments]:
    """The moments of all rows, from those of a sample. Only the sample has shares.

    `classes` may run through the `labels` more than once.
    """
    finished, parts = list(classes), {}
    for k, moments in enumerate(classes):
        label, n_rows = labels[k % len(labels)], source.counts[k % len(labels)]
        if n_rows > moments.shares.size:
            parts[k] = part = Part.of(moments.table, n_rows, label)
            if moments.ordinary is not None:
                gaps = moments.table.fit.distances - part.nearest
                least = least_regular_share(beta_weights(gaps, part.beta))
                parts[k] = part._replace(subgroups=(least, moments.ordinary))
    units = [(classes[k].location, classes[k].scales) for k in parts]
    results = _finish(source, list(parts.values()), units) if parts else []
    for k, (part, rows) in zip(parts, results, strict=True):
        old = classes[k]
        table = _alike(old.table, part, len(rows))
        new = moments_of(rows, table, isinstance(beta, str))
        if part.subgroups is not None:
            new = classical_moments(rows, np.ones(len(rows), dtype=bool), new)
        counts = np.full(old.shares.size, part.n_rows / old.shares.size)
        old = old._replace(shares=old.shares / counts, location=new.location)
        finished[k] = old._replace(root=new.root, fit=old.fit._replace(counts=counts))
    return finished


def _finish(
    source: Source, parts: list[Part], units: list[tuple[Floats, Floats]]
) -> list[tuple[Part, Floats]]:
    parts, steps = source.chunks.settle(parts)
    warn_if_unsettled(steps.max())
    products = source.chunks.total(partial(_products, parts, units))
    return [
        (part, _stand_ins(sums, *unit))
        for part, sums, unit in zip(parts, products, units, strict=True)
    ]


def _products(parts: list[Part], units: list, X: Floats, y: Any) -> list[Floats]:
    return [part.products(X, y, *u) for part, u in zip(parts, units, strict=True)]


def _stand_ins(products: Floats, center: Floats, scales: Floats) -> Floats:
    """Two rows for each column, with the mean and covariance of the weighted rows."""
    moments = products / products[-1, -1]
    mean = moments[-1, :-1]
    variances, axes = np.linalg.eigh(moments[:-1, :-1] - np.outer(mean, mean))
    arms = (axes * np.sqrt(variances.clip(0) * mean.size)).T
    return center + (mean + np.vstack([arms, -arms])) * scales


def _alike(table: TableFit, part: Part, size: int) -> TableFit:
    """The finished fit, of `size` rows that count alike."""
    counts = np.full(size, part.n_rows / size)
    fit = table.fit._replace(gaussian=part.gaussian, distances=np.zeros(size))
    return table._replace(fit=fit._replace(counts=counts))
