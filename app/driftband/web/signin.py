"""Signing in to the pages with a key, and out again."""

from collections.abc import Sequence
from typing import Annotated

from fastapi import APIRouter, Depends, Form, Request, Response
from fastapi.responses import RedirectResponse

from driftband.access import keys
from driftband.access.policy import RIGHTS, SAFE_METHODS, Right
from driftband.api.context import Configured, Db
from driftband.api.guard import SESSION_COOKIE, check_csrf_token
from driftband.errors import Fault
from driftband.web.forms import local_path
from driftband.web.rendering import error_page, link, render

router = APIRouter(include_in_schema=False)


async def require_csrf_token(request: Request) -> None:
    """A dependency of every page."""
    if request.method not in SAFE_METHODS and request.state.csrf_token:
        check_csrf_token(request, (await request.form()).get("csrf_token"))


def refusal_page(request: Request, status: int, detail: str, faults: Sequence[Fault]) -> Response:
    if status != 401:
        return error_page(request, status, detail, faults)
    wanted = f"{request.url.path}?{request.url.query}".removesuffix("?")
    return RedirectResponse(link("/signin", next=wanted if request.method == "GET" else None), 303)


@router.get("/signin")
def signin_page(request: Request, next: str = "/") -> Response:
    if not request.state.needs_keys:
        return RedirectResponse("/", 303)
    return render(request, "signin.html", next=local_path(next), refusal=None)


@router.post("/signin")
def sign_in(
    request: Request,
    database: Db,
    settings: Configured,
    key: Annotated[str, Form()] = "",
    next: Annotated[str, Form()] = "/",
) -> Response:
    with database.read() as connection:
        holder = keys.key_of(connection, key)
    if holder is None or Right.READ not in RIGHTS[holder.role]:
        refusal = "That key is not valid." if holder is None else "That key can only send data."
        return render(request, "signin.html", 401, next=local_path(next), refusal=refusal)
    with database.write() as connection:
        token = keys.start_session(connection, holder)
    response = RedirectResponse(local_path(next), 303)
    response.set_cookie(
        SESSION_COOKIE,
        token,
        max_age=int(keys.SESSION_LIFETIME.total_seconds()),
        httponly=True,
        samesite="lax",
        secure=request.url.scheme == "https" or settings.public_url.startswith("https:"),
    )
    return response


@router.post("/signout", dependencies=[Depends(require_csrf_token)])
def sign_out(request: Request, database: Db) -> Response:
    with database.write() as connection:
        keys.end_session(connection, request.cookies.get(SESSION_COOKIE, ""))
    response = RedirectResponse("/signin", 303)
    response.delete_cookie(SESSION_COOKIE)
    return response
