import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture
def external_data():
    """The folder of real data sets that may not be redistributed."""
    if "SKROBUST_DATA" not in os.environ:
        pytest.skip("SKROBUST_DATA does not name the folder of external data")
    return Path(os.environ["SKROBUST_DATA"])
