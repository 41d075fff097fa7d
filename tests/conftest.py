import gc
import os
from contextlib import nullcontext
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from skrobust._core.threads import single_threaded_blas

gc.set_threshold(50_000)  # with so many modules loaded, collections are slow
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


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
