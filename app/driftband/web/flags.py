"""The list of flags, one flag with its evidence and history, and their review."""

from typing import get_args

from fastapi import APIRouter, Request, Response
from sqlalchemy import Connection

from driftband.api.context import Actor, BigId, Db
from driftband.api.flags import BulkReview, FlagQuery
from driftband.api.flags import list_flags as flags_as_file
from driftband.api.plots import PlotQuery
from driftband.errors import InvalidInput
from driftband.ingest.corrections import with_history
from driftband.monitor.analyses import KINDS
from driftband.monitor.review import review_flags
from driftband.monitor.views.flags import (
    Flag,
    FlagStatus,
    KindName,
    Sense,
    Severity,
    flag_detail,
    list_flags,
)
from driftband.monitor.views.series import get_series
from driftband.store import fleet
from driftband.web.forms import Posted, back, checked, filled
from driftband.web.life import inline_health
from driftband.web.paths import path_pictures
from driftband.web.pictures import inline_plot
from driftband.web.rendering import render

router = APIRouter()

_CHOICES = {
    "severity": get_args(Severity),
    "status": (*get_args(FlagStatus), "all"),
    "kind": get_args(KindName),
    "sense": get_args(Sense),
}


@router.get("/flags")
def flags_page(request: Request, database: Db) -> Response:
    given = filled(request.query_params)
    statuses = [status for status in request.query_params.getlist("status") if status]
    query = checked(FlagQuery, given | {"status": statuses})
    if query.format != "json":
        download: Response = flags_as_file(query, database)
        return download
    with database.read() as connection:
        listing = list_flags(connection, query.wanted, query.window)
    return render(request, "flags.html", given=given, listing=listing, choices=_CHOICES)


@router.post("/flags")
def review_from_page(form: Posted, database: Db, actor: Actor) -> Response:
    ids = [str(id_) for id_ in form.getlist("ids")]
    if not ids:
        raise InvalidInput("Tick at least one flag first. Nothing was changed.", field="ids")
    numbers = [int(id_) if id_.isdecimal() and len(id_) < 20 else id_ for id_ in ids]
    review = checked(BulkReview, filled(form) | {"ids": numbers})
    with database.write() as connection:
        review_flags(connection, review.ids, review.status, review.note, actor)
    return back(form, review.status or "noted")


@router.get("/flags/{id}")
def flag_page(request: Request, id: BigId, database: Db) -> Response:
    with database.read() as connection:
        flag = flag_detail(connection, id)
        series = get_series(connection, flag.series_id) if flag.series_id else None
        measurement = with_history(connection, flag.measurement_id) if flag.measurement_id else None
        query = _plot_query(connection, flag)
    picture, own_paths = None, []
    if flag.component_id and "probability" in flag.details:
        if flag.series_id:
            own_paths = path_pictures(database, flag.component_id, flag.series_id)
        else:
            picture = inline_health(database, flag.component_id)
    if flag.series_id and not own_paths:
        picture = inline_plot(database, flag.series_id, query)
    latest, first = dict(flag), flag.evidence.finding
    moved = any(latest[name] != first[name] for name in first.keys() & latest.keys())
    return render(
        request,
        "flag.html",
        flag=flag,
        series=series,
        measurement=measurement,
        picture=picture,
        own_paths=own_paths,
        latest=latest,
        moved=moved,
        judged_against=KINDS[flag.kind].judged_against,
    )


def _plot_query(connection: Connection, flag: Flag) -> PlotQuery:
    """A flag that names other metrics is plotted against the first, and one on a lot by lot."""
    partners = flag.details.get("partners")
    return PlotQuery(
        measurement_id=flag.measurement_id,
        component_id=flag.component_id,
        lot=flag.details.get("lot"),
        against=fleet.metrics_of(connection, flag.part_type_id).get(partners[0])
        if partners
        else None,
    )
