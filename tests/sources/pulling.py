"""Short forms for pulling a source and looking at what it left."""

import sqlalchemy as sa

from driftband.ingest.records import check_records
from driftband.ingest.sources import pull_all
from driftband.ingest.write import write_measurements
from driftband.monitor.views.sources import list_rejects, source_states
from driftband.store import measurements
from driftband.store.paging import Window
from tests.fleet import record

EVERYTHING = Window(100_000)
# No time for more than the one step that every pull makes.
HURRIED = {"pull_seconds": 1e-9}


def pull(database, source, **options):
    pull_all(database, [source], **options)
    with database.read() as connection:
        return source_states(connection, [source])[0]


def values(database):
    """By serial, without those that are excluded."""
    with database.read() as connection:
        rows = measurements.search(connection, EVERYTHING, excluded=False).items
    assert len({row["serial"] for row in rows}) == len(rows)
    return {row["serial"]: row["value"] for row in rows}


def rejects(database):
    with database.read() as connection:
        return list_rejects(connection, EVERYTHING).items[::-1]


def history(database):
    query = "SELECT event, old_value, new_value FROM measurement_events ORDER BY id"
    with database.read() as connection:
        return [tuple(row) for row in connection.execute(sa.text(query))]


def correct(database, serial, value):
    given, _ = check_records([record(serial=serial, value=value)])
    with database.write() as connection:
        write_measurements(connection, given, actor="engineer", on_conflict="replace")
