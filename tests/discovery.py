"""Finds every public estimator, and handles them all alike."""

import pkgutil
import subprocess
import sys
import textwrap
from functools import cache
from importlib import import_module

import numpy as np
import pytest
from sklearn.base import BaseEstimator, is_classifier, is_regressor
from sklearn.utils import get_tags

import skrobust
from skrobust.datasets import make_planted_motif

SUBPACKAGES = [
    import_module(f"skrobust.{module.name}")
    for module in pkgutil.iter_modules(skrobust.__path__)
    if not module.name.startswith("_")
]
PUBLIC = {
    name: getattr(package, name) for package in SUBPACKAGES for name in package.__all__
}
ESTIMATORS = [
    member
    for member in PUBLIC.values()
    if isinstance(member, type) and issubclass(member, BaseEstimator)
]
SCORES = sorted(set(skrobust.metrics.__all__) - {"get_scorer", "FragileScoreWarning"})


def takes_tables(estimator):
    """The others take a list of strings."""
    return get_tags(estimator).input_tags.two_d_array


def each(condition=lambda estimator: True, *, strings_too=False):
    """Run a test for each estimator class whose default instance meets `condition`."""
    classes = [
        Estimator
        for Estimator in ESTIMATORS
        if condition(Estimator()) and (strings_too or takes_tables(Estimator()))
    ]
    assert classes
    return pytest.mark.parametrize("Estimator", classes)


def takes(argument):
    return lambda estimator: argument in estimator.get_params()


is_wrapper = takes("estimator")


def is_linear_regression(estimator):
    family = type(estimator).__module__.split(".")[1]
    return family == "regression" and not (is_wrapper(estimator) or is_glm(estimator))


def is_glm(estimator):
    return get_tags(estimator).target_tags.positive_only


def is_beta_model_of_rows(estimator):
    """`BetaRegressor` judges responses, and is tested with the regressions."""
    return type(estimator).__name__.startswith("Beta") and not is_regressor(estimator)


def seeded(Estimator, seed=0, **arguments):
    if "random_state" in argument_names(Estimator):
        arguments["random_state"] = seed
    return Estimator(**arguments)


@cache
def argument_names(Estimator):
    return set(Estimator().get_params())


def own_arguments(Estimator, arguments):
    """Those that it takes."""
    return {k: arguments[k] for k in arguments.keys() & argument_names(Estimator)}


def quick(Estimator, **arguments):
    """With a short search, for tests in which its quality plays no part."""
    short = {"n_init": 2, "n_iter_no_change": 16, "cv": 2}
    if Estimator is skrobust.FixedPointClusterRegression:
        short["n_init"] = 200
    if Estimator is skrobust.MotifDiscovery:
        short |= {"n_motifs": 1, "min_width": 7, "max_width": 8}
    return seeded(Estimator, **own_arguments(Estimator, short) | arguments)


def untuned(Estimator, **arguments):
    """Quicker still, for tests of what surrounds the search: one run, at set values."""
    fixed = {"n_init": 1, "n_iter_no_change": 4, "beta": 0.1, "betas": [0.1]}
    fixed |= {
        skrobust.BetaLDA: {"beta": "auto"},
        skrobust.BetaQDA: {"beta": "auto"},
        skrobust.FixedPointClusterRegression: {"n_init": 200},
        skrobust.MultinomialMixtureLogit: {"alpha": 0.01, "l2": 0.01},
        skrobust.SparseLTS: {"alpha": 0.01},
    }.get(Estimator, {})
    return quick(Estimator, **own_arguments(Estimator, fixed) | arguments)


def unconverged(Estimator, **arguments):
    """`untuned`, for scikit-learn's checks, on whose data iterations never end."""
    few = {"max_iter": 10} if "tol" in argument_names(Estimator) else {}
    return untuned(Estimator, **own_arguments(Estimator, few) | arguments)


def make_data(n_samples=120, n_features=3, seed=0):
    """A clean regression, whose X also serves estimators that ignore y."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_samples, n_features))
    return X, 1 + X @ np.arange(2.0, n_features + 2) + 0.5 * rng.normal(size=n_samples)


def data_for(Estimator, *arguments, **options):
    """`make_data`, with y cut into three classes for a classifier, or made positive."""
    X, y = make_data(*arguments, **options)
    if not takes_tables(Estimator()):
        seed = options.get("seed", 0)
        sequences, _ = make_planted_motif(
            len(X), 12 * X.shape[1], motif="TTGACAGC", random_state=seed
        )
        return np.array(sequences), y
    if is_glm(Estimator()):
        return X, np.exp(1 + y / 10)
    return X, np.digitize(y, [-1, 3]) * 1.0 if is_classifier(Estimator()) else y


def output(model, X):
    """What a fitted estimator gives for these rows, in the most detail."""
    if is_classifier(model):
        return model.predict_proba(X)
    if is_regressor(model):
        return model.predict(X)
    return model.transform(X) if hasattr(model, "transform") else model.score_samples(X)


def run_python(code, *arguments, **options):
    command = [sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)]
    done = subprocess.run(
        command, capture_output=True, text=True, timeout=280, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
