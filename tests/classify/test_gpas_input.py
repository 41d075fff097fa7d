"""Tables as users have them, and rules on their own."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal
from sklearn.ensemble import BaggingClassifier

from skrobust._core.inputs.columns import Table
from skrobust.classify import GPASClassifier, Rule
from skrobust.classify._logic.columns.literals import Literals
from skrobust.classify._logic.columns.rows import Layout
from tests.classify import naive_gpas as naive

CODES = np.random.default_rng(0).integers(3, size=(200, 3))
Y = (CODES[:, 0] != 0) & (CODES[:, 1] == 2)
GAPS = np.random.default_rng(1).random(CODES.shape) < 0.1
Y_WITH_GAPS = Y & ~GAPS[:, :2].any(axis=1)


def fit(X, y=Y, **arguments):
    return GPASClassifier(random_state=0, n_init=1, **arguments).fit(X, y)


def all_literals(X, y=None, categorical=None, skip_heterozygous=False):
    """Each literal, and the rows that its bits stand for."""
    layout = Layout(np.arange(len(X)) % 2 if y is None else y)
    literals = Literals(Table(X), layout, categorical, skip_heterozygous)
    bits = np.unpackbits(literals.sets.view(np.uint8), axis=1, bitorder="little")
    assert bits.sum() == bits[:, layout.positions].sum()
    return [(literals.describe(i), row[layout.positions]) for i, row in enumerate(bits)]


def spelled(column, **options):
    X = np.array(column, dtype=object)[:, None]
    return [str(Rule([[literal]]))[3:] for literal, _ in all_literals(X, **options)]


CELLS = st.one_of(
    st.sampled_from([np.nan, 0.0, 1.0, 2.0]),
    st.sampled_from([-128.0, 127.0, 256.0, 0.5, 1.7e308, -1.7e308, 5e-324]),
    st.floats(allow_infinity=False),
)


@given(arrays(float, st.tuples(st.integers(2, 140), st.integers(1, 4)), elements=CELLS))
def test_bits_of_every_literal_are_its_naive_truth_in_any_container(X):
    literals = all_literals(X)
    for literal, rows in literals:
        assert_array_equal(rows, naive.evaluate([[literal]], X))
    as_objects = all_literals(X.astype(object))
    assert [pair[0] for pair in as_objects] == [pair[0] for pair in literals]


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        ([7, 7, None], []),
        ([0, 1], ["= 0", "= 1"]),
        ([1, 2, 3], ["= 1", "≠ 1", "= 2", "≠ 2", "= 3", "≠ 3"]),
        ([0.12, 0.47, 9.6], ["≤ 0.3", "≤ 5", "> 0.3", "> 5"]),
        (["AA", "GA", "ag", "NN"], ["= AA", "≠ AA"]),
        (["AB", "BA"], ["= AB", "= BA"]),
        (["no", "No"], ["= No", "= no"]),
        (["", "a "], ["= ''", "= 'a '"]),
    ],
)
def test_literals_of_a_column(column, expected):
    assert spelled(column) == expected


def test_dominant_recessive_leaves_out_only_heterozygous_tests():
    def levels(column):
        return {text[2:] for text in spelled(column, skip_heterozygous=True)}

    assert levels([1, 2, 3]) == {"1", "3"}
    assert levels(["AA", "Aa", "aa"]) == {"AA", "aa"}
    assert levels(["0/0", "1|0", "1/1"]) == {"0/0", "1/1"}
    assert levels(["red", "green", "blue"]) == {"red", "green", "blue"}


SPELLINGS = {
    "letters": [["AA", "aa", "A/A"], ["AG", "GA", "a/g", "G|A"], ["GG", "g g"]],
    "case": [["BB"], ["Bb", "bB", "B/b"], ["bb"]],
    "digits": [["0/0", "0|0"], ["0/1", "1|0"], ["1/1"]],
}


@pytest.mark.parametrize("levels", SPELLINGS.values(), ids=SPELLINGS)
def test_spellings_of_a_genotype_are_one_level(levels):
    def write(seed, gaps):
        rng = np.random.default_rng(seed)
        X = np.array(
            [[rng.choice(levels[c][:1] * 3 + levels[c]) for c in row] for row in CODES],
            object,
        )
        X[GAPS] = rng.choice(np.array(gaps, object), GAPS.sum())
        return X

    model = fit(write(2, [None, "./.", "--"]), Y_WITH_GAPS)
    ((first, second),) = model.rules_[0].monomials
    assert (first, second) == ((0, "!=", levels[0][0]), (1, "==", levels[2][0]))
    assert_array_equal(model.predict(write(3, [np.nan, pd.NA, "NN", ""])), Y_WITH_GAPS)


def test_spelling_or_level_first_seen_in_predict():
    model = fit(np.array(["AA", "AG", "GG"])[CODES])
    rows = [["g/a", "gg", "?"], ["a a", "GG", ""], ["CT", "GG", ""], ["AG", "TT", ""]]
    assert model.predict(rows).tolist() == [True, False, True, False]
    rows = [[7, 2, 0], [1, 7, 0]]
    assert fit(CODES).predict(rows).tolist() == [True, False]


def frame_with_gaps(dtype, values=CODES):
    return pd.DataFrame(values).astype(dtype).mask(GAPS)


WITH_GAPS = {
    "NaN": lambda: np.where(GAPS, np.nan, CODES).astype(np.float32),
    "None": lambda: np.where(GAPS, None, CODES).tolist(),
    "masked": lambda: np.ma.masked_array(CODES.astype(np.int8), GAPS),
    "code": lambda: np.where(GAPS, -1, CODES).astype(np.int8),
    "code in objects": lambda: np.where(GAPS, -1, CODES).astype(object),
    "nullable": lambda: frame_with_gaps("Int8"),
    "Arrow": lambda: frame_with_gaps("int8[pyarrow]"),
    "categorical": lambda: frame_with_gaps("category"),
    "polars": lambda: pl.DataFrame(
        {f"x{j}": c.tolist() for j, c in enumerate(np.where(GAPS, None, CODES).T)}
    ),
}


@pytest.mark.parametrize("make", WITH_GAPS.values(), ids=WITH_GAPS)
def test_no_literal_is_true_of_a_missing_value(make):
    X = make()
    model = fit(X, Y_WITH_GAPS, missing_values=-1)
    assert str(model.rules_[0]) == "x0 ≠ 0 and x1 = 2"
    assert_array_equal(model.predict(X), Y_WITH_GAPS)
    assert_array_equal(model.rules_[0].evaluate(X), Y_WITH_GAPS)
    assert_array_equal(np.asarray(X, dtype=str), np.asarray(make(), dtype=str))


def test_text_containers_give_one_rule():
    letters = np.array(["AA", "AG", "GG"])[CODES]
    named = pl.DataFrame(dict(zip(["x0", "x1", "x2"], letters.T, strict=True)))
    for X in [letters.astype("S"), named, named.cast(pl.Categorical)]:
        assert str(fit(X).rules_[0]) == "x0 ≠ AA and x1 = GG"
    dtypes = [object, "string", "category", "string[pyarrow]"]
    masked = np.ma.masked_array(letters, GAPS)
    for X in [masked, *(frame_with_gaps(dtype, letters) for dtype in dtypes)]:
        model = fit(X, Y_WITH_GAPS)
        assert str(model.rules_[0]) == "x0 ≠ AA and x1 = GG"
        assert_array_equal(model.predict(X), Y_WITH_GAPS)


def test_mixed_frame_reads_in_the_users_terms():
    age = np.random.default_rng(0).choice([*range(20, 38), *range(43, 70)], 200) + 0.5
    X = pd.DataFrame(
        {
            "$a$\n<b>": CODES[:, 0] > 0,
            "dose": pd.cut(CODES[:, 1], [-1, 0, 1, 2]),
            "age": age,
            "empty": None,
        }
    )
    y = X.iloc[:, 0] & (CODES[:, 1] > 0) | (age < 40)
    model = fit(X, np.where(y, "ill", "healthy"), selection="best")
    (rule,) = model.rules_
    assert str(rule) == r"($a$\n<b> = True and dose ≠ (-1, 0]) or age ≤ 40"
    assert "\n<b>" not in model.interaction_tree(as_text=True)
    rule = pickle.loads(pickle.dumps(rule))
    assert_array_equal(rule.evaluate(X.iloc[:, 2::-1]), y)
    with pytest.raises(ValueError, match="needs column 'age'"):
        rule.evaluate(X.drop(columns="age"))
    assert model.predict(X.assign(age=None, dose=None)).tolist() == ["healthy"] * 200


def test_categorical_features():
    X = pd.DataFrame({"ward": np.arange(240) % 12, "b": 0})
    y = X["ward"] == 5
    assert fit(X, y).rules_[0].length == 2
    for listed in (["ward"], [0], [True, False]):
        assert str(fit(X, y, categorical_features=listed).rules_[0]) == "ward = 5"
    assert (
        str(fit(CODES, categorical_features=None).rules_[0]) == "x0 > 0.5 and x1 > 1.5"
    )
    grades = np.arange(240)[:, None] % 8
    assert str(fit(grades, grades[:, 0] == 5).rules_[0]) == "x0 = 5"
    assert str(fit(grades, grades[:, 0] > 3).rules_[0]) == "x0 > 3.5"
    for listed in (["c"], [2], [-1], [True], [[0]], 0):
        with pytest.raises(ValueError, match="categorical_features"):
            fit(X, y, categorical_features=listed)


def test_threshold_in_a_tail_is_exact():
    X = np.random.default_rng(0).normal(size=(5000, 2))
    X[0] = 1e300, -9999
    assert fit(X, X[:, 0] > 2.9, selection="best").score(X, X[:, 0] > 2.9) == 1


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (
            pd.DataFrame({"id": [f"p{i}" for i in range(400)]}),
            "'id' of X has 400 levels",
        ),
        (pd.DataFrame({"a": ["1.5", "2"] * 200}), "'a' of X holds text, such as '1.5'"),
        (pd.DataFrame({"a": ["AA", 2] * 200}), "'a' of X holds text, such as 'AA'"),
        (pd.DataFrame({"a": [np.inf, 2] * 200}), "'a' of X contains infinity"),
        (pd.DataFrame(np.ones((400, 2)), columns=["a", "a"]), "columns named 'a'"),
        (np.ones((399, 2)), "inconsistent numbers of samples"),
    ],
)
def test_unusable_tables_are_named(X, message):
    with pytest.raises(ValueError, match=message):
        fit(X, np.arange(400) % 2)


def test_missing_label_is_refused():
    with pytest.raises(ValueError, match="y contains NaN"):
        fit(CODES, np.where(GAPS[:, 0], np.nan, Y))


def test_other_kind_of_column_in_predict_is_refused():
    letters = np.array(["AA", "AG", "GG"])[CODES]
    with pytest.raises(ValueError, match="Column 0 of X holds numbers"):
        fit(letters).predict(CODES)
    with pytest.raises(ValueError, match="Column 0 of X holds text"):
        fit(CODES).predict(letters)


@pytest.mark.parametrize("value", [1.0, np.nan])
def test_table_without_information_gives_the_larger_class(value):
    model = fit(np.full((200, 2), value), ~Y)
    assert str(model.rules_[0]) == "always"
    assert model.predict([[0, 0]]).tolist() == [True]
    assert model.interaction_tree()["children"] == []


def test_two_rows_and_many_columns():
    X = np.random.default_rng(0).normal(size=(2, 500))
    assert fit(X, [0, 1], min_gain=0.01).predict(X).tolist() == [0, 1]
    assert fit(X, [0, 1]).rules_[0].length == 0


def test_bagging_takes_genotypes_with_gaps():
    X = frame_with_gaps(object, np.array(["AA", "AG", "GG"])[CODES])
    bag = BaggingClassifier(GPASClassifier(n_init=1), n_estimators=3, random_state=0)
    assert bag.fit(X, Y_WITH_GAPS).score(X, Y_WITH_GAPS) == 1


def test_rules_by_hand():
    a, b = ("age", ">", 40), ("sex", "!=", "f")
    assert Rule([[a, b], [a]]) == Rule([[a], [b, a]]) != Rule([[a], [b]])
    assert len({Rule([[a, b]]), Rule([[b, a]])}) == 1
    assert repr(Rule([[a, b]])) == "<Rule: age > 40 and sex ≠ f>"
    X = pd.DataFrame({"sex": ["m", "f", None], "age": 50})
    assert Rule([[a, b]]).evaluate(X).tolist() == [True, False, False]
    assert Rule([[]]).evaluate(X).all()
    assert not Rule([]).evaluate(X).any()
    with pytest.raises(ValueError, match="needs column 'age'"):
        Rule([[a]]).evaluate(CODES)
    with pytest.raises(ValueError, match="needs column 3"):
        Rule([[(3, "==", 1)]]).evaluate(CODES)


@pytest.mark.parametrize(
    "literal",
    ["age", (0, "<", 1), (0, ">", "a"), (-1, "==", 1), (0, "==", np.nan), (0, "==")],
)
def test_bad_literals(literal):
    with pytest.raises(ValueError, match="A literal must be"):
        Rule([[literal]])
