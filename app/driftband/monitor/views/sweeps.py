"""Sweeps: what each did and how long it took."""

from datetime import datetime
from typing import Literal

from sqlalchemy import Connection, RowMapping

from driftband.errors import NotFound
from driftband.monitor.views import View
from driftband.store import sweeps
from driftband.store.paging import Listing, Window


class SweepReport(View):
    """Counts and timings are 0 until it has finished."""

    id: int
    status: Literal["queued", "running", "succeeded", "failed"]
    error: str | None
    full: bool
    requested_by: str
    requested_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    series_analyzed: int = 0
    series_failed: int = 0
    flags_raised: int = 0
    flags_reopened: int = 0
    flags_escalated: int = 0
    flags_eased: int = 0
    flags_cleared: int = 0
    seconds: float = 0
    pull_seconds: float = 0
    read_seconds: float = 0
    compute_seconds: float = 0
    write_seconds: float = 0


def describe_sweep(row: RowMapping) -> SweepReport:
    return SweepReport.model_validate({**row, **(row["totals"] or {})})


def list_sweeps(connection: Connection, window: Window) -> Listing[SweepReport]:
    return sweeps.search(connection, window).map(describe_sweep)


def get_sweep(connection: Connection, sweep_id: int) -> SweepReport:
    if (row := sweeps.get(connection, sweep_id)) is None:
        raise NotFound(f"There is no sweep {sweep_id}.")
    return describe_sweep(row)
