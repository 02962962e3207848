"""Asking for sweeps, and their record."""

import asyncio
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from starlette.concurrency import run_in_threadpool

from driftband.api.context import Actor, BigId, Db, Paged, Runs
from driftband.api.models import Page
from driftband.monitor.views.sweeps import SweepReport, get_sweep, list_sweeps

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
    sweep = await run_in_threadpool(sweep_by_id, sweep_id, database)
    pause = 0.01
    # Polled, because another replica may be the one that runs it.
    while wait and sweep.finished_at is None:
        await asyncio.sleep(pause)
        pause = min(pause * 1.2, 0.25)
        sweep = await run_in_threadpool(sweep_by_id, sweep_id, database)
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
