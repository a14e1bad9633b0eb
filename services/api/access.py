"""Who may use a route. That is decided before routing, so a new route is closed by default."""

import ipaddress
from dataclasses import dataclass
from urllib.parse import urlsplit

from fastapi import Request, Response
from sqlalchemy.exc import SQLAlchemyError
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from rotorwatch.services.api.answers import refused, unavailable
from rotorwatch.services.store.tokens import Token, Tokens

FRAMES = "/api/v1/frames"
_PUBLIC = ("/", "/healthz", "/readyz")  # with the page's own files, which hold no data
_READING = ("GET", "HEAD")
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


@dataclass(frozen=True)
class Offer:
    """What a server does. One that takes no `frames` is the API over the workers' store, and one
    that is not `writable` changes nothing at all. `notice` is shown on every page."""

    frames: bool = True
    writable: bool = True
    notice: str | None = None


def holder_of(request: Request) -> Token | None:
    """None where the server is open."""
    token: Token | None = request.scope.get("holder")
    return token


def name_of(request: Request, given: str | None) -> str:
    """A token's holder cannot sign as another."""
    return token.name if (token := holder_of(request)) else given or "anonymous"


class Gate:
    def __init__(self, app: ASGIApp, tokens: Tokens, offer: Offer) -> None:
        self._app, self._tokens, self._offer = app, tokens, offer

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)

        async def guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        path, refusal = scope["path"], None
        if not (scope["method"] in _READING and (path in _PUBLIC or path.startswith("/static/"))):
            try:
                refusal = await run_in_threadpool(self._refusal, Request(scope))
            except SQLAlchemyError:
                refusal = unavailable()
        await (refusal or self._app)(scope, receive, guarded)

    def _refusal(self, request: Request) -> Response | None:
        reading, feeding = request.method in _READING, request.scope["path"] == FRAMES
        if self._tokens.all():
            scheme, _, secret = request.headers.get("authorization", "").partition(" ")
            token = self._tokens.holder(secret.strip()) if scheme.lower() == "bearer" else None
            if token is None:
                detail = "Give a valid token, as Authorization: Bearer TOKEN."
                return refused(401, detail, {"WWW-Authenticate": "Bearer"})
            roles = ("viewer", "operator") if reading else ("feed",) if feeding else ("operator",)
            if token.role not in roles:
                return refused(403, f"This needs the role {roles[0]}, and not {token.role}.")
            request.scope["holder"] = token
        elif why := _from_another_site(request):
            return refused(403, why)
        if feeding and not (reading or self._offer.frames):
            return refused(403, "This server takes no frames. Send them to Kafka.")
        if not (reading or self._offer.writable):
            return refused(403, "This server is read-only.")
        return None


def _from_another_site(request: Request) -> str | None:
    """Without tokens, a browser's own word is all that tells its pages apart. A site can also point
    its own name at this machine, but it cannot own an address or a name without a dot."""
    host, origin = request.headers.get("host", ""), request.headers.get("origin")
    try:
        name = urlsplit(f"//{host}").hostname or ""
        foreign = origin and urlsplit(origin).netloc != host
        if "." in name and not name.endswith(".localhost"):
            ipaddress.ip_address(name)
    except ValueError:
        return "Without tokens, this server answers only to its address, and not to a domain name."
    if foreign or request.headers.get("sec-fetch-site", "none") not in ("none", "same-origin"):
        return "Another site's page may not use this server."
    return None
