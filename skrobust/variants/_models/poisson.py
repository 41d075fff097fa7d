"""Independent Poisson columns, an exponential family."""

import numpy as np
from scipy.special import gammaln, softmax, xlogy

from skrobust._core.arrays import Floats, Indices
from skrobust._selection.model import Model, Parameters
from skrobust.variants._models.counts import Counts, lower_tails, smoothed, worth

_LARGEST = 1e100  # so that no sum overflows
_GRID = 200


class Poisson(Model):
    """The last column of `data` is the sum of the others' log-factorials."""

    has_updates = is_discrete = True

    def __init__(self, X: Floats, is_integrated: bool) -> None:
        self.data, self.is_integrated = _statistics(X), is_integrated

    def fit(self, rows: Indices) -> Counts:
        return self._of_sums(rows.size, self.data[rows].sum(axis=0))

    def log_densities(self, estimate: Counts, rows: Indices) -> Floats:
        return _log_densities(self.data[rows], self._smoothed_rates(estimate))

    def update(self, estimate: Counts, row: int, sign: int) -> Counts:
        # Rounding can leave less than nothing once a huge count is taken away.
        sums = np.maximum(estimate.counts + sign * self.data[row], 0)
        return self._of_sums(estimate.size + sign, sums)

    def objectives_with(self, estimate: Counts, rows: Indices) -> Floats:
        return self._objectives(estimate.size + 1, estimate.counts + self.data[rows])

    def tail_probabilities(self, estimate: Counts, rows: Indices) -> Floats:
        rates = self._smoothed_rates(estimate)[:, None]
        reach = 10 * np.sqrt(rates + 1)
        first, stride = np.floor(rates - reach).clip(0), np.ceil(2 * reach / _GRID)
        grid = first + stride * np.arange(_GRID)
        logs = xlogy(grid, rates) - rates - gammaln(grid + 1)
        return lower_tails(self.log_densities(estimate, rows), logs, softmax(logs, 1))

    def parameters(self, estimate: Counts) -> Parameters:
        if estimate.counts[:-1].max() >= _LARGEST:
            raise ValueError(f"X has counts beyond {_LARGEST:g}. Lower h to drop them.")
        return {
            "location_": estimate.counts[:-1] / estimate.size,
            "rates": self._smoothed_rates(estimate),
        }

    @staticmethod
    def score(X: Floats, parameters: Parameters) -> Floats:
        return _log_densities(_statistics(X), parameters["rates"])

    def _smoothed_rates(self, estimate: Counts) -> Floats:
        return smoothed(estimate.counts[:-1], self.is_integrated) / estimate.size

    def _of_sums(self, size: int, sums: Floats) -> Counts:
        return Counts(float(self._objectives(size, sums)), size, sums)

    def _objectives(self, size: int, sums: Floats) -> Floats:
        counts = sums[..., :-1]
        terms = worth(counts, self.is_integrated) - counts * np.log(size)
        terms -= np.log(size) if self.is_integrated else counts
        return terms.sum(axis=-1) - sums[..., -1]


def _statistics(X: Floats) -> Floats:
    is_wrong = (X < 0) | (X % 1 != 0)
    if is_wrong.any():
        row, column = np.argwhere(is_wrong)[0]
        raise ValueError(
            f"model='poisson' needs counts, but feature {column} of a variant in X "
            f"is {X[row, column]}."
        )
    counts = np.minimum(X, _LARGEST)
    return np.column_stack([counts, gammaln(counts + 1).sum(axis=1)])


def _log_densities(statistics: Floats, rates: Floats) -> Floats:
    return statistics @ np.append(np.log(rates), -1) - rates.sum()
