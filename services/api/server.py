"""Running the API on a socket."""

import ipaddress
import logging
import socket

import uvicorn

from rotorwatch.models.errors import InputError
from rotorwatch.services.api.app import create_app
from rotorwatch.services.drivers.fleet import Fleet

log = logging.getLogger("rotorwatch")


def listen(host: str, port: int) -> tuple[socket.socket, str]:
    """A listening socket and its URL. Port 0 takes any free port."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=1024)
    except OSError as error:
        cause = (error.strerror or str(error)).split(" (")[0]
        raise InputError(f"Cannot listen on {host}:{port}: {cause}. Try another --port.") from None
    # Connections inherit this. Without it, each answer waits 40 ms for the client's delayed ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    address, port = listener.getsockname()[:2]
    if not ipaddress.ip_address(address).is_loopback:
        log.warning("Anyone who can reach %s can use this server: it has no login.", host)
    return listener, f"http://{f'[{address}]' if ':' in address else address}:{port}"


def make_server(fleet: Fleet, read_only: bool = False) -> uvicorn.Server:
    return uvicorn.Server(
        uvicorn.Config(create_app(fleet, read_only), log_level="warning", access_log=False)
    )
