from contextlib import closing

import pytest

from driftband.access.keys import create_key
from driftband.store.migrate import open_database
from tests.serving import Server
from tests.web.browser import chromium


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """With keys, so that every form has to carry its token."""
    folder = tmp_path_factory.mktemp("pages")
    with (
        closing(open_database(f"sqlite:///{folder}/driftband.db")) as database,
        database.write() as connection,
    ):
        keys = {
            role: create_key(connection, f"the {role}", role) for role in ("engineer", "reader")
        }
    with Server(folder, worker_processes=False) as running:
        running.keys = keys
        running.client.headers["Authorization"] = f"Bearer {keys['engineer']}"
        yield running
