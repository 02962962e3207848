"""How long the largest file that an import accepts holds SQLite's other writers."""

import io
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl

from benchmarks.fleet import METRICS, empty_database, metric_name, set_rules
from benchmarks.measure import report, seconds
from driftband.ingest.files import ReadOptions
from driftband.ingest.imports import import_measurements
from driftband.inputs.limits import MAX_CELLS


def largest_file() -> bytes:
    """A wide table, since that has the most measurements for its cells."""
    tests, random = MAX_CELLS // (METRICS + 3) - 1, np.random.default_rng(0)
    values = random.normal(10, 1, (tests, METRICS)).round(2)
    frame = pl.DataFrame(values, list(map(metric_name, range(METRICS)))).with_columns(
        part_type=pl.lit("large"),
        serial=pl.format("S{}", pl.int_range(tests)),
        age=pl.Series(random.uniform(0, 120, tests).round(2)),
    )
    frame.write_parquet(file := io.BytesIO())
    return file.getvalue()


def main() -> None:
    file, waits = largest_file(), []
    with empty_database("SQLite") as database, ThreadPoolExecutor(1) as pool:
        start = time.perf_counter()
        importing = pool.submit(import_measurements, database, file, ReadOptions(), actor="b")
        while not importing.done():
            waits.append(seconds(lambda: set_rules(database, 1, upper_limit=len(waits)), 1))
            time.sleep(0.2)
        whole, created = time.perf_counter() - start, importing.result().created
    detail = f"{max(waits):.3g} s of {whole:.3g} s, for {created:,} measurements"
    report("SQLite: another writer's longest wait / the largest import", max(waits) / whole, detail)


if __name__ == "__main__":
    main()
