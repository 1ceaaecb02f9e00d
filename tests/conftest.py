import os

import pytest
from hypothesis import HealthCheck, settings

from pgmpy_glc.datasets import load_network
from pgmpy_glc.strategy.prepared import PreparedModel

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile(
    "quick", max_examples=60, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=2000, derandomize=False)
settings.load_profile("quick")


@pytest.fixture
def usual_way(monkeypatch):
    """Small models' queries do not take the short way."""
    monkeypatch.setattr(PreparedModel, "suits", lambda _: False)


@pytest.fixture(scope="session")
def alarm():
    return load_network("alarm")


@pytest.fixture(scope="session")
def asia():
    return load_network("asia")
