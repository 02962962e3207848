"""Leaving a measurement out of the analysis, and taking it back. Nothing is erased."""

from typing import Any

from sqlalchemy import Connection, RowMapping

from driftband.errors import InvalidInput, NotFound
from driftband.store import fleet, measurements
from driftband.store.tables.base import now


def set_excluded(
    connection: Connection, measurement_id: int, excluded: bool, reason: str | None, actor: str
) -> None:
    if excluded and not reason:
        raise InvalidInput("Give a reason for excluding the measurement.", field="reason")
    fleet.lock_part_types(connection, [_get(connection, measurement_id)["part_type"]])
    current = _get(connection, measurement_id)
    if current["excluded"] == excluded:
        return
    event = "excluded" if excluded else "restored"
    measurements.set_excluded(connection, measurement_id, excluded)
    measurements.add_events(connection, [(measurement_id, now(), actor, event, None, None, reason)])
    fleet.mark_stale(connection, [current["series_id"]], edited=True)


def with_history(connection: Connection, measurement_id: int) -> dict[str, Any]:
    measurement = _get(connection, measurement_id)
    return {**measurement, "history": measurements.history(connection, measurement_id)}


def _get(connection: Connection, measurement_id: int) -> RowMapping:
    if (measurement := measurements.get(connection, measurement_id)) is None:
        raise NotFound(f"There is no measurement {measurement_id}.")
    return measurement
