"""Frames as they are read from files, and the rules that their rows keep."""

import io
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from pyarrow import csv
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from skrobust import CellwiseImputer
from skrobust.impute._fitted import Fitted
from skrobust.plot import CellMapDisplay
from tests.impute.test_cellwise import normal, some_cells

N = 400


def orchard():
    rng = np.random.default_rng(0)
    kind = rng.integers(3, size=N)
    grams = rng.normal(np.array([150, 60, 240])[kind], 12).round(1)
    return pd.DataFrame(
        {
            "crate": [f"C-{k:04}" for k in rng.permutation(N)],
            "fruit": np.array(["apple", "plum", "quince"])[kind],
            "grams": grams,
            "width": (grams / 5 + rng.normal(30, 1, N)).round(1),
            "is_large": grams > 200,
            "note": [f"seen by {k}, at noon" for k in range(N)],
            "day": pd.date_range("2025-03-01", periods=N).astype(str),
        }
    )


TRUE = orchard()
GAPS = pd.DataFrame(some_cells(TRUE, 0.1), columns=TRUE.columns)
TEXT = TRUE.astype(object).mask(GAPS).to_csv(index=False).encode()
READERS = {
    "pandas": pd.read_csv,
    "pandas, typed": lambda file: pd.read_csv(
        file, dtype={"fruit": "category"}, parse_dates=["day"]
    ).set_axis(np.arange(N)[::-1] // 2),
    "pandas, nullable": lambda file: pd.read_csv(file, dtype_backend="numpy_nullable"),
    "pandas on Arrow": lambda file: pd.read_csv(file, dtype_backend="pyarrow"),
    "polars": pl.read_csv,
    "polars, typed": lambda file: pl.read_csv(file, try_parse_dates=True).cast(
        {"fruit": pl.Enum(["quince", "plum", "apple"]), "crate": pl.String}
    ),
    "polars, categorical": lambda file: pl.read_csv(file).cast(
        {"fruit": pl.Categorical}
    ),
    "pyarrow": lambda file: csv.read_csv(
        file,
        convert_options=csv.ConvertOptions(
            strings_can_be_null=True,
            column_types={"fruit": pa.dictionary(pa.int32(), pa.string())},
        ),
    ),
}


def cells(frame, name):
    column = frame[name]
    values = column.to_pylist() if isinstance(frame, pa.Table) else column.to_list()
    return np.array([None if pd.isna(value) else value for value in values])


def dtype(frame, name):
    return frame[name].type if isinstance(frame, pa.Table) else frame[name].dtype


@pytest.mark.parametrize("reader", READERS)
def test_a_file_comes_back_filled_and_typed(reader):
    frame = READERS[reader](io.BytesIO(TEXT))
    model = CellwiseImputer(replace_outliers=False).fit(frame)
    filled = pickle.loads(pickle.dumps(model)).transform(frame)
    assert type(filled) is type(frame)
    assert filled.equals(model.transform(frame))
    assert frame.equals(READERS[reader](io.BytesIO(TEXT)))
    for name in TRUE:
        before, after, gaps = cells(frame, name), cells(filled, name), GAPS[name]
        assert_array_equal(after[~gaps], before[~gaps])
        if name in ("grams", "width"):
            assert np.abs(after - TRUE[name])[gaps].mean() < 0.25 * TRUE[name].std()
            continue
        assert dtype(filled, name) == dtype(frame, name)
        if name in ("fruit", "is_large"):
            assert (after == TRUE[name])[gaps].mean() > 0.9
        else:
            assert_array_equal(after, before)
    residuals = np.array(model.cell_residuals(frame))
    assert_array_equal(np.isnan(residuals), GAPS)
    assert np.flatnonzero(np.nan_to_num(residuals).any(axis=0)).tolist() == [2, 3]
    assert np.flatnonzero(np.isfinite(model.location_)).tolist() == [2, 3, 4]
    assert model.location_[2] == pytest.approx(TRUE["grams"].mean(), abs=3)


@pytest.mark.parametrize("reader", ["pandas, typed", "polars, typed"])
@pytest.mark.parametrize("library", [pd, pl], ids=["pandas", "polars"])
def test_output_in_either_library_with_indicators(reader, library):
    frame = READERS[reader](io.BytesIO(TEXT))
    model = CellwiseImputer(add_indicator=True).set_output(transform=library.__name__)
    filled = clone(model).fit_transform(frame)
    assert isinstance(filled, library.DataFrame)
    assert_array_equal(filled["missingindicator_fruit"], GAPS["fruit"])
    assert filled["grams"].to_numpy().dtype == float
    assert set(filled["fruit"]) == set(TRUE["fruit"])
    if isinstance(frame, library.DataFrame) and library is pd:
        assert filled.index.equals(frame.index)


@pytest.mark.parametrize("Frame", [pd.DataFrame, pl.DataFrame])
def test_new_rows_with_new_labels_or_none(Frame):
    model = CellwiseImputer().fit(TRUE[["fruit", "grams", "width"]])
    rows = {"fruit": ["pear", "plum"], "grams": [None, 600.0], "width": [78.0, 42.0]}
    filled = model.transform(Frame(rows))
    assert list(filled["fruit"]) == ["pear", "plum"]
    assert_allclose(filled["grams"], [240, 60], atol=12)
    for labels in ([None, None], [np.nan, np.nan]):
        filled = model.transform(Frame(rows | {"fruit": labels}))
        assert list(filled["fruit"]) == ["quince", "plum"]
    few = pd.DataFrame(rows | {"fruit": pd.Categorical([None, "plum"])})
    assert list(model.transform(few)["fruit"]) == ["quince", "plum"]
    with pytest.raises(ValueError, match="'fruit' of X held text in fit"):
        model.transform(Frame(rows | {"fruit": [1, 2]}))
    with pytest.raises(ValueError, match="'grams' of X holds text, such as 'heavy'"):
        model.transform(Frame(rows | {"grams": ["1", "heavy"]}))


def test_numbered_categories_have_no_order():
    codes = TRUE["fruit"].map({"apple": 30, "plum": 10, "quince": 20})
    frame = TRUE[["grams"]].assign(code=codes.astype("category").mask(GAPS["fruit"]))
    model = CellwiseImputer().fit(frame)
    assert model.transform(frame).dtype == float
    assert (model.transform(frame)[:, 1] == codes).mean() > 0.99
    typed = clone(model.set_output(transform="pandas")).fit_transform(frame)
    assert typed["code"].dtype == frame["code"].dtype


@pytest.mark.parametrize("Frame", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize(
    ("pattern", "stray"),
    [
        ("{}.5", "n/a"),
        ("{}", "?"),
        ("{},5", "0,5"),
        ("1,{:03}", "1,000"),
        ("{}%", "0%"),
    ],
)
def test_numbers_left_as_text_are_shown(Frame, pattern, stray):
    texts = [pattern.format(k) for k in range(N)]
    texts[0 if stray in texts else 9] = stray
    with pytest.raises(ValueError, match="'dose' of X holds text") as error:
        CellwiseImputer().fit(Frame({"grams": TRUE["grams"].tolist(), "dose": texts}))
    assert repr(stray) in str(error.value)


def test_identifiers_of_digits_stay_as_they_are():
    frame = TRUE[["fruit", "grams"]].assign(
        postcode=[f"{7 * k:05}" for k in range(N)],
        key=np.random.default_rng(0).integers(2**62, 2**63, N),
    )
    names = ["postcode", "key"]
    assert CellwiseImputer().fit_transform(frame)[names].equals(frame[names])


def test_fills_keep_to_the_range_of_the_good_cells():
    X = normal(p=4)
    X[:, 0] = X[:, 0].clip(-0.8, 0.8)
    X[some_cells(X, 0.2)] = np.nan
    X[:5, 0] = -9999
    assert np.abs(CellwiseImputer().fit_transform(X)[:, 0]).max() == 0.8


def accounts(kind):
    """A table, and relations whose products with its rows are constant."""
    rng = np.random.default_rng(0)
    a, b, c = rng.lognormal([4, 3, 0], 0.8, (600, 3)).T
    if kind == "shares":
        return np.c_[a, b, 9 * c] / np.c_[a + b + 9 * c], [[1, 1, 1]]
    if kind == "subtotal":
        return np.c_[a, b, a + b, c, a + b - c], [[1, 1, -1, 0, 0], [0, 0, 1, -1, -1]]
    if kind == "counts":
        a, b = rng.integers(1, 5, (2, 600))
        return np.c_[a, b, a + b, c], [[1, 1, -1, 0]]
    others = normal(600, 40) if kind == "wide" else np.empty((600, 0))
    return np.c_[a, b, c, a + b + c, others], [[1, 1, 1, -1] + [0] * others.shape[1]]


@pytest.mark.parametrize("kind", ["total", "shares", "subtotal", "counts", "wide"])
@pytest.mark.parametrize("share", [0.05, 0.25])
@pytest.mark.parametrize("replace_outliers", [True, False])
def test_filled_rows_add_up(kind, share, replace_outliers):
    true, relations = accounts(kind)
    gaps = some_cells(true, share)
    X = np.where(gaps, np.nan, true)
    filled = CellwiseImputer(replace_outliers=replace_outliers).fit_transform(X)
    misses = np.abs((filled - true) @ np.transpose(relations)).max(axis=1)
    assert np.mean(misses[gaps[:, :3].any(axis=1)] > 1e-6) < 0.04
    is_beyond = filled.clip(np.nanmin(X, axis=0), np.nanmax(X, axis=0)) != filled
    assert filled[:, :3].min() >= 0
    assert is_beyond.mean() < 0.01
    if kind == "counts":
        assert_array_equal(filled[:, :3], filled[:, :3].round())


def test_a_total_repairs_a_wrong_part_and_may_be_rounded():
    true = accounts("total")[0].round(2)
    X = np.where(some_cells(true, 0.1), np.nan, true)
    X[:20], X[:20, 1] = true[:20], -9999
    assert_allclose(CellwiseImputer().fit_transform(X)[:20], true[:20], rtol=0.01)


@pytest.mark.parametrize("parts", [[62, 61, 63], [38, 39, 37]])
def test_a_total_may_be_beyond_those_seen(parts):
    seen = np.random.default_rng(0).normal(50, 8, (40, 3)).round()
    model = CellwiseImputer().fit(np.c_[seen.sum(axis=1), seen])
    assert not seen.sum(axis=1).min() <= sum(parts) <= seen.sum(axis=1).max()
    assert model.transform([[np.nan, *parts]])[0, 0] == pytest.approx(sum(parts))


def test_close_columns_are_no_total():
    X = normal(p=1) + 0.1 * np.random.default_rng(1).normal(size=(1000, 4))
    [(_, state)] = CellwiseImputer().fit(X)._parts
    assert Fitted(*state).totals is None


@pytest.mark.parametrize("first", [0, 1], ids=["whole", "first dropped"])
@pytest.mark.parametrize("is_by_row", [True, False])
def test_blocks_stay_one_hot_and_are_as_right_as_lda(first, is_by_row):
    rng = np.random.default_rng(0)
    level, other = rng.choice(4, 900, p=[0.4, 0.3, 0.2, 0.1]), rng.integers(2, size=900)
    size, block = np.c_[rng.normal(level, 0.4)], np.eye(4)[level, first:]
    gaps = some_cells(size if is_by_row else block, 0.3)
    order = rng.permutation(7 - first)
    X = np.c_[np.where(gaps, np.nan, block), np.eye(2)[other], size][:, order]
    filled = CellwiseImputer().fit_transform(X)[:, order.argsort()][:, : 4 - first]
    assert set(filled.sum(axis=1)) == {1, 1 - first}
    rows = gaps.any(axis=1)
    best = LinearDiscriminantAnalysis().fit(size, level).score(size[rows], level[rows])
    assert (filled == block).all(axis=1)[rows].mean() > best - 0.02


STEPS = np.random.default_rng(0).exponential(size=1000)
CLOCKS = {
    "counter": np.arange(1000),
    "irregular seconds": 1.7e9 + 60 * STEPS.cumsum(),
    "falling": -STEPS.cumsum(),
    "repeated": np.arange(1000) // 8,
    "starting again": np.arange(1000) % 100 + 500 * (np.arange(1000) >= 300),
    "shuffled": np.append(
        np.random.default_rng(0).permutation(400)[:300], range(400, 1100)
    ),
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_later_times_stay_and_accuse_no_reading(clock):
    clean = np.c_[CLOCKS[clock], normal(p=3)]
    X = clean.copy()
    X[300::25, 2], X[7, 0] = 50, np.nan
    model = CellwiseImputer().fit(X[:300])
    repaired = model.transform(X)
    assert_array_equal(np.delete(repaired[:, 0], 7), np.delete(X[:, 0], 7))
    assert np.abs(repaired - clean)[300::25].max() < 1.5
    assert model.outlier_cells(clean[300:]).mean() < 0.02


def test_a_measurement_that_the_table_is_sorted_by_is_still_judged():
    X = normal(p=3)
    model = CellwiseImputer().fit(X[X[:, 0].argsort()])
    assert model.transform([[40, 1, 1]])[0, 0] == pytest.approx(0.9, abs=0.2)


def test_unnamed_columns_and_cells_that_are_lists():
    frame = TRUE[["fruit", "grams"]].mask(GAPS).assign(tags=[[1, 2]] * N)
    for table in (frame.set_axis(range(3), axis=1), pl.from_pandas(frame)):
        filled = CellwiseImputer().fit_transform(table)
        assert list(filled.columns) == list(table.columns)
        assert filled[table.columns[2]].equals(table[table.columns[2]])


def test_a_map_of_a_frame_with_text():
    frame = pd.read_csv(io.BytesIO(TEXT))
    axes = Figure().subplots()
    display = CellMapDisplay.from_estimator(
        CellwiseImputer().fit(frame), frame, ax=axes
    )
    assert_array_equal(np.isnan(display.residuals), GAPS)
