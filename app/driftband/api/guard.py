"""Access control in front of every route, before any body is read."""

import asyncio
import hmac
from urllib.parse import urlsplit

from fastapi import Request
from starlette.types import ASGIApp, Receive, Scope, Send

from driftband.access import keys
from driftband.access.policy import RIGHTS, SAFE_METHODS, Right, is_loopback, right_needed
from driftband.api.context import ANONYMOUS
from driftband.errors import Forbidden, Unauthorized
from driftband.store.keys import Key, any_made

SESSION_COOKIE = "driftband_session"


class Guard:
    """Refuses a request, or notes in `request.state` who made it and what they may do."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app
        self._needs_keys = False

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            await self._admit(Request(scope))
        await self.app(scope, receive, send)

    async def _admit(self, request: Request) -> None:
        path = request.scope["path"].removeprefix(request.scope.get("root_path", ""))
        needed = right_needed(request.method, path)
        _grant(request, ANONYMOUS, set())
        if needed is Right.NONE and path != "/signin":
            return
        # Not the routes' thread pool, which waiting writers may have filled.
        key, session = await asyncio.to_thread(self._identify, request)
        request.state.needs_keys = self._needs_keys
        if not self._needs_keys:
            _check_local(request)
            return _grant(request, ANONYMOUS, set(Right))

        changes = request.method not in SAFE_METHODS
        if changes and (session or path == "/signin") and _is_from_elsewhere(request):
            raise Forbidden("The request comes from another site's page.")
        if key is not None:
            _grant(request, key.name, RIGHTS[key.role], session)
        elif needed is not Right.NONE:
            raise Unauthorized("Send a valid key as 'Authorization: Bearer KEY', or sign in.")
        if key is not None and needed not in RIGHTS[key.role]:
            roles = " or ".join(role for role, rights in RIGHTS.items() if needed in rights)
            raise Forbidden(f"The role {key.role} may not {needed.value}; that takes {roles}.")
        if changes and path.startswith("/api/"):
            check_csrf_token(request, request.headers.get("x-csrf-token"))

    def _identify(self, request: Request) -> tuple[Key | None, str | None]:
        """The key, and the session's token if that is how it was shown."""
        with request.app.state.database.read() as connection:
            self._needs_keys = self._needs_keys or any_made(connection)
            if not self._needs_keys:
                return None, None
            scheme, _, secret = request.headers.get("authorization", "").partition(" ")
            if scheme.lower() == "bearer":
                return keys.key_of(connection, secret), None
            if token := request.cookies.get(SESSION_COOKIE):
                return keys.key_of_session(connection, token), token
            return None, None


def check_csrf_token(request: Request, given: object) -> None:
    """Only a session needs one: browsers send cookies unasked, but not keys."""
    expected = request.state.csrf_token
    if expected and not hmac.compare_digest(str(given).encode(errors="replace"), expected.encode()):
        raise Forbidden(
            "The request lacks this session's CSRF token. Reload the page and try again, or "
            "send a key as 'Authorization: Bearer KEY'."
        )


def _grant(request: Request, actor: str, rights: set[Right], session: str | None = None) -> None:
    request.state.actor = actor
    request.state.signed_in = session is not None
    request.state.csrf_token = keys.csrf_token(session) if session else ""
    request.state.may_review = Right.REVIEW in rights
    request.state.may_upload = Right.UPLOAD in rights


def _check_local(request: Request) -> None:
    """With no key, only this machine is served, and no web page that it happens to visit."""
    peer = request.client.host if request.client else "localhost"
    proxied = "x-forwarded-for" in request.headers or "forwarded" in request.headers
    try:
        host = urlsplit(f"//{request.headers.get('host', '')}").hostname or ""
    except ValueError:
        host = ""
    if proxied or not is_loopback(peer) or not is_loopback(host) or _is_from_elsewhere(request):
        raise Forbidden(
            "No key has been made yet, so Driftband answers only its own machine, as localhost, "
            f"and no other site's pages. Make one with: {keys.HOW_TO_MAKE_A_KEY}"
        )


def _is_from_elsewhere(request: Request) -> bool:
    if (origin := request.headers.get("origin")) is None:
        return False
    ours = (request.headers.get("host"), urlsplit(request.app.state.settings.public_url).netloc)
    return origin.partition("://")[2] not in ours
