"""Threads and processes."""

import multiprocessing
import os
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.model_selection import GridSearchCV
from threadpoolctl import ThreadpoolController

from tests.common.hard_inputs.shared import (
    quick_output,
    untuned_output,
)
from tests.discovery import (
    ESTIMATORS,
    data_for,
    each,
    output,
    quick,
    run_python,
    takes,
    untuned,
)

THREAD_POOLS = ThreadpoolController()


@each(strings_too=True)
@pytest.mark.free_blas
def test_fits_from_several_threads(Estimator):
    problems = [data_for(Estimator, seed=seed) for seed in range(4)]
    expected = [quick_output(Estimator, *problem) for problem in problems]
    before = [pool["num_threads"] for pool in THREAD_POOLS.info()]
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda data: quick_output(Estimator, *data), problems))
    assert_array_equal(results, expected)
    assert [pool["num_threads"] for pool in THREAD_POOLS.info()] == before


@each(strings_too=True)
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.free_blas
def test_fit_after_a_fork(Estimator):
    X, y = data_for(Estimator)
    expected = untuned_output(Estimator, X, y)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        result = pool.apply_async(untuned_output, (Estimator, X, y)).get(timeout=120)
    assert_array_equal(result, expected)


@each(strings_too=True)
@pytest.mark.xdist_group("backends")
@pytest.mark.free_blas
def test_parallel_grid_search_gives_the_serial_result(Estimator):
    def weighted_output(model, X, y):
        return np.sum(output(model, X).T * np.arange(len(X)))

    model = untuned(Estimator)
    if takes("n_init")(model):
        model.n_init += 1  # so that the inner jobs have runs to share

    def scores(n_jobs):
        inner = {"n_jobs": [n_jobs]} if takes("n_jobs")(Estimator()) else {}
        options = {"scoring": weighted_output, "cv": 2, "refit": False}
        search = GridSearchCV(model, inner, n_jobs=n_jobs, **options)
        return search.fit(*data_for(Estimator)).cv_results_["mean_test_score"]

    assert_array_equal(scores(2), scores(1))


def test_pickles_load_in_a_new_process(tmp_path):
    saved = []
    for Estimator in ESTIMATORS:
        X, y = data_for(Estimator)
        model = quick(Estimator).fit(X, y)
        saved.append((model, X, output(model, X)))
    (tmp_path / "saved").write_bytes(pickle.dumps(saved))
    code = """
        import pickle, sys
        from tests.discovery import output
        for model, X, expected in pickle.load(open(sys.argv[1], "rb")):
            print((output(model, X) == expected).all())
    """
    printed = run_python(code, tmp_path / "saved", cwd=Path(__file__).parents[3])
    assert printed.split() == ["True"] * len(ESTIMATORS)
