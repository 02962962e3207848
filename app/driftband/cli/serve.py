"""`driftband serve`."""

from typing import Annotated, Any

import typer

from driftband.cli.common import operators_database, say
from driftband.logs import configure_logging

Host = Annotated[str, typer.Option(help="The address to listen on.")]
Port = Annotated[int, typer.Option(min=1, max=65535)]

STOP_SECONDS = 20


def serve(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    workers: Annotated[int, typer.Option(min=1, help="Processes that answer requests.")] = 1,
) -> None:
    """Migrate the database, schedule the sweeps and serve the API and the pages."""
    with operators_database() as (database, settings):
        say(f"Serving {database} at {address(host, port)}", error=True)
    configure_logging(settings)
    run_server("driftband.service:create_app", host, port, factory=True, workers=workers)


def address(host: str, port: int) -> str:
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def run_server(app: Any, host: str, port: int, **options: Any) -> None:
    import uvicorn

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
