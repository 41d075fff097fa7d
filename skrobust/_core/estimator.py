"""What all estimators share."""

from abc import ABCMeta
from collections.abc import Callable
from functools import wraps
from inspect import getmembers_static, isfunction, signature
from typing import Any

from sklearn.base import BaseEstimator, is_classifier
from sklearn.utils import Tags
from sklearn.utils.multiclass import unique_labels

from skrobust._core.inputs.collecting import PER_ROW, pairs_rows
from skrobust._core.inputs.tables import read_labels, validate_targets, validate_weights


class _PairsRows(ABCMeta):
    """Each public method that takes something beside `X` gets `pairs_rows`.

    So does `transform`, whose frames need the collected index. `__init_subclass__`
    would come too early for that, before `set_output` has wrapped it.
    """

    def __init__(cls, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        if not cls.__module__.startswith("skrobust."):
            return
        for name, method in getmembers_static(cls, isfunction):
            is_done = name not in vars(cls) and hasattr(method, "__wrapped__")
            n_per_row = len(PER_ROW & signature(method).parameters.keys())
            if name[0] == "_" or is_done or (n_per_row < 2 and name != "transform"):
                continue
            if method.__module__.startswith("skrobust."):
                setattr(cls, name, pairs_rows(method))
            elif name == "score":
                setattr(cls, name, pairs_rows(_with_our_reader(method)))


class Estimator(BaseEstimator, metaclass=_PairsRows):
    def __setstate__(self, state: dict[str, Any]) -> None:
        """A model from an earlier release gets the defaults of newer arguments."""
        arguments = signature(type(self)).parameters.values()
        defaults = {a.name: a.default for a in arguments if a.default is not a.empty}
        super().__setstate__(defaults | state)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True  # `as_dense` converts it
        return tags


def _with_our_reader(score: Callable) -> Callable:
    """scikit-learn's own misses the gaps of masked arrays and Arrow's dictionaries."""

    @wraps(score)
    def read(self: Any, X: Any, y: Any, sample_weight: Any = None) -> float:
        if is_classifier(self):
            y = read_labels(y, y, "y_true")
            unique_labels(y, getattr(self, "classes_", y))  # no strings against numbers
        else:
            y = validate_targets(y, "y_true")
        return score(self, X, y, validate_weights(sample_weight, len(y)))

    return read
