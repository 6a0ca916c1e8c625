import pytest
from hypothesis import HealthCheck, settings

from app import process
from benchmarks.processes import RedisServer, Server

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=12,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
process.prepare()


@pytest.fixture(scope="session")
def server():
    """Shared, so a test must not rely on what it has cached."""
    with Server(threads=2) as running:
        yield running


@pytest.fixture
def redis_server():
    with RedisServer() as running:
        yield running
