import pytest
from hypothesis import HealthCheck, settings

import groundsim
from interfaces import plugins
from interfaces.messages import MESSAGE_TYPES
from tests.support import fly, pair

settings.register_profile(
    "quick", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


def pytest_sessionstart(session):
    """Fill the kernel cache once, before the workers start."""
    if not hasattr(session.config, "workerinput"):
        folder = session.config._tmp_path_factory.mktemp("warm")
        groundsim.run("lunar-pair", out=folder, mode="inline", duration="10s", overrides=pair())


@pytest.fixture(scope="session")
def short_run(tmp_path_factory):
    """Forty minutes of the small pair, with a Doppler pass."""
    return fly(tmp_path_factory.mktemp("short"), {"duration": "40m", "passes.goldstone.start": "5m"})


@pytest.fixture
def forget_plugins():
    tables = [MESSAGE_TYPES, *(registry.parts for registry in plugins._REGISTRIES)]
    list(plugins.CHANNELS)
    before = [dict(table) for table in tables]
    yield
    for table, kept in zip(tables, before, strict=True):
        table.clear()
        table.update(kept)
