"""The overview, and the health of the sources and sweeps."""

from fastapi import APIRouter, Request, Response

from driftband.api.context import Actor, Configured, Db, Paged
from driftband.monitor.views.overview import NEW_DAYS, overview
from driftband.monitor.views.sources import list_rejects, source_states
from driftband.monitor.views.sweeps import list_sweeps
from driftband.store.paging import Window
from driftband.web.forms import Posted, back, checked, filled, sweep_now
from driftband.web.rendering import render

router = APIRouter()

_SWEEP_ROWS = 10


@router.get("/")
def overview_page(request: Request, database: Db, settings: Configured) -> Response:
    with database.read() as connection:
        fleet = overview(connection, settings)
        sources = source_states(connection, settings.all_sources)
    return render(request, "overview.html", fleet=fleet, sources=sources, new_days=NEW_DAYS)


@router.get("/sources")
def sources_page(request: Request, database: Db, settings: Configured) -> Response:
    query = checked(Paged, filled(request.query_params))
    with database.read() as connection:
        sources = source_states(connection, settings.all_sources)
        rejects = list_rejects(connection, query.window)
        sweeps = list_sweeps(connection, Window(_SWEEP_ROWS)).items
    return render(request, "sources.html", sources=sources, rejects=rejects, sweeps=sweeps)


@router.post("/sweeps")
def sweep_from_page(request: Request, form: Posted, actor: Actor) -> Response:
    sweep_now(request, actor)
    return back(form, "sweep")
