"""The steps and the update formulae, for every model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import softmax

from skrobust import VariantSelector
from skrobust._selection import steps
from skrobust._selection.elliptical import Gaussian, Student
from skrobust._selection.multistart import descend
from skrobust._selection.problem import Objects, Problem
from skrobust.variants._models.categorical import Categorical
from skrobust.variants._models.custom import Custom
from skrobust.variants._models.poisson import Poisson
from skrobust.variants._models.spherical import Spherical
from tests.variants import naive

each_case = pytest.mark.parametrize("case", naive.CASES)
GO_ON = np.zeros(1, dtype=bool)


def bind(case, X):
    is_integrated = case.endswith("integrated")
    return {
        "gaussian": lambda: Gaussian(X, 12),
        "spherical": lambda: Spherical(X, 12),
        "student": lambda: Student(X, 12, 4.0),
        "poisson": lambda: Poisson(X, is_integrated),
        "categorical": lambda: Categorical.of_table(
            X.astype(np.uint16), len(X), is_integrated
        ),
        "own": lambda: Custom(X, 12, naive.DiagonalNormal(), None),
    }[case.split(",")[0]]()


def pose(case, seed, n=12, h=9):
    """A problem with priors, its data, and a poor selection."""
    rng = np.random.default_rng(seed)
    sizes = 1 + np.arange(n) % 3
    X = naive.draw(case, sizes.sum(), seed)
    objects = Objects.of_sizes(sizes, rng.normal(0, 0.3, len(X)))
    problem = Problem(bind(case, X), objects, h)
    return problem, X, problem.evaluate(objects.best_rows(rng.random(len(X)), h))


@pytest.mark.simulation
@each_case
@pytest.mark.parametrize("seed", range(2))
def test_tiny_problems_reach_the_exhaustive_optimum(case, seed):
    arguments, criterion = naive.CASES[case]
    sizes = np.array([2, 1, 3, 2, 1, 2])
    groups = np.arange(6).repeat(sizes)
    X = naive.draw(case, groups.size, seed)
    prior = np.random.default_rng(seed).uniform(0.2, 1, groups.size) ** seed
    log_priors = np.log(sizes[groups] * prior / np.bincount(groups, prior)[groups])
    expected = naive.best_objective(criterion, X, groups, 5, log_priors)
    for options in [{}, {"step": "local", "temperature": 1.0, "n_init": 2}]:
        model = VariantSelector(h=5, random_state=0, **arguments, **options)
        model.fit(X, groups=groups, prior=prior)
        assert model.objective_ == pytest.approx(expected, abs=1e-6)
        rows = (sizes.cumsum() - sizes + model.selection_)[model.support_]
        assert criterion(X[rows]) + log_priors[rows].sum() == pytest.approx(expected)


@each_case
def test_multi_point_steps_never_lose(case):
    gains = []
    for seed in range(5):
        problem, _, selection = pose(case, seed)
        for _ in range(4):
            previous, selection = selection, steps.multi_point_step(problem, selection)
            gains.append(selection.objective - previous.objective)
    assert min(gains) > -1e-9
    assert max(gains) > 1


@each_case
@pytest.mark.parametrize("rule", ["density", "objective"])
def test_each_move_of_a_single_point_or_local_step_gains(case, rule):
    problem, X, selection = pose(case, 0)
    criterion, n_moves = naive.CASES[case][1], 0
    for place in np.arange(problem.h):
        pool = problem.borderline(selection, 1, 8)[1]
        rows = steps._sweep(problem, selection, place[None], pool, rule, steps._greedy)
        if rows is not None:
            objective = criterion(X[rows]) + problem.objects.log_priors[rows].sum()
            assert objective > selection.objective
            assert np.unique(problem.objects.owners(rows)).size == problem.h
            selection, n_moves = problem.evaluate(rows), n_moves + 1
    assert n_moves


@each_case
def test_steps_stop_only_where_the_paper_does(case):
    problem, _, start = pose(case, 1, h=10)
    groups = problem.objects.owners(problem.objects.rows)
    local = descend(problem, start, (steps.local_step,), GO_ON)
    for rows in naive.neighbors(local.rows, groups):
        assert problem.evaluate(rows).objective <= local.objective + 1e-8
    single = descend(problem, start, (steps.single_point_step,), GO_ON)
    scores = problem.scores(single.estimate)
    for rows in naive.neighbors(single.rows, groups):
        assert scores[rows].sum() <= scores[single.rows].sum() + 1e-8


@each_case
def test_updates_equal_recomputation(case):
    X = naive.draw(case, 30, 0)
    model, criterion = bind(case, X), naive.CASES[case][1]
    rng, every = np.random.default_rng(0), np.arange(30)
    rows = every[:12].copy()
    estimate = model.fit(rows)
    for _ in range(300 if model.has_updates else 5):
        place, row = rng.integers(12), rng.choice(np.setdiff1d(every, rows))
        estimate = model.update(model.update(estimate, rows[place], -1), row, 1)
        rows[place] = row
    assert estimate.objective == pytest.approx(criterion(X[rows]), rel=1e-8)
    assert_allclose(
        model.log_densities(estimate, every),
        model.log_densities(model.fit(rows), every),
        rtol=1e-8,
    )
    others = np.setdiff1d(every, rows)
    expected = [criterion(X[np.append(rows, row)]) for row in others]
    assert_allclose(model.objectives_with(estimate, others), expected, rtol=1e-8)


def test_pinned_variants_count_in_every_fit():
    X = naive.draw("gaussian", 30, 0)
    model = Gaussian(X, 30).pin(np.arange(20, 30), np.arange(15))
    expected = naive.gaussian(X[np.r_[:15, 20:23]])
    assert model.fit(np.arange(3)).objective == pytest.approx(expected)


def test_metropolis_visits_in_proportion_to_the_tempered_criterion():
    scores, rng, visits = np.array([0.0, -1, -3]), np.random.default_rng(0), [0]
    for _ in range(5000):
        visits.append(steps._metropolis(2.0, rng, scores, visits[-1]))
    assert_allclose(np.bincount(visits) / len(visits), softmax(scores / 2), atol=0.02)


@pytest.mark.parametrize(("temperature", "leave_one_out"), [(1.0, False), (0.0, True)])
def test_randomisation_escapes_where_steps_stop(temperature, leave_one_out):
    gains = []
    for seed in range(8):
        problem, _, start = pose("categorical", seed)
        stuck = descend(problem, start, (steps.single_point_step,), GO_ON)
        rng = np.random.default_rng(seed)
        freed = steps.random_sweeps(
            problem, stuck, temperature, leave_one_out, rng, GO_ON
        )
        gains.append(freed.objective - stuck.objective)
    assert min(gains) >= 0
    assert np.count_nonzero(gains) >= 5


def test_ties_go_to_the_first_and_nan_comes_last():
    scores = np.array([np.nan, 1, 2, 2, -np.inf, 1, 1, np.nan])
    pairs, singles = Objects(np.arange(0, 9, 2)), Objects(np.arange(9))
    assert_array_equal(pairs.best_rows(scores, 3), [1, 2, 5])
    assert_array_equal(singles.best_rows(scores, 3), [1, 2, 3])
    assert_array_equal(singles.best_rows(scores, 6), [0, 1, 2, 3, 5, 6])
