"""Upload a file, see how it will be read, then confirm."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Path, Request, Response
from pydantic_core import to_jsonable_python
from sqlalchemy import RowMapping
from starlette.datastructures import UploadFile

from driftband.api.context import Actor, Db
from driftband.errors import Conflict, InvalidInput, NotFound, TooLarge
from driftband.ingest.files import ReadOptions
from driftband.ingest.imports import import_measurements, import_rules
from driftband.ingest.write import OnConflict
from driftband.store import uploads
from driftband.store.database import Database
from driftband.web.forms import Posted, filled, see_other, sweep_now
from driftband.web.rendering import render
from driftband.web.wording import printable

router = APIRouter()

Token = Annotated[str, Path(pattern="^[0-9a-f]{32}$")]


class UploadOptions(ReadOptions):
    holds: Literal["measurements", "rules"] = "measurements"
    on_conflict: OnConflict = "error"


@router.get("/upload")
def upload_page(request: Request) -> Response:
    return render(request, "upload.html", options={})


@router.post("/upload")
def receive_upload(form: Posted, database: Db, actor: Actor) -> Response:
    file = form.get("file")
    if not isinstance(file, UploadFile) or not file.filename:
        raise InvalidInput("Choose a file first.", field="file")
    content, options = file.file.read(), filled(form)
    outcome = _attempt(database, content, options, actor, dry_run=True)
    with database.write() as connection:
        token = uploads.add(
            connection,
            content,
            actor=actor,
            filename=printable(file.filename)[:200],
            options=options,
            outcome=outcome,
        )
    return see_other(f"/upload/{token}")


@router.get("/upload/{token}")
def preview_page(request: Request, token: Token, database: Db, actor: Actor) -> Response:
    upload = _own(database, token, actor)
    rows = upload["outcome"].get("reading", {}).get("preview", [])
    fields = dict.fromkeys(name for row in rows for name, cell in row.items() if cell is not None)
    return render(request, "preview.html", upload=upload, options=upload["options"], fields=fields)


@router.post("/upload/{token}")
def preview_again(token: Token, form: Posted, database: Db, actor: Actor) -> Response:
    _run(database, token, filled(form), actor, dry_run=True)
    return see_other(f"/upload/{token}")


@router.post("/upload/{token}/confirm")
def confirm_upload(
    request: Request, token: Token, form: Posted, database: Db, actor: Actor
) -> Response:
    """The form repeats the options, so a preview in another tab cannot change what is imported."""
    if _run(database, token, filled(form), actor, dry_run=False):
        sweep_now(request, actor)
    return see_other(f"/upload/{token}")


@router.post("/upload/{token}/discard")
def discard_upload(token: Token, database: Db, actor: Actor) -> Response:
    if _own(database, token, actor)["outcome"]["imported"]:
        return see_other(f"/upload/{token}")
    with database.write() as connection:
        uploads.remove(connection, token)
    return see_other("/upload", done="discarded")


def _own(database: Database, token: str, actor: str, with_content: bool = False) -> RowMapping:
    with database.read() as connection:
        upload = uploads.get(connection, token, with_content=with_content)
    if upload is None or upload["actor"] != actor:
        raise NotFound("This upload has expired, or is not yours. Upload the file again.")
    return upload


def _run(
    database: Database, token: str, options: Mapping[str, str], actor: str, *, dry_run: bool
) -> bool:
    """Whether the file was imported just now."""
    content = _own(database, token, actor, with_content=True)["content"]
    if content is None:
        return False
    outcome = _attempt(database, content, options, actor, dry_run=dry_run)
    changes = {"options": options, "outcome": outcome}
    with database.write() as connection:
        uploads.update_waiting(
            connection, token, changes | ({"content": None} if outcome["imported"] else {})
        )
    return bool(outcome["imported"])


def _attempt(
    database: Database, content: bytes, typed: Mapping[str, str], actor: str, *, dry_run: bool
) -> dict[str, Any]:
    """A refusal is an outcome too: the page shows it beside the options that may mend it."""
    result: object
    try:
        options = UploadOptions.parse(typed)
        if options.holds == "rules":
            result = import_rules(database, content, options, actor=actor, dry_run=dry_run)
        else:
            policy = options.on_conflict
            result = import_measurements(
                database, content, options, actor=actor, on_conflict=policy, dry_run=dry_run
            )
    except (InvalidInput, Conflict, TooLarge) as error:
        faults = [printable(str(fault)) for fault in error.faults if fault.message != error.message]
        return {"imported": False, "refusal": printable(error.message), "faults": faults}
    account = to_jsonable_python(result)
    account.pop("rules", None)
    return {"imported": not dry_run, "refusal": None, **account}
