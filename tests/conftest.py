import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, suppress_health_check=[*HealthCheck]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("NETEPI_REFERENCE_DATA")
    if not folder:
        pytest.skip("NETEPI_REFERENCE_DATA does not name a folder of national data")
    return Path(folder)
