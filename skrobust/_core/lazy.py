"""Methods that answer a Dask table with a Dask result."""

import copy
from collections.abc import Callable
from functools import partial, wraps
from inspect import signature
from typing import Any, TypeVar

import numpy as np
from sklearn.base import is_classifier, is_regressor
from sklearn.utils.validation import check_is_fitted

from skrobust._core.chunks import Chunks, Place
from skrobust._core.frames import is_dask
from skrobust._core.validation import require_target, validate_features

Class = TypeVar("Class", bound=type)

_BY_ROW = """decision_function inverse_transform is_outlier mahalanobis
orthogonal_distances predict predict_interval predict_log_proba predict_proba
score_distances score_samples transform""".split()  # noqa: SIM905


def takes_dask(n_judged: Callable[[int], int]) -> Callable[[Class], Class]:
    """Mark an estimator whose `fit` calls `sample_if_dask`, and make its methods lazy.

    It wraps the finished class, since `set_output` would collect a lazy result. The
    class gives `_score_chunks`.
    """

    def mark(cls: Any) -> Any:
        cls._n_judged = staticmethod(n_judged)
        answers: dict[str, Callable] = dict.fromkeys(_BY_ROW, _by_chunk)
        answers |= {"score": _score, "fit_transform": _fit_transform}
        for name, answer in answers.items():
            if hasattr(cls, name):
                setattr(cls, name, _with_dask(getattr(cls, name), answer))
        return cls

    return mark


def _with_dask(method: Callable, answer: Callable) -> Callable:
    @wraps(method)
    def either(self: Any, X: Any, *arguments: Any, **options: Any) -> Any:
        if not is_dask(X):
            return method(self, X, *arguments, **options)
        given = signature(method).bind(self, X, *arguments, **options).arguments
        others = {k: v for k, v in given.items() if k not in ("self", "X")}
        return answer(self, method.__name__, X, **others)

    return either


def _fit_transform(
    model: Any, name: str, X: Any, y: Any = None, fit_params: Any = None
) -> Any:
    return model.fit(X, y, **fit_params or {}).transform(X)


def _score(
    model: Any, name: str, X: Any, y: Any = None, sample_weight: Any = None
) -> float:
    if sample_weight is not None:
        raise ValueError("A score on a Dask table takes no sample_weight.")
    has_labels = is_classifier(model)
    if has_labels or is_regressor(model):
        require_target(model, y)
    else:
        y = None
    chunks = Chunks(X, y, has_labels=has_labels)
    check_is_fitted(model)
    validate_features(model, _example_row(chunks), reset=False)
    nameless = copy.copy(model)  # work on chunks gets arrays
    vars(nameless).pop("feature_names_in_", None)
    return float(nameless._score_chunks(X, chunks))


def _by_chunk(model: Any, name: str, X: Any, y: Any = None, **options: Any) -> Any:
    from dask import delayed

    chunks = Chunks(X, y)
    # A copy, so that a later fit does not change a result that is still to come.
    call = partial(getattr(copy.deepcopy(model), name), **options)
    # One row shows the result's kind, and raises what is wrong with the call.
    targets = [] if y is None else [np.zeros((1, *_outputs_of(y)))]
    example = call(_example_row(chunks), *targets)
    parts = [
        delayed(partial(_answer, call, example, place))(*blocks)
        for place, *blocks in zip(
            chunks.places(), chunks.blocks, chunks.targets, strict=True
        )
    ]
    if not isinstance(example, tuple):
        return _assemble(parts, example, chunks)
    return tuple(
        _assemble([part[k] for part in parts], one, chunks)
        for k, one in enumerate(example)
    )


def _outputs_of(y: Any) -> tuple:
    return y.shape[1:] if hasattr(y, "shape") else np.shape(y)[1:]


def _example_row(chunks: Chunks) -> Any:
    row = np.zeros((1, chunks.n_columns))
    if chunks.columns is None:
        return row
    import pandas as pd

    return pd.DataFrame(row, columns=chunks.columns)


def _answer(call: Callable, example: Any, place: Place, X: Any, y: Any) -> Any:
    results = list(
        place.by_piece(lambda a, b: call(a) if b is None else call(a, b), X, y)
    )
    if not isinstance(example, tuple):
        return _join(example, results)
    return tuple(_join(one, [r[k] for r in results]) for k, one in enumerate(example))


def _join(example: Any, results: list) -> Any:
    if not hasattr(example, "iloc"):
        return np.concatenate([np.asarray(example)[:0], *results])
    import pandas as pd

    return pd.concat(results or [example.iloc[:0]])


def _assemble(parts: list, example: Any, chunks: Chunks) -> Any:
    """A frame if `set_output` asks for pandas, and else an array."""
    import dask.array as da

    if hasattr(example, "iloc"):
        import dask.dataframe as dd

        return dd.from_delayed(parts, meta=example.iloc[:0], verify_meta=False)
    meta = np.asarray(example)[:0]
    return da.concatenate(
        [
            da.from_delayed(part, (size, *meta.shape[1:]), meta=meta)
            for part, size in zip(parts, chunks.sizes, strict=True)
        ]
    )
