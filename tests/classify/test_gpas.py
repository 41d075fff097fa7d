"""The search, the front, the selection and what is reported of them."""

import pickle
import tracemalloc
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.model_selection import cross_validate

from skrobust.classify import DecisionDiagramClassifier, GPASClassifier, Rule
from skrobust.classify._logic.rules import adaptions, evolution, search
from skrobust.classify._logic.rules.polynomials import to_genes, to_polynomial
from skrobust.datasets import make_multiplexer, make_snp_interaction
from tests.classify import naive_gpas as naive

TRUE_RULE = Rule(
    [[(2, "==", 0), (8, "==", 0), (9, "==", 0)], [(5, "!=", 0), (6, "==", 0)]]
)


def fit(X, y, **arguments):
    return GPASClassifier(**{"random_state": 0} | arguments).fit(X, y)


def mixed_data(n_classes, n=150):
    """Codes and measurements, with gaps, in classes of different sizes."""
    rng = np.random.default_rng(n_classes)
    X = np.column_stack([rng.integers(3, size=(n, 4)), rng.normal(size=(n, 2))])
    score = (X[:, 0] == 1) + X[:, 4] * (X[:, 1] > 0) + rng.normal(0, 0.4, n)
    X[rng.random(X.shape) < 0.08] = np.nan
    return X, np.digitize(score, [0.6, 1.2][: n_classes - 1])


@pytest.mark.parametrize("fitness", ["discrimination", "interaction"])
@pytest.mark.parametrize("weights", [[1, 1], [1, 3], [1, 2, 5]])
def test_front_has_naive_fitness_and_no_dominated_member(fitness, weights):
    X, y = mixed_data(len(weights))
    model = fit(X, y, fitness=fitness, class_weight=dict(enumerate(weights)))
    row_weights = np.array(weights)[y]
    fronts = zip(model.rules_[::-1], model.pareto_front_[::-1], strict=True)
    for (selected, front), case in zip(fronts, model.classes_[::-1], strict=False):
        losses = set()
        for rule, length, error, cases, controls in zip(*front.values(), strict=True):
            is_met = naive.evaluate(rule.monomials, X)
            assert_array_equal(rule.evaluate(X), is_met)
            assert (cases, controls) == (sum(is_met[y == case]), sum(is_met[y != case]))
            missed = row_weights @ (~is_met & (y == case))
            wrong = row_weights @ (is_met & (y != case))
            assert error == pytest.approx((missed + wrong) / row_weights.sum())
            assert length == sum(len(set(m)) for m in set(rule.monomials))
            losses.add((missed + wrong * (fitness == "interaction"), wrong, length))
        assert 5 < len(losses) == len(front["rule"]) <= 256
        assert not any(naive.dominates(*pair) for pair in permutations(losses, 2))
        assert selected in front["rule"]


@pytest.mark.parametrize("factor", [1, 1e-8, 1e150])
def test_the_printed_rule_predicts(factor):
    X, y = mixed_data(2)
    X[:, 4:] *= factor
    model, fresh = fit(X, y), mixed_data(2, 900)[0]
    fresh[:, 4:] *= factor
    printed = naive.evaluate(naive.parse(str(model.rules_[0])), fresh)
    assert 0.1 < printed.mean() < 0.9
    assert_array_equal(model.predict(fresh), printed)
    assert_array_equal(model.transform(fresh).any(axis=1), printed)


def test_of_several_classes_a_rule_that_is_met_wins():
    X, y = mixed_data(3, 400)
    model = fit(X, y, class_weight="balanced", min_gain=0.01)
    is_met = np.transpose([rule.evaluate(X) for rule in model.rules_])
    assert {0, 1, 2} <= set(is_met.sum(axis=1))
    chosen = is_met[np.arange(400), model.predict(X)]
    assert_array_equal(chosen, is_met.any(axis=1))


def test_probabilities_are_the_training_shares():
    X, y = make_snp_interaction(random_state=0)
    model = fit(X, y)
    is_met = model.rules_[0].evaluate(X)
    expected = np.where(is_met, y[is_met].mean(), y[~is_met].mean())
    assert_allclose(model.predict_proba(X)[:, 1], expected, atol=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_search_finds_the_exhaustive_optimum(seed):
    rng = np.random.default_rng(seed)
    X, y = rng.integers(3, size=(200, 5)), rng.random(200) < 0.5
    model = fit(X, y, selection="best", max_literals=3)
    assert sum(model.predict(X) != y) == naive.fewest_errors_of_three_literals(X, y)


def test_each_adaption_makes_its_own_change():
    parent, mate = ((0, 1), (2,)), ((3, 4),)
    expected = [
        {((0, 1), (2,), (3, 4))},
        {((0, 0, 1), (2,)), ((0, 1), (0, 2))},
        {((0,), (2,)), ((1,), (2,)), ((0, 1),)},
        {((0, 1), (2,)), ((0, 0), (2,)), ((0,), (0, 1))},
        {((0,), (0, 1), (2,))},
        {((0, 1),), ((2,),)},
    ]
    rng, gift = np.random.default_rng(0), np.array(to_genes(mate), np.int32)
    for adaption, children in enumerate(expected):
        seen = set()
        for _ in range(50):
            genes = np.array(to_genes(parent) + [9] * 5, np.int32)
            size = adaptions.adapt(adaption, genes, 5, gift, 1, rng)
            seen.add(to_polynomial(genes[:size].tolist()))
        assert seen == children


@pytest.mark.parametrize("min_gain", [0, 0.003, 0.01, 0.04, 0.5])
def test_selection_is_the_hull_rule_with_near_ties_settled_by_log_loss(min_gain):
    X, y = make_snp_interaction(400, 12, random_state=1)
    model = fit(X, y, min_gain=min_gain)
    front = model.pareto_front_[0]
    length, error = naive.walk_hull(front["length"], front["error"], min_gain)
    excess = front["error"] - error + min_gain * (front["length"] - length)
    if min_gain == 0:
        assert model.rules_[0].length == length
        assert 1 - model.score(X, y) == pytest.approx(error)
        return
    is_useful = front["error"] < min(y.mean(), 1 - y.mean()) - 1e-12
    is_near = (excess < min_gain - 1e-12) & (is_useful | (excess < 1e-12))
    price = max(min_gain, np.log2(6 * 12) / 400)
    costs = {
        rule: naive.log_loss(rule.evaluate(X), y)
        + price * sum(1 + (t[2] == 1) for m in rule.monomials for t in m)
        for rule in np.array(front["rule"])[is_near]
    }
    assert costs[model.rules_[0]] == pytest.approx(min(costs.values()))


def test_two_snp_interactions_are_usually_recovered_exactly():
    tables = [make_snp_interaction(random_state=seed) for seed in range(15)]
    rules = [fit(*table).rules_[0] for table in tables]
    assert rules.count(TRUE_RULE) >= 12


@pytest.mark.parametrize(("n_rows", "seed"), [(150, 0), (400, 1), (400, 2), (1500, 3)])
def test_automatic_selection_is_the_naive_one(n_rows, seed):
    X, y = make_snp_interaction(n_rows, 12, random_state=seed)
    model = fit(X, y, max_literals=9, n_init=1)
    expected = naive.beyond_chance(model.pareto_front_[0]["rule"], X, y, 6 * 12)
    assert model.rules_[0] in expected


@pytest.mark.parametrize("Model", [GPASClassifier, DecisionDiagramClassifier])
@pytest.mark.parametrize("n_rows", [200, 2000])
def test_noise_gets_no_model_and_an_effect_does(Model, n_rows):
    model = Model(min_gain="auto", n_init=1, n_iter_no_change=100, random_state=0)
    rng, n_used = np.random.default_rng(0), []
    for _ in range(10):
        X, y = rng.binomial(2, 0.3, (n_rows, 20)), rng.random(n_rows) < 0.5
        n_used.append(np.count_nonzero(model.fit(X, y).feature_importances_))
    assert n_used.count(0) >= 9
    y = rng.random(n_rows) < np.where(X[:, 3] == 0, 0.25, 0.75)
    assert np.flatnonzero(model.fit(X, y).feature_importances_).tolist() == [3]


def test_class_weights_make_no_evidence_out_of_noise():
    rng = np.random.default_rng(0)
    X, y = rng.binomial(2, 0.3, (2000, 20)), rng.random(2000) < 0.02
    assert fit(X, y, class_weight="balanced", n_init=1).rules_[0].length == 0


def test_both_pairs_of_a_heterogeneous_disease_are_found(external_data):
    X = pd.read_csv(external_data / "gametes" / "heterogeneity_50.csv.gz")
    y = X.pop("target")
    assert_array_equal(fit(X, y).feature_importances_ > 0, X.columns.str.contains("P"))


def test_pure_epistasis_among_many_columns():
    rng = np.random.default_rng(0)
    X = rng.integers(2, size=(600, 300))
    y = X[:, 17] ^ X[:, 211] ^ (rng.random(600) < 0.1)
    expected = [[(17, "==", a), (211, "==", 1 - a)] for a in (0, 1)]
    assert fit(X, y).rules_ == [Rule(expected)]


@pytest.mark.parametrize("n_samples", [None, 512])
def test_multiplexer_is_minimised(n_samples):
    model = fit(*make_multiplexer(n_samples, random_state=0), selection="best")
    assert model.rules_[0].length == 32
    assert model.score(*make_multiplexer()) == 1


def test_large_truth_table_is_minimised():
    X = np.random.default_rng(0).integers(3, size=(50_000, 50), dtype=np.int8)
    assert fit(X, TRUE_RULE.evaluate(X), selection="best").rules_ == [TRUE_RULE]


def test_limits_and_literal_kinds_hold_for_the_whole_front():
    X, y = make_snp_interaction(random_state=0)
    limits = {"max_monomials": 2, "max_literals": 7, "literals": "dominant_recessive"}
    rules = fit(X, y, fitness="interaction", **limits).pareto_front_[0]["rule"]
    assert max(len(rule.monomials) for rule in rules) == 2
    assert max(rule.length for rule in rules) == 7
    assert {value for r in rules for m in r.monomials for _, _, value in m} == {0, 2}


def test_rule_near_the_default_length_cap_warns(monkeypatch):
    monkeypatch.setattr(search, "LONGEST", 20)
    with pytest.warns(ConvergenceWarning, match="Increase max_literals"):
        fit(*make_multiplexer(), selection="best")
    with pytest.raises(ValueError, match="max_literals must be at most 4096"):
        fit(*make_multiplexer(), max_literals=10**9)


def test_rare_class_needs_its_weight():
    rng = np.random.default_rng(0)
    X = rng.integers(3, size=(3000, 8))
    y = rng.random(3000) < np.where((X[:, 1] == 0) & (X[:, 4] == 2), 0.3, 0.01)
    with pytest.warns(UserWarning, match="class_weight"):
        plain = fit(X, y)
    assert str(plain.rules_[0]) == "never"
    assert not plain.feature_importances_.any()
    assert_array_equal(plain.transform(X), np.zeros((3000, 1)))
    assert plain.get_feature_names_out().tolist() == ["never"]
    assert str(fit(X, y, class_weight="balanced").rules_[0]) == "x1 = 0 and x4 = 2"
    assert fit(X, y, class_weight={False: 0}).predict(X).all()


@pytest.mark.parametrize("weights", [{0: -1}, {0: 0, 1: 0}, {"a": 1}, {0: np.nan}])
def test_bad_class_weights(weights):
    with pytest.raises(ValueError, match="class_weight"):
        fit(*mixed_data(2), class_weight=weights)


def test_importances_are_the_errors_that_literals_save():
    X, y = make_snp_interaction(3000, random_state=0)
    model = fit(X, y)
    assert model.rules_ == [TRUE_RULE]
    saved = np.zeros(50)
    for j in (2, 5, 6, 8, 9):
        without = Rule([[t for t in m if t[0] != j] for m in TRUE_RULE.monomials])
        saved[j] = sum(without.evaluate(X) != y) - sum(TRUE_RULE.evaluate(X) != y)
    assert_allclose(model.feature_importances_, saved / saved.sum())
    names = model.get_feature_names_out([f"s{j}" for j in range(50)])
    assert list(names) == ["s2 = 0 and s8 = 0 and s9 = 0", "s5 ≠ 0 and s6 = 0"]


@pytest.mark.parametrize(("n_classes", "label"), [(2, None), (3, 0), (3, 2)])
def test_tree_follows_algorithm_8_2_and_counts_naively(n_classes, label):
    X, y = mixed_data(n_classes)
    model, case = fit(X, y), 1 if label is None else label
    tree = model.interaction_tree(label=label)
    rules = model.pareto_front_[label or 0]["rule"]
    monomials = [set(m) for rule in rules for m in rule.monomials if m]
    assert tree["count"] == len(monomials)
    naive.check_tree(tree, monomials)
    for node in naive.nodes(tree):
        is_case = y[naive.evaluate(node["rule"].monomials, X)] == case
        assert (node["cases"], node["controls"]) == (sum(is_case), sum(~is_case))


def test_tree_is_cut_back_and_printed():
    X, y = make_snp_interaction(random_state=0)
    model = fit(X, y)
    whole, cut = model.interaction_tree(), {"max_depth": 2, "max_children": 2}
    expected = [whole]
    for child in whole["children"][:2]:
        expected += [child, *child["children"][:2]]
    shown = naive.nodes(model.interaction_tree(**cut))
    assert [node["rule"] for node in shown] == [node["rule"] for node in expected]
    lines = model.interaction_tree(**cut, as_text=True).splitlines()
    assert lines[0].split() == ["monomials", "cases", "controls"]
    assert lines[2].startswith(f"├─ {expected[1]['rule']} ")
    assert lines[-1].startswith("   └─ ")
    for line, node in zip(lines[1:], expected, strict=True):
        assert line.split()[-3:] == [
            str(node[k]) for k in ("count", "cases", "controls")
        ]


def test_tree_names_what_is_wrong():
    with pytest.raises(NotFittedError):
        GPASClassifier().interaction_tree()
    with pytest.raises(ValueError, match=r"one of \[0, 1, 2\], got None"):
        fit(*mixed_data(3)).interaction_tree()
    with pytest.raises(ValueError, match=r"one of \[1\], got 0"):
        fit(*mixed_data(2)).interaction_tree(label=0)


def peak_bytes(X, y, **arguments):
    tracemalloc.start()
    try:
        return fit(X, y, n_init=1, **arguments), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_memory_does_not_grow_with_generations():
    X, y = make_snp_interaction(1500, 12, random_state=0)
    fit(X, y)
    _, short = peak_bytes(X, y, n_iter_no_change=4000)
    _, long = peak_bytes(X, y, n_iter_no_change=40_000)
    assert long < 1.2 * short


def test_wide_int8_table_is_not_widened():
    X, y = make_snp_interaction(3000, 10_000, random_state=0)
    fit(X[:, :10], y)
    model, peak = peak_bytes(X, y)
    assert model.rules_ == [TRUE_RULE]
    assert peak < 2 * X.nbytes
    assert len(pickle.dumps(model)) < 150_000


def test_full_population_is_thinned_and_the_search_goes_on(monkeypatch):
    monkeypatch.setattr(evolution, "_CAPACITY", 48)
    model = fit(*make_snp_interaction(3000, random_state=0), n_init=1)
    assert model.rules_ == [TRUE_RULE]
    assert model.n_iter_ > 1000
    assert len(model.pareto_front_[0]["rule"]) < 48 + 20  # the champions are apart


def test_generators():
    X, y = make_snp_interaction(100_000, 10, random_state=0)
    assert X.dtype == np.int8
    assert_allclose(np.bincount(X.ravel()) / X.size, [0.5625, 0.375, 0.0625], atol=2e-3)
    n_met = sum(Rule([m]).evaluate(X) for m in TRUE_RULE.monomials)
    risks = [y[n_met == n].mean() for n in range(3)]
    assert_allclose(risks, [0.378, 0.731, 0.924], atol=0.01)
    X, y = make_multiplexer()
    assert len(np.unique(X, axis=0)) == 2048
    assert y.tolist() == [r[3 + 4 * r[0] + 2 * r[1] + r[2]] for r in X.tolist()]
    assert make_multiplexer(9, n_address_bits=8)[0].shape == (9, 264)
    with pytest.raises(ValueError, match="n_address_bits must be at most 4"):
        make_multiplexer(n_address_bits=5)
    with pytest.raises(ValueError, match="n_features"):
        make_snp_interaction(n_features=9)


def test_logicfs_rule(external_data):
    X = pd.read_csv(external_data / "logicfs_simulated.csv")
    assert str(fit(X.iloc[:, :-1], X["class"], selection="best").rules_[0]) == (
        "SNP1 = 3 or (SNP2 = 1 and SNP4 = 3) or (SNP3 = 3 and SNP5 = 3 and SNP6 = 1)"
    )


def test_gametes_interaction(external_data):
    X = pd.read_csv(external_data / "gametes_2way_simulated.csv")
    y = X.pop("class")
    folds = cross_validate(GPASClassifier(random_state=0), X, y, return_estimator=True)
    assert folds["test_score"].mean() >= 0.77
    for model in folds["estimator"]:
        assert list(X.columns[model.feature_importances_ > 0]) == ["P1", "P2"]


def test_asthma_fits_as_pandas_reads_it(external_data):
    table = pd.read_csv(external_data / "asthma.csv")
    X, y = table.drop(columns="casecontrol"), table["casecontrol"]
    for columns in (X, X.iloc[:, 5:]):
        model = fit(columns, y, class_weight="balanced", min_gain=0.01)
        front = model.pareto_front_[0]
        place = front["rule"].index(model.rules_[0])
        assert front["error"][place] < 0.47
        assert front["cases"][place] == model.predict(columns)[y == 1].sum()


def test_rare_class_without_a_rule_names_the_weights_that_find_one():
    rng = np.random.default_rng(0)
    X = rng.binomial(2, 0.43, (20_000, 10))
    y = (X[:, 2] == 2) & (X[:, 7] == 2) & (rng.random(20_000) < 0.15)
    with pytest.warns(UserWarning, match="class_weight='balanced'"):
        GPASClassifier(random_state=0).fit(X, y)
    model = GPASClassifier(class_weight="balanced", random_state=0).fit(X, y)
    assert str(model.rules_[0]) == "x2 = 2 and x7 = 2"


@pytest.mark.parametrize("seed", range(3))
def test_a_pair_without_marginal_effects_is_found_among_many_columns(seed):
    rng = np.random.default_rng(seed)
    X = rng.binomial(2, 0.5, (800, 1500))
    y = (X[:, 7] == 1) ^ (X[:, 1234] == 1) ^ (rng.random(800) < 0.2)
    model = GPASClassifier(n_init=1, random_state=seed).fit(X, y)
    assert np.flatnonzero(model.feature_importances_).tolist() == [7, 1234]


def test_pos_label_names_the_class_that_the_rule_describes():
    X = np.random.default_rng(0).integers(0, 3, (300, 4))
    is_case = (X[:, 0] == 2) & (X[:, 2] != 0)
    y = np.where(is_case, "case", "control")
    model = GPASClassifier(pos_label="case", random_state=0).fit(X, y)
    assert str(model.rules_[0]) == "x0 = 2 and x2 ≠ 0"
    assert model.predict(X).tolist() == y.tolist()
    assert (model.predict_proba(X)[is_case, 0] > 0.9).all()
    assert model.interaction_tree(label="case")["cases"] == is_case.sum()
    with pytest.raises(ValueError, match="label must be"):
        model.interaction_tree(label="control")
    for pos_label, labels in [("ill", y), (1, X[:, 0])]:
        with pytest.raises(ValueError, match="pos_label must be"):
            GPASClassifier(pos_label=pos_label).fit(X, labels)
