"""The service for tests: in this process, or as the real command."""

import os
import socket
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import contextmanager

import httpx
from fastapi.testclient import TestClient

from driftband.service import create_app
from driftband.settings import Settings
from tests.databases import with_schema

# By the settings that their middleware was built with.
_idle_apps = defaultdict(list)


def wait_for(condition, seconds=60, what="the condition", pause=0.02):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, f"{what} did not come about in {seconds} s"
        time.sleep(pause)
    return outcome


@contextmanager
def running_app(database_url, **settings):
    """A client whose paths start at /api/v1; the start-up sweep has finished."""
    defaults = {"worker_processes": False, "sweep_interval": 3600}
    settings = Settings(database_url=with_schema(database_url), **defaults | settings)
    # FastAPI takes longer to set up the routes than most tests do, so apps are used again.
    idle = _idle_apps[settings.method_workers + settings.method_queue, settings.max_body_mb]
    app = idle.pop() if idle else create_app(settings)
    app.state.settings, app.middleware_stack = settings, None
    with TestClient(app, "http://127.0.0.1/api/v1", client=("127.0.0.1", 1)) as client:
        wait_for(lambda: _is_idle(app.state.database), what="the start-up sweep")
        yield client
    idle.append(app)


def _is_idle(database):
    with database.read() as connection:
        unfinished = "SELECT count(*) FROM sweeps WHERE finished_at IS NULL"
        return not connection.exec_driver_sql(unfinished).scalar()


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def environment(**settings):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("DRIFTBAND_")}
    return inherited | {f"DRIFTBAND_{name.upper()}": str(value) for name, value in settings.items()}


def driftband(folder, *arguments, **settings):
    """Run a command to its end; settings go through the environment."""
    return subprocess.run(
        [sys.executable, "-m", "driftband", *map(str, arguments)],
        cwd=folder,
        env=environment(**settings),
        capture_output=True,
        text=True,
        timeout=120,
    )


class Server:
    """`driftband serve` as a process, from `with` until its end. `client` starts at /api/v1."""

    def __init__(self, folder, *arguments, command=("-m", "driftband", "serve"), **settings):
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        self.log = folder / f"server-{port}.log"
        # It speaks plain HTTP, and loading the certificates would take a tenth of a second.
        options = {"timeout": 120, "trust_env": False, "verify": False}
        self.client = httpx.Client(base_url=f"{self.url}/api/v1", **options)
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(
                [sys.executable, *command, "--port", str(port), *arguments],
                cwd=folder,
                env=environment(**settings),
                stdout=log,
                stderr=log,
            )

    def __enter__(self):
        try:
            wait_for(self._is_ready, what="the server's start", pause=0.1)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.client.close()
        self.process.terminate()
        try:
            self.process.wait(30)
        finally:
            self.process.kill()

    def _is_ready(self):
        assert self.process.poll() is None, self.log.read_text()
        try:
            return self.client.get(f"{self.url}/readyz").status_code == 200
        except httpx.TransportError:
            return False
