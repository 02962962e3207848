"""Empty databases for tests, on a real PostgreSQL and a real MariaDB."""

import getpass
import os
import tempfile
import uuid
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path

import psycopg
import sqlalchemy as sa
from alembic import command

from driftband.store.database import Database
from driftband.store.migrate import alembic_config, open_database
from tests.needs import missing

SERVER = os.environ.get(
    "DRIFTBAND_TEST_POSTGRES", f"postgresql://{getpass.getuser()}@127.0.0.1:5432/postgres"
)
MARIADB = os.environ.get("DRIFTBAND_TEST_MARIADB", "mysql+pymysql://root@127.0.0.1:3306")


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


def with_schema(url):
    """Give an empty database what the migrations build, which takes longer than most tests do."""
    with closing(Database(url)) as database:
        if database.path is None:
            with database.write() as connection:
                if not connection.exec_driver_sql("SELECT to_regclass('alembic_version')").scalar():
                    connection.connection.cursor().execute(_postgres_script())
        elif not database.path.exists():
            database.path.write_bytes(_sqlite_file())
    return url


@cache
def _sqlite_file():
    with tempfile.TemporaryDirectory() as folder:
        open_database(f"sqlite:///{folder}/empty.db").close()
        return Path(folder, "empty.db").read_bytes()


@cache
def _postgres_script():
    """The statements that the migrations send."""
    sent, config = [], alembic_config()
    with postgres_url() as url, closing(Database(url)) as database, database.write() as connection:
        sa.event.listen(connection, "before_cursor_execute", lambda *call: sent.append(call[2]))
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
    return ";".join(text for text in sent if not text.startswith("SELECT"))


@contextmanager
def mariadb_url():
    """A database of its own, to pull from."""
    name = f"driftband_test_{uuid.uuid4().hex}"
    try:
        admin = sa.create_engine(MARIADB, poolclass=sa.NullPool).connect()
    except (ImportError, sa.exc.OperationalError) as error:
        missing(f"No MariaDB at DRIFTBAND_TEST_MARIADB ({getattr(error, 'orig', error)})")
    with admin:
        admin.exec_driver_sql(f"CREATE DATABASE {name}")
        try:
            yield sa.make_url(MARIADB).set(database=name).render_as_string(hide_password=False)
        finally:
            admin.exec_driver_sql(f"DROP DATABASE {name}")
