from contextlib import closing

import pytest

from driftband.store.database import Database
from tests.databases import with_schema


@pytest.fixture
def store(sqlite_url):
    """Our own database, for tests in which its kind plays no part."""
    with closing(Database(with_schema(sqlite_url))) as opened:
        yield opened
