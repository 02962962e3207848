"""What routes ask for by annotation: the running service's parts, and common parameters."""

from typing import Annotated

from fastapi import Depends, Path, Request
from pydantic import Field

from driftband.api.models import Body
from driftband.monitor.scheduler import Scheduler
from driftband.settings import Settings
from driftband.store.database import Database
from driftband.store.paging import Window

ANONYMOUS = "anonymous"


async def _database(request: Request) -> Database:
    return request.app.state.database


async def _settings(request: Request) -> Settings:
    return request.app.state.settings


async def _scheduler(request: Request) -> Scheduler:
    return request.app.state.scheduler


async def _actor(request: Request) -> str:
    return getattr(request.state, "actor", ANONYMOUS)


Db = Annotated[Database, Depends(_database)]
Configured = Annotated[Settings, Depends(_settings)]
Runs = Annotated[Scheduler, Depends(_scheduler)]
Actor = Annotated[str, Depends(_actor)]
"""Who the histories name."""

Id = Annotated[int, Path(ge=1, lt=2**31)]
BigId = Annotated[int, Path(ge=1, lt=2**53)]


class Paged(Body):
    limit: int = Field(100, ge=1, le=1000)
    cursor: str | None = Field(None, max_length=200, description="A reply's next_cursor.")

    @property
    def window(self) -> Window:
        return Window(self.limit, self.cursor)
