"""Containers."""

import sys
from functools import cache

import joblib
import numpy as np
import pandas as pd
from numba.extending import is_jitted
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import is_classifier

from tests.common.hard_inputs.shared import each_regressor, quick_output, untuned_output
from tests.discovery import (
    data_for,
    each,
    is_wrapper,
    make_data,
    output,
    quick,
)


def read_only(X, folder):
    X = X.copy()
    X.flags.writeable = False
    return X


def memory_mapped(X, folder):
    np.save(folder / "X.npy", X)
    return np.load(folder / "X.npy", mmap_mode="r")


def unaligned(X, folder):
    return np.frombuffer(b"-" + X.tobytes(), offset=1).reshape(X.shape)


def as_pandas(X):
    return pd.DataFrame(X) if X.ndim == 2 else pd.Series(X)


CONTAINERS = {
    "float32": lambda X, _: X.astype(np.float32),
    "int8": lambda X, _: X.astype(np.int8),
    "big-endian": lambda X, _: X.astype(">f8"),
    "object": lambda X, _: X.astype(object),
    "list": lambda X, _: X.tolist(),
    "Fortran": lambda X, _: np.asfortranarray(X),
    "strided": lambda X, _: np.repeat(X, 2, axis=0)[::2],
    "read-only": read_only,
    "memory-mapped": memory_mapped,
    "unaligned": unaligned,
    "nothing masked": lambda X, _: np.ma.masked_invalid(X),
    "nullable": lambda X, _: as_pandas(X).astype("Int64"),
    "Arrow": lambda X, _: as_pandas(X).astype("float64[pyarrow]"),
    "shuffled index": lambda X, _: as_pandas(X).set_axis(np.argsort(X.flat[: len(X)])),
}


@cache
def all_kernels():
    modules = [m for name, m in sys.modules.items() if name.startswith("skrobust.")]
    kernels = {o for module in modules for o in vars(module).values() if is_jitted(o)}
    assert kernels
    return kernels


def count_compilations():
    return sum(len(kernel.signatures) for kernel in all_kernels())


@each()
def test_memory_mapped_model_predicts_without_compiling(Estimator, tmp_path):
    X, y = data_for(Estimator)
    model = quick(Estimator).fit(X, y)
    expected, compiled = output(model, X), count_compilations()
    joblib.dump(model, tmp_path / "model")
    assert_allclose(output(joblib.load(tmp_path / "model", "r"), X), expected)
    assert count_compilations() == compiled


@each()
def test_containers_give_the_same_fit_without_compiling(Estimator, tmp_path):
    X, y = data_for(Estimator)
    X, y = (X * 20).round(), (y * 5).round()
    expected = untuned_output(Estimator, X, y)
    compiled = count_compilations()
    for name, convert in CONTAINERS.items():
        keeps_y = (
            is_classifier(Estimator()) and name == "object"
        )  # not labels to sklearn
        folders = [tmp_path / f"{name} {part}" for part in "Xy"]
        for folder in folders:
            folder.mkdir()
        X_in, y_in = convert(X.copy(), folders[0]), convert(y.copy(), folders[1])
        y_in = y if keeps_y else y_in
        assert_allclose(
            untuned_output(Estimator, X_in, y_in), expected, 1e-12, 0, err_msg=name
        )
        assert_array_equal(np.asarray(X_in, dtype=float), X, name)
        assert_array_equal(np.asarray(y_in, dtype=float), y, name)
    assert count_compilations() == compiled


@each_regressor
def test_boolean_columns(Estimator):
    X, y = make_data()
    assert_array_equal(
        quick_output(Estimator, X > 0, y), quick_output(Estimator, (X > 0) * 1.0, y)
    )


# The wrappers and the detector have no line for each column.
@each(
    lambda m: hasattr(m, "summary") and not is_wrapper(m) and not hasattr(m, "quantile")
)
def test_odd_column_names_stay_plain_text(Estimator):
    X, y = make_data()
    y = y > np.median(y) if is_classifier(Estimator()) else y - y.min() + 10
    frame = pd.DataFrame(X, columns=["$a$ <b>", "'c' \"d\" {e}", "f\ng"])
    lines = quick(Estimator).fit(frame, y).summary().splitlines()
    for name in ["$a$ <b>", "'c' \"d\" {e}", "f\\ng"]:
        assert any(line.startswith(name) for line in lines)
