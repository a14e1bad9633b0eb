"""How much the server takes on at once."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import HTTPException, Request

LARGEST_BODY = 64 * 2**20  # over half an hour of 16 channels at 50 Hz, as JSON
# Frames take several times their body's size while they are stored. Fewer requests than the server
# has threads leave some to answer for status and health.
MOST_BYTES, MOST_REQUESTS = 2 * LARGEST_BODY, 32


class Admission:
    """Used only from the event loop, so its counts need no lock."""

    def __init__(self) -> None:
        self._bytes = self.requests = 0

    @asynccontextmanager
    async def body_of(self, request: Request) -> AsyncIterator[bytes]:
        """A request counts once its body is whole, so that slow senders keep nobody out."""
        too_large = HTTPException(413, f"body: over {LARGEST_BODY >> 20} MiB. Send shorter frames.")
        busy = HTTPException(429, "The server is busy. Send again.", {"Retry-After": "1"})
        if int(request.headers.get("content-length", 0)) > LARGEST_BODY:
            raise too_large
        chunks, size, admitted = [], 0, False
        try:
            async for chunk in request.stream():
                chunks.append(chunk)
                size, self._bytes = size + len(chunk), self._bytes + len(chunk)
                if size > LARGEST_BODY:
                    raise too_large
                if self._bytes > MOST_BYTES:
                    raise busy
            if self.requests >= MOST_REQUESTS:
                raise busy
            self.requests, admitted = self.requests + 1, True
            body, chunks = b"".join(chunks), []
            yield body
        finally:
            self._bytes -= size
            self.requests -= admitted
