"""The E-step for groups of rows that share a component.

A group's likelihood is Σₖ weightₖ Πᵢ fitₖᵢ^countᵢ. Rows lie along the last axis, with
those of a group together.
"""

from functools import partial
from typing import NamedTuple, Self

import numpy as np
from scipy.special import expit, log_expit, logit

from skrobust._core.arrays import Floats, Indices
from skrobust._core.inputs.weights import kept_weights, times
from skrobust._core.linear.refit import refit
from skrobust._core.stats.mixtures import log_normalise
from skrobust.classify._logit.expectation import Posterior

_ROUNDS = 100


class Panel(NamedTuple):
    starts: Indices
    sizes: Indices

    @classmethod
    def of(cls, groups: Indices) -> Self:
        starts = np.flatnonzero(np.diff(groups, prepend=-1))
        return cls(starts, np.diff(starts, append=groups.size))

    def sums(self, by_row: Floats) -> Floats:
        return np.add.reduceat(by_row, self.starts, axis=-1)

    def spread(self, by_group: Floats) -> Floats:
        return by_group.repeat(self.sizes, axis=-1)

    def log_memberships(
        self, log_fits: Floats, weights: Floats, counts: Floats | None
    ) -> Floats:
        """The log-probability of each component, for each group."""
        return log_normalise(self.sums(times(log_fits, counts)) + _log(weights))

    def posterior(
        self,
        margins: Floats,
        weights: Floats,
        floor: float,
        counts: Floats | None,
        fees: Floats | float = 0.0,
    ) -> Posterior:
        """The E-step, with losses that add up to their group's.

        Each is the row's expected loss, plus its share of the divergence of the group's
        memberships from the weights. `fees` are what its shifts cost.
        """
        fits = expit(margins)
        log_fits = np.log(fits + floor) if floor else log_expit(margins) - fees
        logs = self.log_memberships(log_fits, weights, counts)
        memberships = np.exp(logs)
        divergences = (memberships * (logs - _log(weights))).sum(axis=0)
        totals = self.sizes if counts is None else self.sums(counts).clip(min=1e-300)
        by_row = self.spread(memberships)
        losses = self.spread(divergences / totals) - (by_row * log_fits).sum(axis=0)
        noises = floor / (fits + floor) if floor else np.zeros_like(fits)
        noise = (by_row * noises).sum(axis=0)
        return Posterior(
            losses, fits, by_row * (1 - noises), noise, memberships, noises
        )

    def best_rows(
        self,
        margins: Floats,
        weights: Floats,
        counts: Floats | None,
        n_kept: float,
        kept: Floats | None,
    ) -> Floats:
        """Keep the rows of least expected loss, from `kept` on, until they stay."""
        counts = np.ones(margins.shape[1]) if counts is None else counts
        kept, log_fits = counts if kept is None else kept, log_expit(margins)

        def losses(kept: Floats) -> Floats:
            memberships = np.exp(self.log_memberships(log_fits, weights, kept))
            return -(self.spread(memberships) * log_fits).sum(axis=0)

        select = partial(kept_weights, weights=counts, h=n_kept)
        return refit(losses, select, kept, _ROUNDS, is_strict=True).selects


def shifts_in_groups(margins: Floats, price: float) -> Floats:
    """The best shifts, which raise each fit to 1 − price in the group's component."""
    return (logit(max(1 - price, 0)) - margins).clip(min=0)


def _log(weights: Floats) -> Floats:
    return np.log(weights.clip(min=1e-300))[:, None]
