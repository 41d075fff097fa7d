"""All that is learnt of some columns, and what it makes of their cells."""

from itertools import starmap
from typing import Any, NamedTuple, Self

import numpy as np

from skrobust._core.arrays import Floats, Indices
from skrobust._core.numeric.jit import writable
from skrobust._core.numeric.selection import sample_of
from skrobust.impute._columns import Columns
from skrobust.impute._judge import Judge
from skrobust.impute._labels.blocks import Block, find_blocks
from skrobust.impute._labels.strata import standardise, stratify
from skrobust.impute._model import Model, fit_model
from skrobust.impute._peeling import fill_rows
from skrobust.impute._spreads import Spreads
from skrobust.impute._totals import Totals

_SAMPLE_ROWS, _SAMPLE_ROWS_PER_COLUMN = 20_000, 100
_MEASURED_ROWS, _SAMPLED_ROWS = 500, 20  # of each level, if it has so many
_SPREAD_ROWS = 4000  # for a hundred in each tail
_SURELY_WRONG = 2.5  # cutoffs
_NO_BOUNDS = np.array([[-np.inf], [np.inf]])


class Fitted(NamedTuple):
    """Plain state, as it is saved. Models of 0.2.0 and 0.3.0 lack the later fields."""

    columns: dict[str, Any]
    mean: Floats
    precision: Floats
    widths: Floats
    cutoff: float
    blocks: tuple[tuple, ...] = ()
    totals: tuple | None = None
    bounds: Any = None  # of the good cells
    total_bounds: Any = None  # for rows that cannot add up within `bounds`
    spreads: tuple = ()  # of a detector

    @classmethod
    def of(
        cls, X: Floats, one_hot: list[Indices], cutoff: float, *options: Any
    ) -> tuple[Self, Model]:
        """The `options` are those of `fit_model`."""
        n, p = X.shape
        size = max(_SAMPLE_ROWS, _SAMPLE_ROWS_PER_COLUMN * p)
        sample = np.arange(n)[sample_of(n, size)]
        columns = Columns.of(X, sample)
        blocks, members = [], []
        for block in find_blocks(X, columns, one_hot):
            codes = block.codes(X)
            levels = [np.flatnonzero(codes == k) for k in range(len(block.options))]
            counts = np.array([rows.size + 0.5 for rows in levels])
            blocks.append(block._replace(log_shares=np.log(counts / counts.sum())))
            members.append([r[sample_of(r.size, _MEASURED_ROWS)] for r in levels])
        blocks = stratify(X, blocks, members, ~columns.is_given)
        # A sample of a long table can miss a rare level, so its rows are added.
        rare = (r for own in members for r in own if r.size * size < _SAMPLED_ROWS * n)
        X = X[np.unique(np.concatenate([sample, *(r[:_SAMPLED_ROWS] for r in rare)]))]
        within = standardise(X, blocks)
        for j in (j for block in blocks for j in block.stratified):
            columns.measure(j, within[:, j], may_have_levels=False)
        model = fit_model(columns.to_normal(within), columns, *options)
        states = tuple(tuple(block.modelled(columns, model)) for block in blocks)
        normal = model.mean, model.precision, model.widths
        fitted = cls(columns._asdict(), *normal, cutoff, states)
        return fitted._with_rules(X, model), model

    @property
    def judge(self) -> Judge:
        blocks, precision = list(starmap(Block, self.blocks)), writable(self.precision)
        columns = Columns(**self.columns)
        return Judge(columns, self.mean, precision, self.widths, self.cutoff, blocks)

    def residuals(self, X: Floats) -> Floats:
        judged = self.judge(X)
        return judged.residuals + judged.doubts

    def with_spreads(self, X: Floats) -> Self:
        X, is_judged = X[sample_of(len(X), _SPREAD_ROWS)], ~self.judge.columns.is_given
        return self._replace(spreads=tuple(Spreads.of(*self._compare(X), is_judged)))

    def scores(self, X: Floats) -> Floats:
        """The residuals' sizes in their `spreads`; NaN for a gap or a time."""
        scores = Spreads(*self.spreads).scores(*self._compare(X))
        scores[:, self.columns["is_running"]] = np.nan
        return scores

    def repair(self, X: Floats, replace_outliers: bool) -> Floats:
        columns, _, precision, _, _, blocks = judge = self.judge
        labelled, Z, residuals, filled, _ = judge(X)
        Z = np.where(np.isnan(Z), filled, Z)
        excess = np.abs(residuals) / self.cutoff - 1
        trust = (1 - excess / (_SURELY_WRONG - 1)).clip(0, 1)
        is_lost = ~(trust > 0)
        filled = np.where(is_lost, filled, filled + trust * (Z - filled))
        # What is left of a doubtful cell helps to predict the lost ones.
        rows = is_lost.any(axis=1) & ((excess > 0) & ~is_lost).any(axis=1)
        fill_rows(doubtful := filled[rows], precision, is_lost[rows])
        filled[rows] = doubtful

        is_free = is_lost | ((excess > 0) & replace_outliers)
        estimates = judge.in_units(filled, labelled)
        if self.bounds is not None:
            estimates = estimates.clip(*self.bounds)
        labelled = np.where(is_seen := np.isfinite(X), X, labelled)
        repaired, is_free = np.where(is_free, estimates, labelled), is_free | ~is_seen
        if self.totals:
            spreads = columns.slopes(filled + self.mean) / columns.scales
            totals, limits = Totals(*self.totals), (self.bounds, self.total_bounds)
            for bounds in (bounds for bounds in limits if bounds is not None):
                bounds = np.where(columns.is_running, _NO_BOUNDS, bounds)
                totals.restore(repaired, is_free, spreads, columns, bounds)
        columns.round_to_levels(repaired, is_free)
        for block in (block for block in blocks if block.indices.size > 1):
            repaired[:, block.indices] = block.fill(
                labelled, filled, is_lost, precision
            )
        return repaired if replace_outliers else np.where(is_seen, X, repaired)

    def _compare(self, X: Floats) -> tuple[Floats, Floats, Floats]:
        """The residuals, the centred cells if good, and their predictions."""
        _, _, residuals, filled, doubts = self.judge(X)
        slopes = np.eye(X.shape[1]) - self.precision / self.precision.diagonal()
        return residuals + doubts, filled, filled @ slopes

    def _with_rules(self, X: Floats, model: Model) -> Self:
        """What every fill must keep to: totals, and the range of the good cells."""
        judge = self.judge
        columns, (labelled, _, residuals, filled, _) = judge.columns, judge(X)
        is_good = np.isfinite(X) & (np.abs(residuals) < _SURELY_WRONG * self.cutoff)
        repaired = np.where(is_good, X, judge.in_units(filled, labelled))
        is_alone = np.ones(X.shape[1], bool)
        for block in judge.blocks:
            is_alone[block.indices] = block.indices.size == 1
        if totals := Totals.of(columns.scaled(repaired), ~is_good, is_alone, model):
            is_good |= totals.confirmed(columns.scaled(X))
        good = np.where(is_good, X, columns.from_normal(self.mean[None]))
        bounds = np.array([good.min(axis=0), good.max(axis=0)])
        # A sum may be beyond all that were seen, but it keeps its column's sign.
        signs = np.where(bounds * [[1], [-1]] >= 0, 0, _NO_BOUNDS)
        return self._replace(
            totals=totals and tuple(totals), bounds=bounds, total_bounds=signs
        )
