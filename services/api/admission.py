"""How much the server takes on at once, and who gives way when that is reached."""

import asyncio
import time
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import HTTPException, Request

from rotorwatch.services.api.access import holder_of

LARGEST_BODY = 64 * 2**20  # over half an hour of 16 channels at 50 Hz, as JSON

MOST_BYTES = 2 * LARGEST_BODY
"""Of all bodies in memory. Frames take several times their body's size while they are stored."""

MOST_REQUESTS = 32
"""That are being stored. The server has 40 threads, which leaves some for status and health."""

KEPT_FOR_OTHERS = 4
"""Of those requests, the last few are only for senders that have none in hand."""

Sender = tuple[str | None, str | None]  # its token's name, and its address


def _busy() -> HTTPException:
    return HTTPException(429, "The server is busy. Send again.", {"Retry-After": "1"})


def _too_large() -> HTTPException:
    return HTTPException(413, f"body: over {LARGEST_BODY >> 20} MiB. Send shorter frames.")


class _Upload:
    """A body in memory, from its first byte until it is stored."""

    def __init__(self, request: Request) -> None:
        token = holder_of(request)
        self.sender: Sender = (token and token.name, request.client and request.client.host)  # type: ignore[assignment]
        self.length = int(request.headers.get("content-length", LARGEST_BODY))
        self.body = bytearray()
        self.size = 0
        self.deadline = asyncio.timeout(None)
        self._heard_s = time.monotonic()
        self._seconds_per_byte = 0.0

    def add(self, chunk: bytes) -> None:
        now_s = time.monotonic()
        self._seconds_per_byte = (now_s - self._heard_s) / len(chunk)
        self._heard_s = now_s
        self.body += chunk
        self.size += len(chunk)

    def time_to_finish_s(self) -> float:
        """At its latest speed. One that has been silent is taken to stay so for as long again."""
        silent_s = time.monotonic() - self._heard_s
        return silent_s + (self.length - self.size) * self._seconds_per_byte


class Admission:
    """Used only from the event loop, so its counts need no lock."""

    def __init__(self) -> None:
        self._bytes = 0
        self._arriving: set[_Upload] = set()
        self._storing: Counter[Sender] = Counter()

    @property
    def requests(self) -> int:
        """Those that are being stored."""
        return self._storing.total()

    @asynccontextmanager
    async def body_of(self, request: Request) -> AsyncIterator[bytes]:
        """A request counts once its body is whole, so that slow senders keep nobody out."""
        if int(request.headers.get("content-length", 0)) > LARGEST_BODY:
            raise _too_large()
        upload = _Upload(request)
        try:
            await self._receive(request, upload)
            kept = KEPT_FOR_OTHERS if self._storing[upload.sender] else 0
            if self.requests >= MOST_REQUESTS - kept:
                raise _busy()
            body = bytes(upload.body)
            upload.body.clear()
            self._storing += Counter([upload.sender])
            try:
                yield body
            finally:
                self._storing -= Counter([upload.sender])
        finally:
            self._release(upload)

    async def _receive(self, request: Request, upload: _Upload) -> None:
        try:
            async with upload.deadline:
                self._arriving.add(upload)
                async for chunk in request.stream():
                    if chunk and upload in self._arriving:
                        self._take(upload, chunk)
        except TimeoutError:
            raise _busy() from None
        # Its last chunk can come between its being turned out and the deadline's taking effect.
        if upload not in self._arriving:
            raise _busy()
        self._arriving.remove(upload)

    def _take(self, upload: _Upload, chunk: bytes) -> None:
        upload.add(chunk)
        self._bytes += len(chunk)
        if upload.size > LARGEST_BODY:
            raise _too_large()
        while self._bytes > MOST_BYTES:
            loser = self._first_to_give_way()
            if loser is upload:
                raise _busy()
            self._release(loser)
            loser.deadline.reschedule(0)

    def _first_to_give_way(self) -> _Upload:
        """Of the sender that holds the most, the upload that is furthest from its end.

        So stalled and trickling uploads keep nobody out. And of large ones that crowd each other,
        one always gets through.
        """
        held: Counter[Sender] = Counter()
        for upload in self._arriving:
            held[upload.sender] += upload.size
        return max(
            (upload for upload in self._arriving if upload.size),
            key=lambda upload: (held[upload.sender], upload.time_to_finish_s()),
        )

    def _release(self, upload: _Upload) -> None:
        self._arriving.discard(upload)
        self._bytes -= upload.size
        upload.size = 0
        upload.body.clear()
