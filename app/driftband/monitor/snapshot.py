"""Everything that a sweep reads of one part type."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from sqlalchemy import Connection

from driftband.ingest.ages import installed_start, measured_start
from driftband.inputs.units import CALENDAR_DAYS
from driftband.monitor.analyses import ANALYSES
from driftband.monitor.reconcile import key_of, present_flags
from driftband.monitor.sample import Chunk, Points
from driftband.rules.book import RuleBook
from driftband.rules.fields import Rule
from driftband.store import arrays, components, events, flags, fleet, memories, results
from driftband.store.components import Roster
from driftband.store.database import Database
from driftband.store.events import Measured
from driftband.store.fleet import PartType
from driftband.store.memories import Memory
from driftband.store.packed import Records
from driftband.store.results import SeriesState


@dataclass(frozen=True)
class Snapshot:
    """The fields that `analyses.base.WholePartType` shares are described there."""

    part_type: PartType
    states: list[SeriesState]
    rule: Rule
    chunk: Chunk
    components: Roster
    lots: Mapping[int, str]
    starts: Mapping[int, datetime]
    """By component id, the date at which its age was 0, where that is known."""
    present: Records
    """The flags whose condition held at the last sweep; see `store.flags.present`."""
    held: Mapping[flags.Key, str]
    memories: Mapping[str, Memory]
    inputs: Mapping[str, Any]


def read_snapshot(database: Database, name: str) -> Snapshot | None:
    """None if the part type has been renamed since it was listed."""
    with database.read() as connection:
        # The version is read first, so whatever changes after it stays stale.
        if (part_type := fleet.find_part_type(connection, name)) is None:
            return None
        states = results.states(connection, part_type.id, part_type.swept_version)
        book = RuleBook.load(connection, part_type.id)
        found = arrays.read(connection, [state[:3] for state in states])
        present = present_flags(connection, part_type.id)
        held = flags.stored(connection, present["id"][~present["is_routine"]].tolist())
        sticky = present["sticky"][present["sticky"] != 0]
        rules = [book.of(state.metric) for state in states]
        chunk = Chunk([state.id for state in states], rules, found.points, found.offsets, sticky)
        snapshot = Snapshot(
            part_type,
            states,
            book.whole,
            chunk,
            components.roster(connection, part_type.id),
            _lots(connection, chunk),
            _starts(connection, part_type.id, chunk, book.age_unit),
            present,
            {key_of(flag): flag.severity for flag in held},
            memories.of_part_type(connection, part_type.id),
            {analysis.name: analysis.read(connection, part_type.id) for analysis in ANALYSES},
        )
    if found.repacked:
        with database.write(synced=False) as connection:
            arrays.save_copies(connection, found.repacked)
    return snapshot


def _lots(connection: Connection, chunk: Chunk) -> dict[int, str]:
    """A component's lot is the one on its latest measurement that names any."""
    rows = components.as_measured(connection, _latest_with(chunk, "has_lot"))
    return {row.component_id: row.lot for row in rows if row.lot is not None}


def _starts(
    connection: Connection, part_type_id: int, chunk: Chunk, unit: str
) -> dict[int, datetime]:
    """By its latest measurement that has a date, or else by its `installed` event."""
    if unit not in CALENDAR_DAYS:
        return {}
    installed = events.standing_in(connection, part_type_id, ["installed"])
    found = [(event.component_id, installed_start(event)) for event in installed]
    for row in components.as_measured(connection, _latest_with(chunk, "has_date")):
        dates = Measured(row.age, row.measured_at, row.age, row.in_service_at)
        found.append((row.component_id, measured_start(dates, unit)))
    return {component_id: start for component_id, start in found if start is not None}


def _latest_with(chunk: Chunk, mark: str) -> list[int]:
    """For each component, the id of a measurement at its greatest age among those so marked."""
    marked = np.flatnonzero(chunk.points[mark] & ~chunk.points["excluded"])
    if not len(marked):
        return []
    points = Points(chunk, marked)
    owners, ages = points.components - points.components.min(), points.batch.ages
    oldest = np.zeros(owners.max() + 1)
    np.maximum.at(oldest, owners, ages)
    latest = np.flatnonzero(ages == oldest[owners])
    _, one_each = np.unique(owners[latest], return_index=True)
    return points.measurement_ids(latest[one_each]).tolist()
