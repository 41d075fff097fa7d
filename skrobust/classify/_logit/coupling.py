"""The part of the Hessian that ties the rows of a group together.

Let sₖᵢ be the gradient of row i's log-fit in component k, Sₖ = Σᵢ sₖᵢ, r the group's
memberships and g its gradient. The part is gg' + Σₖ rₖ (Σᵢ sₖᵢsₖᵢ' − SₖSₖ'), which for
a single row is gg'. The noise, which all components share, adds a term with the gates.
"""

from typing import NamedTuple, Self

import numpy as np

from skrobust._core.arrays import Floats, Indices
from skrobust._core.inputs.weights import part_of
from skrobust.classify._logit.design import Block
from skrobust.classify._logit.objective import Point
from skrobust.classify._logit.panel import Panel


class Coupling(NamedTuple):
    panel: Panel
    counts: Floats
    by_logit: Floats  # s, of shape (n_components, n_logits, n_rows)
    by_noise: Floats  # s, of shape (n_components, n_rows)
    memberships: Floats
    by_gate: Floats  # g, of shape (n_components, n_groups)
    gates_with_noise: Floats  # (n_components,)

    @classmethod
    def of(cls, point: Point, index: int, block: Block) -> Self:
        assert block.panel is not None
        part, counts = point.posteriors[index], part_of(point.kept, block.rows)
        by_margin = (1 - part.noises) * (1 - part.fits)
        counts = np.ones(part.noise.size) if counts is None else counts
        n_noisy = (block.panel.spread(part.memberships) * part.noises) @ counts
        return cls(
            block.panel,
            counts,
            by_margin[:, None] * point.slopes[index],
            part.noises,
            part.memberships,
            part.memberships - point.mixture.weights[:, None],
            point.mixture.weights * n_noisy.sum() - n_noisy,
        )

    @property
    def row_weights(self) -> Floats:
        return self.panel.spread(self.memberships) * self.counts

    def matrix(self, columns: Floats, outputs: Indices, inputs: Indices) -> Floats:
        n_components, n_logits, _ = self.by_logit.shape
        gates = outputs - n_components * n_logits
        is_gate, is_noise = (gates >= 0) & (gates < n_components), gates == n_components
        matrix = np.zeros((outputs.size, outputs.size))
        gradients = np.zeros((outputs.size, self.panel.sizes.size))
        gradients[is_gate] = self.by_gate[gates[is_gate]]
        for k, row_weights in enumerate(self.row_weights):
            own = np.flatnonzero((outputs // n_logits == k) | is_noise)
            by_output = np.vstack([self.by_logit[k], self.by_noise[k]])
            scores = by_output[(outputs[own] - k * n_logits).clip(max=n_logits)]
            scores *= columns[inputs[own]]
            sums = self.panel.sums(scores * self.counts)
            weighted = sums * self.memberships[k]
            gradients[own] += weighted
            within = (scores * row_weights) @ scores.T
            matrix[np.ix_(own, own)] += within - weighted @ sums.T
        crossed = np.zeros_like(matrix)
        crossed[np.ix_(is_gate, is_noise)] = self.gates_with_noise[gates[is_gate], None]
        return matrix + gradients @ gradients.T + crossed + crossed.T

    def times(self, moves: Floats) -> Floats:
        """Multiply moves of the outputs. Of gates and noise, only totals matter."""
        n_logits = self.by_logit[:, :, 0].size
        logits = moves[:n_logits].reshape(self.by_logit.shape)
        gates, noise = moves[n_logits:-1, 0], moves[-1, 0]
        along = (self.by_logit * logits).sum(axis=1) + self.by_noise * noise
        sums = self.panel.sums(along * self.counts)
        by_group = (self.memberships * sums).sum(axis=0)
        by_group += gates @ self.by_gate
        factors = self.row_weights * (along + self.panel.spread(by_group - sums))
        products = self._stack(
            factors[:, None] * self.by_logit,
            self.by_gate * by_group,
            factors * self.by_noise,
        )
        products[n_logits:-1, 0] += self.gates_with_noise * noise
        products[-1, 0] += self.gates_with_noise @ gates
        return products

    def diagonals(self) -> Floats:
        """The diagonal, less what the unknown components withhold from a logit.

        That keeps them sums over rows, and they only set the scale of the steps.
        """
        weights = self.row_weights
        return self._stack(
            weights[:, None] * self.by_logit**2,
            self.by_gate**2,
            weights * self.by_noise**2,
        )

    def _stack(self, logits: Floats, gates: Floats, noises: Floats) -> Floats:
        by_row = np.zeros(noises.shape)
        by_row[:, self.panel.starts] = gates
        return np.vstack([*logits, by_row, noises.sum(axis=0)])
