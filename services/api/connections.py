"""Connections whose client stalls outside a request's body, and the stop of the server.

uvicorn times out neither headers nor the sending of an answer, and waits for both at a stop.
"""

import asyncio
import socket
from contextlib import suppress
from typing import Any

import h11
from uvicorn.protocols.http.h11_impl import H11Protocol

from rotorwatch.services.api.pacing import Patience, Stage, Timeouts

LOOK_EVERY_S = 1.0

LAST_BYTES_S = 2.0
"""At a stop, a body or an answer that is under way gets this long to cross."""

_QUEUED_BYTES = 4096


class PacedConnection(H11Protocol):
    """Is cut when its client has used up the server's patience. `timeouts` counts those."""

    def __init__(self, *arguments: Any, timeouts: Timeouts, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._timeouts = timeouts
        self._stage: Stage | None = None
        self._request: object = None
        self._patience = Patience()
        self._received_bytes = 0  # since the last look
        self._unsent_bytes = 0  # at the last look
        self._stop_in_s: float | None = None
        self._next_look: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._wire = _beneath_tls(transport)
        _keep_send_queue_short(transport)
        self._next_look = self.loop.call_later(LOOK_EVERY_S, self._look)

    def connection_lost(self, exc: Exception | None) -> None:
        if self._next_look:
            self._next_look.cancel()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._received_bytes += len(data)
        super().data_received(data)

    def timeout_keep_alive_handler(self) -> None:
        """Once it is closed, TLS gives the rest of an answer only half a minute."""
        if self._wire.get_write_buffer_size():
            again = self.loop.call_later(self.timeout_keep_alive, self.timeout_keep_alive_handler)
            self.timeout_keep_alive_task = again
        else:
            super().timeout_keep_alive_handler()

    def shutdown(self) -> None:
        self._stop_in_s = LAST_BYTES_S
        super().shutdown()

    def _look(self) -> None:
        """Looks are counted and not timed, so a busy server's delay is not held against clients."""
        unsent_bytes = self._wire.get_write_buffer_size()
        stage = self._stage_now(unsent_bytes)
        if (stage, self.cycle) != (self._stage, self._request):
            self._patience = Patience()
        elif stage == "answer":
            self._patience.note(LOOK_EVERY_S, max(self._unsent_bytes - unsent_bytes, 0))
        elif stage is not None:
            self._patience.note(LOOK_EVERY_S, self._received_bytes)
        self._stage = stage
        self._request = self.cycle
        self._unsent_bytes = unsent_bytes
        self._received_bytes = 0

        if self._stop_in_s is not None and (stage or self.conn.their_state is h11.SEND_BODY):
            self._stop_in_s -= LOOK_EVERY_S
            if self._stop_in_s <= 0:
                return self._wire.abort()
        if stage and self._patience.left_s <= 0:
            # A browser opens connections that it may never use. Those are no stalled requests.
            if stage != "headers" or self.conn.trailing_data[0]:
                self._timeouts.count(stage)
            return self._wire.abort()
        self._next_look = self.loop.call_later(LOOK_EVERY_S, self._look)

    def _stage_now(self, unsent_bytes: int) -> Stage | None:
        """What the client is waited for. None while a route has the request."""
        if unsent_bytes:
            return "answer"
        if self.conn.their_state is h11.IDLE or self.transport.is_closing():
            return "headers"
        if self.conn.their_state is h11.SEND_BODY and self.cycle.response_complete:
            return "body"  # the rest of one that was refused, which is read and thrown away
        return None


def _beneath_tls(transport: asyncio.Transport) -> asyncio.Transport:
    """TLS hands a whole answer to the socket's transport, and then reports nothing unsent."""
    return getattr(getattr(transport, "_ssl_protocol", None), "_transport", transport)


def _keep_send_queue_short(transport: asyncio.Transport) -> None:
    """The kernel would take megabytes at a time, and a slow reader would seem stalled between."""
    if (option := getattr(socket, "TCP_NOTSENT_LOWAT", None)) is not None:
        with suppress(OSError):
            transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, option, _QUEUED_BYTES)
