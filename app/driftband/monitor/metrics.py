"""Prometheus metrics. They are read from the database, so every replica gives the same."""

from collections.abc import Iterator, Mapping

from prometheus_client import CollectorRegistry, Metric, generate_latest
from prometheus_client.registry import Collector
from sqlalchemy import Connection

from driftband.monitor.views.sources import source_states
from driftband.monitor.views.sweeps import describe_sweep
from driftband.settings import Settings
from driftband.store import fleet, measurements, messages, sweeps
from driftband.store.tables.base import now


def exposition(connection: Connection, settings: Settings) -> bytes:
    class FromDatabase(Collector):
        def collect(self) -> Iterator[Metric]:
            yield from _fleet(connection)
            yield from _last_sweep(connection)
            yield from _sources(connection, settings)

    registry = CollectorRegistry()
    registry.register(FromDatabase())
    return generate_latest(registry)


def _metric(
    name: str, description: str, values: float | Mapping[str, float], label: str = ""
) -> Metric:
    kind = "counter" if name.endswith("_total") else "gauge"
    metric = Metric(f"driftband_{name.removesuffix('_total')}", description, kind)
    for key, value in values.items() if isinstance(values, Mapping) else [("", values)]:
        metric.add_sample(f"driftband_{name}", {label: key} if label else {}, float(value))
    return metric


def _fleet(connection: Connection) -> Iterator[Metric]:
    totals = fleet.fleet_totals(connection)
    yield _metric("measurements_total", "Measurements stored.", measurements.total(connection))
    yield _metric("stale_series", "Series that wait for a sweep.", totals["stale_series"])
    yield _metric("series", "Swept series.", fleet.series_by_status(connection), "status")
    for name, counted, description in (
        ("open_flags", "flags", "Open and acknowledged flags."),
        ("flagged_components", "components", "Components with such a flag."),
    ):
        by_severity = {level: totals[f"{level}_{counted}"] for level in ("critical", "watch")}
        yield _metric(name, description, by_severity, "severity")
    for name, status, description in (
        ("queued_messages", "pending", "Notifications not yet delivered."),
        ("failed_messages", "failed", "Notifications that were given up on."),
    ):
        yield _metric(name, description, messages.count(connection, status))


def _last_sweep(connection: Connection) -> Iterator[Metric]:
    if (row := sweeps.last_finished(connection)) is not None:
        last, ended = describe_sweep(row), row["finished_at"].timestamp()
        yield _metric("last_sweep_duration_seconds", "How long it took.", last.seconds)
        yield _metric("last_sweep_timestamp_seconds", "When it ended.", ended)
        yield _metric("last_sweep_success", "1 if it succeeded.", last.error is None)


def _sources(connection: Connection, settings: Settings) -> Iterator[Metric]:
    states, at = source_states(connection, settings.all_sources), now()
    lag = {s.name: (at - s.caught_up_at).total_seconds() for s in states if s.caught_up_at}
    for name, description, values in (
        ("lag_seconds", "Since a pull last left no backlog.", lag),
        (
            "up",
            "0 if it is down or silent.",
            {s.name: s.status in ("ok", "waiting") for s in states},
        ),
        ("rejects_total", "Records set aside.", {s.name: s.rejected for s in states}),
        ("bad_files", "Files that cannot be read.", {s.name: len(s.bad_files) for s in states}),
    ):
        yield _metric(f"source_{name}", description, values, "source")
