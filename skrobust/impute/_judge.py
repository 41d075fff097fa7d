"""Which cells of a row are wrong, its labels included."""

from typing import Any, NamedTuple

import numpy as np

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust.impute._columns import Columns
from skrobust.impute._labels.blocks import Block
from skrobust.impute._labels.strata import standardise
from skrobust.impute._peeling import FARTHEST, Peeled, peel
from skrobust.impute._tails import FLAGGED_SHARE

# Costs are minus twice the log-likelihood. A cell is wrong with a small probability: a
# number is then drawn from Cauchy's law, and a label from those of its column.
_PRICE = -2 * np.log(FLAGGED_SHARE)
_EVEN_ODDS = 3.9  # the residual at which a number is as likely wrong as right


class Judged(NamedTuple):
    labelled: Floats  # the rows with their likeliest labels
    Z: Floats  # centred
    residuals: Floats  # 0 for a label
    filled: Floats  # `Z` with the expected values of the gaps and the flagged cells
    doubts: Any  # to add for labels that are missing, stray or contradicted


class Judge(NamedTuple):
    columns: Columns
    mean: Floats
    precision: Floats
    widths: Floats
    cutoff: float
    blocks: list[Block]

    def __call__(self, given: Floats) -> Judged:
        """Peel; try other labels where one is missing or fits badly; and peel again."""
        first = self._compare(given)
        if not (blocks := [b for b in self.blocks if b.log_shares is not None]):
            return Judged(given, *first, 0.0)
        X = given.copy()
        for block in blocks:
            self._fill_label(X, block, first)
        self._compare_again(X, given, first)
        before, gains = X.copy(), np.full(len(X), _PRICE)
        for block in blocks:
            rows, codes, gain = self._doubt_label(before, block, first)
            rows = rows[is_best := gain > gains[rows]]  # one wrong label to a row
            X[rows], gains[rows] = before[rows], gain[is_best]
            X[np.ix_(rows, block.indices)] = block.options[codes[is_best]]
        rows = self._compare_again(X, before, first)
        doubts = np.where(np.isfinite(given), self.columns.stray_codes(given), given)
        signs = np.sign(np.nan_to_num(before[rows] - X[rows]))
        doubts[rows] += signs * np.sqrt(gains[rows, None])
        return Judged(X, *first, doubts)

    def in_units(self, Z: Floats, labelled: Floats) -> Floats:
        """Centred cells as the user's, given the rows' labels."""
        X = self.columns.from_normal(Z + self.mean)
        for block in (block for block in self.blocks if block.stratified.size):
            codes = block.codes(labelled)
            X[:, block.stratified] *= block.scales[codes]
            X[:, block.stratified] += block.shifts[codes]
        return X

    def _peel(self, X: Floats, limits: Floats | float) -> tuple[Floats, Peeled]:
        Z = self.columns.to_normal(standardise(X, self.blocks)) - self.mean
        limits = np.where(self.columns.is_given, np.inf, limits)
        return Z, peel(Z, self.precision, limits)

    def _compare(self, X: Floats) -> tuple[Floats, Floats, Floats]:
        Z, (filled, residuals, _) = self._peel(X, self.cutoff * self.widths)
        residuals /= self.widths
        residuals[self.columns.is_given & np.isfinite(X)] = 0
        return Z, residuals, filled

    def _compare_again(self, X: Floats, before: Floats, results: tuple) -> Indices:
        rows = np.flatnonzero((np.isfinite(X) & (before != X)).any(axis=1))
        for old, new in zip(results, self._compare(X[rows]), strict=True):
            old[rows] = new
        return rows

    def _fill_label(self, X: Floats, block: Block, compared: tuple) -> None:
        """Where numbers depend on it: those that it stratifies, or flagged ones."""
        rows = np.flatnonzero(block.codes(X) < 0)
        Z, residuals, filled = (cells[rows] for cells in compared)
        is_allowed = block.allows(X[rows])
        is_allowed |= ~is_allowed.any(axis=1, keepdims=True)  # for an unknown value
        if block.stratified.size:
            trials = np.where(is_allowed.T, _every(block), is_allowed.argmax(axis=1))
        else:
            is_tried = self._are_flagged(residuals)
            views = filled, _near(Z, filled)  # without and with the flagged cells
            scores = [block.scores(z, self.precision) for z in views]
            trials = np.where(is_allowed, scores, -np.inf).argmax(axis=2)[:, is_tried]
            rows = rows[is_tried]
        codes, _ = self._likeliest(X[rows], block, trials)
        X[np.ix_(rows, block.indices)] = block.options[codes]

    def _doubt_label(
        self, X: Floats, block: Block, compared: tuple
    ) -> tuple[Indices, Indices, Floats]:
        """Some rows, a likelier option for each, and how much less that costs."""
        (Z, residuals, filled), own = compared, block.codes(X)
        if block.stratified.size:
            # Correlated cells that are all off explain each other, so `Z` counts too.
            sizes = np.fmax(np.abs(residuals), np.abs(Z))
            is_tried = self._are_flagged(sizes[:, block.stratified])
            trials = _every(block).repeat(len(X), axis=1)
        else:
            scores = block.scores(_near(Z, filled), self.precision)
            gains = scores.max(axis=1) - scores[np.arange(len(X)), own]
            is_tried = gains + 2 * block.log_shares[own] > _PRICE
            trials = scores.argmax(axis=1)[None]
        rows = np.flatnonzero(is_tried & (own >= 0))
        codes, costs = self._likeliest(X[rows], block, trials[:, rows])
        _, own_costs = self._likeliest(X[rows], block, own[None, rows])
        return rows, codes, own_costs + 2 * block.log_shares[own[rows]] - costs

    def _likeliest(
        self, X: Floats, block: Block, trials: Indices
    ) -> tuple[Indices, Floats]:
        """For each row, the best option in its column of `trials`, and its cost."""
        costs = np.empty(trials.shape)
        for cost, codes in zip(costs, trials if len(X) else (), strict=False):
            X[:, block.indices] = block.options[codes]
            _, (z, residuals, is_out) = self._peel(X, _EVEN_ODDS)
            squares = np.square(residuals.clip(-1e100, 1e100))
            wrong = _PRICE + np.log(np.pi / 2) + 2 * np.log1p(squares)
            cost[:] = (z @ self.precision * z).sum(axis=1) - block.offsets[codes]
            cost += np.nansum(np.minimum(squares, wrong) * is_out, axis=1)
            if block.stratified.size:
                is_seen = np.isfinite(X[:, block.stratified])
                cost += 2 * (np.log(block.scales[codes]) * is_seen).sum(axis=1)
        return trials[costs.argmin(axis=0), np.arange(len(X))], costs.min(axis=0)

    def _are_flagged(self, residuals: Floats) -> Mask:
        return np.count_nonzero(np.abs(residuals) > self.cutoff, axis=1) > 0


def _every(block: Block) -> Indices:
    return np.arange(len(block.options))[:, None]


def _near(Z: Floats, filled: Floats) -> Floats:
    return np.where(np.abs(Z) <= FARTHEST, Z, filled)
