"""Empty databases for tests, on SQLite and on a real PostgreSQL."""

import getpass
import os
import uuid
from contextlib import contextmanager
from functools import cache

import psycopg
import sqlalchemy as sa

from tests.needs import missing

SERVER = os.environ.get(
    "DRIFTBAND_TEST_POSTGRES", f"postgresql://{getpass.getuser()}@127.0.0.1:5432/postgres"
)


@cache
def _refusal():
    try:
        psycopg.connect(SERVER, connect_timeout=3).close()
    except psycopg.OperationalError as error:
        return str(error).partition("\n")[0]
    return None


@contextmanager
def postgres_url():
    """A schema of its own: far quicker to make and drop than a database."""
    if _refusal():
        missing(f"No PostgreSQL at DRIFTBAND_TEST_POSTGRES ({_refusal()})")
    name = f"driftband_test_{uuid.uuid4().hex}"
    with psycopg.connect(SERVER, autocommit=True) as admin:
        admin.execute(f"CREATE SCHEMA {name}")
        try:
            url = sa.make_url(SERVER).update_query_dict({"options": f"-csearch_path={name}"})
            yield url.render_as_string(hide_password=False)
        finally:
            admin.execute(f"DROP SCHEMA {name} CASCADE")
