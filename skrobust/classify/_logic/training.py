"""What the rule and the diagram classifiers share: their data, and their warnings."""

from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import validate_data

from skrobust._core.arrays import Floats, Mask
from skrobust._core.inputs.columns import Table
from skrobust._core.inputs.tables import require_target, validate_labels
from skrobust._core.inputs.weights import Rows
from skrobust._core.warn import warn
from skrobust.classify._class_weights import class_weights
from skrobust.classify._logic.arguments import categorical_mask
from skrobust.classify._logic.columns.literals import Literals
from skrobust.classify._logic.columns.rows import Layout

_RARE_SHARE = 0.2


class Training(NamedTuple):
    table: Table
    labels: np.ndarray
    literals: Literals
    layout: Layout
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
        labels, classes = validate_labels(table.data, y, rows.places)
        table.keep(rows.places)
        totals = np.bincount(classes, rows.weights)
        weights = class_weights(model.class_weight, labels, totals)
        layout = Layout(classes, rows.weights)
        categorical = categorical_mask(model.categorical_features, table)
        literals = Literals(table, layout, categorical, skip_heterozygous)
        is_rare = (totals < _RARE_SHARE * totals.sum()) & (model.class_weight is None)
        return cls(table, labels, literals, layout, weights, is_rare, rows.total)


def read_table(model: Any, X: Any, missing: int | None) -> Table:
    table = Table(X, missing)
    validate_data(model, table.data, skip_check_array=True, reset=False)
    return table


def warn_of_limits(arguments: set[str | None], missed: np.ndarray) -> None:
    """`arguments` cut a search short, and the `missed` classes are rare."""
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
