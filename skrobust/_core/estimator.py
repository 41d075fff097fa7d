"""What all estimators share."""

from inspect import signature
from itertools import repeat
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags
from sklearn.utils.multiclass import unique_labels
from sklearn.utils.validation import check_is_fitted

from skrobust._core.arrays import Floats
from skrobust._core.fragile import outliers_decide, warn_of_score
from skrobust._core.inputs.collecting import pairs_rows
from skrobust._core.inputs.tables import (
    read_labels,
    validate_features,
    validate_targets,
    validate_weights,
)
from skrobust._core.inputs.weights import Rows


class Estimator(BaseEstimator):
    _allows_nan = False
    _fitted_attribute = "coef_"  # one that only a finished fit has set

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A model from an earlier release gets the defaults of newer arguments."""
        arguments = signature(type(self)).parameters.values()
        defaults = {a.name: a.default for a in arguments if a.default is not a.empty}
        super().__setstate__(defaults | state)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True  # `as_dense` converts it
        tags.input_tags.allow_nan = self._allows_nan
        return tags

    def _validate_new(self, X: Any) -> Floats:
        """The features of new rows, for a fitted estimator."""
        check_is_fitted(self, self._fitted_attribute)
        return validate_features(self, X, reset=False)


# scikit-learn's `score` misses the gaps of masked arrays and Arrow's dictionaries.
class RegressorScore(RegressorMixin):
    @pairs_rows
    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R², with a `FragileScoreWarning` if it is no guide for tuning."""
        y = validate_targets(y, "y_true")
        weights, predicted = validate_weights(sample_weight, len(y)), self.predict(X)
        score = r2_score(y, predicted := np.asarray(predicted), sample_weight=weights)
        if len(y) > 2 and (cause := self._fragility(X, y, predicted, weights)):
            warn_of_score(cause)
        return score

    def _fragility(self, X: Any, y: Floats, predicted: Floats, weights: Any) -> str:
        """What decides R² in place of the regular rows' errors, if anything does."""
        rows = Rows.of(weights, (len(y), 1))
        ys, fits = (a.reshape(len(y), -1)[rows.indices].T for a in (y, predicted))
        return "Outliers" * any(map(outliers_decide, ys, fits, repeat(rows.weights)))


class ClassifierScore(ClassifierMixin):
    @pairs_rows
    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The share of the rows whose label is predicted correctly."""
        y = read_labels(y, y, "y_true")
        unique_labels(y, getattr(self, "classes_", y))  # no strings against numbers
        return super().score(X, y, validate_weights(sample_weight, len(y)))
