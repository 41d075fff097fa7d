"""Dask frames as users make them: shuffled, merged, nullable, and in pipelines."""

from functools import cache
from inspect import signature

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import config_context
from sklearn.base import clone, is_classifier
from sklearn.pipeline import make_pipeline
from sklearn.utils import get_tags

from skrobust import (
    BetaCovariance,
    BetaLDA,
    BetaPCA,
    BetaQDA,
    BetaRegressor,
    MMRegressor,
    SparseLTS,
    VariantSelector,
    metrics,
)
from skrobust.timeseries import hampel
from tests.core.dask.test_dask_tables import named
from tests.discovery import SCORES, data_for, each, output, quick

pytestmark = pytest.mark.filterwarnings("ignore:.*collected into memory")
N, FEATURES = 120, ["u", "v", "w"]
supervised = each(lambda estimator: get_tags(estimator).target_tags.required)
transformers = pytest.mark.parametrize("Estimator", [BetaCovariance, BetaLDA, BetaPCA])
SHUFFLES = {
    "shuffle": lambda table: table.shuffle("key"),
    "set_index": lambda table: table.set_index("key"),
    "sort_values": lambda table: table.sort_values("key"),
    "merge": lambda table: table.merge(
        dd.from_dict({"key": range(4)}, npartitions=2), on="key", broadcast=False
    ),
}


@pytest.fixture(autouse=True)
def one_thread(request):
    in_turn = {} if "client" in request.fixturenames else {"scheduler": "synchronous"}
    with dask.config.set(in_turn):
        yield


@cache
def fitted(Estimator):
    X, y = data_for(Estimator, N)
    days = pd.date_range("2025-01-01", periods=N, name="day")
    frame = pd.DataFrame(X, days, FEATURES).assign(y=y, key=np.arange(N) % 4)
    return quick(Estimator).fit(frame[FEATURES], y), frame


def lazy(frame):
    return dd.from_pandas(frame, npartitions=6)


def assert_fits_as_well(model, X, y):
    """A search may take another path through the same rows in another order."""
    reference, frame = fitted(type(model))
    pair = frame[FEATURES], frame["y"]
    errors = [
        np.abs(np.ravel(m.predict(pair[0])) - pair[1]).mean()
        for m in (clone(model).fit(X, y), reference)
    ]
    assert errors[0] < 1.3 * errors[1] + 0.1


@supervised
def test_columns_of_a_shuffled_frame_stay_paired(Estimator):
    model, frame = fitted(Estimator)
    table = lazy(frame).shuffle("key")
    assert_fits_as_well(model, table[FEATURES], table["y"])
    if hasattr(model, "score"):
        expected = model.score(frame[FEATURES], frame["y"])
        assert model.score(table[FEATURES], table["y"]) == pytest.approx(expected)


@supervised
def test_rows_that_cannot_be_paired_are_refused_by_every_method(Estimator):
    model, frame = fitted(Estimator)
    table = lazy(frame).shuffle("key")
    for name in dir(Estimator):
        method = getattr(clone(model) if name.startswith("fit") else model, name, None)
        if name.startswith(("_", "set_")) or not callable(method):
            continue
        parameters = signature(method).parameters
        if "y" in parameters and parameters["y"].default is parameters["y"].empty:
            for y in (table["y"].values, frame["y"]):
                with pytest.raises(ValueError, match=r"cannot be paired.*persist"):
                    method(table[FEATURES], y)


def check_shuffle(Estimator, how):
    model, frame = fitted(Estimator)
    table = SHUFFLES[how](lazy(frame))
    assert_fits_as_well(model, table[FEATURES], table["y"])
    for X in (table[FEATURES].values, frame[FEATURES]):
        with pytest.raises(ValueError, match="persist"):
            clone(model).fit(X, table["y"].values)
    table = table.persist()
    assert_fits_as_well(model, table[FEATURES], table["y"].values)


@pytest.mark.parametrize("Estimator", [MMRegressor, SparseLTS])
@pytest.mark.parametrize("how", SHUFFLES)
def test_kinds_of_shuffle(Estimator, how):
    check_shuffle(Estimator, how)


@pytest.mark.xdist_group("backends")
@pytest.mark.parametrize("how", ["shuffle", "merge"])
def test_shuffles_between_workers(how, client):
    check_shuffle(SparseLTS, how)


def test_weights_groups_and_times_stay_paired():
    model, frame = fitted(SparseLTS)
    frame = frame.assign(y=frame["y"].where(frame["u"] > 0, 99), weight=frame["u"] > 0)
    table = lazy(frame).shuffle("key")
    weighted = clone(model).fit(table[FEATURES], table["y"], table["weight"])
    assert_allclose(weighted.coef_, model.coef_, atol=0.5)

    selector = quick(VariantSelector).fit(frame[FEATURES])
    scores = [selector.score(t[FEATURES], groups=t["y"]) for t in (table, frame)]
    assert scores[0] == pytest.approx(scores[1])

    table = lazy(frame.reset_index()).sort_values("day")
    expected = hampel(frame["u"], "5D").filtered
    assert_array_equal(hampel(table["u"], "5D", times=table["day"]).filtered, expected)


@pytest.mark.parametrize("name", SCORES)
def test_metrics_of_a_shuffled_frame(name):
    frame = fitted(SparseLTS)[1]
    frame = frame.assign(u=1.0 * (frame["u"] > 0), y=1.0 * (frame["y"] > 1))
    score, table = getattr(metrics, name), lazy(frame).shuffle("key")
    ours, expected = (
        score(t["y"], t["u"], sample_weight=t["key"]) for t in (table, frame)
    )
    assert ours == pytest.approx(expected)
    with pytest.raises(ValueError, match="persist"):
        score(table["y"], frame["u"])


@pytest.mark.parametrize(
    ("Estimator", "name"),
    [
        (MMRegressor, "trimmed_r2"),
        (MMRegressor, "neg_tau_scale_error"),
        (BetaQDA, "neg_trimmed_log_loss"),
        (BetaPCA, "log_likelihood"),
    ],
)
def test_scorers_take_lazy_results_of_unknown_size(Estimator, name):
    (model, frame), scorer = fitted(Estimator), metrics.get_scorer(name)
    expected = scorer(model, frame[FEATURES], frame["y"], sample_weight=frame["key"])
    table = lazy(frame).shuffle("key")
    with pytest.warns(UserWarning, match="Dask shuffle"):
        ours = scorer(model, table[FEATURES], table["y"], sample_weight=table["key"])
    assert ours == pytest.approx(expected)


def in_parts(*parts):
    return dd.from_map(lambda p: p, parts, meta=parts[0][:0], enforce_metadata=False)


@named
def test_partitions_are_read_by_the_names_of_their_columns(Estimator):
    model, frame = fitted(Estimator)
    X, y = frame[FEATURES], frame["y"]
    turned, expected = in_parts(X[:50], X[50:].iloc[:, ::-1]), output(model, X)
    again = clone(model).fit(turned, y)
    assert_allclose(output(again, turned).compute(), expected, atol=1e-5)
    with pytest.raises(ValueError, match="Chunk 1 has the column names"):
        again.fit(in_parts(X[:50], X[50:].rename(columns=str.upper)), y)


def test_so_are_those_of_several_outputs():
    frame = fitted(BetaRegressor)[1]
    X, Y = frame[["u", "v"]], frame[["w", "y"]]
    pair = in_parts(X[:50], X[50:]), in_parts(Y[:50], Y[50:].iloc[:, ::-1])
    assert_allclose(
        quick(BetaRegressor).fit(*pair).coef_, quick(BetaRegressor).fit(X, Y).coef_
    )


@named
@pytest.mark.parametrize(
    "Sparse", [sparse.coo_matrix, sparse.csc_array, sparse.dok_array]
)
@pytest.mark.filterwarnings("ignore:.*valid feature names")
def test_sparse_chunks_of_any_format(Estimator, Sparse):
    model, frame = fitted(Estimator)
    X = da.from_array(frame[FEATURES].to_numpy(), (50, 3)).map_blocks(Sparse)
    again = clone(model).fit(X, frame["y"])
    assert_allclose(
        output(again, X).compute(), output(model, frame[FEATURES]), atol=1e-5
    )


@each(is_classifier)
@pytest.mark.filterwarnings("ignore:Dask currently has limited support")
def test_kinds_of_labels(Estimator):
    model, frame = fitted(Estimator)
    table, words = lazy(frame.convert_dtypes()), frame["y"].astype(str).tolist()
    assert clone(model).fit(table[FEATURES], table["y"].values).classes_.tolist() == [
        0,
        1,
        2,
    ]
    again = clone(model).fit(table[FEATURES], pa.array(words))
    assert_allclose(*(output(m, frame[FEATURES]) for m in (again, model)), atol=1e-5)
    with pytest.raises(ValueError, match="missing label"):
        again.fit(
            table[FEATURES], pa.chunked_array([[None, *words[1:]]]).dictionary_encode()
        )
    with pytest.raises(ValueError, match="missing label"):
        again.fit(table[FEATURES], [np.nan, *words[1:]])
    with pytest.raises((TypeError, ValueError), match=r"(?i)label"):
        model.score(table[FEATURES], table["y"].astype(str))


@each(lambda estimator: hasattr(estimator, "transform"))
def test_a_frame_that_is_returned_has_the_index_of_its_input(Estimator):
    model, frame = fitted(Estimator)
    with config_context(transform_output="pandas"):
        (result,) = dask.compute(model.transform(lazy(frame)[FEATURES]))
    assert result.index.equals(frame.index)


@transformers
def test_lazy_frames_line_up_with_their_input(Estimator):
    model, frame = fitted(Estimator)
    table = lazy(frame)
    with config_context(transform_output="pandas"):
        expected, result = (model.transform(t[FEATURES]) for t in (frame, table))
        shuffled = table.reset_index(drop=True).shuffle("key")
        shuffled["first"] = model.transform(shuffled[FEATURES])[result.columns[0]]
    assert result.divisions == table.divisions
    computed = result.compute(scheduler="threads")
    pd.testing.assert_frame_equal(computed, expected, check_freq=False)
    first = expected.iloc[:, 0]
    assert_allclose(table.assign(z=result[first.name]).compute()["z"], first)
    assert_allclose(shuffled.compute().set_index("u")["first"][frame["u"]], first)


@transformers
def test_output_is_as_configured_at_the_call(Estimator):
    X, y = data_for(Estimator, N)
    model, table = quick(Estimator).fit(X, y), da.from_array(X, (50, 3))
    array = model.transform(table)
    with config_context(transform_output="pandas"):
        pd.testing.assert_frame_equal(
            model.transform(table).compute(), model.transform(X)
        )
        assert isinstance(array.compute(), np.ndarray)


@transformers
def test_lazy_frames_pass_through_a_pipeline(Estimator):
    frame = fitted(Estimator)[1]
    steps = make_pipeline(Estimator(), BetaPCA(1), BetaQDA()).set_output(
        transform="pandas"
    )
    y, table = frame["u"] > 0, lazy(frame)
    expected = clone(steps).fit(frame[FEATURES], y).predict_proba(frame[FEATURES])
    steps.fit(table[FEATURES], table["u"] > 0)
    assert_allclose(steps.predict_proba(table[FEATURES]).compute(), expected, atol=1e-6)
