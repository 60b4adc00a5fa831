import pytest
from hypothesis import HealthCheck, settings
from support import FIXTURE

import exemplar_sparql as es

settings.register_profile(
    "quick",
    max_examples=120,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile(
    "thorough", settings.get_profile("quick"), max_examples=3000, derandomize=False
)
settings.load_profile("quick")


@pytest.fixture(params=["store", "index"])
def engine(request):
    return request.param


@pytest.fixture(scope="session")
def kg():
    """The project's own graph. Tests must not change it."""
    return es.open(FIXTURE)
