import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

from distributed import Client

from driftband.monitor import compute
from driftband.store.migrate import open_database
from tests.processes.outcomes import (
    count,
    fleet_batches,
    rows,
    store,
    swept_flags,
    undisturbed_flags,
)
from tests.serving import free_port, wait_for

RESULTS = "SELECT series_id, fingerprint FROM series_results ORDER BY 1"


def test_a_sweep_survives_a_killed_worker_with_the_local_results(tmp_path, sqlite_url, monkeypatch):
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *loopback]
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path))
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", str(port))
        workers = [
            start("worker", address, "--no-nanny", "--nthreads", "1", "--name", name)
            for name in "ab"
        ]
        database = stack.enter_context(closing(open_database(sqlite_url)))
        store(database, fleet_batches(40, 20, 40))
        client = stack.enter_context(Client(address, timeout=60, set_as_default=False))
        client.wait_for_workers(2, timeout=60)

        def both_have_worked():
            return all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

        client.run(exec, "import driftband.monitor.compute")
        swept = "part_types WHERE swept_at IS NOT NULL"
        with monkeypatch.context() as patch, ThreadPoolExecutor() as pool:
            # Nothing may fall back on this process.
            patch.setattr(compute, "assess", None)
            running = pool.submit(swept_flags, database, dask_scheduler=address)
            wait_for(lambda: count(database, swept) and both_have_worked(), pause=0.002)
            workers[0].kill()
            assert count(database, swept) < 40
            flags = running.result()

    on_dask = rows(database, RESULTS)
    with closing(open_database(f"sqlite:///{tmp_path}/local.db")) as local:
        store(local, fleet_batches(40, 20, 40))
        assert swept_flags(local) == flags
        assert rows(local, RESULTS) == on_dask


def test_a_sweep_runs_here_when_the_cluster_is_away(sqlite_url, monkeypatch):
    monkeypatch.setattr(compute, "DASK_CONNECT_SECONDS", 0.2)
    batches, nobody = fleet_batches(1, 10, 40), f"tcp://127.0.0.1:{free_port()}"
    with closing(open_database(sqlite_url)) as database:
        store(database, batches)
        assert swept_flags(database, dask_scheduler=nobody) == undisturbed_flags(batches)
