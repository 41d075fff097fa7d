import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skrobust import (
    BetaCovariance,
    BetaPCA,
    CellwiseDetector,
    CellwiseImputer,
    EvolutionaryLTS,
    FixedPointClusterRegression,
    QnScaler,
    RegressionMixture,
)
from skrobust.datasets import load_geyser, load_hbk, make_mixture_regression
from skrobust.plot import (
    CellMapDisplay,
    DistanceDistanceDisplay,
    FixedPointClusterDisplay,
    PCAOutlierMapDisplay,
    RegressionOutlierMapDisplay,
    ToleranceEllipseDisplay,
)
from tests.discovery import each, is_linear_regression, make_data, seeded

HBK = load_hbk(return_X_y=True)
each_display = pytest.mark.parametrize(
    ("Display", "Estimator", "n_arguments"),
    [
        (RegressionOutlierMapDisplay, EvolutionaryLTS, 2),
        (FixedPointClusterDisplay, FixedPointClusterRegression, 2),
        (DistanceDistanceDisplay, BetaCovariance, 1),
        (ToleranceEllipseDisplay, BetaCovariance, 1),
        (PCAOutlierMapDisplay, BetaPCA, 1),
    ],
)


def drawn(display):
    """The points of each entry of the legend, by its words."""
    return {
        part.get_label().split(" (")[0]: part.get_offsets()
        for part in display.ax_.collections
    }


def test_regression_map_tells_good_from_bad_leverage():
    model = seeded(EvolutionaryLTS).fit(*HBK)
    display = RegressionOutlierMapDisplay.from_estimator(model, *HBK)
    points = np.column_stack([display.x, display.y])
    assert_allclose(display.y, (HBK[1] - model.predict(HBK[0])) / model.scale_)
    assert_array_equal(drawn(display)["Bad leverage"], points[:10])
    assert_array_equal(drawn(display)["Good leverage"], points[10:14])
    assert {int(text.get_text()) for text in display.ax_.texts} <= set(range(14))


@each(is_linear_regression)
def test_regression_map_draws_the_flags_of_the_fit(Estimator):
    model = seeded(Estimator).fit(*HBK)
    display = RegressionOutlierMapDisplay.from_estimator(model, *HBK)
    assert_array_equal(np.abs(display.y) <= display.cutoffs[1], model.inlier_mask_)
    assert len(drawn(display)["Bad leverage"]) >= 10


def test_regression_map_of_an_exact_fit():
    X, _ = make_data()
    y = X.sum(axis=1) + 5 * (np.arange(120) < 3)
    with pytest.warns(UserWarning, match="Exact fit"):
        model = seeded(EvolutionaryLTS).fit(X, y)
    display = RegressionOutlierMapDisplay.from_estimator(model, X, y)
    assert_array_equal(np.abs(display.y) > display.cutoffs[1], np.arange(120) < 3)


def test_distances_show_the_masked_outliers():
    display = DistanceDistanceDisplay.from_estimator(
        BetaCovariance().fit(HBK[0]), HBK[0]
    )
    counts = {name: len(points) for name, points in drawn(display).items()}
    assert counts == {"Regular": 61, "Masked outlier": 12, "Flagged by both": 2}


def test_robust_ellipse_is_a_contour_of_the_distance():
    X = pd.DataFrame(HBK[0][:, :2], columns=["a", "b"])
    model = BetaCovariance().fit(X)
    display = ToleranceEllipseDisplay.from_estimator(model, X, features=("b", 0))
    outline = pd.DataFrame(display.ax_.lines[0].get_xydata(), columns=["b", "a"])
    assert_allclose(model.mahalanobis(outline[["a", "b"]]), -2 * np.log(0.025))
    with pytest.raises(ValueError, match="features must be two of the 2 columns"):
        ToleranceEllipseDisplay.from_estimator(model, X, features=(0, 2))


def test_pca_map_flags_rows_off_the_span_and_few_others():
    X = np.random.default_rng(0).normal(size=(1000, 6)) * [9, 7, 1, 1, 1, 1]
    X[:30, 5] += 12
    display = PCAOutlierMapDisplay.from_estimator(BetaPCA(2).fit(X), X)
    is_off = display.y > display.cutoffs[1]
    assert is_off[:30].all()
    assert 0.01 < is_off[30:].mean() < 0.04


def test_strips_hold_their_clusters():
    X, y = load_geyser(return_X_y=True)
    model = seeded(FixedPointClusterRegression, init="random").fit(X, y)
    display = FixedPointClusterDisplay.from_estimator(model, X, y)
    assert list(display.strips) == [1, 2, 3]
    for k, (intercept, slope, half_width) in display.strips.items():
        inside = np.abs(y - intercept - slope * X[:, 0]) <= half_width + 1e-12
        assert_array_equal(inside, model.memberships_[k])
    assert len(drawn(display)["Noise"]) == np.sum(model.labels_ == -1)


def test_strips_of_a_mixture_hold_nearly_all_their_rows():
    X, y, labels = make_mixture_regression(900, 1, return_labels=True, random_state=0)
    model = seeded(RegressionMixture, n_components=3).fit(X, y)
    display = FixedPointClusterDisplay.from_estimator(model, X, y)
    inside = [abs(y - a - b * X[:, 0]) <= w for a, b, w in display.strips.values()]
    assert len(inside) == 3
    assert 0.97 < np.any(inside, axis=0)[labels >= 0].mean() < 1
    assert len(drawn(display)["Noise"]) == np.sum(model.labels_ == -1)


def test_strip_of_several_features_is_seen_edge_on():
    X, y = make_mixture_regression(500, 3, noise=0.02, random_state=0)
    model = seeded(FixedPointClusterRegression).fit(X, y)
    display = FixedPointClusterDisplay.from_estimator(model, X, y, cluster=2)
    inside = np.abs(y - display.x) <= display.strips[2][2]
    assert_array_equal(inside, model.memberships_[2])
    with pytest.raises(ValueError, match="cluster must be"):
        FixedPointClusterDisplay.from_estimator(model, X, y, cluster=99)


@each_display
def test_draws_from_a_search_over_a_pipeline(Display, Estimator, n_arguments):
    data = make_data()
    pipeline = make_pipeline(QnScaler(), seeded(Estimator))
    search = GridSearchCV(pipeline, {}, cv=2).fit(*data)
    _, ax = plt.subplots()
    display = Display.from_estimator(search, *data[:n_arguments], ax=ax)
    assert (display.ax_, display.figure_) == (ax, ax.figure)
    assert sum(len(p) for name, p in drawn(display).items() if name[0] != "_") == 120


@each_display
def test_odd_names_and_an_extreme_cell_can_be_drawn(Display, Estimator, n_arguments):
    X, y = make_data(n_features=2)
    X[7, 0] = 1e30
    data = pd.DataFrame(X, columns=["$\\a$ <b>", "f\ng"]), pd.Series(y, name="$\\y$")
    model = seeded(Estimator).fit(*data)
    display = Display.from_estimator(model, *data[:n_arguments])
    display.figure_.canvas.draw()
    assert "\n" not in display.ax_.get_xlabel() + display.ax_.get_ylabel()


@each_display
def test_wrong_estimators_are_named(Display, Estimator, n_arguments):
    data = make_data()[:n_arguments]
    with pytest.raises(TypeError, match=f"{Estimator.__name__}.*got LinearRegression"):
        Display.from_estimator(LinearRegression(), *data)
    with pytest.raises(NotFittedError):
        Display.from_estimator(Estimator(), *data)


@pytest.mark.parametrize(
    ("Display", "Estimator", "n_arguments"),
    [
        (RegressionOutlierMapDisplay, EvolutionaryLTS, 2),
        (DistanceDistanceDisplay, BetaCovariance, 1),
        (PCAOutlierMapDisplay, BetaPCA, 1),
        (CellMapDisplay, CellwiseDetector, 1),
    ],
)
def test_rows_are_named_by_their_index(Display, Estimator, n_arguments):
    X, y = make_data()
    X[0, 0] = 50
    X = pd.DataFrame(X, ["$\\a$", *(f"r{k}" for k in range(119))])
    model = make_pipeline(QnScaler(), seeded(Estimator)).fit(X, y)
    display = Display.from_estimator(model, *(X, y)[:n_arguments])
    display.figure_.canvas.draw()
    texts = display.ax_.texts or display.ax_.get_yticklabels()
    assert r"\$\a\$" in [text.get_text() for text in texts]


def test_missing_matplotlib_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="extra 'plot'"):
        DistanceDistanceDisplay(x=[1], y=[1], cutoffs=(2, 2)).plot()


@pytest.mark.parametrize("n", [60, 5000])
def test_cell_map_shows_single_wrong_cells_among_many_rows(n):
    X, y = make_data(n)
    X[n // 2, 1], X[0, 2], X[-1, 0] = 99, -np.inf, np.nan
    frame = pd.DataFrame(X, columns=["age", "dose", "size"])
    pipeline = make_pipeline(CellwiseImputer(), LinearRegression()).fit(frame, y)
    display = CellMapDisplay.from_estimator(pipeline, frame)
    shown, (low, high) = display.im_.get_array(), display.im_.get_clim()
    assert np.argwhere(shown == high).tolist() == [[len(shown) // 2, 1]]
    assert np.argwhere(shown == low).tolist() == [[0, 2]]
    assert [text.get_text() for text in display.ax_.get_xticklabels()] == list(frame)


def test_cell_map_does_not_read_names_as_mathematics():
    names = ["$ per ^ $", "b"]
    display = CellMapDisplay(residuals=np.zeros((3, 2)), cutoff=2, feature_names=names)
    display.plot().figure_.canvas.draw()
    assert display.ax_.get_xticklabels()[0].get_text() == r"\$ per ^ \$"
