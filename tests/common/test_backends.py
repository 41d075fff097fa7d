"""The same result from one job, threads, processes and a Dask cluster."""

from functools import partial

import joblib
import numpy as np
import pytest
from dask.distributed import get_task_stream
from numpy.testing import assert_array_equal, assert_equal
from sklearn.model_selection import GridSearchCV

from skrobust import EvolutionaryLTS
from skrobust._core.parallel.restarts import Restarts
from tests.discovery import (
    data_for,
    each,
    make_data,
    quick,
    seeded,
    takes,
    takes_tables,
)

# One group, so that the workers start once.
pytestmark = [pytest.mark.xdist_group("backends"), pytest.mark.free_blas]


def fit_on_dask(client, model, *data):
    """The fitted model, and the workers that finished tasks for it."""
    with get_task_stream(client) as stream, joblib.parallel_config(backend="dask"):
        model.fit(*data)
    return model, {task["worker"] for task in stream.data if task["status"] == "OK"}


@each(takes("n_init"), strings_too=True)
def test_result_does_not_depend_on_the_back_end(Estimator, client):
    # Enough rows for those searches that can begin on a sample to do so.
    is_early = not takes_tables(Estimator()) or takes("min_gain")(Estimator())
    n_rows = 600 if is_early else 4000
    data = data_for(Estimator, n_rows, 6)
    serial = vars(quick(Estimator).fit(*data))
    for backend in ("threading", "loky"):
        with joblib.parallel_config(backend=backend):
            model = quick(Estimator, n_jobs=2).fit(*data)
        assert_equal(vars(model) | {"n_jobs": None}, serial, backend)
    model, workers = fit_on_dask(client, quick(Estimator), *data)
    assert_equal(vars(model), serial, "dask")
    assert workers


def describe(array, rng, stop):
    return array.flags.aligned, array.flags.writeable


@pytest.mark.parametrize("backend", ["loky", "dask"])
@pytest.mark.parametrize("size", [4001, 200_000])
def test_workers_get_aligned_and_writable_arrays(client, backend, size):
    search = partial(describe, np.ones((2, size)))
    with joblib.parallel_config(backend=backend):
        flags = Restarts(4, n_jobs=2).run(search, long_kernels=False)
    assert flags == [(True, True)] * 4


def test_dask_workers_do_all_the_searching(client, monkeypatch):
    data = make_data()
    search = GridSearchCV(seeded(EvolutionaryLTS, n_init=8), {"h": [0.6, 0.75, 0.9]})
    scores = search.fit(*data).cv_results_["mean_test_score"]
    coef = search.best_estimator_.coef_
    monkeypatch.setattr(
        "skrobust._core.parallel.restarts.interruptible", None
    )  # here only
    with pytest.raises(TypeError, match="not callable"):
        seeded(EvolutionaryLTS).fit(*data)

    search, workers = fit_on_dask(client, search, *data)
    assert_array_equal(search.cv_results_["mean_test_score"], scores)
    assert_array_equal(search.best_estimator_.coef_, coef)
    assert workers == set(client.nthreads())
