"""The estimator inside: its default, its seeds, and the rows that it is given."""

from collections.abc import Callable
from inspect import signature
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn import get_config
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.dummy import DummyRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.utils import _safe_indexing, get_tags
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.validation import has_fit_parameter

from skrobust._core.arrays import Floats, Indices
from skrobust._core.inputs.frames import library_of
from skrobust._core.numeric.selection import weighted_median
from skrobust._core.stats.regular import regular_sizes
from skrobust._core.wrappers import unwrap

LARGEST = 1e152  # whose squares still add up


class Task(NamedTuple):
    """An estimator and all that its `fit` takes, of which any rows can be fitted."""

    estimator: Any
    X: Any
    y: np.ndarray
    params: dict[str, Any]
    repeats: Indices | None = None  # of each row, for an estimator without weights

    def fit(self, rows: Indices) -> Any:
        rows = rows if self.repeats is None else rows.repeat(self.repeats[rows])
        params = {
            name: _take(value, rows) if self._is_per_row(value) else value
            for name, value in self.params.items()
        }
        return clone(self.estimator).fit(self.part(rows, rows), self.y[rows], **params)

    def part(self, rows: Indices, fitted: Indices) -> Any:
        """A copy of these rows of `X`, as a fit to the rows `fitted` takes them."""
        return columns_for(self.estimator, _take(self.X, rows), fitted)

    def _is_per_row(self, value: Any) -> bool:
        if isinstance(value, list | tuple):
            return len(value) == self.y.size
        return getattr(value, "shape", ())[:1] == self.y.shape


class TargetScale(NamedTuple):
    """The scale on which a regressor fits y: that of a transformer, or else y's own."""

    transformer: Any = None

    @classmethod
    def of(cls, estimator: Any, y: Floats, counts: Floats) -> Self:
        inner = unwrap(estimator, None)[0]
        inner = getattr(inner, "estimator", inner)  # that of a search
        if not isinstance(inner, TransformedTargetRegressor):
            return cls()
        y = y[regular_sizes(np.abs(y - weighted_median(y, counts)), counts).rows]
        bare = clone(inner).set_params(regressor=DummyRegressor(), check_inverse=False)
        with np.errstate(all="ignore"):
            return cls(bare.fit(y[:, None], y).transformer_)

    def forward(self, y: Floats, method: str = "transform") -> Floats:
        if self.transformer is None:
            return y
        values, is_known = np.array(y, np.float64), np.isfinite(y)
        with np.errstate(all="ignore"):
            column = getattr(self.transformer, method)(values[is_known][:, None])
        values[is_known] = np.ravel(column)
        return values

    def backward(self, y: Floats) -> Floats:
        return self.forward(y, "inverse_transform")


def columns_for(estimator: Any, X: Any, fitted: np.ndarray) -> Any:
    """`X`, or of a precomputed kernel the columns of the rows that were `fitted`."""
    if not get_tags(estimator).input_tags.pairwise:
        return X
    return _safe_indexing(X if hasattr(X, "shape") else np.asarray(X), fitted, axis=1)


def standardised(model: Any) -> Pipeline:
    """A linear model to which the units of the columns do not matter."""
    clip = FunctionTransformer(np.clip, kw_args={"a_min": -LARGEST, "a_max": LARGEST})
    steps = [StandardScaler(copy=False), model]  # the clipped table is a copy
    if get_config()["enable_metadata_routing"]:
        steps = [step.set_fit_request(sample_weight=True) for step in steps]
    return make_pipeline(clip, *steps)


def seeded(estimator: Any, seed: int) -> Any:
    """A clone, with this seed wherever it has none."""
    unset = [
        name
        for name, value in estimator.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    ]
    (estimator := clone(estimator)).set_params(**dict.fromkeys(unset, seed))
    return estimator


def names_for(argument: str, estimator: Any, takes: Callable[[Any], bool]) -> list[str]:
    """The names by which an argument of `fit` reaches an estimator or its steps."""
    if not isinstance(estimator, Pipeline):
        return [argument] if hasattr(estimator, "fit") and takes(estimator) else []
    return [
        f"{name}__{inner}"
        for name, step in estimator.steps
        for inner in names_for(argument, step, takes)
    ]


def takes_weights(estimator: Any) -> bool:
    """Whether `fit` names them. A wrapper that passes all on is asked for its inner."""
    if has_fit_parameter(estimator, "sample_weight"):
        return True
    inner = getattr(estimator, "estimator", getattr(estimator, "regressor", None))
    is_open = "**" in str(signature(estimator.fit))
    return is_open and (inner is None or takes_weights(unwrap(inner, None)[0]))


def takes_groups(estimator: Any) -> bool:
    """Whether it has a splitter of its own that needs them."""
    cv = getattr(estimator, "cv", None)
    return bool(get_routing_for_object(cv).consumes("split", ["groups"]))


def _take(values: Any, rows: Indices) -> Any:
    is_arrow = library_of(values) == "pyarrow"  # unknown to scikit-learn 1.6
    return values.take(rows) if is_arrow else _safe_indexing(values, rows)
