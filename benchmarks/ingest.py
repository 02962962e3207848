"""File import and POST /measurements, beside the driver's own bulk insert into the same table."""

import tempfile
from pathlib import Path

import polars as pl

from benchmarks.fleet import KINDS, empty_database, tests_of, url_of
from benchmarks.measure import report, seconds
from driftband.ingest.files import ReadOptions
from driftband.ingest.imports import import_measurements
from driftband.store.measurements import first_id
from tests.serving import Server

BATCH = 10_000
COLUMNS = "id, series_id, component_id, age, test_id, value, receipt_id"


def bare_seconds(kind: str, frame: pl.DataFrame, batch: int) -> float:
    """The rows are ready beforehand, ids and all, and COPY's text is already formatted."""
    series, component = (pl.struct("part_type", by).rank("dense") for by in ("metric", "serial"))
    rows = frame.with_columns(series_id=series.cast(pl.Int64), component_id=component).select(
        first_id(pl.col("series_id")).alias("id") + pl.int_range(pl.len()).over("series_id"),
        *("series_id", "component_id", "age", pl.lit("").alias("test_id"), "value", pl.lit(1)),
    )
    ready = [
        part.rows() if kind == "SQLite" else part.write_csv(include_header=False).encode()
        for part in rows.iter_slices(batch)
    ]
    with empty_database(kind) as database:

        def insert() -> None:
            for part in ready:
                with database.write() as connection:
                    cursor = connection.connection.cursor()
                    if kind == "SQLite":
                        statement = f"INSERT INTO measurements ({COLUMNS}) VALUES (?,?,?,?,?,?,?)"
                        cursor.executemany(statement, part)
                    else:
                        with cursor.copy(f"COPY measurements ({COLUMNS}) FROM STDIN CSV") as copy:
                            copy.write(part)

        return seconds(insert, repeats=1)


def import_seconds(kind: str, frame: pl.DataFrame) -> float:
    file = frame.write_csv().encode()
    with empty_database(kind) as database:
        return seconds(lambda: import_measurements(database, file, ReadOptions(), actor="b"), 1)


def post_seconds(kind: str, frame: pl.DataFrame) -> float:
    bodies = [part.write_json().encode() for part in frame.iter_slices(BATCH)]
    with (
        empty_database(kind) as database,
        tempfile.TemporaryDirectory() as folder,
        Server(Path(folder), database_url=url_of(database)) as server,
    ):
        server.client.post("/sweeps?wait=true").raise_for_status()

        def send() -> None:
            for body in bodies:
                server.client.post("/measurements", content=body).raise_for_status()

        return seconds(send, repeats=1)


def main(kinds: tuple[str, ...] = KINDS) -> None:
    frame = pl.concat([tests_of(number) for number in range(10)])
    for kind in kinds:
        for what, measure, batch, target in (
            ("file import", import_seconds, len(frame), 1 / 2),
            ("`POST /measurements` in batches of 10,000", post_seconds, BATCH, 1 / 4),
        ):
            runs = [(measure(kind, frame), bare_seconds(kind, frame, batch)) for _ in range(2)]
            ours, bare = map(min, zip(*runs, strict=True))
            detail = f"{len(frame) / ours:,.0f} against {len(frame) / bare:,.0f} rows a second"
            report(f"{kind}: {what} / bare insert, rate", bare / ours, detail, at_least=target)


if __name__ == "__main__":
    main()
