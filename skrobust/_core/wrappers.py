"""Reaching the fitted estimator inside searches and pipelines."""

from typing import Any

from sklearn.pipeline import Pipeline


def unwrap(estimator: Any, X: Any) -> tuple[Any, Any]:
    """The last step, and `X` as that step receives it."""
    if hasattr(estimator, "best_estimator_"):
        return unwrap(estimator.best_estimator_, X)
    if isinstance(estimator, Pipeline):
        has_steps = len(estimator) > 1 and X is not None
        return unwrap(estimator[-1], estimator[:-1].transform(X) if has_steps else X)
    return estimator, X
