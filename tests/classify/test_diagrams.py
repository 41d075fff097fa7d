"""Diagrams are small, reduced and ordered, and predict as they are printed."""

import operator
import re
from itertools import product

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_wine
from sklearn.exceptions import ConvergenceWarning

from skrobust import DecisionDiagramClassifier
from skrobust.classify import _decision_diagram
from skrobust.plot import DecisionDiagramDisplay

COMPARE = {"=": operator.eq, "≠": operator.ne, "≤": operator.le, ">": operator.gt}
LINE = re.compile(r"(#\d+)? +(\S+) ([=≠≤>]) (\S+)( or unknown)? → (\S+)")


def fit(X, y, seed=0, **arguments):
    return DecisionDiagramClassifier(random_state=seed, **arguments).fit(X, y)


def read(diagram):
    """Each node's edges, from the printed text alone."""
    nodes = {}
    for line in str(diagram).splitlines()[: 8 * diagram.n_nodes]:
        head, *edge = LINE.fullmatch(line).groups()
        nodes.setdefault(head or list(nodes)[-1], []).append(tuple(edge))
    return nodes


def follow(nodes, row):
    place = "#1"
    while place in nodes:
        met = [
            target
            for name, sign, value, _, target in nodes[place]
            if not pd.isna(cell := row[name])
            and COMPARE[sign](cell, value if isinstance(cell, str) else float(value))
        ]
        (place,) = met or [edge[-1] for edge in nodes[place] if edge[3]]
    return place


def mixed_table(n, seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "age": rng.uniform(0, 90, n),
            "colour": rng.choice(["red", "green", "blue"], n),
            "town": rng.choice(list("abcdefghijkl"), n),
            "rooms": rng.integers(1, 7, n),
            "flag": rng.integers(0, 2, n),
        }
    )
    score = (abs(frame.age - 45) < 15) * 1 + (frame.colour == "red") + frame.flag
    score += (frame.town == "c") + (frame.rooms > 4) + (rng.random(n) < 0.1)
    return frame.mask(rng.random(frame.shape) < 0.05), np.array(list("ABC"))[score % 3]


@pytest.mark.parametrize("ordered", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_the_front_is_reduced_ordered_and_as_printed(ordered, seed):
    (X, y), fresh = mixed_table(400, seed), mixed_table(100, 9)[0]
    fresh.loc[:20, ["colour", "town"]] = "unheard"
    model = fit(X, y, seed, ordered=ordered, n_iter_no_change=200)
    front = model.pareto_front_
    assert (np.diff(front["n_nodes"]) > 0).all()
    assert (np.diff(front["error"]) < 0).all()
    assert_allclose(
        [np.mean(d.evaluate(X) != y) for d in front["diagram"]], front["error"]
    )
    for diagram in front["diagram"][1:]:
        nodes = read(diagram)
        assert len(set(map(tuple, nodes.values()))) == diagram.n_nodes
        targets = {node: {edge[-1] for edge in edges} for node, edges in nodes.items()}
        assert min(map(len, targets.values())) > 1
        assert set(nodes) - set().union(*targets.values()) == {"#1"}
        assert diagram.evaluate(fresh).tolist() == [
            follow(nodes, row) for row in fresh.to_dict("records")
        ]
        if ordered:
            ranks = {
                node: diagram.order.index(edges[0][0]) for node, edges in nodes.items()
            }
            assert all(ranks[a] <= ranks.get(b, 9) for a in nodes for b in targets[a])
    assert (model.diagram_.order is None) != ordered
    assert_array_equal(model.predict(fresh), model.diagram_.evaluate(fresh))
    assert_array_equal(
        model.predict(fresh), model.classes_[model.predict_proba(fresh).argmax(1)]
    )


def truth_table(name):
    if name == "comparison":
        X = np.array(list(product(range(3), repeat=4)))
        return X, np.sign(X @ [3, 1, -3, -1])
    X = np.array(list(product(range(2), repeat=6 if name == "parity" else 11)))
    return X, X.sum(axis=1) % 2 if name == "parity" else X[
        range(2048), 3 + X[:, :3] @ [4, 2, 1]
    ]


@pytest.mark.simulation
@pytest.mark.parametrize(
    ("name", "size"), [("comparison", 8), ("parity", 11), ("multiplexer", 15)]
)
@pytest.mark.parametrize("seed", range(2))
def test_truth_tables_get_their_smallest_diagram(name, size, seed):
    X, y = truth_table(name)
    X = X[:, np.random.default_rng(seed).permutation(X.shape[1])]
    model = fit(X, y, seed, selection="best")
    assert (model.diagram_.n_nodes, model.score(X, y)) == (size, 1)


def test_half_a_truth_table_is_enough():
    X, y = truth_table("multiplexer")
    rows = np.random.default_rng(0).random(len(y)) < 0.5
    assert fit(X[rows], y[rows], selection="best").score(X, y) == 1


def test_an_interval_takes_two_nodes_of_one_column():
    X = np.random.default_rng(0).uniform(0, 9, (300, 3))
    model = fit(X, abs(X[:, 1] - 4.5) < 1.5)
    assert (model.diagram_.n_nodes, model.diagram_.order) == (2, (1,))
    assert_array_equal(model.feature_importances_, [0, 1, 0])


def test_size_follows_the_arguments(monkeypatch):
    X, y = load_wine(return_X_y=True)
    assert fit(X, y, max_nodes=2).pareto_front_["n_nodes"].tolist() == [0, 1, 2]
    assert str(fit(X, y, min_gain=0.9).diagram_) == "always → 1"
    assert fit(X, y, selection="best").score(X, y) == 1
    with pytest.raises(ValueError, match="max_nodes must be at most 1024"):
        fit(X, y, max_nodes=1025)
    monkeypatch.setattr(_decision_diagram, "LONGEST", 11)
    with pytest.warns(ConvergenceWarning, match="Increase max_nodes"):
        fit(X, y)


def test_constant_columns_give_the_class_shares():
    model = fit(np.ones((100, 2)), np.arange(100) < 70)
    assert_allclose(model.predict_proba([[1, 5]]), [[0.3, 0.7]], atol=0.01)
    assert (model.diagram_.order, model.feature_importances_.sum()) == ((), 0)


def test_a_rare_class_needs_its_weight():
    rng = np.random.default_rng(0)
    X = rng.integers(0, 3, (4000, 5))
    y = (X[:, 1] == 2) & (X[:, 3] == 0) & (rng.random(4000) < 0.2)
    with pytest.warns(UserWarning, match="class_weight='balanced'"):
        assert fit(X, y).diagram_.n_nodes == 0
    assert set(fit(X, y, class_weight="balanced").diagram_.order) == {1, 3}


def test_dot_quotes_odd_names():
    X = pd.DataFrame({'a "b"\\ &c\n': [0, 0, 1, 1]})
    assert fit(X, ["no", "no", "yes", "yes"]).diagram_.to_dot().splitlines() == [
        "digraph {",
        r'    n1 [label="a \"b\"\\ &amp;c\\n"];',
        '    c0 [label="no", shape=box];',
        '    c1 [label="yes", shape=box];',
        '    n1 -> c0 [label="= 0", style=bold];',
        '    n1 -> c1 [label="= 1"];',
        "}",
    ]


def test_the_picture_has_each_node_and_edge():
    X, y = truth_table("comparison")
    model = fit(pd.DataFrame(X, columns=["$a$", "b", "c", "d"]), y, selection="best")
    display = DecisionDiagramDisplay.from_estimator(model, ax=Figure().subplots())
    names = sorted(text.get_text() for text in display.texts_)
    assert len({text.get_position() for text in display.texts_}) == len(names) == 8 + 3
    assert set(names) == {r"\$a\$", "b", "c", "d", "-1", "0", "1"}
    assert sum(text.get_text().count("=") for text in display.ax_.texts) == 8 * 3
    constant = DecisionDiagramDisplay(diagram=model.pareto_front_["diagram"][0])
    assert len(constant.plot(Figure().subplots()).texts_) == 1
    with pytest.raises(TypeError, match="must be a Diagram"):
        DecisionDiagramDisplay(diagram=model).plot()
