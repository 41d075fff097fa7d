"""What all estimators share."""

from inspect import signature
from typing import Any

from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import unique_labels

from skrobust._core.inputs.collecting import pairs_rows
from skrobust._core.inputs.tables import read_labels, validate_targets, validate_weights


class Estimator(BaseEstimator):
    def __setstate__(self, state: dict[str, Any]) -> None:
        """A model from an earlier release gets the defaults of newer arguments."""
        arguments = signature(type(self)).parameters.values()
        defaults = {a.name: a.default for a in arguments if a.default is not a.empty}
        super().__setstate__(defaults | state)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True  # `as_dense` converts it
        return tags


# scikit-learn's `score` misses the gaps of masked arrays and Arrow's dictionaries.
class RegressorScore(RegressorMixin):
    @pairs_rows
    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The coefficient of determination, R², of the predictions for `X`."""
        y = validate_targets(y, "y_true")
        return super().score(X, y, validate_weights(sample_weight, len(y)))


class ClassifierScore(ClassifierMixin):
    @pairs_rows
    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The share of the rows whose label is predicted correctly."""
        y = read_labels(y, y, "y_true")
        unique_labels(y, getattr(self, "classes_", y))  # no strings against numbers
        return super().score(X, y, validate_weights(sample_weight, len(y)))
