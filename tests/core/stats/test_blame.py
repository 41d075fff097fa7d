"""The cell that `outlier_table` blames."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from skrobust._core.outlier_table import format_outliers
from skrobust._core.stats.blame import blame_cells, blame_labels, blame_responses

COVARIANCE = 0.6 + 0.4 * np.eye(3)
WHITENER = np.linalg.cholesky(np.linalg.inv(COVARIANCE))
FIRST_TWO = np.arange(300) < 2
SCORES = np.where(FIRST_TWO, [2.0, 1.0] * 150, 0)


@pytest.fixture
def X():
    return np.random.default_rng(0).multivariate_normal(np.zeros(3), COVARIANCE, 300)


@pytest.mark.parametrize("wrong", [-2, 1e30, -1e308])
def test_cell_is_blamed_that_the_rest_of_its_row_does_not_predict(X, wrong):
    X[0] = 2.5, wrong, 2.5
    table = blame_cells(X, SCORES, FIRST_TWO, [np.zeros(3)], [WHITENER]).table(X, 1)
    slopes = np.linalg.solve(COVARIANCE[::2, ::2], COVARIANCE[1, ::2])
    assert (table["column"][0], table["value"][0]) == ("x1", wrong)
    assert_allclose(table["expected"], slopes @ X[0, ::2])


def test_each_row_is_compared_with_its_component_and_a_level_is_not_blamed():
    X = np.array([[1, 13, 10], [5, 0, 1.0]])
    ranges = np.array([[0, -np.inf, -np.inf], [1, np.inf, np.inf]])
    normals = [[0, 0, 0], [0, 10, 10]], np.array([[9.0, 1, 1]] * 2)
    verdict = blame_cells(X, SCORES[:2], FIRST_TWO[:2], *normals, np.r_[1, 0], ranges)
    table = verdict.table(X)
    assert list(table["column"]) == ["x1", "x0"]
    assert list(table["expected"]) == [10, 0]


@pytest.mark.parametrize("container", [np.array, sparse.coo_array, np.ndarray.tolist])
@pytest.mark.parametrize("noise", [0, 0.3])
def test_wrong_response_is_told_from_wrong_feature(X, container, noise):
    y = X @ [3, 2, 0] + noise * np.random.default_rng(1).normal(size=300)
    truth = X[0, 1], y[1]
    X[0, 1] += 8
    y[1] += 16
    verdict = blame_responses(container(X), y, SCORES, FIRST_TWO, X @ [3, 2, 0])
    table = verdict.table(X)
    assert list(table["column"]) == ["x1", "y"]
    assert_allclose(table["expected"], truth, atol=0.05 + 2 * noise)


def test_long_tails_and_rare_dummies_do_not_take_the_blame_from_the_response():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.lognormal(size=(2000, 3)), np.arange(2000) % 400 == 0])
    is_wrong = np.arange(2000) % 10 == 0
    y = X.sum(axis=1) + rng.normal(size=2000) + 8 * is_wrong
    table = blame_responses(X, y, 1.0 * is_wrong, is_wrong, X.sum(axis=1)).table(X)
    assert np.mean(table["column"] == "y") > 0.97
    assert "x3" not in table["column"]


def test_output_is_blamed_by_its_own_scale(X):
    fitted = X[:, :2] * [1, 100]
    Y = fitted + np.random.default_rng(1).normal(size=(300, 2)) * [1, 100]
    Y[0, 0] += 20
    y = pd.DataFrame(Y, columns=["small", "large"])
    table = blame_responses(X, y, SCORES, FIRST_TWO, fitted).table(X, 1)
    assert (table["column"][0], table["expected"][0]) == ("small", fitted[0, 0])


@pytest.mark.parametrize("library", [pd, pl])
def test_wrong_label_is_told_from_wrong_feature(X, library):
    truth = np.array(["cat", "dog"] * 150)
    X[truth == "dog", 0] += 6
    X[1, 0], X[5, 2] = -40, np.nan
    labels, suggested = truth.copy(), truth.copy()
    labels[0], suggested[1] = "dog", "cat"
    frame = library.DataFrame({"name": truth, **dict(zip("abc", X.T, strict=True))})
    y = library.Series(name="kind", **{"data" if library is pd else "values": labels})
    table = blame_labels(frame, y, SCORES, FIRST_TWO, suggested).table(frame)
    assert list(library.DataFrame(table)["column"]) == ["kind", "a"]
    assert (table["value"][0], table["expected"][0]) == ("dog", "cat")
    assert table["value"][1] == (-40 if library is pd else "-40.0")
    assert float(table["expected"][1]) == pytest.approx(6, abs=2)


@pytest.mark.parametrize("X", [["some text"] * 300, [{"a": 1}] * 300, None])
def test_without_numeric_columns_the_target_is_blamed(X):
    y = np.arange(300) % 3
    for blame in (blame_labels, blame_responses):
        table = blame(X, y, SCORES, FIRST_TWO, y + 1).table(X)
        assert [list(table[key]) for key in ("row", "column", "expected")] == [
            [0, 1],
            ["y", "y"],
            [1, 2],
        ]


def test_summary_keeps_a_label_on_one_line():
    X = pd.Series(["text"] * 300, ["two\nlines", *range(299)])
    verdict = blame_responses(X, np.ones(300), SCORES, FIRST_TWO, np.full(300, 0.25))
    [text] = format_outliers(verdict.table(X), 1)
    assert text.splitlines()[1].split() == ["two\\nlines", "2", "y", "1", "0.25"]
    assert format_outliers(verdict.table(X, 0)) == []
