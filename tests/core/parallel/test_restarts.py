import os
import re
import signal
import threading
import time
from pathlib import Path

import joblib
import numpy as np
import pytest
from joblib import parallel_config
from sklearn import config_context, get_config
from threadpoolctl import threadpool_info, threadpool_limits

from skrobust._core.parallel.restarts import Restarts


def draw(rng, stop):
    return rng.random()


def wait_for_stop(rng, stop):
    give_up = time.monotonic() + 60
    while not stop[0] and time.monotonic() < give_up:
        time.sleep(0.001)
    return bool(stop[0])


def blas_threads(rng, stop):
    return {p["num_threads"] for p in threadpool_info() if p["user_api"] == "blas"}


@pytest.mark.xdist_group("backends")
@pytest.mark.parametrize("backend", ["threading", "loky", "multiprocessing"])
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_each_run_has_its_own_seed_on_any_back_end(backend):
    serial = Restarts(5, random_state=0).run(draw, long_kernels=False)
    with joblib.parallel_config(backend=backend):
        assert Restarts(5, 0, n_jobs=2).run(draw, long_kernels=True) == serial
    assert len(set(serial)) == 5
    assert (
        Restarts(7, np.random.RandomState(0)).run(draw, long_kernels=False)[:5]
        == serial
    )


def test_max_time_stops_the_current_run_and_skips_the_rest():
    results = Restarts(3, max_time=0.05).run(wait_for_stop, long_kernels=False)
    assert results == [True, None, None]


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.free_blas
def test_runs_get_one_blas_thread(n_jobs):
    assert Restarts(2, n_jobs=n_jobs).run(blas_threads, long_kernels=True) == [{1}, {1}]


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_reaches_a_run_that_never_returns_to_python(n_jobs):
    was_stopped = threading.Event()

    def search(rng, stop):
        assert threading.current_thread() is not threading.main_thread()
        signal.raise_signal(signal.SIGINT)
        if wait_for_stop(rng, stop):
            was_stopped.set()

    with pytest.raises(KeyboardInterrupt):
        Restarts(1, n_jobs=n_jobs).run(search, long_kernels=True)
    assert was_stopped.wait(60)


def test_errors_in_a_run_reach_the_caller():
    with pytest.raises(ZeroDivisionError):
        Restarts(2).run(lambda rng, stop: 1 / 0, long_kernels=True)


@pytest.mark.free_blas
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_runs_get_one_blas_thread_inside_a_users_own_limit(n_jobs):
    with threadpool_limits(2):
        for long_kernels in (False, True):
            found = Restarts(2, 0, n_jobs).run(blas_threads, long_kernels=long_kernels)
            assert found == [{1}, {1}]
        assert blas_threads(None, None) == {2}


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_scikit_learns_configuration_reaches_the_runs(n_jobs):
    def memory(rng, stop):
        return get_config()["working_memory"]

    with config_context(working_memory=77):
        assert Restarts(2, 0, n_jobs).run(memory, long_kernels=True) == [77, 77]


def test_bare_parallel_config_gives_threads():
    both = threading.Barrier(2, timeout=20)
    with parallel_config(n_jobs=2):
        places = Restarts(2).run(lambda rng, stop: both.wait(), long_kernels=False)
    assert sorted(places) == [0, 1]


@pytest.mark.xdist_group("backends")
def test_manuals_recipe_for_processes_starts_some():
    page = (Path(__file__).parents[3] / "docs" / "parallel.md").read_text("utf-8")
    (recipe,) = re.findall(r"\| Processes \| `with joblib\.(.*?)`", page)
    with eval(recipe):
        processes = Restarts(2).run(lambda rng, stop: os.getpid(), long_kernels=False)
    assert os.getpid() not in processes
