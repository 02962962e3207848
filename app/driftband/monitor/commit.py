"""Store a part type's verdict: results, forecasts, flags and notifications, in one transaction."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection

from driftband.errors import Unavailable
from driftband.monitor.forecasts import forecast_rows
from driftband.monitor.notifications.digests import queue_digests
from driftband.monitor.reconcile import FlagChanges, Swept, present_flags
from driftband.monitor.snapshot import Snapshot
from driftband.monitor.standings import judge_components, update_standings
from driftband.monitor.verdict import Verdict
from driftband.settings import Settings
from driftband.store import components, fleet, forecasts, memories, results
from driftband.store.database import Database
from driftband.store.flags import Event
from driftband.store.fleet import PartType


class Storing(NamedTuple):
    connection: Connection
    events: list[Event]
    totals: dict[str, Any]
    """Columns of the part type's row, for the caller to store with its own."""


@contextmanager
def storing_verdict(
    database: Database, settings: Settings, snapshot: Snapshot, verdict: Verdict, sweep_id: int
) -> Iterator[Storing]:
    """The transaction commits on leaving.

    The changes are worked out before the lock is taken, so that other writers wait less.
    """
    part_type, chunk, roster = snapshot.part_type, snapshot.chunk, snapshot.components
    changed = results.changed_rows(verdict.results, snapshot.states, sweep_id)
    ahead = forecast_rows(part_type.id, verdict.forecasts, snapshot.starts)
    by_id = dict(zip(chunk.series_ids, verdict.results, strict=True))
    rules = dict(zip(chunk.series_ids, chunk.rules, strict=True))
    swept = Swept(sweep_id, part_type.id, by_id, rules, verdict)
    with database.read() as connection:
        changes = FlagChanges(connection, swept, snapshot.present)
        moved = forecasts.series_that_moved(connection, part_type.id, ahead)

    with database.write(synced=False) as connection:
        current = _lock(connection, part_type)
        if current.reviews != part_type.reviews:
            changes = FlagChanges(connection, swept, present_flags(connection, part_type.id))
        if (current.reviews, current.version) != (part_type.reviews, part_type.version):
            roster = components.roster(connection, part_type.id)
        results.save(connection, changed)
        memories.save(connection, part_type.id, snapshot.memories, verdict.memories)
        forecasts.replace(connection, part_type.id, moved, ahead)
        events, live = changes.write(connection)
        judged = judge_components(roster, verdict.q_values, verdict.ranked, snapshot.lots, ahead)
        totals = update_standings(connection, roster, live, judged)
        # What people have decided, or put away, is news to nobody.
        put_away = np.isin(live["component_id"], roster.ids[~roster.in_service])
        silent = set(live["id"][put_away].tolist())
        news = [event for event in events if event.status == "open" and event.flag_id not in silent]
        queue_digests(connection, settings, part_type, news)
        yield Storing(connection, events, totals)


def _lock(connection: Connection, before: PartType) -> PartType:
    (current,) = fleet.lock_by_ids(connection, [before.id])
    if (current.swept_version, current.swept_with) != (before.swept_version, before.swept_with):
        # This process lost its lock with its connection, and another has swept since.
        raise Unavailable("Another sweep overtook this one.")
    return current
