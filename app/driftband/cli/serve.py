"""`driftband serve`."""

import logging
import signal
import sys
from typing import Annotated, Any

import typer

from driftband.access.policy import is_loopback
from driftband.cli.common import operators_database
from driftband.errors import Misconfigured
from driftband.logs import configure_logging

Host = Annotated[str, typer.Option(help="The address to listen on.")]
Port = Annotated[int, typer.Option(min=1, max=65535)]

STOP_SECONDS = 20

log = logging.getLogger(__name__)


def serve(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    workers: Annotated[int, typer.Option(min=1, help="Processes that answer requests.")] = 1,
) -> None:
    """Migrate the database, schedule the sweeps and serve the API and the pages."""
    from driftband.access.keys import HOW_TO_MAKE_A_KEY
    from driftband.store.keys import any_made

    with operators_database() as (database, settings), database.read() as connection:
        if not is_loopback(host) and not any_made(connection):
            raise Misconfigured(
                f"With no key yet, Driftband listens on loopback only, not on {host}. "
                f"Make one with: {HOW_TO_MAKE_A_KEY}"
            )
    configure_logging(settings)
    log.info("Serving %s at %s", database, address(host, port))
    run_server("driftband.service:create_app", host, port, factory=True, workers=workers)


def address(host: str, port: int) -> str:
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def run_server(app: Any, host: str, port: int, **options: Any) -> None:
    import uvicorn

    # Uvicorn raises the signal again once it has stopped; this lets clean-up run, with status 0.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    uvicorn.run(
        app,
        host=host,
        port=port,
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_graceful_shutdown=STOP_SECONDS,
        **options,
    )
