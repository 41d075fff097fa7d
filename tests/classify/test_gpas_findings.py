"""Odds ratios and the permutation test."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

from skrobust.classify import GPASClassifier
from skrobust.classify._logic.findings.permutation import shuffle_within
from skrobust.datasets import make_snp_interaction

X, Y = make_snp_interaction(600, 10, random_state=1)
RNG = np.random.default_rng(0)
AGE = RNG.normal(50 + 5 * Y, 10)
CLINIC = RNG.choice(["north", "south", "west"], Y.size)


def quick(**arguments):
    return GPASClassifier(
        **{"n_init": 1, "n_iter_no_change": 20, "random_state": 0} | arguments
    )


@pytest.fixture(scope="module")
def model():
    training = make_snp_interaction(3000, 10, random_state=0)
    return GPASClassifier(n_init=1, random_state=0).fit(*training)


@pytest.mark.parametrize(
    ("covariates", "columns"),
    [
        (None, []),
        (AGE, [AGE]),
        (pd.Series(1e9 + 1e3 * AGE), [AGE]),
        (list(CLINIC), [CLINIC == "south", CLINIC == "west"]),
        (pd.Categorical(np.arange(600) % 3), [np.arange(600) % 3 == k for k in (0, 1)]),
        (np.column_stack([AGE, 2 * AGE, np.ones(600)]), [AGE]),
        *(
            (
                library.DataFrame({"age": AGE, "clinic": CLINIC}),
                [AGE, CLINIC == "south", CLINIC == "west"],
            )
            for library in (pd, pl)
        ),
    ],
)
def test_odds_ratios_are_those_of_statsmodels(model, covariates, columns):
    table = pd.DataFrame(model.rule_table(X, Y, covariates=covariates, coverage=0.9))
    assert list(table["rule"]) == [str(model.rules_[0]), *model.get_feature_names_out()]
    indicators = [model.rules_[0].evaluate(X), *model.transform(X).T.astype(bool)]
    for line, is_met in zip(table.itertuples(), indicators, strict=True):
        design = np.column_stack([is_met, np.ones(Y.size), *columns])
        peer = sm.Logit(Y, design).fit(disp=0)
        assert (line.cases, line.controls) == (sum(Y[is_met]), sum(1 - Y[is_met]))
        assert_allclose(
            [line.odds_ratio, line.lower, line.upper, line.p_value],
            [*np.exp([peer.params[0], *peer.conf_int(0.1)[0]]), peer.pvalues[0]],
            rtol=1e-6,
        )


def test_an_empty_cell_gets_half_a_row_in_each(model):
    """That is Firth's estimate for a 2 × 2 table."""
    is_met = model.rules_[0].evaluate(X)
    y = Y | is_met
    table = model.rule_table(X, y)
    (a, b), (c, d) = pd.crosstab(~is_met, 1 - y).to_numpy() + 0.5
    assert table["controls"][0] == 0
    assert table["odds_ratio"][0] == pytest.approx(a * d / (b * c))
    for covariates in (None, AGE):
        table = model.rule_table(X, y, covariates=covariates)
        assert (table["lower"] > 1).all()
        assert np.isfinite(table["upper"]).all()


def test_what_the_rows_cannot_tell_is_nan(model):
    is_met = model.rules_[0].evaluate(X)
    for table in (
        model.rule_table(X[~is_met], Y[~is_met]),
        model.rule_table(X[Y == 1], Y[Y == 1]),
        model.rule_table(X, Y, covariates=is_met),
    ):
        assert np.isnan([table[key][0] for key in ("odds_ratio", "p_value")]).all()


def test_table_follows_the_described_classes():
    labels = np.where(X[:, 0] == 0, "a", np.where(X[:, 1] == 0, "b", "c"))
    table = pd.DataFrame(quick().fit(X, labels).rule_table(X, labels))
    first = table.groupby("label")["cases"].first()
    assert first.to_dict() == pd.Series(labels).value_counts().to_dict()
    y = np.where(X[:, 0] == 0, "case", "control")
    table = quick(pos_label="case").fit(X, y).rule_table(X, y)
    assert (table["cases"][0], table["controls"][0]) == (sum(y == "case"), 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": Y + 1}, "y has the label 2"),
        ({"y": Y[1:]}, "599"),
        ({"coverage": 95}, "coverage"),
        ({"covariates": AGE[1:]}, "covariates has 599 rows"),
        ({"covariates": np.where(Y, AGE, np.nan)}, "covariates has missing values"),
        ({"covariates": np.where(Y, AGE, np.inf)}, "covariates .*infinity"),
        ({"covariates": AGE.astype(str)}, "reads as numbers"),
        ({"covariates": [f"id{i}" for i in range(600)]}, "600 levels"),
    ],
)
def test_table_names_what_is_wrong(model, arguments, message):
    with pytest.raises(ValueError, match=message):
        model.rule_table(**{"X": X, "y": Y} | arguments)
    with pytest.raises(NotFittedError):
        GPASClassifier().rule_table(X, Y)


def test_an_effect_beats_every_shuffle_on_any_number_of_jobs(capsys):
    model = quick()
    result = model.permutation_test(X, Y, n_permutations=19)
    assert (result.pvalue, result.null_distribution.shape) == (0.05, (19,))
    assert result.statistic > 0 > np.median(result.null_distribution)
    assert not hasattr(model, "n_features_in_")
    shared = quick(n_jobs=2, verbose=1).permutation_test(X, Y, n_permutations=19)
    assert_array_equal(shared.null_distribution, result.null_distribution)
    assert "20/20" in capsys.readouterr().err


def confounded(seed):
    """Ancestry drives both genotype and disease."""
    rng = np.random.default_rng(seed)
    ancestry = rng.integers(2, size=120)
    X = rng.binomial(2, 0.1 + 0.7 * ancestry[:, None], (120, 3))
    return X, rng.random(120) < 0.2 + 0.6 * ancestry, np.array(["A", "B"])[ancestry]


def test_strata_take_the_evidence_of_ancestry_away():
    plain, stratified = [], []
    for seed in range(8):
        X, y, ancestry = confounded(seed)
        for p_values, strata in ((plain, None), (stratified, ancestry)):
            test = quick().permutation_test(X, y, n_permutations=9, strata=strata)
            p_values.append(test.pvalue)
    assert set(plain) == {0.1}
    assert 0.3 < np.mean(stratified) < 0.8


def test_shuffles_stay_within_strata_and_reach_every_order():
    strata, rng = np.array([1, 0, 1, 0, 1]), np.random.default_rng(0)
    orders = {tuple(shuffle_within(strata, rng)) for _ in range(200)}
    assert len(orders) == 6 * 2
    assert all(strata[list(order)].tolist() == strata.tolist() for order in orders)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n_permutations": 0}, "n_permutations"),
        ({"strata": CLINIC[1:]}, "strata must have one label for each"),
        ({"strata": np.where(Y, 1, np.nan)}, "strata contains NaN"),
        ({"strata": Y}, "nothing can be shuffled"),
    ],
)
def test_permutation_test_names_what_is_wrong(arguments, message):
    with pytest.raises(ValueError, match=message):
        quick().permutation_test(X, Y, **arguments)
