"""Running the API on a socket."""

import ipaddress
import logging
import socket
import ssl
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import uvicorn
from fastapi import FastAPI

from rotorwatch.models.errors import InputError
from rotorwatch.services.api.connections import PacedConnection
from rotorwatch.services.api.pacing import timeouts_of

LAST_WORK_S = 6
"""At a stop, requests in hand get this long. Docker kills a container after 10 s. What is cut off
was not acknowledged, so its sender repeats it."""

log = logging.getLogger("rotorwatch")


@dataclass(frozen=True)
class Exposure:
    """Where a server listens, and what protects it. The key may be in the certificate's file."""

    host: str
    anyone: bool = False
    certificate: Path | None = None
    key: Path | None = None

    def __post_init__(self) -> None:
        if self.key and not self.certificate:
            raise InputError("--tls-key needs --tls-certificate.")
        try:
            if self.certificate:
                context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
                context.load_cert_chain(self.certificate, self.key, password="")
        except OSError as error:
            cause = (
                "They must be PEM files, with no password"
                if isinstance(error, ssl.SSLError)
                else error.strerror
            )
            raise InputError(f"The certificate and its key cannot be used: {cause}.") from None

    @property
    def loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    def check(self, has_tokens: bool, remedy: str) -> None:
        """Before anything listens."""
        if self.loopback:
            return
        if not (has_tokens or self.anyone):
            raise InputError(f"Anyone who can reach {self.host} could use this server. {remedy}")
        if not has_tokens:
            log.warning("Anyone who can reach %s can use this server.", self.host)
        elif not self.certificate:
            log.warning("Without --tls-certificate, tokens cross the network in clear.")

    def listen(self, port: int) -> tuple[socket.socket, str]:
        """A listening socket and its URL. Port 0 takes any free port."""
        host = self.host
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            listener = socket.create_server((host, port), family=family, backlog=1024)
        except OSError as error:
            cause = (error.strerror or str(error)).split(" (")[0]
            raise InputError(
                f"Cannot listen on {host}:{port}: {cause}. Try another --port."
            ) from None
        # Connections inherit this. Without it, each answer waits 40 ms for a delayed ACK.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        address, port = listener.getsockname()[:2]
        scheme = "https" if self.certificate else "http"
        return listener, f"{scheme}://{f'[{address}]' if ':' in address else address}:{port}"

    def server(self, app: FastAPI) -> uvicorn.Server:
        files = {"ssl_certfile": self.certificate, "ssl_keyfile": self.key}
        config = uvicorn.Config(
            app,
            http=partial(PacedConnection, timeouts=timeouts_of(app)),  # type: ignore[arg-type]
            ws="none",
            timeout_graceful_shutdown=LAST_WORK_S,
            log_level="warning",
            access_log=False,
            **files,  # type: ignore[arg-type]
        )
        return uvicorn.Server(config)
