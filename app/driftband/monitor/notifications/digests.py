"""One message for each target, part type and sweep, about the flags that are news."""

from collections.abc import Sequence
from datetime import timedelta

from sqlalchemy import Connection

from driftband.monitor.reconcile import CAME_CLOSER
from driftband.monitor.verdict import SEVERITIES
from driftband.monitor.views.flags import Flag, flags_by_ids
from driftband.settings import Settings
from driftband.store import flags, messages
from driftband.store.flags import Event
from driftband.store.fleet import PartType

MAX_LISTED = 25
_NEWS = ("raised", "reopened", "escalated")
_LISTED_FIELDS = {"id", "kind", "severity", "metric", "serial", "age", "crossing_age", "summary"}


def queue_digests(
    connection: Connection, settings: Settings, part_type: PartType, events: Sequence[Event]
) -> None:
    """Call in the transaction that stored `events`."""
    targets = [
        target
        for target in settings.notify
        if target.part_types is None or part_type.name in target.part_types
    ]
    wanted = {"critical", *(target.severity for target in targets)} if targets else set()
    news = [event for event in events if event.event in _NEWS and event.severity in wanted]
    if not news:
        return
    news = _without_repeats(connection, news, timedelta(days=settings.notify_quiet_days))
    for target in targets:
        ids = [event.flag_id for event in news if event.severity in ("critical", target.severity)]
        if ids:
            listed = flags_by_ids(connection, ids, MAX_LISTED)
            data = _digest(settings.public_url, part_type, listed, len(ids), target.severity)
            data["sweep_id"] = news[0].sweep_id
            messages.enqueue(connection, target.name, "flags.raised", data)


def _without_repeats(connection: Connection, news: list[Event], quiet: timedelta) -> list[Event]:
    """A flag that comes and goes is news again only after a quiet spell, or once it was resolved.

    Each return restarts the spell, so a flag that keeps hovering is announced once.
    """
    at = news[0].at
    returning = {e.flag_id: e for e in news if e.event != "raised" and e.note != CAME_CLOSER}
    repeats: set[int] = set()
    for earlier in flags.events_between(connection, returning, at - quiet, at):
        level = SEVERITIES.index(returning[earlier.flag_id].severity)
        if earlier.event == "resolved":
            repeats.discard(earlier.flag_id)
        elif earlier.event == "eased" or SEVERITIES.index(earlier.severity) >= level:
            repeats.add(earlier.flag_id)
    return [event for event in news if event.flag_id not in repeats]


def _digest(
    base_url: str, part_type: PartType, listed: list[Flag], count: int, severity: str
) -> dict[str, object]:
    url = f"{base_url}/part-types/{part_type.id}"
    what = f"new {'critical ' if severity == 'critical' else ''}flag{'s' if count > 1 else ''}"
    links = {flag.id: f"{base_url}/flags/{flag.id}" for flag in listed}
    lines = [f"{flag.summary}\n{links[flag.id]}" for flag in listed]
    if count > len(listed):
        lines.append(f"And {count - len(listed):,} less urgent ones.")
    return {
        "title": f"{part_type.name}: {count:,} {what}",
        "text": "\n\n".join([*lines, f"All of {part_type.name}: {url}"]),
        "url": url,
        "part_type": part_type.name,
        "count": count,
        "flags": [
            flag.model_dump(mode="json", include=_LISTED_FIELDS) | {"url": links[flag.id]}
            for flag in listed
        ],
    }
