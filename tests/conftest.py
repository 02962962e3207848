import pickle

import pytest
from fastapi import FastAPI
from fastapi.testclient import TestClient
from hypothesis import HealthCheck, settings

from driftband.api import problems
from driftband.api.methods.runner import MethodRunner

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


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
