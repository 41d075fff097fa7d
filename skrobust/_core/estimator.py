"""What all estimators share."""

from inspect import signature
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.utils import Tags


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
