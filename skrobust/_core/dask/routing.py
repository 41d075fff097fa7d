"""The decorator that keeps Dask tables away from the methods for tables in memory."""

import copy
from collections.abc import Callable
from functools import partial, wraps
from inspect import signature
from typing import Any, NamedTuple, TypeVar

from sklearn.base import is_classifier, is_regressor
from sklearn.utils.validation import check_is_fitted

from skrobust._core.dask.chunks import Chunks, Source
from skrobust._core.dask.lazy import by_chunk, example_row
from skrobust._core.dask.sample import draw_sample
from skrobust._core.inputs.frames import is_dask
from skrobust._core.inputs.tables import (
    require_target,
    validate_features,
    warn_of_categories,
)

Class = TypeVar("Class", bound=type)

_BY_ROW = """decision_function inverse_transform is_outlier mahalanobis
orthogonal_distances predict predict_interval predict_log_proba predict_proba
score_distances score_samples transform""".split()  # noqa: SIM905
_OF_ROWS = "dist_", "inlier_mask_", "support_", "weights_"


class Chunked(NamedTuple):
    """How an estimator treats a Dask table. Its family's `_chunked.py` says.

    Attributes
    ----------
    n_judged : callable
        As in `draw_sample`.
    fit : callable
        ``fit(model, X, y, source)`` searches the sample `X` and `y`, finishes on all
        the rows of `source`, and stores the result.
    score : callable
        ``score(model, X, chunks)``, for a Dask table and its chunks.
    """

    n_judged: Callable[[int], int]
    fit: Callable[[Any, Any, Any, Source], None]
    score: Callable[[Any, Any, Chunks], float]


def takes_dask(chunked: Chunked) -> Callable[[Class], Class]:
    """It wraps the finished class, since `set_output` would collect a lazy result."""
    answers: dict[str, Callable] = {name: partial(by_chunk, name) for name in _BY_ROW}
    answers |= {
        "fit": partial(_fit, chunked),
        "fit_transform": _fit_transform,
        "score": partial(_score, chunked),
    }

    def route(cls: Class) -> Class:
        for name, answer in answers.items():
            if hasattr(cls, name):
                setattr(cls, name, _with_dask(getattr(cls, name), answer))
        return cls

    return route


def _with_dask(method: Callable, answer: Callable) -> Callable:
    @wraps(method)
    def either(self: Any, X: Any, *arguments: Any, **options: Any) -> Any:
        if not is_dask(X):
            return method(self, X, *arguments, **options)
        given = signature(method).bind(self, X, *arguments, **options).arguments
        others = {k: v for k, v in given.items() if k not in ("self", "X")}
        for name in ("precision_weight", "groups"):
            if others.pop(name, None) is not None:
                raise ValueError(f"A Dask table takes no {name}.")
        return answer(self, X, **others)

    return either


def _fit(
    chunked: Chunked, model: Any, X: Any, y: Any = None, sample_weight: Any = None
) -> Any:
    model._check_parameters()  # before the table is read
    if sample_weight is not None:
        raise ValueError("A fit to a Dask table takes no sample_weight.")
    if hasattr(X, "dtypes"):
        warn_of_categories(X)
    X, y, source = draw_sample(
        X, _target(model, y), chunked.n_judged, has_labels=is_classifier(model)
    )
    if source.is_whole:
        model.fit(X, y)
    else:
        chunked.fit(model, X, y, source)
    for name in _OF_ROWS:  # they would describe only the sample
        vars(model).pop(name, None)
    return model


def _fit_transform(model: Any, X: Any, y: Any = None, fit_params: Any = None) -> Any:
    return model.fit(X, y, **fit_params or {}).transform(X)


def _score(
    chunked: Chunked, model: Any, X: Any, y: Any = None, sample_weight: Any = None
) -> float:
    if sample_weight is not None:
        raise ValueError("A score on a Dask table takes no sample_weight.")
    chunks = Chunks(X, _target(model, y), has_labels=is_classifier(model))
    check_is_fitted(model)
    validate_features(model, example_row(chunks), reset=False)
    nameless = copy.copy(model)  # work on chunks gets arrays
    vars(nameless).pop("feature_names_in_", None)
    return float(chunked.score(nameless, X, chunks))


def _target(model: Any, y: Any) -> Any:
    """None for an estimator that ignores it."""
    if not (is_classifier(model) or is_regressor(model)):
        return None
    require_target(model, y)
    return y
