"""Exports, copies of a whole database, and what is dismissed or pruned."""

import io
import sqlite3
from contextlib import closing
from datetime import timedelta

import openpyxl
import pytest

from driftband.access.keys import create_key
from driftband.errors import Conflict, DriftbandError
from driftband.store import bulk_writes, sweeps
from driftband.store.copy import copy_database
from driftband.store.tables.base import now
from driftband.store.tables.findings import sweeps as sweeps_table
from tests.corrections.calls import held, redo, rename, undo
from tests.databases import postgres_url
from tests.fleet import items, ok, post, problem, put_rule, record, series_records, sweep
from tests.service.releases import RELEASED
from tests.serving import running_app
from tests.sources.pulling import EVERYTHING
from tests.web.site import flagged_valve

STATE = (
    *("part_type", "metric", "serial", "age", "value", "qualifier", "value_unit", "test_id"),
    *("lot", "measured_at", "in_service_at", "excluded"),
)
AWKWARD = [
    record(serial="=1+1", value=0.1 + 0.2, lot="-", test_id="'+x", value_unit="µA"),
    record(serial="NA", age=1.234, value=-1e-300, qualifier="<"),
    record(
        serial="Mean", metric='a, "b"; 測', value=1.234, measured_at="2026-01-02T03:04:05.000006Z"
    ),
    record(serial="007", value=9.9e37, in_service_at="2020-01-01", lot="1E5"),
    record(part_type="engine", serial="7", age=1e4, value=1e21),
]


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_an_export_imports_again_to_the_same_state(client, tmp_path, kind):
    put_rule(client, part_type="engine", age_unit="hours", horizon=500)
    post(client, AWKWARD)
    undo(client, post(client, record(serial="wrong"))["import_id"])
    ok(
        client.patch(
            "/measurements", json={"serial": "NA", "excluded": True, "reason": "-5 °C,\nwet"}
        )
    )
    export = client.get("/measurements", params={"format": kind}).content
    assert ok(client.post("/imports", content=export))["duplicates"] == len(AWKWARD)
    with running_app(f"sqlite:///{tmp_path}/other.db") as other:
        ok(other.post("/imports", content=export))
        assert held(other, *STATE) == held(client, *STATE)
        assert {s["part_type"]: s["age_unit"] for s in items(other, "/series")} == {
            "valve": "months",
            "engine": "hours",
        }
        (excluded,) = items(other, "/measurements", excluded=True)
        assert (
            ok(other.get(f"/measurements/{excluded['id']}"))["history"][0]["reason"]
            == "-5 °C,\nwet"
        )


def test_an_export_is_filtered_and_runs_no_formula(sqlite_client):
    post(sqlite_client, AWKWARD + series_records(2500, metric="long"))
    csv, xlsx, none, long = (
        sqlite_client.get("/measurements", params=params).content
        for params in (
            {"format": "csv", "lot": "-"},
            {"format": "xlsx", "lot": "-"},
            {"format": "csv", "lot": "none"},
            {"format": "csv", "metric": "long"},
        )
    )
    assert csv.splitlines()[1].startswith(b"valve,leak,'=1+1,1.0,months,0.30000000000000004,")
    _, cells = openpyxl.load_workbook(io.BytesIO(xlsx)).active.rows
    assert (cells[2].value, cells[2].data_type, cells[5].value) == ("=1+1", "s", 0.1 + 0.2)
    assert (len(none.splitlines()), len(set(long.splitlines()))) == (1, 2501)


def test_a_database_goes_to_postgresql_and_back_whole(sqlite_url, tmp_path):
    paths = ("/measurements", "/series", "/rules", "/rules/history", "/imports", "/corrections")

    def everything(client):
        return [items(client, path) for path in paths] + [ok(client.get(f"/flags/{flag['id']}"))]

    with running_app(sqlite_url) as client:
        flag = flagged_valve(client)
        ok(client.patch(f"/flags/{flag['id']}", json={"status": "dismissed", "note": "Known."}))
        wrong = post(client, [*AWKWARD, record(value=-0.0)])["import_id"]
        undo(client, wrong)
        ok(rename(client, metric="leak", to="seep"))
        sweep(client)
        before = everything(client)
        with client.app.state.database.write() as connection:
            key = {"Authorization": f"Bearer {create_key(connection, 'Engineer', 'engineer')}"}

    back = f"sqlite:///{tmp_path}/back.db"
    with postgres_url() as postgres:
        assert copy_database(sqlite_url, postgres) == copy_database(postgres, back)
        with pytest.raises(Conflict, match="already holds data"):
            copy_database(sqlite_url, postgres)
        for url in (postgres, back):
            with running_app(url) as client:
                client.headers.update(key)
                assert everything(client) == before
                assert post(client, record(part_type="later"))["import_id"] == wrong + 1
                assert redo(client, wrong)["returned"] == len(AWKWARD) + 1


def test_a_copy_that_differs_is_not_kept(sqlite_url, tmp_path, monkeypatch):
    with running_app(sqlite_url) as client:
        post(client, series_records())
    insert, target = bulk_writes.insert_rows, f"sqlite:///{tmp_path}/copy.db"
    with monkeypatch.context() as patched:
        patched.setattr(
            bulk_writes,
            "insert_rows",
            lambda to, table, names, rows: insert(
                to, table, names, rows[table.name == "measurements" :]
            ),
        )
        with pytest.raises(DriftbandError, match="measurements differs"):
            copy_database(sqlite_url, target)
    assert copy_database(sqlite_url, target)["measurements"] == 40


def test_a_dismissed_reject_stays_dismissed(database_url, tmp_path):
    (inbox := tmp_path / "inbox").mkdir()
    rows = "part_type,metric,serial,age,value\nv,leak,A,1,1\nv,leak,B,-1,1\nv,leak,C,-1,1\n"
    (inbox / "a.csv").write_text(rows)
    with running_app(database_url, inbox=str(inbox)) as client:
        sweep(client)
        first, second = items(client, "/rejects")
        problem(client.patch("/rejects", json={}), 422)
        assert ok(client.patch("/rejects", json={"ids": [first["id"]]})) == {"changed": 1}
        (inbox / "b.csv").write_text(rows)
        sweep(client)
        assert items(client, "/rejects") == [second]
        assert items(client, "/rejects", dismissed=True)[0]["dismissed_by"] == "anonymous"
        ok(client.patch("/rejects", json={"source": "inbox", "dismissed": False}))
        assert items(client, "/rejects") == [first, second]


def test_only_old_sweeps_that_changed_nothing_are_pruned(database):
    outcomes = [
        ({}, None),
        ({"series_analyzed": 1}, None),
        ({"flags_cleared": 1}, None),
        ({}, "Down."),
        ({"seconds": 1}, None),
        ({}, None),
        ({}, None),
    ]
    with database.write() as connection:
        for totals, error in outcomes:
            sweeps.finish(connection, sweeps.enqueue(connection, False, "test"), totals, error)
        old = sweeps_table.update().where(sweeps_table.c.id != 6)
        connection.execute(old.values(finished_at=now() - timedelta(days=8)))
        assert sweeps.prune(connection, 7) == 2
        assert [row["id"] for row in sweeps.search(connection, EVERYTHING).items] == [7, 6, 4, 3, 2]


def test_what_release_1_stored_has_no_import_and_comes_back_from_an_undo(tmp_path, sqlite_url):
    with closing(sqlite3.connect(tmp_path / "driftband.db")) as connection:
        connection.executescript((RELEASED / "0001.sql").read_text())
        connection.executescript(
            "UPDATE measurements SET lot = 'L0' WHERE value = 10.5;"
            "UPDATE measurements SET value = 9.9e37 WHERE id = 268435458;"
            "INSERT INTO part_types (name) VALUES ('emptied')"
        )
    with running_app(sqlite_url) as client:
        before = held(client, *STATE, "import_id")
        replaced, _, overload, *_ = items(client, "/measurements")
        assert (replaced["import_id"], overload["qualifier"]) == (None, ">")
        assert "emptied" not in [row["name"] for row in items(client, "/part-types")]
        wrong = {name: replaced[name] for name in STATE[:4]} | {"value": 99, "lot": "L9"}
        undo(client, post(client, wrong, on_conflict="replace")["import_id"])
        assert held(client, *STATE, "import_id") == before
