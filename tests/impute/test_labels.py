"""Numbers that depend on a label, and labels that contradict their numbers."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skrobust import CellwiseImputer
from skrobust.impute._labels import parts
from tests import naive
from tests.impute.test_cellwise import normal, some_cells

CODINGS = {
    "text": lambda codes: pd.DataFrame({"kind": np.array(list("abc"))[codes]}),
    "code": lambda codes: pd.DataFrame({"kind": np.array([1.0, 5, 2])[codes]}),
    "one-hot": lambda codes: pd.DataFrame(np.eye(3)[codes], columns=list("abc")),
    "first dropped": lambda codes: pd.DataFrame(np.eye(3)[codes, 1:], None, ["b", "c"]),
}
each_coding = pytest.mark.parametrize("coding", CODINGS)


def imputer():
    return CellwiseImputer().set_output(transform="pandas")


def animals(coding, share, n=600):
    """Mice, rats, and a `share` of cats, the first rows among them."""
    rng = np.random.default_rng(0)
    codes = np.where(np.arange(n) < share * n, 2, rng.random(n) < 0.3)
    grams = np.array([20, 24, 4000])[codes] * rng.normal(1, 0.1, n)
    return CODINGS[coding](codes).assign(grams=grams, age=rng.normal(size=n)), codes


@each_coding
@pytest.mark.parametrize("share", [0.01, 0.1, 0.5, 0.9])
def test_values_that_their_label_explains_stay_and_wrong_ones_go(coding, share):
    true, _ = animals(coding, share)
    frame = true.copy()
    frame.loc[[0, 599], "grams"] *= 10
    frame.loc[[1, 598], "grams"] = np.nan
    model = imputer().fit(frame)
    errors = np.abs(model.transform(frame)["grams"] / true["grams"] - 1)
    assert errors[[0, 1, 598, 599]].max() < 0.35
    assert errors[2:598].max() < 0.1
    assert model.location_[-2] == pytest.approx(true["grams"].mean(), rel=0.1)


@each_coding
def test_a_level_may_spread_more_widely(coding):
    frame, codes = animals(coding, 0.1)
    frame["grams"] = frame["age"][::-1].to_numpy() * np.where(codes == 2, 20, 1)
    assert imputer().fit(frame).outlier_cells(frame)["grams"][:60].mean() < 0.1


@pytest.mark.parametrize("coding", ["text", "first dropped"])
def test_a_rare_label_in_a_long_table(coding):
    frame, _ = animals(coding, 2e-4, n=60_000)
    assert_allclose(imputer().fit(frame).transform(frame[:12])["grams"], 4000, rtol=0.3)


@each_coding
@pytest.mark.parametrize("distance", [7, 10, 1e4])
def test_a_missing_rare_label_is_read_from_its_number(coding, distance):
    frame, codes = animals(coding, 0.02, n=1500)
    frame["grams"] = frame["age"][::-1].to_numpy() + distance * (codes == 2)
    true = frame[:1].assign(grams=float(distance), age=0.0)
    row = true.copy()
    row.iloc[0, :-2] = np.nan
    assert imputer().fit(frame).transform(row).equals(true)


@pytest.mark.parametrize("coding", ["text", "one-hot"])
@pytest.mark.parametrize("distance", [3, 6, 1000])
def test_one_wrong_label_against_four_right_numbers(coding, distance):
    rng = np.random.default_rng(0)
    codes = np.append(2, rng.integers(3, size=399))
    numbers = rng.normal(size=(400, 4)) + distance * (codes[:, None] == 2)
    numbers[0], codes[0] = distance, 0
    frame = CODINGS[coding](codes).join(pd.DataFrame(numbers).add_prefix("x"))
    model = imputer().fit(frame)
    assert model.transform(frame)[:1].equals(frame[:1])
    flags = model.outlier_cells(frame).to_numpy()
    assert flags[0, 0]
    assert not flags[0, -4:].any()
    assert flags[1:, :-4].mean() < 0.005


def test_a_label_is_filled_by_its_share_times_the_density_of_the_good_cells():
    rng = np.random.default_rng(0)
    level = rng.choice(3, 300, p=[0.6, 0.3, 0.1])
    X = np.c_[
        np.eye(3)[level, 1:], normal(300, 4) + np.outer(level, [1, 0, -1, 0.5]) / 3
    ]
    model = CellwiseImputer(quantile=1 - 1e-9).fit(X)
    X[:, :2] = X[some_cells(X, 0.4)] = np.nan
    for x, filled in zip(X, model.transform(X), strict=True):
        is_seen, densities = ~np.isnan(x), []
        for option, count in zip(np.eye(3)[:, 1:], np.bincount(level), strict=True):
            z = np.append(option, x[2:]) - model.location_
            mean, V = naive.conditional_normal(
                z, model.covariance_, is_seen, np.arange(6) < 2
            )
            errors = z[is_seen] - mean
            densities.append(
                (count + 0.5) * np.exp(-errors @ np.linalg.solve(V, errors) / 2)
            )
        assert_array_equal(filled[:2], np.eye(3)[np.argmax(densities), 1:])


def test_ties_at_the_median_do_not_make_a_long_side_wrong():
    """Years of school: most have 12, many have more, and some have far fewer."""
    rng = np.random.default_rng(0)
    shares = np.r_[[0.01] * 11, 0.04, 0.4, [0.075] * 6]
    X = np.c_[rng.choice(19, 1500, p=shares), rng.normal(size=1500)]
    assert CellwiseImputer().fit(X).transform([[7, 0]])[0, 0] < 8


def test_many_labels_are_modelled_in_parts_that_keep_related_columns_together(
    monkeypatch,
):
    monkeypatch.setattr(parts, "_MOST_DUMMIES", 24)
    rng = np.random.default_rng(0)
    codes = rng.integers(12, size=(600, 5))
    codes[:, 3], codes[:, 4] = codes[:, 0], codes[:, 1]
    true = pd.DataFrame(codes).map("k{}".format).add_prefix("t")
    true["x"] = codes[:, 2] + rng.normal(0, 0.1, 600)
    frame = true.copy()
    frame.loc[:19, ["t0", "t4", "x"]] = np.nan
    model = CellwiseImputer().fit(frame)
    filled = model.transform(frame)
    assert len(model._parts) == 3
    assert_array_equal(filled.iloc[:, :5], true.iloc[:, :5])
    assert_allclose(filled["x"], true["x"], atol=0.4)
