"""Sweeps and reads through a running service, on the whole fleet and on a tenth of it."""

import itertools
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import polars as pl
import psutil

from benchmarks import fleet
from benchmarks.fleet import COMPONENTS, KINDS, METRICS, tests_of
from benchmarks.measure import report, seconds
from benchmarks.statistics import simulated_batch, statsmodels_loop
from driftband.rules.changes import RuleChange, put_rules
from driftband.store.database import Database
from tests.serving import Server

PAGES = {"flags": "/api/v1/flags", "components": "/api/v1/components", "the overview": "/"}


class Service:
    def __init__(self, server: Server, database: Database) -> None:
        self.server, self.database = server, database

    def sweep(self, series: int, full: bool = True) -> float:
        """Seconds from the run's start to its last commit, as the service records them."""
        done = self.server.client.post("/sweeps", params={"wait": True, "full": full}, timeout=None)
        sweep = done.raise_for_status().json()
        assert (sweep["series_analyzed"], sweep["series_failed"]) == (series, 0), sweep
        return sweep["seconds"]

    def process_seconds(self) -> float:
        """The last sweep's time, summed over the processes that shared it."""
        sweep = self.server.client.get("/sweeps?limit=1").json()["items"][0]
        return sum(sweep[f"{step}_seconds"] for step in ("read", "compute", "write"))

    def read(self, path: str) -> float:
        return seconds(lambda: self.server.client.get(self.server.url + path).raise_for_status(), 1)

    def peak_megabytes(self) -> float:
        """The sum of the peaks of the service and its worker processes (Linux)."""
        process = psutil.Process(self.server.process.pid)
        statuses = [
            Path(f"/proc/{p.pid}/status").read_text() for p in (process, *process.children(True))
        ]
        return sum(int(status.partition("VmHWM:")[2].split()[0]) for status in statuses) * 1024e-6

    def is_sweeping(self) -> bool:
        return self.server.client.get("/sweeps?limit=1").json()["items"][0]["finished_at"] is None


@contextmanager
def serving(database: Database, **more: object) -> Iterator[Service]:
    settings = {"database_url": fleet.url_of(database), "sweep_interval": 86_400, **more}
    with tempfile.TemporaryDirectory() as folder, Server(Path(folder), **settings) as server:
        server.client.post("/sweeps?wait=true", timeout=None).raise_for_status()
        yield Service(server, database)


def fetchall_seconds(database: Database) -> float:
    with database.read() as connection:
        cursor = connection.connection.cursor()
        query = "SELECT series_id, component_id, age, value FROM measurements"
        return seconds(lambda: cursor.execute(query).fetchall(), repeats=1)


def loop_seconds_a_series() -> float:
    """Timed for about as long as a sweep takes, since the machine's speed changes by the second."""
    batch = simulated_batch(5 * METRICS, COMPONENTS)
    return seconds(lambda: statsmodels_loop(batch), repeats=1) / len(batch)


def in_turn(rounds: int, *measures: Callable[[], float]) -> list[float]:
    """Each measure's median. Taking turns spreads the machine's changing load over them all."""
    times = [[measure() for measure in measures] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def compare(what: str, ours: float, base: float, scale: float = 1, **target: float) -> None:
    shown = [f"{time:.3g} s" if time >= 1 else f"{time * 1000:.3g} ms" for time in (ours, base)]
    report(what, scale * ours / base, " against ".join(shown), **target)


def after_a_test_of_each(
    service: Service, part_types: int, skewed: bool = False
) -> Callable[[], float]:
    """Each call adds one new component to every part type, and times the sweep that follows."""
    serials = itertools.count(10 * COMPONENTS)

    def measure() -> float:
        serial = next(serials)
        tests = [tests_of(n, range(serial, serial + 1), skewed) for n in range(part_types)]
        fleet.store(service.database, pl.concat(tests))
        return service.sweep(part_types * METRICS, full=False)

    return measure


def measure_sweeps(kind: str, whole: Service, tenth: Service, part_types: int) -> None:
    series = part_types * METRICS
    first = whole.server.client.get("/sweeps").json()["items"][-1]["seconds"]
    arrivals = iter(range(10**6))

    def after_one_test() -> float:
        times = []
        for _, arrival in zip(range(3), arrivals, strict=False):
            serial = COMPONENTS + arrival
            fleet.store(whole.database, tests_of(arrival % part_types, range(serial, serial + 1)))
            times.append(whole.sweep(METRICS, full=False))
        return statistics.median(times)

    changed, loop, full, summed, small, fetch, one_test = in_turn(
        3,
        after_a_test_of_each(whole, part_types),
        lambda: loop_seconds_a_series() * series,
        lambda: whole.sweep(series),
        whole.process_seconds,
        lambda: tenth.sweep(series // 10),
        lambda: fetchall_seconds(whole.database),
        after_one_test,
    )
    compare(
        f"{kind}: statsmodels loop / sweep with every series changed", loop, changed, at_least=15
    )
    compare(f"{kind}: statsmodels loop / first sweep", loop, first, at_least=6)
    compare(f"{kind}: statsmodels loop / repeated full sweep", loop, full, at_least=10)
    compare(f"{kind}: repeated full sweep / bare `fetchall`", full, fetch, at_most=2)
    compare(f"{kind}: first sweep / bare `fetchall`", first, fetch)
    compare(f"{kind}: sweep after one test / full sweep, %", one_test, full, 100, at_most=2)
    compare(f"{kind}: the same, with the full sweep's processes summed, %", one_test, summed, 100)
    compare(f"{kind}: full sweep / the same on the tenth", full, small, at_most=11)
    peak, small_peak = whole.peak_megabytes(), tenth.peak_megabytes()
    detail = f"{peak:.0f} against {small_peak:.0f} MB"
    report(f"{kind}: peak memory / the same on the tenth", peak / small_peak, detail, at_most=1.5)
    report(f"{kind}: peak memory, GB", peak / 1000, "all the service's processes", at_most=1)


def measure_reads(kind: str, whole: Service, tenth: Service) -> None:
    for name, path in PAGES.items():
        large, small = in_turn(50, lambda p=path: whole.read(p), lambda p=path: tenth.read(p))
        compare(f"{kind}: {name} / the same on the tenth", large, small, at_most=2)
    idle = [[whole.read(path) for path in PAGES.values()] for _ in range(100)]
    busy = []
    while len(busy) < 100:
        whole.server.client.post("/sweeps?full=true").raise_for_status()
        while whole.is_sweeping():
            busy.append([whole.read(path) for path in PAGES.values()])
            time.sleep(0.03)
    slow, calm = (np.percentile(times, 95, axis=0) for times in (busy, idle))
    for name, during, before in zip(PAGES, slow, calm, strict=True):
        compare(f"{kind}: {name} during a sweep / idle, 95th percentile", during, before, at_most=3)


def measure_calibrated(kind: str, service: Service, part_types: int) -> None:
    def repeated_sweep(band: str) -> float:
        fleet.set_rules(service.database, part_types, band=band)
        return [service.sweep(part_types * METRICS) for _ in range(2)][-1]

    calibrated, wallis = in_turn(
        3, lambda: repeated_sweep("calibrated"), lambda: repeated_sweep("wallis")
    )
    compare(f"{kind}: `calibrated` sweep / `wallis`, on the tenth", calibrated, wallis, at_most=3)


def measure_skewed(kind: str, part_types: int) -> None:
    with (
        fleet.stored_fleet(kind, part_types, skewed=True) as database,
        serving(database) as service,
    ):
        fleet.settle(database)
        changed, loop = in_turn(
            3,
            after_a_test_of_each(service, part_types, skewed=True),
            lambda: loop_seconds_a_series() * part_types * METRICS,
        )
    what = "statsmodels loop / sweep with every series changed, all lognormal"
    compare(f"{kind}: {what}", loop, changed, at_least=5)


def measure_repeats(kind: str) -> None:
    """One part type whose components were each tested ten times, and one ten times as large."""
    limited = [
        RuleChange(part_type=fleet.part_type_name(0), metric=fleet.metric_name(n), upper_limit=30)
        for n in range(0, METRICS, 10)
    ]
    times = []
    for count in (COMPONENTS, 10 * COMPONENTS):
        with fleet.empty_database(kind) as database:
            for first in range(0, count, COMPONENTS):
                fleet.store(
                    database, fleet.repeated_tests_of(0, range(first, first + COMPONENTS), 10)
                )
            with database.write() as connection:
                put_rules(connection, limited, "benchmark")
            fleet.settle(database)
            with serving(database) as service:
                sweeps = []
                for serial in range(count, count + 3):
                    fleet.store(database, fleet.repeated_tests_of(0, range(serial, serial + 1), 1))
                    sweeps.append(service.sweep(METRICS, full=False))
                times.append(statistics.median(sweeps))
    batch = simulated_batch(METRICS, 10 * COMPONENTS)
    loop = seconds(lambda: statsmodels_loop(batch), repeats=1)
    compare(f"{kind}: statsmodels loop / sweep with 10 readings a component", loop, times[0])
    compare(f"{kind}: that sweep with ten times the components", times[1], times[0], at_most=12)


def measure_long_series(kind: str) -> None:
    with ExitStack() as stack:
        services = []
        for points in (1_000_000, 100_000):
            batch = simulated_batch(1, points, growing=1)
            database = stack.enter_context(fleet.empty_database(kind))
            frame = pl.DataFrame({"age": batch.ages, "value": batch.values})
            serial = pl.int_range(pl.len()).cast(pl.String)
            fleet.store(
                database,
                frame.with_columns(part_type=pl.lit("a"), metric=pl.lit("a"), serial=serial),
            )
            services.append(stack.enter_context(serving(database)))
            fleet.settle(database)
        long, short = in_turn(
            5, *(lambda service=service: service.sweep(1) for service in services)
        )
    compare(f"{kind}: sweep of a series of a million / of 100,000", long, short, at_most=12)


def main(kinds: tuple[str, ...] = KINDS, part_types: int = 100) -> None:
    for kind in kinds:
        with ExitStack() as stack:
            services = []
            for count in (part_types, part_types // 10):
                database = stack.enter_context(fleet.stored_fleet(kind, count))
                services.append(stack.enter_context(serving(database)))
                fleet.settle(database)
            whole, tenth = services
            measure_sweeps(kind, whole, tenth, part_types)
            measure_reads(kind, whole, tenth)
            measure_calibrated(kind, tenth, part_types // 10)
        measure_skewed(kind, part_types // 5)
        measure_repeats(kind)
        measure_long_series(kind)


if __name__ == "__main__":
    main(tuple(sys.argv[1:]) or KINDS)
