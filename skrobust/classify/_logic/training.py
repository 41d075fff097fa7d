"""What the rule and the diagram classifiers share: their data, and their warnings."""

from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import validate_data

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.inputs.columns import Table
from skrobust._core.inputs.tables import require_target, validate_labels
from skrobust._core.inputs.weights import Rows
from skrobust._core.warn import warn
from skrobust.classify._class_weights import class_weights
from skrobust.classify._logic.arguments import categorical_mask
from skrobust.classify._logic.columns.literals import Literals
from skrobust.classify._logic.columns.rows import Layout, Weights, word_weights
from skrobust.classify._logic.selection import BeyondChance, FixedGain, Selection

_RARE_SHARE = 0.2


class Training(NamedTuple):
    table: Table
    labels: np.ndarray
    literals: Literals
    layout: Layout
    counts: np.ndarray  # the rows of each class, or their sample weight
    class_weights: Floats
    is_rare: Mask
    n_rows: float  # or their sample weight

    @classmethod
    def of(
        cls, model: Any, X: Any, y: Any, sample_weight: Any, skip_heterozygous: bool
    ) -> Self:
        require_target(model, y)
        table = Table(X, model.missing_values)
        validate_data(model, table.data, skip_check_array=True)
        rows = Rows.of(sample_weight, table.shape)
        labels, classes = validate_labels(table.data, y, rows.indices)
        table.keep(rows.indices)
        totals = np.bincount(classes, rows.weights)
        weights = class_weights(model.class_weight, labels, totals)
        layout = Layout(classes, rows.weights)
        categorical = categorical_mask(model.categorical_features, table)
        literals = Literals(table, layout, categorical, skip_heterozygous)
        is_rare = (totals < _RARE_SHARE * totals.sum()) & (model.class_weight is None)
        return cls(
            table, labels, literals, layout, totals, weights, is_rare, rows.total
        )

    def with_labels_of(self, rows: Indices) -> Self:
        """The unweighted data, with the label of `rows[i]` given to row i."""
        layout = Layout(self.layout.classes[rows])
        return self._replace(layout=layout, literals=self.literals.for_layout(layout))

    def selection(self, min_gain: float | str, case: int | None = None) -> Selection:
        """How to choose a model of all classes, or of the `case` against the rest."""
        if isinstance(min_gain, str):
            return self.beyond_chance(case)
        totals = self._totals(self._sides(case))
        return FixedGain(min_gain, totals, len(self.literals.sets), self.n_rows)

    def beyond_chance(self, case: int | None) -> BeyondChance:
        sides = self._sides(case)
        n_rows = self._effective_rows(sides)
        return BeyondChance(self._totals(sides), len(self.literals.sets), n_rows)

    def _sides(self, case: int | None) -> Indices:
        classes = np.arange(self.labels.size)
        return classes if case is None else (classes != case).astype(np.intp)

    def _totals(self, sides: Indices) -> Weights:
        words = self.layout.positions >> 6
        weights = word_weights(self.layout, self.class_weights)[words]
        # Exact, since all rows together weigh less than a float's mantissa holds.
        return np.bincount(sides[self.layout.classes], weights).astype(np.int64)

    def _effective_rows(self, sides: Indices) -> float:
        """How many rows without class weights would tell the sides apart as well: the
        first-order correction of Rao and Scott (1981).
        """
        weights = self.class_weights / self.class_weights.max()
        weights = weights / (weights @ self.counts)
        shares, squares = (np.bincount(sides, self.counts * weights**k) for k in (1, 2))
        is_seen = shares > 1e-15
        variance = squares[is_seen] @ (1 / shares[is_seen] - 1)
        return max(float((is_seen.sum() - 1) / variance), 1) if variance > 0 else 1


def read_table(model: Any, X: Any, missing: int | None) -> Table:
    table = Table(X, missing)
    validate_data(model, table.data, skip_check_array=True, reset=False)
    return table


def warn_of_limits(arguments: set[str | None], missed: np.ndarray) -> None:
    """Warn of `arguments` that cut a search short, and of rare `missed` classes."""
    for name in sorted(filter(None, arguments)):
        warn(
            "The search reached its limit while a better model could still turn up. "
            f"Increase {name}.",
            ConvergenceWarning,
        )
    if missed.size:
        warn(
            f"Classes {missed.tolist()} are so rare that never predicting them makes "
            "the fewest errors. To find where their risk is raised, use "
            "class_weight='balanced'."
        )
