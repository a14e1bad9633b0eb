"""How long a slow client is waited for, and the timeout of a request's body."""

import asyncio
import time
from typing import Literal, get_args

from fastapi import FastAPI, HTTPException
from prometheus_client import CollectorRegistry, Counter
from starlette.types import ASGIApp, Message, Receive, Scope, Send

STALL_S = 20.0
"""The longest pause within a request or an answer. TCP resends several times within it."""

SLOWEST_BYTES_PER_S = 250
"""2 kbit/s, a fifth of a GSM data call. Without a floor, a byte now and then would never stall."""

Stage = Literal["headers", "body", "answer"]


class Timeouts:
    """The count of clients that were given up, by what they were waited for."""

    def __init__(self, registry: CollectorRegistry | None) -> None:
        self._counter = Counter(
            "rotorwatch_http_timeouts", "Requests that stalled.", ["stage"], registry=registry
        )
        for stage in get_args(Stage):
            self._counter.labels(stage)

    def count(self, stage: Stage) -> None:
        self._counter.labels(stage).inc()


class Patience:
    """How much longer a transfer is waited for. Waiting spends it, and bytes earn it back."""

    def __init__(self) -> None:
        self.left_s = STALL_S

    def note(self, waited_s: float, moved_bytes: int) -> None:
        earned_s = moved_bytes / SLOWEST_BYTES_PER_S
        self.left_s = min(self.left_s - waited_s + earned_s, STALL_S)


def keep_pace(app: FastAPI, registry: CollectorRegistry) -> None:
    """Makes every route answer 408 to a body that stalls."""
    app.state.timeouts = Timeouts(registry)
    app.add_middleware(_Pacing, timeouts=app.state.timeouts)


def timeouts_of(app: FastAPI) -> Timeouts:
    """Of an app that keeps no pace, they are in no registry."""
    return getattr(app.state, "timeouts", None) or Timeouts(None)


class _Pacing:
    def __init__(self, app: ASGIApp, timeouts: Timeouts) -> None:
        self._app = app
        self._timeouts = timeouts

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            receive = _PacedBody(receive, self._timeouts)
        await self._app(scope, receive, send)


class _PacedBody:
    """An ASGI `receive` that gives up on a sender. Only the time spent waiting for it counts."""

    def __init__(self, receive: Receive, timeouts: Timeouts) -> None:
        self._receive = receive
        self._timeouts = timeouts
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
            self._timeouts.count("body")
            detail = (
                f"body: it stalled for {STALL_S:g} s, or came at under {SLOWEST_BYTES_PER_S} bytes "
                "a second. Nothing of it was stored. Send it again."
            )
            raise HTTPException(408, detail, {"Connection": "close"}) from None
        self._patience.note(time.monotonic() - started, len(message.get("body", b"")))
        self._whole = not message.get("more_body", False)
        return message
