import pytest
from hypothesis import HealthCheck, settings
from support import FIXTURE

import exemplar_sparql as es
from exemplar_sparql.engines.native.tiers import KERNELS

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
    """The kernels are compiled for "index". tests/engines/test_tiers.py has them interpreted."""
    if request.param == "index":
        KERNELS.compile()
    return request.param


@pytest.fixture(scope="session")
def kg():
    """The project's own graph. Tests must not change it."""
    return es.open(FIXTURE)
