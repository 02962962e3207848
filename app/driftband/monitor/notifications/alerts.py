"""Trouble with the service itself: told once when it begins, and once when it ends."""

from sqlalchemy import Connection

from driftband.monitor.assess import FAILED
from driftband.monitor.views.sources import SourceState, source_states
from driftband.settings import Settings
from driftband.store import fleet, messages

# A single failed pull is routine, and the next one makes up for it.
FAILED_PULLS = 3

Alert = tuple[str, str, str]
"""Type, title and text."""


def queue_alerts(connection: Connection, settings: Settings, sweep_error: str | None) -> None:
    """Call at the end of a run, under the sweep lock."""
    targets = [target for target in settings.notify if target.service_alerts]
    if not targets:
        return
    announced = messages.announced(connection)

    def tell(name: str, trouble: Alert | None, recovery: Alert, **more: str) -> None:
        if (trouble is not None) != (name in announced):
            messages.set_announced(connection, name, trouble is not None)
            kind, title, text = trouble or recovery
            url = f"{settings.public_url}/"
            data = {"title": title, "text": f"{text}\n\n{url}", "url": url, **more}
            for target in targets:
                messages.enqueue(connection, target.name, kind, data)

    if sweep_error is None and (failed := fleet.series_by_status(connection)[FAILED]):
        sweep_error = f"{failed:,} series could not be analysed; see /api/v1/series?status=failed."
    tell(
        "sweeps",
        ("sweep.failed", "A sweep failed", sweep_error) if sweep_error else None,
        ("sweep.recovered", "Sweeps succeed again", "The last sweep had no failure."),
    )
    for source in source_states(connection, settings.all_sources):
        trouble = _trouble_of(source)
        if trouble or source.status == "ok":
            recovery = (
                "source.recovered",
                f"Source {source.name} is back",
                "Its last pull succeeded.",
            )
            tell(f"source {source.name}", trouble, recovery, source=source.name)


def _trouble_of(source: SourceState) -> Alert | None:
    if source.status == "down" and source.failures >= FAILED_PULLS:
        text = f"Its last {source.failures} pulls failed. {source.last_error}"
        return "source.down", f"Source {source.name} is down", text
    if source.status == "silent":
        since = f"since {source.last_data_at:%Y-%m-%d %H:%M} UTC" if source.last_data_at else "yet"
        return "source.silent", f"Source {source.name} is silent", f"It has given no data {since}."
    return None
