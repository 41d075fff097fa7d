import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skrobust import datasets

SHAPES = {
    "stars": (47, 1),
    "telephone": (24, 1),
    "wood": (20, 5),
    "stackloss": (21, 3),
    "hbk": (75, 3),
    "geyser": (299, 1),
}


@pytest.mark.parametrize("name", SHAPES)
def test_classic_tables(name):
    load = getattr(datasets, f"load_{name}")
    arrays, frames = load(), load(as_frame=True)
    assert arrays.data.shape == SHAPES[name]
    assert "Source: " in arrays.DESCR
    assert list(frames.frame) == [*arrays.feature_names, arrays.target_name]
    assert_array_equal(frames.frame, np.column_stack(load(return_X_y=True)))
    assert_array_equal(frames.data, arrays.data)
    assert_array_equal(frames.target, arrays.target)


def test_leverage_design():
    X, y, outliers = datasets.make_leverage_regression(
        5000, 4, return_outliers=True, random_state=0
    )
    shifts, counts = np.unique(
        np.digitize(y - 2 * X.sum(axis=1), [-12, 3])[outliers], return_counts=True
    )
    assert outliers.sum() == 2000
    assert_allclose(counts[shifts != 1], 1000, atol=5)
    assert_allclose(X[outliers].mean(), 1.5, atol=0.05)
    assert_allclose((y - 2 * X.sum(axis=1))[~outliers].std(), 1, atol=0.05)


def test_break_design():
    X, y, outliers = datasets.make_break_regression(
        5000, 3, contamination=0.3, return_outliers=True, random_state=0
    )
    assert outliers.sum() == 1500
    assert X[outliers, 0].min() > X[~outliers, 0].max()
    noise = y - X[:, 0] - 10 * outliers
    assert_allclose([noise.mean(), noise.std()], [0, 1], atol=0.05)


@pytest.mark.parametrize(
    "bad", [{"n_samples": 0}, {"n_features": 1.5}, {"contamination": 40}], ids=str
)
def test_bad_arguments_are_named(bad):
    with pytest.raises((TypeError, ValueError), match=next(iter(bad))):
        datasets.make_break_regression(**bad)


@pytest.mark.parametrize(
    ("name", "n_features", "counts", "first_line"),
    [
        ("square-p2", 2, [0, 24, 24], 0.01),
        ("square-p1", 1, [0, 24, 24], 0.01),
        ("3+noise", 1, [10, 40, 20, 30], 0.1),
        ("2+noise", 1, [3, 40, 30], 0.02),
    ],
)
def test_constellations(name, n_features, counts, first_line):
    X, y, labels = datasets.make_constellation(name, return_labels=True, random_state=0)
    assert X.shape == (sum(counts), n_features)
    assert np.bincount(labels + 1).tolist() == counts
    assert np.std((y - X[:, 0])[labels == 0]) == pytest.approx(first_line, rel=0.3)


def test_mixture_regression():
    X, y, labels = datasets.make_mixture_regression(return_labels=True, random_state=0)
    assert np.bincount(labels + 1).tolist() == [200, 600, 600, 600]
    for k in range(3):
        design = np.column_stack([X[labels == k], np.ones(600)])
        squares = np.linalg.lstsq(design, y[labels == k], rcond=None)[1]
        assert np.sqrt(squares / 600) == pytest.approx(0.1, rel=0.1)
