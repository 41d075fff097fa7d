"""Fits to Dask arrays and frames, beside the fits of the same rows in memory."""

import os
import pickle
from functools import cache

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skrobust import (
    BetaCovariance,
    BetaLDA,
    BetaPCA,
    BetaQDA,
    BetaRegressor,
    EvolutionaryLTS,
    MMRegressor,
)
from tests.discovery import data_for, each, output, seeded

NAMED = [
    BetaCovariance,
    BetaLDA,
    BetaQDA,
    BetaPCA,
    MMRegressor,
    BetaRegressor,
    EvolutionaryLTS,
]
named = pytest.mark.parametrize("Estimator", NAMED)
N, P = 60_000, 3


@pytest.fixture(autouse=True)
def small_samples(request, monkeypatch):
    """So that a small table is already much larger than its sample."""
    monkeypatch.setattr("skrobust._core.dask.sample._ROWS", 1)
    if "client" in request.fixturenames:
        yield
    else:
        with dask.config.set(scheduler="synchronous"):
            yield


@cache
def spoilt(kind="spread"):
    """Features, features that differ by class, a response and labels."""
    rng = np.random.default_rng(0)
    X, noise = rng.normal(size=(N, P)), rng.normal(size=N)
    X[:, 1] += X[:, 0]
    if kind == "dummy":
        X[:, 2] = X[:, 2] > 0.5
        X[:, 0] += X[:, 2]
    if kind == "fan":
        noise = (rng.gamma(4, size=N) - 4) / 2 * np.exp(X[:, 0] / 2)
    y, labels = 1 + X @ [2.0, 3, 4] + noise, rng.choice(["a", "b"], N, p=[0.7, 0.3])
    if kind == "floor":
        y = np.maximum(y, 4)
    is_bad = np.arange(N) >= 0.8 * N if kind == "last" else rng.random(N) < 0.2
    X[is_bad & (kind != "floor"), :2] += [15, -15]
    return X, X + np.outer(labels == "b", [1, 0, 0]), y, labels


def data(model, kind="spread"):
    X, by_class, y, labels = spoilt(kind)
    return (by_class, labels) if is_classifier(model) else (X, y)


def in_chunks(*arrays, size=N // 6):
    return [da.from_array(a, (size, *a.shape[1:]), name=False) for a in arrays]


def as_frames(X, y, n_parts=5):
    frame = pd.DataFrame(X, columns=["u", "v", "w"]).assign(target=y)
    frame = dd.from_pandas(frame, npartitions=n_parts)
    return frame[["u", "v", "w"]], frame["target"]


def gap_in_standard_errors(ours, theirs):
    if is_regressor(ours):
        gaps = [
            (a["parameters"] - b["parameters"]) / b["standard_errors"].clip(1e-99)
            for a, b in zip(ours._lines, theirs._lines, strict=True)
        ]
        scale_gap = (ours.scale_ / theirs.scale_ - 1) * np.sqrt(N) / 2
        return max(np.abs(gaps).max(), np.abs(scale_gap).max())

    def moments(model):
        if isinstance(model, BetaPCA):
            return model.mean_, model.get_covariance()
        return getattr(
            model, "means_", getattr(model, "location_", 0)
        ), model.covariance_

    (mean, covariance), (true_mean, true_covariance) = moments(ours), moments(theirs)
    units = np.sqrt(true_covariance.diagonal(axis1=-2, axis2=-1))
    gaps = (covariance - true_covariance) / units[..., None] / units[..., None, :]
    return max(np.abs(gaps).max(), np.abs((mean - true_mean) / units).max()) * N**0.5


@named
@pytest.mark.parametrize("kind", ["spread", "last", "dummy"])
def test_agrees_with_the_fit_in_memory(Estimator, kind):
    model = seeded(Estimator)
    X, y = data(model, kind)
    whole = clone(model).fit(X, y)
    assert gap_in_standard_errors(model.fit(*in_chunks(X, y)), whole) < 0.5
    # The sample alone would not do.
    assert gap_in_standard_errors(clone(model).fit(X[::5], y[::5]), whole) > 1
    per_row = {"dist_", "inlier_mask_", "support_", "weights_"}
    assert set(vars(model)) == set(vars(whole)) - per_row
    assert len(pickle.dumps(model)) < 5000


@pytest.mark.parametrize(
    ("model", "kind"),
    [
        (MMRegressor(loss="bisquare"), "last"),
        (MMRegressor(), "fan"),
        (MMRegressor(), "floor"),
        (EvolutionaryLTS(reweight="mm"), "fan"),
        (EvolutionaryLTS(reweight="mm"), "floor"),
        (BetaRegressor(beta=0.3, fit_intercept=False), "last"),
        (BetaRegressor(beta=0), "last"),
        (BetaCovariance(beta=0.3, covariance_type="diag"), "last"),
        (BetaCovariance(beta=0.3, assume_centered=True), "last"),
        (BetaQDA(beta=0.2, shrinkage=0.3), "last"),
    ],
    ids=str,
)
def test_agrees_under_other_arguments_and_errors(model, kind):
    model = seeded(type(model), **model.get_params())
    X, y = data(model, kind)
    whole = clone(model).fit(X, y)
    assert gap_in_standard_errors(model.fit(*in_chunks(X, y)), whole) < 1


def test_several_outputs_of_which_one_is_exact():
    X, _, y, _ = spoilt()
    noise = np.random.default_rng(1).normal(size=N)
    Y = np.column_stack([y, y + noise, X[:, 0] + 2 * X[:, 2]])
    with pytest.warns(UserWarning, match="Exact fit"):
        ours, whole = (
            seeded(BetaRegressor).fit(*pair) for pair in (in_chunks(X, Y), (X, Y))
        )
    assert_allclose(ours.coef_, whole.coef_, atol=0.5 / N**0.5)
    assert_allclose(ours.covariance_, whole.covariance_, atol=0.5 / N**0.5)


@pytest.mark.parametrize("h", [None, 0.75, 40_000, 1.0])
def test_trimmed_squares_are_those_of_all_rows(h):
    X, _, y, _ = spoilt("last")
    model = seeded(EvolutionaryLTS, h=h, reweight=False)
    whole = clone(model).fit(X, y)
    model.fit(*in_chunks(X, y))
    squares = np.sort((y - model.predict(X)) ** 2)[: whole.h_]
    assert model.h_ == whole.h_
    assert model.objective_ == pytest.approx(squares.sum(), rel=2e-4)
    assert squares.sum() < whole.objective_ * (1 + 2e-4)


@pytest.mark.parametrize(
    "model", [MMRegressor(), EvolutionaryLTS(reweight="mm")], ids=str
)
def test_a_fit_between_its_ends_agrees_with_that_in_memory(model):
    rng = np.random.default_rng(0)
    X = rng.uniform(-2, 2, (N, 2))
    y = X.sum(axis=1) + np.exp(X[:, 0] / 2) * rng.exponential(size=N)
    model.set_params(random_state=0)
    ours, whole = (clone(model).fit(*d) for d in (in_chunks(X, y), (X, y)))
    skipped = seeded(MMRegressor, loss="skipped").fit(X, y)
    assert "weighted least squares" in ours.summary()
    assert abs(ours.coef_[0] - whole.coef_[0]) < 0.2 * abs(
        skipped.coef_[0] - whole.coef_[0]
    )


def test_summary_describes_all_rows():
    X, _, y, _ = spoilt()
    model, whole = (seeded(MMRegressor).fit(*d) for d in (in_chunks(X, y), (X, y)))
    assert f"Outliers: {model.is_outlier(X, y).sum()} of {N} rows" in model.summary()
    r2s = [float(m.summary().split("R²:")[1].split()[0]) for m in (model, whole)]
    assert r2s[0] == pytest.approx(r2s[1], abs=1e-3)
    widths = [
        np.diff(m.predict_interval(X[:9], kind="confidence")) for m in (model, whole)
    ]
    assert_allclose(*widths, rtol=0.05)


def test_subgroups_are_taken_back_from_all_rows():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(N, 2)), rng.integers(2, size=N)
    X[y == 1] = X[y == 1] * [8, 1] + [0, 3]
    X[(y == 0) & (rng.random(N) < 0.25), 0] += 12
    whole = BetaQDA().fit(X, y)
    assert whole.beta_[0] == 0
    assert gap_in_standard_errors(BetaQDA().fit(*in_chunks(X, y)), whole) < 1


def test_a_category_that_the_sample_misses_gets_its_coefficient():
    X, _, y, _ = spoilt("last")
    is_rare = np.isin(np.arange(N), [5, 6, 7])
    X, y = np.column_stack([X, is_rare]), y + 50 * is_rare
    model = seeded(MMRegressor).fit(*in_chunks(X, y))
    assert model.coef_[-1] == pytest.approx(50, abs=2)


def test_a_rare_class_is_fitted_whole():
    _, X, _, labels = spoilt()
    labels = np.where(np.arange(N) % 3000 == 0, "rare", labels)
    model, whole = BetaQDA().fit(*in_chunks(X, labels)), BetaQDA().fit(X, labels)
    assert_allclose(model.priors_, whole.priors_)
    assert_allclose(model.means_[-1], whole.means_[-1], atol=1e-3)


@named
def test_reads_the_table_at_most_twelve_times(Estimator):
    model, reads = seeded(Estimator), []
    X, y = data(model, "last")

    def load(block):
        reads.append(len(block))
        return block

    (table,) = in_chunks(np.column_stack([X, y == "a" if y.dtype.kind == "U" else y]))
    table = table.map_blocks(load, meta=np.empty((0, 0)))
    model.fit(table[:, :-1], table[:, -1])
    assert 3 * N <= sum(reads) <= 12 * N


def test_running_out_of_reads_warns(monkeypatch):
    monkeypatch.setattr("skrobust._core.dask.chunks.MOST_READS", 4)
    with pytest.warns(ConvergenceWarning, match="4 reads"):
        BetaCovariance().fit(*in_chunks(spoilt()[0]))


@named
def test_frames_with_empty_chunks_of_unknown_size(Estimator):
    model = seeded(Estimator)
    X, y = data(model)
    frame, target = as_frames(X, y)
    is_kept = (frame.index.to_series() < 0.2 * N) | (frame.index.to_series() >= 0.5 * N)
    rows = is_kept.compute().to_numpy()
    model.fit(frame[is_kept], target[is_kept])
    assert model.feature_names_in_.tolist() == ["u", "v", "w"]
    expected = output(clone(model).fit(*in_chunks(X[rows], y[rows])), X)
    assert_allclose(output(model, frame[is_kept]).compute(), expected[rows], atol=1e-6)


@pytest.mark.parametrize("spelling", ["array", "list", "series", "chunks", "unknown"])
@pytest.mark.parametrize("is_frame", [False, True])
def test_y_need_not_be_chunked_as_X_is(spelling, is_frame):
    X, y = data_for(MMRegressor, 200)
    (other,) = in_chunks(y, size=33)
    spellings = {
        "array": y,
        "list": y.tolist(),
        "series": pd.Series(y),
        "chunks": other,
    }
    table = as_frames(X, y)[0] if is_frame else da.from_array(X, (50, 2))
    model = seeded(MMRegressor).fit(table, spellings.get(spelling, other[other < 1e9]))
    assert_array_equal(model.coef_, seeded(MMRegressor).fit(X, y).coef_)


@named
def test_a_gap_in_a_late_chunk_is_named(Estimator):
    model = seeded(Estimator)
    X, y = data(model)
    X = X.copy()
    X[N - 7, 1] = np.nan
    with pytest.raises(ValueError, match=f"Column 1 of X contains NaN.* row {N - 7} "):
        model.fit(*in_chunks(X, y))
    with pytest.raises(ValueError, match=r"'v' of X contains NaN.* 11993 of chunk 4 "):
        model.fit(*as_frames(X, y))


def test_bad_input_is_named():
    X, y = in_chunks(*data_for(MMRegressor, 200), size=50)
    frame, target = as_frames(*data_for(MMRegressor, 200))
    for arguments, message in [
        ((X, y[:150]), "X has 200 rows, but y has 150"),
        ((frame, target[target > 0]), "Chunk . of X has 40 rows, but"),
        ((X[:0], y[:0]), "no rows"),
        ((y, y), "1D"),
        ((X, None), "requires y"),
        ((X, y, y), "no sample_weight"),
        ((X, y * np.nan), "y contains NaN"),
        ((frame.assign(v="text"), target), "'v' of X holds text"),
    ]:
        with pytest.raises(ValueError, match=message):
            MMRegressor().fit(*arguments)
    with pytest.raises(ValueError, match="only one class"):
        BetaLDA().fit(X, y * 0)
    with pytest.raises(NotFittedError):
        MMRegressor().predict(X)
    with pytest.raises(ValueError, match="expecting 3 features"):
        seeded(MMRegressor).fit(X, y).predict(X[:, :2])


@named
def test_methods_are_lazy_and_equal_those_in_memory(Estimator):
    X, y = data_for(Estimator, 200)
    model, (table, target) = seeded(Estimator).fit(X, y), in_chunks(X, y, size=70)
    broken = table.map_blocks(lambda block: 1 / 0, meta=np.empty((0, 0)))
    names = [n for n in dir(model) if n.startswith(("predict", "score_", "is_", "dec"))]
    names += ["transform", "inverse_transform", "mahalanobis", "orthogonal_distances"]
    for name in names:
        if callable(method := getattr(model, name, None)):
            has_y = name == "is_outlier" and is_regressor(model)
            assert isinstance(method(broken, *[target] * has_y), da.Array)
            result = method(table, *[target] * has_y).compute()
            assert_allclose(result, method(X, *[y] * has_y), atol=1e-12)
    assert model.score(table, target) == pytest.approx(model.score(X, y))


def test_lazy_results_take_options_and_outlast_a_refit():
    X, y = data_for(MMRegressor, 200)
    model = seeded(MMRegressor).fit(X, y)
    results, expected = (
        model.predict(x, return_std=True) for x in (*in_chunks(X, size=70), X)
    )
    model.fit(X, -y)
    assert_allclose(dask.compute(*results), expected)


def test_pipelines_searches_and_set_output():
    X, y = data_for(MMRegressor, 200)
    frame, target = as_frames(X, y)
    steps = make_pipeline(BetaPCA(2), seeded(MMRegressor))
    expected = clone(steps).fit(X, y).predict(X)
    assert_allclose(steps.fit(frame, target).predict(frame).compute(), expected)
    scores = BetaPCA(2).set_output(transform="pandas").fit_transform(frame)
    assert isinstance(scores, dd.DataFrame)
    assert scores.compute().index.tolist() == list(range(200))
    search = GridSearchCV(seeded(BetaRegressor), {"beta": [0, 0.3]}, cv=2)
    results = [
        clone(search).fit(*d).best_score_ for d in (in_chunks(X, y, size=70), (X, y))
    ]
    assert results[0] == pytest.approx(results[1])


@each(lambda estimator: type(estimator) not in NAMED, strings_too=True)
def test_other_estimators_say_that_they_cannot(Estimator):
    huge = da.zeros((10**9, 3), chunks=(10**8, 3))
    with pytest.raises(ValueError, match=r"chunk by chunk.* 24\.0 GB"):
        Estimator().fit(huge, huge[:, 0])
    X, y = data_for(Estimator, 60)
    with pytest.warns(UserWarning, match="collected into memory"):
        model = seeded(Estimator).fit(*in_chunks(X, y, size=25))
    assert_array_equal(output(model, X), output(seeded(Estimator).fit(X, y), X))


@pytest.mark.xdist_group("backends")
@named
@pytest.mark.filterwarnings("ignore:Running on a single-machine")  # older Dask
def test_result_does_not_depend_on_the_workers(Estimator, client):
    table = in_chunks(*data(Estimator(), "last"), size=N // 3)
    with dask.config.set(scheduler="synchronous"):
        alone = seeded(Estimator).fit(*table)
    assert_equal(vars(seeded(Estimator).fit(*table)), vars(alone))


@pytest.mark.xdist_group("backends")
def test_fit_survives_a_lost_worker(client, tmp_path):
    def load(block, block_id):
        if block_id[0] == 1:
            with (tmp_path / "reads").open("a") as log:
                log.write(".")
            if (tmp_path / "reads").read_text() == "....":
                os._exit(1)
        return block

    X, y = in_chunks(*data(MMRegressor(), "last"))
    workers = set(client.nthreads())
    model = seeded(MMRegressor).fit(X.map_blocks(load, meta=np.empty((0, 0))), y)
    client.wait_for_workers(2)
    assert set(client.nthreads()) != workers
    assert_equal(vars(model), vars(seeded(MMRegressor).fit(X, y)))
