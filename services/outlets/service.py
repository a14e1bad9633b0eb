"""Posting frames to a running `rotorwatch serve`."""

import http.client
import ssl
from collections.abc import Sequence
from contextlib import suppress
from io import BytesIO
from urllib.parse import urlsplit

import msgspec

from rotorwatch.detectors.monitor.frames import Frame
from rotorwatch.models.errors import InputError
from rotorwatch.services.api.wire import BINARY_TYPE, encode_frame, pieces
from rotorwatch.services.config.secrets import find_secret
from rotorwatch.services.config.tls import certificate_fault
from rotorwatch.services.outlets.outlet import UnavailableError

TOKEN = "ROTORWATCH_TOKEN"
# How long a request should take: long beside the handshakes of a satellite link, and short beside
# the minute after which proxies give up.
SEND_S = 20.0
_ROUTE = "/api/v1/frames"
# For each block of the body, and for the answer. An upload that moves is never cut off.
_TIMEOUT_S = 120
_BLOCK_BYTES = 16384
_BODY_BYTES = 8 * 2**20


class _Entry(msgspec.Struct):
    result: str
    detail: str | None = None


class _Answer(msgspec.Struct):
    frames: list[_Entry] | None = None
    detail: str = ""


class ServiceOutlet:
    def __init__(self, url: str) -> None:
        try:
            parts = urlsplit(url if "://" in url else f"http://{url}")
            host, self._port = parts.hostname, parts.port
        except ValueError:
            host = None
        if not host or parts.scheme not in ("http", "https"):
            raise InputError(f'--url: "{url}" is not an address such as http://127.0.0.1:8750.')
        self._host, self._secure, self._url = host, parts.scheme == "https", url
        self._path = parts.path.rstrip("/").removesuffix(_ROUTE) + _ROUTE
        self._headers = {"Content-Type": BINARY_TYPE}
        if token := find_secret(TOKEN):
            if not (token.isascii() and token.isprintable()):
                raise InputError(f"{TOKEN} is not a token from `rotorwatch token add`.")
            self._headers["Authorization"] = f"Bearer {token}"

    def send(self, frames: Sequence[Frame]) -> list[str | None]:
        refusals: list[str | None] = [None] * len(frames)
        waiting: list[tuple[int, bytes]] = []
        size = 0
        for place, frame in enumerate(frames):
            for data in map(encode_frame, pieces(frame, _BODY_BYTES)):
                if waiting and size + len(data) > _BODY_BYTES:
                    self._post(waiting, refusals)
                    waiting, size = [], 0
                waiting.append((place, data))
                size += len(data)
        if waiting:
            self._post(waiting, refusals)
        return refusals

    def close(self) -> None:
        """Each request has a connection of its own."""

    def _post(self, encoded: list[tuple[int, bytes]], refusals: list[str | None]) -> None:
        body = msgspec.msgpack.encode([msgspec.Raw(data) for _, data in encoded])
        status, text = self._exchange(body)
        try:
            answer = msgspec.json.decode(text, type=_Answer)
        except msgspec.DecodeError:
            answer = _Answer(detail="The answer is not Rotorwatch's.")
        if status == 401:
            raise UnavailableError(f"{self._url} needs a feed's token in {TOKEN}.")
        # Anything but a verdict on each frame, such as a proxy's error, says nothing against them.
        if answer.frames is None or len(answer.frames) != len(encoded):
            raise UnavailableError(f"{self._url} answered {status}. {answer.detail[:300]}".strip())
        for (place, _), entry in zip(encoded, answer.frames, strict=True):
            if entry.result != "accepted":
                refusals[place] = entry.detail or entry.result

    def _exchange(self, body: bytes) -> tuple[int, bytes]:
        """The answer's status and text."""
        kind = http.client.HTTPSConnection if self._secure else http.client.HTTPConnection
        connection = kind(self._host, self._port, timeout=_TIMEOUT_S, blocksize=_BLOCK_BYTES)
        headers = self._headers | {"Content-Length": str(len(body))}
        try:
            connection.connect()
            # A server may answer and hang up before it has the whole body. Its answer says why.
            with suppress(ConnectionError, ssl.SSLEOFError):
                connection.request("POST", self._path, BytesIO(body), headers)
            response = connection.getresponse()
            return response.status, response.read(_BODY_BYTES)
        except (OSError, http.client.HTTPException) as error:
            if fault := certificate_fault(error, "SSL_CERT_FILE"):
                raise UnavailableError(f"{self._url}: {fault}") from None
            cause = getattr(error, "strerror", None) or type(error).__name__
            raise UnavailableError(f"{self._url} does not answer: {cause}.") from None
        finally:
            connection.close()
