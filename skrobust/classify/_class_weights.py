"""What `class_weight` means."""

from typing import Any

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.inputs.arguments import check_choice, check_non_negative


def class_weights(class_weight: Any, labels: np.ndarray, totals: np.ndarray) -> Floats:
    """Each class's weight. `totals` are their counts of rows, or sample weights."""
    if not isinstance(class_weight, dict):
        if class_weight is not None:
            check_choice("class_weight", class_weight, ("balanced",))
        balanced = totals.mean() / np.where(totals > 0, totals, np.inf)
        return balanced if class_weight else np.ones(labels.size)
    known = labels.tolist()
    # A fold may lack a class, but a stray key beside an unweighted class is a slip.
    if set(class_weight) - set(known) and set(known) - set(class_weight):
        raise ValueError(
            f"class_weight has the keys {list(class_weight)}, but y has {known}."
        )
    weights = [class_weight.get(label, 1) for label in known]
    for weight in weights:
        check_non_negative("Each class_weight", weight)
    if not any(weights):
        raise ValueError("class_weight must not be 0 for every class.")
    return np.array(weights, dtype=np.float64)
