"""Asking for sweeps, and their record."""

import asyncio
import time
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from starlette.concurrency import run_in_threadpool

from driftband.api.context import Actor, BigId, Db, Paged, Runs
from driftband.api.models import Page
from driftband.monitor.views.sweeps import SweepReport, get_sweep, list_sweeps

# A waiting request asks the database when a run of this process ends. It also asks at intervals,
# because another replica may be the one that runs it. Asking more often would slow the sweep.
_POLL_SECONDS = 0.25
_GLANCE_SECONDS = 0.01

router = APIRouter(tags=["sweeps"])


@router.post("/sweeps", responses={202: {"model": SweepReport, "description": "Queued"}})
async def request_sweep(
    response: Response,
    database: Db,
    runs: Runs,
    actor: Actor,
    wait: Annotated[bool, Query(description="Reply when it has finished.")] = False,
    full: Annotated[bool, Query(description="Also the series that are not stale.")] = False,
) -> SweepReport:
    """Pull the sources and sweep, after any run that is under way."""
    sweep_id = await run_in_threadpool(runs.request, full=full, actor=actor)
    while True:
        ended, look_again = runs.ended, time.monotonic() + _POLL_SECONDS
        sweep = await run_in_threadpool(sweep_by_id, sweep_id, database)
        if not wait or sweep.finished_at is not None:
            break
        while runs.ended == ended and time.monotonic() < look_again:
            await asyncio.sleep(_GLANCE_SECONDS)
    response.status_code = 200 if wait else 202
    return sweep


@router.get("/sweeps", response_model=Page[SweepReport])
def recent_sweeps(query: Annotated[Paged, Query()], database: Db) -> Any:
    """Newest first."""
    with database.read() as connection:
        return list_sweeps(connection, query.window)


@router.get("/sweeps/{id}")
def sweep_by_id(id: BigId, database: Db) -> SweepReport:
    """One sweep."""
    with database.read() as connection:
        return get_sweep(connection, id)
