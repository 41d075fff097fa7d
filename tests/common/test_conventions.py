"""What every public estimator owes its users."""

import inspect
import io
import pickle
import warnings
from operator import call
from pathlib import Path
from typing import Protocol

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from numpy.testing import assert_array_equal
from packaging.version import Version
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, InconsistentVersionWarning
from sklearn.utils.estimator_checks import check_estimator

import skrobust
from tests.discovery import (
    ESTIMATORS,
    PUBLIC,
    SUBPACKAGES,
    data_for,
    each,
    is_wrapper,
    make_data,
    output,
    quick,
    run_python,
    seeded,
    takes,
    unconverged,
    untuned,
)

SAVED_MODELS = sorted((Path(__file__).parents[1] / "saved_models").glob("*/*.pickle"))


@each()
@pytest.mark.parametrize(
    "make",
    [unconverged, pytest.param(call, marks=pytest.mark.simulation, id="default")],
)
@pytest.mark.filterwarnings("ignore::UserWarning")  # the checks use degenerate data
def test_passes_scikit_learns_checks(Estimator, make):
    results = check_estimator(make(Estimator))
    not_passed = {r["check_name"] for r in results if r["status"] != "passed"}
    assert not_passed <= {"check_array_api_input"}  # runs only with SCIPY_ARRAY_API


def test_top_level_exports_every_estimator():
    names = {Estimator.__name__ for Estimator in ESTIMATORS}
    assert set(skrobust.__all__) == names | {"__version__", "warm_up"}
    assert all(getattr(skrobust, name) is PUBLIC[name] for name in names)
    with pytest.raises(AttributeError, match="Nothing"):
        _ = skrobust.Nothing


@pytest.mark.parametrize("package", SUBPACKAGES, ids=lambda package: package.__name__)
def test_nothing_is_public_by_accident(package):
    assert {name for name in vars(package) if name[0] != "_"} == set(package.__all__)


def test_import_is_lazy():
    code = "import skrobust, sys; print('numba' in sys.modules)"
    assert run_python(code).strip() == "False"


@each(strings_too=True)
def test_arguments_are_keyword_only(Estimator):
    parameters = inspect.signature(Estimator).parameters.values()
    positional = [p.name for p in parameters if p.kind != p.KEYWORD_ONLY]
    assert positional in ([], ["n_components"], ["n_motifs"], ["width"], ["estimator"])


@each(strings_too=True)
def test_can_be_combined_with_a_protocol(Estimator):
    class Fits(Protocol):
        def fit(self, X, y): ...

    class Combined(Estimator, Fits): ...

    assert Combined.fit is Estimator.fit


@each(strings_too=True)
def test_arguments_and_attributes_are_documented(Estimator):
    model = quick(Estimator).fit(*data_for(Estimator))
    for name in vars(model):
        assert name[0] == "_" or f"\n{name} : " in inspect.getdoc(Estimator), name


@each(strings_too=True)
@pytest.mark.parametrize("bad", ["nonsense", -2.5, np.nan, [1, "a"]], ids=repr)
def test_bad_arguments_are_named(Estimator, bad):
    data = data_for(Estimator)
    for name in Estimator().get_params():
        with pytest.raises((TypeError, ValueError), match=name):
            Estimator(**{name: bad}).fit(*data)


@each()
@pytest.mark.parametrize(
    "Frame", [pd.DataFrame, pl.DataFrame], ids=["pandas", "polars"]
)
def test_data_frames(Estimator, Frame):
    X, y = data_for(Estimator)
    frame = Frame(dict(zip("abc", X.T, strict=True)))
    model = untuned(Estimator).fit(frame, y)
    assert list(model.feature_names_in_) == ["a", "b", "c"]
    assert_array_equal(output(model, frame), output(untuned(Estimator).fit(X, y), X))
    with pytest.raises(ValueError, match="feature names"):
        output(model, frame[["c", "b", "a"]])


@each(lambda estimator: hasattr(estimator, "transform"))
def test_transformers_name_their_output(Estimator):
    X, y = data_for(Estimator)
    frame = pd.DataFrame(X, columns=list("abc"), index=np.arange(len(X))[::-1])
    model = quick(Estimator).set_output(transform="pandas")
    transformed = model.fit_transform(frame, y)
    assert list(transformed) == list(model.get_feature_names_out())
    assert transformed.index.equals(frame.index)


class PublicOnly(pickle.Unpickler):
    def find_class(self, module, name):
        found = super().find_class(module, name)
        if module.startswith("skrobust"):
            assert isinstance(found, type)
            assert found is PUBLIC.get(name)
        return found


@each(strings_too=True)
@pytest.mark.filterwarnings("ignore:Classes .* are so rare")
def test_fitted_state_is_plain_and_holds_no_training_data(Estimator):
    # A wrapper keeps six numbers for each row, among them its target, but not X.
    X, y = data_for(Estimator, 2000, 28 if is_wrapper(Estimator()) else 12)
    saved = pickle.dumps(quick(Estimator).fit(X, y))
    assert len(saved) < X.nbytes / 4
    assert b"numba" not in saved
    PublicOnly(io.BytesIO(saved)).load()


@each(takes("verbose"), strings_too=True)
def test_progress_bar_only_when_verbose(Estimator, capsys):
    quick(Estimator).fit(*data_for(Estimator))
    assert capsys.readouterr() == ("", "")
    quick(Estimator, verbose=1).fit(*data_for(Estimator))
    assert "100%" in capsys.readouterr().err


@each(takes("max_time"))
@pytest.mark.parametrize(("name", "value"), [("max_iter", 1), ("max_time", 1e-9)])
def test_exhausted_budget_warns_and_names_the_argument(Estimator, name, value):
    X, y = data_for(Estimator)
    with pytest.warns(ConvergenceWarning, match=f"Increase {name}"):
        model = seeded(Estimator, **{name: value}).fit(X, y)
    assert np.isfinite(output(model, X)).all()


@each(lambda estimator: {"max_iter", "tol"} <= set(estimator.get_params()))
def test_unfinished_iteration_warns_and_names_the_argument(Estimator):
    X, y = data_for(Estimator)
    X[:10] *= 30
    with pytest.warns(ConvergenceWarning, match="Increase max_iter"):
        seeded(Estimator, max_iter=1, tol=1e-12).fit(X, y)


@pytest.mark.parametrize(
    "path", SAVED_MODELS, ids=lambda p: f"{p.parent.name}/{p.stem}"
)
def test_models_saved_by_a_release_still_work(path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InconsistentVersionWarning)
        saved = pickle.loads(path.read_bytes())
    model = saved["model"]
    writers = [getattr(w.message, "original_sklearn_version", "0") for w in caught]
    if is_wrapper(model) and any(
        Version(v) > Version(sklearn.__version__) for v in writers
    ):
        pytest.skip("It holds estimators of a later scikit-learn")
    np.testing.assert_allclose(output(model, saved["X"]), saved["output"], rtol=1e-12)
    assert set(vars(model)) >= set(model.get_params()) | set(saved["attributes"])
    if hasattr(model, "summary"):
        assert type(model).__name__ in model.summary()
    assert repr(clone(model)) == repr(model)
    X, y = data_for(type(model))
    fresh = clone(model).fit(X, y)
    assert_array_equal(output(model.fit(X, y), X), output(fresh, X))


@pytest.mark.parametrize(
    ("name", "n_flagged"),
    [
        ("BetaCovariance", 511),
        ("BetaLDA", 515),
        ("BetaQDA", 397),
        ("BetaGaussianMixture", 511),
    ],
)
@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
def test_models_of_the_first_release_flag_as_they_did(name, n_flagged):
    path = Path(__file__).parents[1] / "saved_models" / "0.1.0" / f"{name}.pickle"
    model, X = pickle.loads(path.read_bytes())["model"], 2 * make_data(1000)[0]
    flags = (
        model.is_outlier(X) if hasattr(model, "is_outlier") else model.predict(X) < 0
    )
    assert flags.sum() == n_flagged


def test_every_estimator_has_a_saved_model():
    assert {path.stem for path in SAVED_MODELS} == {E.__name__ for E in ESTIMATORS}
