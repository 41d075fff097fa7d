"""Sparse tables, and the hard inputs that the shared suite leaves to each family."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from tests.classify.test_mixture_logit import each_corruption, mixture, one_logit, small
from tests.common.hard_inputs.test_collinear import (
    constant,
    duplicated,
    one_hot,
    rare_dummy,
    summed,
)

# Sparse input


def mostly_empty():
    """With a full column far from zero, an empty one, and one of each half."""
    X, y = small()
    X[np.abs(X) < 0.8] = 0
    return np.column_stack([X, X[:, 0] ** 2 + 1e6, 0 * y, np.arange(300) % 2]), y


def with_split_cells(X):
    table = sparse.csr_array(X)
    halves = table.data.repeat(2) / 2, table.indices.repeat(2), 2 * table.indptr
    return sparse.csr_array(halves, shape=X.shape)


def as_sparse_frame(X):
    return pd.DataFrame(X).astype(pd.SparseDtype(float, 0))


@pytest.mark.parametrize("corruption", ["flip", None, "parameter"])
def test_sparse_input_gives_the_dense_fit(corruption):
    X, y = mostly_empty()
    model = mixture(corruption=corruption, tol=1e-9, n_init=1, random_state=1)
    expected = model.fit(X, y).predict_proba(X)
    table = sparse.csr_array(X)
    assert_allclose(model.fit(table, y).predict_proba(table), expected, atol=1e-5)
    assert_allclose(model.score_samples(table, y), model.score_samples(X, y))


def test_sparse_trimmed_fit_is_a_dense_solution():
    """Not always the same one: there are many, close together."""
    X, y = mostly_empty()
    model = mixture(corruption="output").fit(sparse.csr_array(X), y)
    expected = model.predict_proba(X)
    model.set_params(warm_start=True).fit(X, y)
    assert_allclose(model.predict_proba(X), expected, atol=1e-8)


@pytest.mark.parametrize(
    "convert",
    [sparse.csc_matrix, sparse.coo_array, with_split_cells, as_sparse_frame],
)
def test_sparse_containers_agree_and_stay_unchanged(convert):
    X, y = mostly_empty()
    table = convert(X)
    expected = mixture(1).fit(sparse.csr_array(X), y).coef_
    assert_allclose(mixture(1).fit(table, y).coef_, expected, atol=1e-9)
    if sparse.issparse(table):
        assert_array_equal(table.data, convert(X).data)


def test_sparse_input_is_never_made_dense():
    rng = np.random.default_rng(0)
    cells = np.arange(2000).repeat(5), rng.zipf(1.3, size=10_000) % 100_000
    X = sparse.csr_array((np.ones(10_000), cells), shape=(2000, 100_000))
    y = X[:, [2, 3]] @ [4, -4] + rng.logistic(size=2000) > 0
    model = mixture(1, alpha=0.03).fit(X, y)
    tracemalloc.start()
    model.fit(X, y).bic(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6  # of 1,600e6
    assert np.flatnonzero(model.coef_[0, 1]).tolist() == [2, 3]


@pytest.mark.parametrize(("value", "kind"), [(np.nan, "NaN"), (np.inf, "infinity")])
def test_unusable_sparse_cells_are_named(value, kind):
    X, y = mostly_empty()
    model = mixture(1).fit(X, y)
    X[5, 2] = value
    for call in (model.score, model.fit):
        with pytest.raises(ValueError, match=f"Column 2 of X contains {kind}.* row 5 "):
            call(sparse.csc_array(X), y)


# Extreme cells and degenerate columns


@pytest.mark.parametrize("value", [1e300, -1.7e308, 1e17, -9999])
@pytest.mark.parametrize("corruption", ["flip", "output"])
@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array])
def test_extreme_cell_is_an_ordinary_outlier(value, corruption, convert):
    X, y = one_logit(300)
    X[7, 0], y[7] = np.sign(value) * 500, value > 0
    model = mixture(1, corruption=corruption)
    expected = model.fit(convert(X), y).coef_
    X[7, 0] = value
    assert_allclose(model.fit(convert(X), y).coef_, expected, atol=1e-3)
    assert model.predict_proba(convert(X))[7, y[7]] < 1e-100
    assert not model.inlier_mask_[7]
    assert model.outlier_scores_.argmax() == 7
    assert np.isfinite(model.bic(X, y))


@pytest.mark.parametrize("corruption", [None, "parameter"])
def test_extreme_cells_overflow_nothing_where_the_loss_is_unbounded(corruption):
    X, y = one_logit(300)
    X[7, :2] = 1.7e308, -1.7e308
    model = mixture(1, corruption=corruption).fit(X, y)
    assert np.isfinite(model.predict_log_proba(X)).all()
    assert np.isfinite([model.objective_, *model.outlier_scores_]).all()


@pytest.mark.parametrize("factor", [1e-310, 1e305])
def test_spread_beyond_the_range_of_coefficients_is_refused(factor):
    X, y = small()
    X[:, 4] *= factor
    with pytest.raises(ValueError, match="Column 4 of X has a spread"):
        mixture().fit(X, y)


@pytest.mark.parametrize("extend", [one_hot, constant, duplicated, summed, rare_dummy])
@pytest.mark.parametrize("penalties", [{}, {"alpha": 0, "l2": 0}], ids=str)
def test_degenerate_columns_leave_the_others_well_fitted(extend, penalties):
    X, y = one_logit(600, 30)
    expected = mixture(1, **penalties).fit(X, y).predict_proba(X)
    proba = mixture(1, **penalties).fit(extend(X), y).predict_proba(extend(X))
    assert np.abs(proba - expected).mean() < 0.025


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array])
def test_only_constant_columns_give_the_class_shares(convert):
    X, y = convert(np.tile([0.0, 3.0], (40, 1))), np.arange(40) < 10
    model = mixture(corruption=None).fit(X, y)
    assert_allclose(model.predict_proba(X), [[0.75, 0.25]] * 40, atol=1e-5)
    assert not model.coef_.any()


@each_corruption
def test_separable_classes_give_a_finite_fit(corruption):
    X, _ = small()
    model = mixture(corruption=corruption, alpha=0).fit(X, X[:, 0] > 0)
    assert model.score(X, X[:, 0] > 0) > 0.9
    assert np.abs(model.coef_).max() < 30


@each_corruption
@pytest.mark.filterwarnings("ignore:Components")
def test_repeated_rows_with_conflicting_labels(corruption):
    X, y = small()
    X = X[np.arange(300) % 2]
    model = mixture(corruption=corruption).fit(X, y)
    assert_allclose(model.predict_proba(X), 1 / 3, atol=0.25)


# Sizes


@each_corruption
@pytest.mark.parametrize(("n", "p"), [(2, 3), (3, 3), (4, 3), (8, 25_000)])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_few_rows_and_many_columns(corruption, n, p):
    X, y = np.random.default_rng(0).normal(size=(n, p)) * 1e4, np.arange(n) % 2
    model = mixture(corruption=corruption, n_init=1, h="auto" if p == 3 else None)
    assert_allclose(model.fit(X, y).predict_proba(X).sum(axis=1), 1)
    assert model.coef_.shape == (2, 2, p)
    assert model.converged_


def test_narrow_integers_as_arguments():
    X, y = small()
    model = mixture(np.int8(2), max_iter=np.int8(127)).fit(X, y)
    assert_array_equal(model.coef_, mixture().fit(X, y).coef_)


def test_one_class_is_refused():
    with pytest.raises(ValueError, match="one class"):
        mixture().fit(sparse.csr_array(np.eye(3)), [1, 1, 1])


def test_requests_beyond_reason_are_refused():
    with pytest.raises(ValueError, match="n_components=301"):
        mixture(301).fit(*small())
    with pytest.raises(ValueError, match="10000 classes need too much memory"):
        mixture().fit(np.zeros((30_000, 1)), np.arange(30_000) % 10_000)


def test_dead_component_keeps_its_place_and_warns():
    X, y = small(n=30)
    with pytest.warns(ConvergenceWarning, match=r"Components \[.*4\] lost"):
        model = mixture(5, alpha=0.02, random_state=1).fit(X, y)
    assert model.coef_.shape == (5, 3, 6)
    assert_allclose(model.responsibilities(X, y)[:, 4], 0, atol=0.01)


def test_class_that_is_trimmed_away_is_named():
    X, y = one_logit(300)
    y[:3] = 7
    with pytest.warns(UserWarning, match=r"classes \[7\] were trimmed"):
        mixture(1, corruption="output").fit(X, y)


def test_unusable_labels_are_named_when_scoring():
    X, y = small()
    model = mixture(1).fit(X, y)
    assert model.bic(X, pd.Series(y, dtype="category")) == model.bic(X, y[:, None])
    for bad, message in [
        (y + 1, "label 3"),
        (np.ma.masked_equal(y, 1), "label None"),
        (y[:5], "inconsistent"),
        (np.c_[y, y], "1d"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.score_samples(X, bad)
