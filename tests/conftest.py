import gc
import os
import signal
from contextlib import nullcontext
from pathlib import Path

import dask
import pytest
from dask.distributed import Client, LocalCluster
from hypothesis import HealthCheck, settings

from skrobust._core.parallel.threads import single_threaded_blas

gc.set_threshold(50_000)  # with so many modules loaded, collections are slow
# A shell starts background jobs with Ctrl-C ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
# Else the cluster spends a tenth of a core on watching itself, until the last test.
IDLE_CLUSTER = {
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.tick.interval": "1s",
    "distributed.worker.memory.monitor-interval": "10s",
    "distributed.worker.profile.enabled": False,
}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The cases of one test go to one process, in which they can share a fit."""
    for item in items:
        if hasattr(item, "callspec") and not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(item.originalname))


def pytest_collection_finish():
    gc.freeze()  # the modules and tests stay to the end, and need no more looking at


@pytest.fixture(autouse=True)
def one_blas_thread(request):
    """Idle BLAS threads spin, on the cores that other tests need."""
    is_free = request.node.get_closest_marker("free_blas")
    with nullcontext() if is_free else single_threaded_blas():
        yield


@pytest.fixture
def external_data():
    """The folder of real data sets that may not be redistributed."""
    if "SKROBUST_DATA" not in os.environ:
        pytest.skip("SKROBUST_DATA does not name the folder of external data")
    return Path(os.environ["SKROBUST_DATA"])


@pytest.fixture(scope="session")
def cluster():
    """Tests that use it are in the group "backends", so that its workers start once."""
    dask.config.set(IDLE_CLUSTER)
    # Even with no dashboard, Dask would serve HTTP on a fixed or public address.
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        worker_dashboard_address="127.0.0.1:0",
    ) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with Client(cluster) as client:
        yield client
