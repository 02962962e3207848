from contextlib import closing

import pytest

from driftband.store.migrate import open_database


@pytest.fixture
def store(sqlite_url):
    """Our own database, for tests in which its kind plays no part."""
    with closing(open_database(sqlite_url)) as opened:
        yield opened
