"""Whether the process is alive, and whether it can do its job."""

import asyncio
from typing import Literal

from fastapi import APIRouter

from driftband import __version__
from driftband.api.context import Db
from driftband.api.models import Reply
from driftband.errors import Unavailable

READY_SECONDS = 5

router = APIRouter(tags=["operations"])


class Health(Reply):
    status: Literal["ok"] = "ok"
    version: str = __version__


@router.get("/healthz")
async def alive() -> Health:
    """The process answers."""
    return Health()


@router.get("/readyz")
async def ready(database: Db) -> Health:
    """The database answers too; 503 if it does not."""
    try:
        # Not the routes' thread pool, which waiting writers may have filled.
        await asyncio.wait_for(asyncio.to_thread(database.ping), READY_SECONDS)
    except TimeoutError:
        raise Unavailable(f"The database did not answer within {READY_SECONDS} s.") from None
    return Health()
