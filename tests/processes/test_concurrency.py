"""Many writers, several processes, and heavy calls."""

import random
from concurrent.futures import ThreadPoolExecutor, as_completed

from tests.fleet import items, ok, post, problem, record, sweep
from tests.processes.outcomes import count, fleet_batches, live_flags, undisturbed_flags
from tests.serving import Server, wait_for

LEADS = "This process now schedules"


def test_sixteen_writers_during_sweeps(tmp_path, database, database_url):
    batches = fleet_batches(4, 12, 40)
    records = [sent for batch in batches for sent in batch]
    settings = {"database_url": database_url, "sweep_interval": 0.05}
    with Server(tmp_path, "--workers", "2", **settings) as server, ThreadPoolExecutor(16) as pool:
        sweep(server.client)

        def write(writer):
            # Every record is sent by four writers, each in an order of its own.
            own = random.Random(writer).sample(records[writer % 4 :: 4], len(records) // 4)
            return sum(post(server.client, own[at::8])["created"] for at in range(8))

        assert sum(pool.map(write, range(16))) == len(records)
        sweep(server.client)
        runs, series = items(server.client, "/sweeps"), items(server.client, "/series")
        # When the service stops, the process that lasts longer may still take over.
        assert server.log.read_text().count(LEADS) == 1
    assert count(database, "measurements") == len(records)
    assert {(one["n"], one["stale"]) for one in series} == {(40, False)}
    assert live_flags(database) == undisturbed_flags(batches)
    assert sum(run["series_analyzed"] > 0 for run in runs) > 1
    assert not any(run["error"] for run in runs)
    assert '"level": "error"' not in server.log.read_text()


def test_one_replica_schedules_and_another_takes_over(tmp_path, database_url):
    settings = {"database_url": database_url, "sweep_interval": 0.2, "worker_processes": False}
    with Server(tmp_path, **settings) as first, Server(tmp_path, **settings) as second:
        sweep(second.client)
        assert (LEADS in first.log.read_text(), LEADS in second.log.read_text()) == (True, False)
        first.process.kill()
        first.process.wait()
        post(second.client, record())
        wait_for(lambda: items(second.client, "/series")[0]["status"] == "too_few_points")
        assert LEADS in second.log.read_text()


def test_heavy_calls_are_bounded_and_starve_neither_ingest_nor_health(tmp_path):
    heavy = {
        "x": list(range(100)),
        "rhos": [0.01 * step for step in range(10)],
        "simulations": 10_000,
    }
    with (
        Server(tmp_path, method_queue=2, method_timeout=1) as server,
        ThreadPoolExecutor(50) as pool,
    ):
        path = "/methods/heteroscedasticity/power"
        calls = [pool.submit(server.client.post, path, json=heavy) for _ in range(50)]
        refused = next(as_completed(calls)).result()
        assert "Retry-After" in refused.headers
        problem(refused, 503)
        post(server.client, record())
        ok(server.client.get(f"{server.url}/readyz"))
        assert not all(call.done() for call in calls)
        admitted = [call.result() for call in calls if call.result().status_code != 503]
    assert 3 <= len(admitted) < 10
    assert all("stopped after 1 s" in problem(reply, 422)["detail"] for reply in admitted)
