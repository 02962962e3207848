"""SIGKILL at the worst moments."""

import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import httpx

from tests.fleet import items, post, sweep
from tests.processes.outcomes import (
    count,
    fleet_batches,
    live_flags,
    rows,
    store,
    stored_keys,
    swept_flags,
    undisturbed_flags,
    write_csv,
)
from tests.serving import Server, driftband, environment, wait_for


def kill_when(condition, folder, *arguments, **settings):
    command = [sys.executable, "-m", "driftband", *arguments]
    with subprocess.Popen(command, cwd=folder, env=environment(**settings)) as process:
        try:
            wait_for(lambda: condition() or process.poll() is not None, pause=0.002)
            assert process.poll() is None, "it ended before it could be killed"
        finally:
            process.kill()


def test_during_posts(tmp_path, database, database_url):
    batches = fleet_batches(40, 10, 40)
    acknowledged = set()
    with Server(tmp_path, database_url=database_url) as server, ThreadPoolExecutor(4) as pool:

        def send(batch):
            with suppress(httpx.TransportError):
                post(server.client, batch)
                acknowledged.add(batch[0]["part_type"])
                if len(acknowledged) >= 10:
                    server.process.kill()

        list(pool.map(send, batches))
    stored = Counter(part_type for part_type, *_ in stored_keys(database))
    assert 10 <= len(stored) < 40
    assert acknowledged <= set(stored)
    assert set(stored.values()) == {400}
    store(database, batches)
    assert swept_flags(database) == undisturbed_flags(batches)


def test_during_an_import(tmp_path, database, database_url):
    batches = fleet_batches(1, 400, 400)
    write_csv(tmp_path / "big.csv", batches[0])

    def partly_written():
        if database.path:
            return Path(f"{database.path}-wal").stat().st_size > 1e6
        return rows(database, "SELECT pg_relation_size('measurements')")[0][0] > 1e6

    kill_when(partly_written, tmp_path, "import", "big.csv", database_url=database_url)
    # SQLite's cache may hold the whole file, and the kill then falls in or just after the commit.
    assert count(database, "measurements") in (0, 160_000)
    assert driftband(tmp_path, "import", "big.csv", database_url=database_url).returncode == 0
    assert count(database, "measurements") == 160_000
    assert swept_flags(database) == undisturbed_flags(batches)


def test_during_a_pull(tmp_path, database, database_url):
    batches, inbox = fleet_batches(30, 10, 40), tmp_path / "inbox"
    inbox.mkdir()
    for number, batch in enumerate(batches):
        write_csv(inbox / f"{number}.csv", batch)
    settings = {"database_url": database_url, "inbox": inbox}
    kill_when(lambda: count(database, "part_types") >= 3, tmp_path, "sweep", **settings)
    stored = Counter(part_type for part_type, *_ in stored_keys(database))
    assert 3 <= len(stored) < 30
    assert set(stored.values()) == {400}
    assert swept_flags(database, inbox=inbox) == undisturbed_flags(batches)
    assert count(database, "measurements") == 30 * 400


def test_during_a_sweep(tmp_path, database, database_url):
    batches = fleet_batches(40, 20, 40)
    swept = "part_types WHERE swept_at IS NOT NULL"
    with Server(tmp_path, database_url=database_url) as server:
        sweep(server.client)
        store(database, batches)
        cut_short = server.client.post("/sweeps").json()["id"]
        wait_for(lambda: count(database, swept), pause=0.002)
        server.process.kill()
    with Server(tmp_path, database_url=database_url) as server:
        sweep(server.client)
        runs = items(server.client, "/sweeps")
    assert [run["id"] for run in runs if "Interrupted" in (run["error"] or "")] == [cut_short]
    assert 0 < sum(run["series_analyzed"] for run in runs) < 40 * 20
    assert live_flags(database) == undisturbed_flags(batches)
    assert count(database, "flag_events") == count(database, "flags")
