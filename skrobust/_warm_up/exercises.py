"""Small calls that between them reach every kernel of an estimator or function.

An estimator is found by itself, and fitted with its defaults. It needs an entry in
`_OTHER_FITS` only if other arguments or other sizes lead to other kernels.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.utils import get_tags

from skrobust import _HOME_OF
from skrobust._core.arrays import Floats
from skrobust._core.numeric.selection import weighted_median
from skrobust._core.numeric.sorting import sort
from skrobust.covariance import BetaCovariance
from skrobust.regression import EvolutionaryLTA, EvolutionaryLTS

_FAMILIES_WITH_FUNCTIONS = ("scale", "timeseries", "metrics")
_SHORT_SEARCH = {"n_init": 2, "n_iter_no_change": 16, "cv": 2, "random_state": 0}
_METHODS = ("predict", "predict_proba", "transform", "score_samples")
_SMALL, _LONG, _TALL, _WIDE = (120, 3), (2000, 1), (4000, 3), (120, 100)

# The shape of X, and the arguments.
_OTHER_FITS: dict[str, list[tuple[tuple[int, int], dict[str, Any]]]] = {
    "DecisionDiagramClassifier": [(_SMALL, {"ordered": False})],
    "EvolutionaryLMS": [(_LONG, {})],
    "GPASClassifier": [(_WIDE, {})],
    "LQDRegressor": [(_LONG, {})],
    "MultinomialMixtureLogit": [
        (_SMALL, {"corruption": "parameter"}),
        (_WIDE, {"alpha": 0, "max_iter": 2}),
    ],
    "QnScaler": [(_SMALL, {"method": "sn"})],
    "VariantSelector": [
        (_SMALL, {"n_variants": 3, "temperature": 1.0}),
        (_SMALL, {"n_variants": 3, "model": "categorical"}),
    ],
}


def known_names() -> dict[str, str]:
    """Each estimator and function, and its family."""
    names = dict(_HOME_OF)
    for family in _FAMILIES_WITH_FUNCTIONS:
        names |= dict.fromkeys(import_module(f"skrobust.{family}").__all__, family)
    return names


def exercise(name: str) -> None:
    family, series = known_names()[name], _table(_LONG)[1]
    member = getattr(import_module(f"skrobust.{family}"), name)
    if name in _CALLS:
        _CALLS[name](member, series)
        return
    sort(series)  # long columns have a sort of their own
    for shape, arguments in [(_SMALL, {}), *_OTHER_FITS.get(name, [])]:
        _use_estimator(member(**arguments), *_table(shape))
    # Large or degenerate tables lead to more of the search that a family shares.
    if name.startswith("Beta"):
        _use_estimator(BetaCovariance(), *_table(_SMALL))
    if family == "regression" and name != "TrimmedRegressor":
        _use_estimator(EvolutionaryLTS(), *_table(_TALL))
        _use_estimator(EvolutionaryLTA(), *_table(_SMALL))


def _table(shape: tuple[int, int]) -> tuple[Floats, Floats]:
    """With a few outliers."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=shape)
    y = X.sum(axis=1) + rng.normal(size=len(X))
    X[::20, 0] += 10
    return X, y


def _use_estimator(model: Any, X: Any, y: Floats) -> None:
    model.set_params(
        **{k: v for k, v in _SHORT_SEARCH.items() if k in model.get_params()}
    )
    if not get_tags(model).input_tags.two_d_array:
        letters = np.random.default_rng(0).choice(list("ACGT"), (20, 30))
        X = list(map("".join, letters))
    model.fit(X, y > 0 if is_classifier(model) else y)
    for method in _METHODS:
        if hasattr(model, method):
            getattr(model, method)(X)


def _of_sample(function: Any, y: Floats) -> None:
    function(y)


def _of_errors(function: Any, y: Floats) -> None:
    function(y, y[::-1])


def _of_windows(function: Any, y: Floats, **arguments: Any) -> None:
    function(y[:50], 9, **arguments)
    function(y[:50], "9s", times=np.arange(50).astype("datetime64[s]"), **arguments)


def _hampel(function: Any, y: Floats) -> None:
    for scale in ("mad", "qn"):
        for trend in (False, True):
            _of_windows(function, y, scale=scale, trend=trend)


def _rolling_regression(function: Any, y: Floats) -> None:
    for method in _LINES:
        for scale in ("mad", "qn"):
            _of_windows(function, y, method=method, scale=scale)


def _online_scale(Online: Any, y: Floats) -> None:
    stream = Online()
    for value in y[:200]:
        stream.insert(value)
        _ = stream.value
    stream.remove(y[0])


def _online_regression(Online: Any, y: Floats) -> None:
    for method in _LINES:
        stream = Online(9, method=method)
        for value in y[:20]:
            stream.update(value)
        _ = stream.scale


_LINES = ("repeated_median", "lms", "lts", "lqd")
_CALLS: dict[str, Callable[[Any, Floats], Any]] = {
    "FragileScoreWarning": lambda category, y: None,
    "OnlineQn": _online_scale,
    "OnlineRegression": _online_regression,
    "OnlineSn": _online_scale,
    "cluster_similarity": lambda function, y: function(y > 0, y > 1),
    "get_scorer": lambda function, y: weighted_median(y, None),
    "hampel": _hampel,
    "hodges_lehmann": _of_sample,
    "medcouple": _of_sample,
    "qn": _of_sample,
    "rolling_qn": _of_windows,
    "rolling_regression": _rolling_regression,
    "rolling_sn": _of_windows,
    "sn": _of_sample,
    "tau_scale_error": _of_errors,
    "trimmed_log_loss": lambda function, y: function(y > 0, 1 / (1 + np.exp(y))),
    "trimmed_mean_squared_error": _of_errors,
    "trimmed_r2_score": _of_errors,
}
