"""A simulated fleet and its outcome in a database, to compare disturbed runs with calm ones."""

import csv
import tempfile
from contextlib import closing

import numpy as np

from driftband.ingest.records import check_records
from driftband.ingest.write import write_measurements
from driftband.monitor.runs import run_now
from driftband.monitor.views.flags import every_flag
from driftband.settings import Settings
from driftband.store.flags import FlagFilter
from driftband.store.migrate import open_database
from tests.databases import with_schema


def fleet_batches(part_types, metrics, components):
    """One batch for each part type; about one measurement in 300 is wild."""
    random = np.random.default_rng(8)
    return [
        [
            {
                "part_type": f"type {part_type}",
                "metric": f"metric {metric}",
                "serial": f"{serial:03}",
                "age": float(serial),
                "value": random.normal() * (12 if random.random() < 1 / 300 else 1),
            }
            for serial in range(components)
            for metric in range(metrics)
        ]
        for part_type in range(part_types)
    ]


def write_csv(path, records):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, records[0])
        writer.writeheader()
        writer.writerows(records)


def store(database, batches):
    with database.write() as connection:
        records = [sent for batch in batches for sent in batch]
        write_measurements(connection, check_records(records)[0], actor="test")


def rows(database, query):
    with database.read() as connection:
        return [tuple(row) for row in connection.exec_driver_sql(query)]


def count(database, of):
    return rows(database, f"SELECT count(*) FROM {of}")[0][0]


def stored_keys(database):
    return rows(
        database,
        "SELECT name, metric, serial FROM measurements JOIN series ON series.id = series_id"
        " JOIN components ON components.id = component_id"
        " JOIN part_types ON part_types.id = series.part_type_id",
    )


def live_flags(database):
    """Rounded, since sums depend in their last digits on the order of arrival."""
    with database.read() as connection:
        found = list(every_flag(connection, FlagFilter()))
    assert found
    return sorted(
        (f.part_type, f.metric, f.serial, f.kind, f.severity, round(f.upper, 4)) for f in found
    )


def swept_flags(database, **settings):
    assert run_now(database, Settings(**settings), actor="test")["status"] == "succeeded"
    return live_flags(database)


def undisturbed_flags(batches):
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(open_database(with_schema(f"sqlite:///{folder}/calm.db"))) as database,
    ):
        store(database, batches)
        return swept_flags(database)
