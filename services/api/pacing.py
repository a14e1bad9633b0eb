"""A request's body has to keep coming, and each request that is turned away is counted."""

import asyncio
import time
from typing import Literal, get_args

from fastapi import FastAPI, HTTPException
from prometheus_client import CollectorRegistry, Counter
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from rotorwatch.services.api.access import FRAMES

STALL_S = 20.0
"""The longest pause within a request or an answer. TCP resends several times within it."""

SLOWEST_BYTES_PER_S = 250
"""2 kbit/s, a fifth of a GSM data call. Without a floor, a byte now and then would never stall."""

Reason = Literal[
    "busy",
    "too_large",
    "forbidden",
    "unavailable",
    "cut_short",
    "stalled_body",
    "stalled_headers",
    "stalled_answer",
]

# Frames that get one of these never reach `rotorwatch_frames_total`.
_FRAMES_TURNED_AWAY: dict[int, Reason] = {
    400: "cut_short",
    401: "forbidden",
    403: "forbidden",
    413: "too_large",
    429: "busy",
    500: "unavailable",
    503: "unavailable",
}


class TurnedAway:
    """The count of requests that were not served, by their reason."""

    def __init__(self, registry: CollectorRegistry) -> None:
        self._counter = Counter(
            "rotorwatch_http_turned_away",
            "Requests that timed out, and posts of frames that were refused whole.",
            ["reason"],
            registry=registry,
        )
        for reason in get_args(Reason):
            self._counter.labels(reason)

    def count(self, reason: Reason) -> None:
        self._counter.labels(reason).inc()


class Patience:
    """How much longer a transfer is waited for. Waiting spends it, and bytes earn it back."""

    def __init__(self) -> None:
        self.left_s = STALL_S

    def note(self, waited_s: float, moved_bytes: int) -> None:
        earned_s = moved_bytes / SLOWEST_BYTES_PER_S
        self.left_s = min(self.left_s - waited_s + earned_s, STALL_S)


def keep_pace(app: FastAPI, registry: CollectorRegistry) -> None:
    """Call it after all other middleware is added, so that it sees their refusals too."""
    app.state.turned_away = TurnedAway(registry)
    app.add_middleware(_Pacing, turned_away=app.state.turned_away)


class _Pacing:
    def __init__(self, app: ASGIApp, turned_away: TurnedAway) -> None:
        self._app = app
        self._turned_away = turned_away

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        feeding = scope["method"] == "POST" and scope["path"] == FRAMES

        async def counting(message: Message) -> None:
            starts = message["type"] == "http.response.start"
            if starts and message["status"] == 408:
                self._turned_away.count("stalled_body")
            elif starts and feeding and message["status"] in _FRAMES_TURNED_AWAY:
                self._turned_away.count(_FRAMES_TURNED_AWAY[message["status"]])
            await send(message)

        try:
            await self._app(scope, _PacedBody(receive), counting)
        except Exception:  # the 500 is sent from further out
            if feeding:
                self._turned_away.count("unavailable")
            raise


class _PacedBody:
    """An ASGI `receive` that gives up on a sender. Only the time spent waiting for it counts."""

    def __init__(self, receive: Receive) -> None:
        self._receive = receive
        self._patience = Patience()
        self._whole = False

    async def __call__(self) -> Message:
        if self._whole:  # a route may still listen for a disconnection
            return await self._receive()
        started = time.monotonic()
        try:
            async with asyncio.timeout(self._patience.left_s):
                message = await self._receive()
        except TimeoutError:
            detail = (
                f"body: it stalled for {STALL_S:g} s, or came at under {SLOWEST_BYTES_PER_S} bytes "
                "a second. Nothing of it was stored. Send it again."
            )
            raise HTTPException(408, detail, {"Connection": "close"}) from None
        self._patience.note(time.monotonic() - started, len(message.get("body", b"")))
        self._whole = not message.get("more_body", False)
        return message
