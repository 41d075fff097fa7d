import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skrobust import CellwiseDetector, CellwiseImputer
from tests.impute.test_cellwise import normal, some_cells
from tests.impute.test_ordinary_tables import GAPS, READERS, TRUE, N


@pytest.mark.parametrize("reader", READERS)
def test_a_file_gives_its_wrong_cells_as_they_were_typed(reader):
    spoilt = TRUE.astype(object).mask(GAPS).assign(serial=TRUE.index + 1000)
    first, second = np.flatnonzero(~GAPS.any(axis=1) & (TRUE["fruit"] == "plum"))[:2]
    spoilt.loc[first, "grams"], spoilt.loc[second, "fruit"] = 6000.5, "apple"
    frame = READERS[reader](io.BytesIO(spoilt.to_csv(index=False).encode()))
    model = CellwiseDetector().fit(frame)
    table = model.outlier_table(frame, n_rows=2)
    labels = frame.index if isinstance(frame, pd.DataFrame) else range(len(frame))
    assert list(table["row"]) == [labels[first], labels[second]]
    assert list(table["column"]) == ["grams", "fruit"]
    assert list(map(str, table["value"])) == ["6000.5", "apple"]
    assert float(table["expected"][0]) == pytest.approx(TRUE["grams"][first], abs=12)
    assert table["expected"][1] == "plum"
    assert pl.DataFrame(table).shape == (2, 5) or isinstance(frame, pd.DataFrame)
    assert model.skipped_columns_ == ["crate", "note", "day", "serial"]
    lines = model.summary().splitlines()
    assert lines[2].endswith("crate, note, day, serial")
    assert lines[4].split()[::2][:2] == [str(labels[first]), "grams"]


def test_odd_names_stay_on_their_lines_in_the_summary():
    frame = pd.DataFrame(normal(100, 2), columns=["$a$", "b\nc"])
    frame.loc[3, "b\nc"], frame["d\ne"] = 99, frame.index
    lines = CellwiseDetector().fit(frame).summary().splitlines()
    assert lines[2].endswith(": d\\ne")
    assert lines[4].split()[2:4] == ["b\\nc", "99"]


def test_residuals_are_the_imputers():
    X = normal(300) + 9 * some_cells(normal(300), 0.02)
    residuals = CellwiseImputer().fit(X).cell_residuals(X)
    assert_array_equal(CellwiseDetector().fit(X).cell_residuals(X), residuals)


@pytest.mark.parametrize("tails", [np.array, np.exp, np.sinh])
def test_few_clean_rows_are_flagged(tails):
    X = tails(normal(4000))
    assert (
        0.003 < np.mean(CellwiseDetector().fit(X[:2000]).predict(X[2000:]) < 0) < 0.03
    )


@pytest.mark.parametrize("share", [0.002, 0.1])
@pytest.mark.parametrize("errors", [-999, 8, np.inf])
def test_wrong_cells_do_not_mask_each_other(share, errors):
    clean = normal()
    X = clean + np.where(wrong := some_cells(clean, share), errors, 0)
    model, is_wrong = CellwiseDetector().fit(X), wrong.any(axis=1)
    flags = model.predict(X) < 0
    assert flags[is_wrong].all()
    assert flags[~is_wrong].mean() < 0.02
    table = model.outlier_table(X, n_rows=is_wrong.sum())
    cells = table["row"], [int(name[1:]) for name in table["column"]]
    assert wrong[cells].mean() > 0.98
    assert np.abs(table["expected"] - clean[cells]).mean() < 0.5


def test_a_spread_that_grows_with_the_prediction():
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, 2000)
    X = np.c_[x, x + 0.01 * rng.normal(size=2000), 9 * x + rng.normal(0, np.exp(x / 2))]
    low, high = CellwiseDetector().fit(X).score_samples([[-2, -2, -15], [2, 2, 21]])
    assert low < 2 * high


def test_a_sentinel_among_codes_and_a_total_that_tells_the_part():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.lognormal(size=(300, 2)), columns=["a", "b"])
    frame = frame.assign(total=frame.sum(axis=1), stars=rng.integers(1, 6, 300))
    true = frame.loc[1, "a"]
    frame.loc[0, "stars"], frame.loc[1, "a"] = 999, 500
    table = pd.DataFrame(CellwiseDetector().fit(frame).outlier_table(frame))
    table = table.set_index("row").loc[[0, 1]]
    assert list(table["column"]) == ["stars", "a"]
    assert_allclose(table["expected"], [3, true])


def test_a_wrong_number_that_another_column_was_derived_from():
    X = normal(p=3)
    true, X[0, 0] = X[0, 0], 15
    X = np.c_[X[:, 0], 2.54 * X[:, 0], normal(p=2, seed=1)]
    table = CellwiseDetector().fit(X).outlier_table(X)
    assert table["row"][0] == 0
    assert abs(table["expected"][0] - true) < 3


def test_a_label_that_contradicts_another():
    city = np.random.default_rng(0).choice(["Bern", "Graz", "Linz", "Sion"], 400)
    frame = pd.DataFrame({"city": city, "swiss": np.isin(city, ["Bern", "Sion"])})
    frame.loc[5, "swiss"] ^= True
    table = CellwiseDetector().fit(frame).outlier_table(frame)
    assert list(table["row"]) == [5]
    assert table["value"][0] != table["expected"][0]


def test_booleans_stay_booleans_and_categorical_names_are_skipped():
    frame = pd.DataFrame(normal(N, 2) + [[9], [0]] * (N // 2), columns=["a", "b"])
    row, frame["is_large"] = 0, (frame.index % 2 == 0) & (frame.index > 0)
    table = pd.DataFrame(CellwiseDetector().fit(frame).outlier_table(frame, n_rows=N))
    assert table.set_index("row").loc[row, "column"] == "is_large"
    assert table.set_index("row").loc[row, "expected"] is True
    model = CellwiseDetector().fit(frame.assign(crate=TRUE["crate"].astype("category")))
    assert model.skipped_columns_ == ["crate"]


def test_a_given_contamination_holds_of_all_rows_of_a_long_table():
    X = normal(25_000, 2)
    assert np.sum(CellwiseDetector(contamination=0.1).fit_predict(X) < 0) == 2500
    assert "of 20000 sampled rows" in CellwiseDetector().fit(X).summary()
    with pytest.raises(ValueError, match="contamination must be at most"):
        CellwiseDetector(contamination=0.7).fit(X)
