"""The whole service as one ASGI application."""

import mimetypes
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager, closing
from functools import partial

from fastapi import Depends, FastAPI
from starlette.concurrency import run_in_threadpool

from driftband import __version__
from driftband.api import docs, health, problems, routes
from driftband.api.guard import Guard
from driftband.api.methods.runner import MethodRunner, stored_sample
from driftband.api.middleware import BodyLimit, Envelope, MethodLimit
from driftband.logs import configure_logging
from driftband.monitor.scheduler import Scheduler
from driftband.settings import Settings, load_settings
from driftband.store.migrate import open_database
from driftband.web import routes as pages
from driftband.web import signin
from driftband.workers import WorkerPool

DESCRIPTION = """Send measurements; ask which components need attention.

Lists are `{"items": [...], "next_cursor": ...}`. Errors are RFC 9457 problem documents."""

# On Windows, Python takes these from the registry, where a program may have left `text/plain`.
# A browser then refuses to run the script or apply the style.
_STATIC_TYPES = {
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
    ".png": "image/png",
}


def create_app(settings: Settings | None = None) -> FastAPI:
    """Without settings, as uvicorn's factory: reads the operator's, and sets up logging."""
    if settings is None:
        settings = load_settings()
        configure_logging(settings)
    app = FastAPI(
        title="Driftband",
        version=__version__,
        description=DESCRIPTION,
        docs_url=None,
        redoc_url=None,
        lifespan=_lifespan,
        generate_unique_id_function=lambda route: route.name,
        strict_content_type=False,
    )
    app.state.settings = settings
    problems.install(app)
    docs.install(app)
    app.include_router(routes.router)
    app.include_router(health.router, responses=routes.PROBLEMS)
    pages.install(app)
    app.include_router(pages.router, dependencies=[Depends(signin.require_csrf_token)])
    app.include_router(signin.router)
    app.state.error_page = signin.refusal_page
    app.add_middleware(MethodLimit, most=settings.method_workers + settings.method_queue)
    app.add_middleware(BodyLimit, megabytes=settings.max_body_mb)
    app.add_middleware(Guard)
    app.add_middleware(Envelope)
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    with ExitStack() as stack:
        await run_in_threadpool(_start, app, stack)
        yield


def _start(app: FastAPI, stack: ExitStack) -> None:
    for suffix, media_type in _STATIC_TYPES.items():
        mimetypes.add_type(media_type, suffix)
    settings: Settings = app.state.settings
    database = stack.enter_context(closing(open_database(settings.database_url.get_secret_value())))
    size = settings.method_workers if settings.worker_processes else 0
    pool = WorkerPool(size, settings.method_queue, settings.method_timeout)
    stack.callback(pool.close)
    scheduler = Scheduler(database, settings)
    app.state.database = database
    app.state.scheduler = scheduler
    app.state.methods = MethodRunner(pool.call, partial(stored_sample, database))
    scheduler.start()
    stack.callback(scheduler.stop)
