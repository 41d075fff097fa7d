import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.tree import DecisionTreeClassifier

from skrobust import GPASClassifier
from skrobust.datasets import make_snp_interaction
from skrobust.plot import InteractionTreeDisplay, ParetoFrontDisplay
from tests.classify.naive_gpas import nodes

each_display = pytest.mark.parametrize(
    "Display", [ParetoFrontDisplay, InteractionTreeDisplay]
)


@pytest.fixture(scope="module")
def model():
    X, y = make_snp_interaction(n_features=10, random_state=0)
    names = [f"$\\bad{j}$\n" for j in range(10)]
    return GPASClassifier(random_state=0).fit(pd.DataFrame(X, columns=names), y)


@pytest.fixture
def ax():
    return Figure().subplots()


def test_front_shows_every_rule_and_marks_the_selected_one(model, ax):
    display = ParetoFrontDisplay.from_estimator(model, ax=ax)
    front = model.pareto_front_[0]
    points = np.column_stack([front["length"], front["error"]])
    assert_array_equal(display.scatter_.get_offsets(), points)
    selected = points[front["rule"].index(model.rules_[0])]
    assert_array_equal(ax.lines[1].get_xydata(), [selected])
    assert (display.ax_, display.figure_) == (ax, ax.figure)


def test_hull_keeps_only_corners(ax):
    lengths, errors = [0, 0, 1, 2, 3, 4, 5, 6], [9, 8, 7, 4, 2, 1.5, 1, 1]
    display = ParetoFrontDisplay(lengths=lengths, errors=errors).plot(ax)
    assert display.line_.get_xydata().tolist() == [[0, 8], [3, 2], [5, 1]]


def test_tree_shows_each_node_once_as_plain_text(model, ax):
    display = InteractionTreeDisplay.from_estimator(model, max_depth=2, ax=ax)
    ax.figure.draw_without_rendering()  # fails on names that are read as mathematics
    tree = model.interaction_tree(max_depth=2, max_children=2)
    expected = [f"{n['cases']} cases, {n['controls']} controls" for n in nodes(tree)]
    shown = [text.get_text().split("\n")[1] for text in display.texts_]
    assert sorted(shown) == sorted(expected)
    assert len({text.get_position() for text in display.texts_}) == 7


@each_display
def test_constant_rule_of_one_of_several_classes(Display):
    plt = pytest.importorskip("matplotlib.pyplot")
    plt.switch_backend("agg")
    model = GPASClassifier().fit(np.ones((9, 1)), list("abc") * 3)
    display = Display.from_estimator(model, label="b")
    assert display.figure_.axes == [display.ax_]
    plt.close(display.figure_)
    with pytest.raises(ValueError, match="label must be"):
        Display.from_estimator(model)


@each_display
def test_other_estimators_are_refused(Display):
    with pytest.raises(NotFittedError):
        Display.from_estimator(GPASClassifier())
    with pytest.raises(TypeError, match="got DecisionTreeClassifier"):
        Display.from_estimator(DecisionTreeClassifier())


def test_data_that_cannot_be_drawn_are_refused(model, ax):
    with pytest.raises(ValueError, match="2 lengths but 1 errors"):
        ParetoFrontDisplay(lengths=[0, 1], errors=[0.5]).plot(ax)
    with pytest.raises(ValueError, match="selected=1"):
        ParetoFrontDisplay(lengths=[0], errors=[0.5], selected=1).plot(ax)
    with pytest.raises(TypeError, match="tree must be"):
        InteractionTreeDisplay(tree=model.interaction_tree(as_text=True)).plot(ax)
    leaf = {"children": []}
    with pytest.raises(ValueError, match="Lower max_depth"):
        InteractionTreeDisplay(tree={"children": [leaf] * 201}).plot(ax)
