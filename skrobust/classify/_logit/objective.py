"""The penalised objective of all corruption models, and its gradient."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from skrobust._core.arrays import Floats
from skrobust._core.inputs.weights import kept_weights, part_of
from skrobust._core.numeric.selection import lowest
from skrobust.classify._logit import expectation
from skrobust.classify._logit.design import Block, Design
from skrobust.classify._logit.expectation import Posterior
from skrobust.classify._logit.panel import Panel, shifts_in_groups

# The noise is estimated as if some more rows were known to be noise, and enough rows to
# hold some of the rarest class were known not to be. So the loss stays bounded on clean
# data, and the noise small on data without signal, which would fit any amount of it.
NOISY_ROWS, _CLEAN_ROWS = 0.5, 2.0


class Mixture(NamedTuple):
    """Parameters in standard units. Two classes share one logit, the second's."""

    coef: Floats  # (n_components, n_logits, 1 + n_features)
    gates: Floats  # log-weights, up to a constant
    noise_logit: float  # of the chance that a label was drawn anew, from all classes

    @property
    def weights(self) -> Floats:
        odds = np.exp(self.gates - self.gates.max())
        return odds / odds.sum()

    @property
    def noise(self) -> float:
        return float(expit(self.noise_logit))

    def flip_rate(self, n_classes: int) -> float:
        """The chance that a label is wrong."""
        return self.noise * (1 - 1 / n_classes)

    def by_class(self) -> Floats:
        """`coef`, with each of two classes given half of their logit."""
        coef = self.coef
        return np.hstack([0 - coef, coef]) / 2 if coef.shape[1] == 1 else coef

    def is_redundant(self) -> bool:
        """Whether a component is dead or a copy, which no small step would change."""
        slopes = self.coef[:, :, 1:]
        pairs = combinations(slopes, 2)
        return self.weights.min() < 1e-4 or any(
            np.abs(first - second).max(initial=0) < 1e-3 for first, second in pairs
        )

    def flat(self) -> Floats:
        return np.concatenate([self.coef.ravel(), self.gates, [self.noise_logit]])

    def from_flat(self, values: Floats) -> "Mixture":
        size = self.coef.size
        coef = values[:size].reshape(self.coef.shape)
        return Mixture(coef, values[size:-1], values[-1])


class Point(NamedTuple):
    """A mixture with its E-step, block by block."""

    mixture: Mixture
    value: float
    costs: Floats  # each component's penalties, which count by its weight
    shifts: Floats | None  # (n_components, n_rows)
    kept: Floats | None  # how much each row counts, unless all count once
    posteriors: list[Posterior]
    slopes: list[Floats]
    probas: list[Floats | None]  # of the classes, only under `transitions`


class RowGradients(NamedTuple):
    """The gradients of the log-likelihoods of a block's rows."""

    by_margin: Floats  # (n_components, n_rows)
    by_output: Floats  # by each logit, each gate and the noise logit


@dataclass(frozen=True)
class Objective:
    """The objective, with at most one of the last four fields set."""

    design: Design
    alpha: float
    l2: float
    flips: bool = False
    transitions: Floats | None = None
    shift_price: float | None = None
    n_trimmed: float = 0

    @property
    def n_kept(self) -> float:
        return self.design.total - self.n_trimmed

    @cached_property
    def n_counted(self) -> float:
        """The rows, with those that the prior on the noise stands for."""
        rarest = np.bincount(self.design.codes, self.design.counts).clip(min=1).min()
        return float(self.n_kept * (1 + _CLEAN_ROWS / rarest) + NOISY_ROWS)

    @property
    def likely_noise_logit(self) -> float:
        """The noise logit at the mode of its prior."""
        return float(np.log(NOISY_ROWS / (self.n_counted - self.n_kept - NOISY_ROWS)))

    @property
    def ridge(self) -> float:
        """The ridge on a logit, of which each of two classes holds half."""
        return self.l2 / 2 if self.design.n_classes == 2 else self.l2

    def prior_loss(self, mixture: Mixture) -> float:
        """The loss of the rows that the prior on the noise stands for."""
        n_more, logit = self.n_counted - self.n_kept, mixture.noise_logit
        return self.flips * float(n_more * np.logaddexp(0, logit) - NOISY_ROWS * logit)

    def evaluate(
        self, mixture: Mixture, shifts: Floats | None = None, kept: Floats | None = None
    ) -> Point:
        """Evaluate the objective, optimising the shifts and kept rows from these on."""
        coef, weights, design = mixture.coef, mixture.weights, self.design
        counts = design.counts
        parts = (self._margins(block, coef) for block in design.blocks)
        margins, slopes, probas = map(list, zip(*parts, strict=True))
        if (shifts := self._best_shifts(margins, weights, shifts)) is not None:
            for block, own in zip(design.blocks, margins, strict=True):
                own += shifts[:, block.rows]
        if self.n_trimmed and design.groups is not None:
            panel, whole = Panel.of(design.groups), np.hstack(margins)
            kept = panel.best_rows(whole, weights, counts, self.n_kept, kept)
        else:
            kept = counts

        odds = np.exp(min(mixture.noise_logit, 700)) if self.flips else 0.0
        floor = odds / design.n_classes
        price, posteriors = self.shift_price or 0.0, []
        for (rows, _, _, groups), own in zip(design.blocks, margins, strict=True):
            if groups is None:
                posteriors.append(expectation.posterior(own, weights, floor))
            else:
                fees = 0.0 if shifts is None else price * shifts[:, rows]
                counted = part_of(kept, rows)
                posteriors.append(groups.posterior(own, weights, floor, counted, fees))
        losses = np.concatenate([part.losses for part in posteriors])
        if self.n_trimmed and design.groups is None:
            kept = self._best_rows(losses)
        total = losses.sum() if kept is None else losses @ kept
        if self.flips:
            total += self.n_kept * np.logaddexp(0, mixture.noise_logit)
            total += self.prior_loss(mixture)
        sizes = np.abs(coef[:, :, 1:])
        costs = (sizes * (self.alpha + self.ridge / 2 * sizes)).sum(axis=(1, 2))
        if shifts is not None and design.groups is None:
            costs += price * np.average(shifts, axis=1, weights=counts)
        value = float(total / self.n_kept + weights @ costs)
        return Point(mixture, value, costs, shifts, kept, posteriors, slopes, probas)

    def gradient(self, point: Point) -> tuple[Floats, list[RowGradients]]:
        """The flat gradient, without the ℓ₁ norms' part, and each block's by row."""
        mixture, weights = point.mixture, point.mixture.weights
        n_logits = mixture.coef[:, :, 0].size
        by_coef = np.zeros((n_logits, mixture.coef.shape[2]))
        by_others = np.zeros(weights.size + 1)
        parts = []
        for block, part, slopes in zip(
            self.design.blocks, point.posteriors, point.slopes, strict=True
        ):
            by_margin = part.shares * (1 - part.fits)
            by_output = np.empty((n_logits + weights.size + 1, part.noise.size))
            by_logit = by_output[:n_logits]
            np.multiply(by_margin[:, None], slopes, out=by_logit.reshape(slopes.shape))
            by_gate = by_output[n_logits:-1]
            by_gate[:] = part.shares - weights[:, None] * (1 - part.noise)
            by_output[-1] = part.noise
            if point.kept is not None:
                kept = point.kept[block.rows]
                by_margin *= kept
                by_output *= kept
            if block.panel is not None:  # a group's gates count once, at its first row
                by_gate[:] = 0
                by_gate[:, block.panel.starts] = part.memberships - weights[:, None]
            by_coef -= (block.columns @ by_logit.T).T
            by_others -= by_output[n_logits:].sum(axis=1)
            parts.append(RowGradients(by_margin, by_output))

        if self.flips:
            by_others[-1] += self.n_counted * mixture.noise - NOISY_ROWS
        flat = np.concatenate([by_coef.ravel(), by_others]) / self.n_kept
        coef, gates, _ = mixture.from_flat(flat)
        coef[:, :, 1:] += self.ridge * weights[:, None, None] * mixture.coef[:, :, 1:]
        gates += weights * (point.costs - weights @ point.costs)
        return flat, parts

    def _margins(
        self, block: Block, coef: Floats
    ) -> tuple[Floats, Floats, Floats | None]:
        if self.transitions is None:
            return *expectation.label_margins(block.logits(coef), block.labels), None
        chances = self.transitions[:, self.design.codes[block.rows]]
        return expectation.confused_margins(block.logits(coef), chances)

    def _best_shifts(
        self, margins: list[Floats], weights: Floats, shifts: Floats | None
    ) -> Floats | None:
        if (price := self.shift_price) is None:
            return None
        whole = np.hstack(margins)
        if self.design.groups is not None:
            return shifts_in_groups(whole, price)
        shifts = np.zeros_like(whole) if shifts is None else shifts
        return expectation.best_shifts(whole, weights, price, shifts)

    def _best_rows(self, losses: Floats) -> Floats:
        if self.design.counts is not None:
            return kept_weights(losses, self.design.counts, self.n_kept)
        kept = np.zeros(losses.size)
        kept[lowest(losses, int(self.n_kept))] = 1
        return kept
