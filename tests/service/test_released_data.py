"""What a release stored opens whole in this version."""

import sqlite3
from contextlib import closing
from pathlib import Path

from tests.fleet import items, ok, sweep
from tests.serving import running_app


def test_a_database_of_the_first_schema(tmp_path, sqlite_url):
    with closing(sqlite3.connect(tmp_path / "driftband.db")) as connection:
        connection.executescript((Path(__file__).parent / "released" / "0001.sql").read_text())
    with running_app(sqlite_url) as client:
        assert sweep(client, full=True)["series_analyzed"] == 2
        replaced, excluded, *others, dated = items(client, "/measurements")
        assert len(others) == 22
        assert ok(client.get(f"/measurements/{replaced['id']}"))["history"][0]["new_value"] == 10.5
        assert excluded["excluded"]
        assert (dated["lot"], dated["measured_at"]) == ("L1", "2021-01-01T12:00:00Z")
        (rule,) = items(client, "/rules")
        assert (rule["upper_limit"], rule["band"]) == (24, "calibrated")

        flag = ok(client.get("/flags/1"))
        assert (flag["serial"], flag["note"]) == ("S012", "Retest ordered.")
        assert [event["event"] for event in flag["history"]] == ["raised", "acknowledged"]
        assert flag["evidence"]["fit"]["n"] == 23
