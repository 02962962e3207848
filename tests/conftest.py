import os
import pickle
from contextlib import closing

import pytest
from fastapi import FastAPI
from fastapi.testclient import TestClient
from hypothesis import HealthCheck, settings

from driftband.api import problems
from driftband.api.methods.runner import MethodRunner
from driftband.store.migrate import open_database
from driftband.workers import collect_garbage_less_often
from tests.databases import postgres_url, with_schema
from tests.serving import running_app

# A developer's own settings must not point the tests at real data.
for name in list(os.environ):
    if name.startswith("DRIFTBAND_") and not name.startswith("DRIFTBAND_TEST_"):
        del os.environ[name]

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
collect_garbage_less_often()


def pytest_collection_modifyitems(items):
    """The slowest tests go first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: item.path.parent.name != "processes")


@pytest.fixture(scope="session")
def method_client():
    """Serves method routers with no database: `method_client(router).post("/api/v1/methods/…")`."""

    def call(function, *arguments):
        function, arguments = pickle.loads(pickle.dumps((function, arguments)))
        return pickle.loads(pickle.dumps(function(*arguments)))

    def serve(*routers):
        app = FastAPI()
        problems.install(app)
        app.state.methods = MethodRunner(call, None)
        for router in routers:
            app.include_router(router, prefix="/api/v1/methods")
        return TestClient(app)

    return serve


@pytest.fixture
def sqlite_url(tmp_path):
    return f"sqlite:///{tmp_path}/driftband.db"


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, sqlite_url):
    if request.param == "sqlite":
        yield sqlite_url
    else:
        with postgres_url() as url:
            yield url


@pytest.fixture
def database(database_url):
    """Built by the real migrations, on each kind of database in turn."""
    with closing(open_database(with_schema(database_url))) as opened:
        yield opened


@pytest.fixture
def client(database_url):
    """The running service, on each kind of database in turn."""
    with running_app(database_url) as running:
        yield running


@pytest.fixture
def sqlite_client(sqlite_url):
    """The running service, for tests in which the kind of database plays no part."""
    with running_app(sqlite_url) as running:
        yield running
