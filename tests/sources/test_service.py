import csv
import subprocess
import sys

import pytest

from driftband.errors import Misconfigured
from driftband.ingest.sources import pull_all, sql
from driftband.monitor.views.sources import source_states
from driftband.settings import load_settings
from driftband.settings.sources import FolderSource, SqlSource
from tests.fleet import items, ok, problem, record, series_records, sweep
from tests.serving import driftband, running_app, wait_for


def drop(path, records):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, records[0])
        writer.writeheader()
        writer.writerows(records)


def test_a_file_in_the_inbox_shows_up_with_no_further_call(sqlite_url, tmp_path):
    (inbox := tmp_path / "inbox").mkdir()
    with running_app(sqlite_url, inbox=inbox, sweep_interval=0.2) as client:
        drop(inbox / "results.csv", series_records(shifts={20: 15}))
        flagged = wait_for(lambda: items(client, "/components"))
    assert flagged[0]["serial"] == "S020"


def test_the_sweep_command_takes_a_fresh_file(tmp_path, sqlite_url):
    (tmp_path / "in").mkdir()
    (tmp_path / "driftband.toml").write_text(
        '[[sources]]\nname = "bench"\nkind = "folder"\npath = "in"\npart_type = "valve"\n'
    )
    (tmp_path / "in/a.csv").write_text("serial,age,leak\nA,1,1.5\nB,2,2.5\n")
    done = driftband(tmp_path, "sweep")
    assert done.returncode == 0, done.stderr
    with running_app(sqlite_url) as client:
        assert [row["value"] for row in items(client, "/measurements")] == [1.5, 2.5]


def test_sources_and_rejects_are_listed_and_a_failure_stops_no_sweep(database_url, tmp_path):
    (tmp_path / "in").mkdir()
    drop(tmp_path / "in/a.csv", [*series_records(), record(value="x"), record(age=-1)])
    (tmp_path / "in/b.pdf").write_text("%PDF-1.7")
    sources = [
        FolderSource(name="gone", path=tmp_path / "gone"),
        FolderSource(name="bench/1", path=tmp_path / "in", settle=0),
    ]
    with running_app(database_url, sources=sources) as client:
        sweep(client)
        gone, bench = items(client, "/sources", limit=1)
        assert (gone["status"], bench["status"], bench["rejected"]) == ("down", "ok", 2)
        assert bench["bad_files"][0]["name"] == "b.pdf"
        assert items(client, "/series")[0]["status"] == "ok"
        listed = items(client, "/rejects", source="bench/1", limit=1)
        assert [reject["place"] for reject in listed] == ["a.csv, row 43", "a.csv, row 42"]
        assert ok(client.get("/rejects", params={"source": "gone"}))["items"] == []
        problem(client.get("/sources", params={"cursor": "x"}), 422)


def test_an_unforeseen_error_is_recorded_and_logged_without_secrets(store, caplog, monkeypatch):
    url = "sqlite://me:p%40ss-8d41@/lab.db?odbc_connect=UID%3Dme%3BPWD%3Dpwd-77b3"
    source = SqlSource(name="lab", url=url, query="SELECT 1", watermark="id")
    leak = f"{url} p@ss-8d41 pwd-77b3"

    def fail(*_):
        raise KeyError(leak)

    monkeypatch.setattr(sql, "pull_sql", fail)
    with store.read() as connection:
        assert source_states(connection, [source])[0].status == "waiting"
    pull_all(store, [source])
    with store.read() as connection:
        assert "KeyError" in source_states(connection, [source])[0].last_error
    trace = caplog.records[0].fields["trace"]
    assert "KeyError" in trace
    assert "8d41" not in trace
    assert "77b3" not in trace


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ('kind = "ftp"', "'folder', 'http', 'sql'"),
        ('kind = "folder"\npath = "in"\nencodng = "utf-8"', "unknown key 'encodng'"),
        ('kind = "folder"\npath = "in"\ndecimal = "dash"', "decimal"),
        ('kind = "folder"\npath = "in"\nbatch = "may"', "{file}"),
        ('kind = "folder"\npath = "in"\npattern = "../*"', "within the folder"),
        ('kind = "http"\nurl = "me:hunter2@lab/results"', "http://"),
        ('kind = "http"\nurl = "http://lab"\ntoken = "hunter2"', "token"),
        ('kind = "sql"\nquery = "SELECT 1"\nwatermark = "id"', "url_env"),
        ('kind = "folder"\npath = "in"', "named 'inbox'"),
    ],
)
def test_bad_settings_are_refused_at_the_start(tmp_path, monkeypatch, table, words):
    monkeypatch.chdir(tmp_path)
    text = f'inbox = "in"\n[[sources]]\nname = "inbox"\n{table}'
    (tmp_path / "driftband.toml").write_text(text)
    with pytest.raises(Misconfigured) as refusal:
        load_settings()
    assert words in refusal.value.message
    assert "hunter2" not in refusal.value.message


def test_the_settings_of_sources_import_nothing_heavy():
    code = (
        "import sys, driftband.settings.sources; print({'polars', 'sqlalchemy'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
