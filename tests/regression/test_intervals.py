"""Intervals, deviations and flags for new rows."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skrobust import BetaRegressor, MMRegressor
from tests.discovery import each, is_linear_regression, make_data, seeded

each_with_intervals = each(
    lambda m: is_linear_regression(m) and hasattr(m, "predict_interval")
)
each_weighted = pytest.mark.parametrize("Estimator", [MMRegressor, BetaRegressor])


def covers(bounds, values):
    return (bounds[:, 0] <= values) & (values <= bounds[:, 1])


def fanning_out(n, seed):
    rng = np.random.default_rng(seed)
    x = rng.lognormal(size=n)
    return x[:, None], 1 + 2 * x + x * rng.normal(size=n)


@each_with_intervals
def test_intervals_cover_regular_rows_whatever_the_outliers(Estimator):
    X, y = make_data(1000, 2)
    y[:100] += 30
    model = seeded(Estimator).fit(X, y)
    X, y = make_data(10_000, 2, seed=1)
    for coverage in (0.5, 0.9):
        bounds = model.predict_interval(X, coverage=coverage)
        assert covers(bounds, y).mean() == pytest.approx(coverage, abs=0.035)
    predictions, deviations = model.predict(X, return_std=True)
    assert_array_equal(predictions, model.predict(X))
    assert deviations.mean() == pytest.approx(0.5, rel=0.08)


@each_weighted
def test_intervals_and_flags_follow_noise_that_grows(Estimator):
    model = seeded(Estimator).fit(*fanning_out(1000, 0))
    assert np.mean(~model.inlier_mask_) <= 0.06
    X, y = fanning_out(20_000, 1)
    is_covered = covers(model.predict_interval(X, coverage=0.9), y)
    for rows in np.array_split(X[:, 0].argsort(), 4):
        assert is_covered[rows].mean() == pytest.approx(0.9, abs=0.05)


def test_a_small_noisy_group_gets_wider_intervals():
    rng = np.random.default_rng(0)
    is_noisy = np.arange(12_000) % 30 == 0
    X = np.column_stack([rng.normal(size=12_000), is_noisy])
    y = X[:, 0] + rng.normal(0, 1 + 5 * is_noisy)
    model = seeded(MMRegressor).fit(X[:2400], y[:2400])
    is_covered = covers(model.predict_interval(X, coverage=0.9), y)
    assert is_covered[is_noisy].mean() == pytest.approx(0.9, abs=0.06)
    assert is_covered[~is_noisy].mean() == pytest.approx(0.9, abs=0.02)


def test_intervals_cover_rows_at_a_floor_that_the_line_has_passed():
    X, y = make_data(2000)
    y = np.maximum(y, np.quantile(y, 0.2))
    bounds = seeded(MMRegressor).fit(X, y).predict_interval(X, coverage=0.9)
    assert covers(bounds, y).mean() > 0.87


def test_intervals_follow_skewed_errors():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(4000, 1))
    y = X[:, 0] + rng.exponential(size=4000)
    low, high = seeded(MMRegressor).fit(X, y).predict_interval(X, coverage=0.9).T
    assert_allclose([np.mean(y < low), np.mean(y > high)], 0.05, atol=0.015)


@pytest.mark.simulation
@each_weighted
@pytest.mark.parametrize("growth", [0, 0.5])
def test_confidence_intervals_cover_the_line(Estimator, growth):
    rng, points = np.random.default_rng(0), np.array([[-2.0], [0], [2]])
    covered = []
    for _ in range(150):
        X = rng.normal(size=(100, 1))
        y = X[:, 0] + np.exp(growth * X[:, 0]) * rng.normal(size=100)
        model = seeded(Estimator, n_init=1).fit(X, y)
        bounds = model.predict_interval(points, coverage=0.8, kind="confidence")
        covered.append(covers(bounds, points[:, 0]))
    assert np.mean(covered) == pytest.approx(0.8, abs=0.06)


@each_weighted
def test_summary_has_the_confidence_interval_of_the_intercept(Estimator):
    X, y = make_data()
    model = seeded(Estimator).fit(X + 3, y)
    shown = model.summary().splitlines()[2].split()
    (bounds,) = model.predict_interval([[0, 0, 0]], kind="confidence")
    assert_allclose(np.array(shown[3:5], float), bounds, rtol=1e-4)


@each(is_linear_regression)
def test_new_rows_are_flagged_as_the_training_rows_were(Estimator):
    X, y = make_data(300)
    y[:30] += 30
    model = seeded(Estimator).fit(X, y)
    assert_array_equal(model.is_outlier(X, y), ~model.inlier_mask_)
    X, y = make_data(4000, seed=1)
    assert 0.01 < model.is_outlier(X, y).mean() < 0.06
    assert model.is_outlier(X, y - 5).all()


@each_with_intervals
def test_bad_arguments_of_intervals_are_named(Estimator):
    X, y = make_data()
    model = seeded(Estimator).fit(X, y)
    for name, value in [("coverage", 95), ("coverage", 1), ("kind", "mean")]:
        with pytest.raises(ValueError, match=name):
            model.predict_interval(X, **{name: value})


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
def test_model_of_the_first_release_flags_and_asks_for_a_refit_to_bound():
    path = Path(__file__).parents[1] / "saved_models/0.1.0/EvolutionaryLTS.pickle"
    model, (X, y) = pickle.loads(path.read_bytes())["model"], make_data(40)
    assert_array_equal(model.is_outlier(X, y), ~model.inlier_mask_)
    with pytest.raises(ValueError, match="Fit it again"):
        model.predict_interval(X)
