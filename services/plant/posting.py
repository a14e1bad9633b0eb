"""One request to a webhook's receiver: its signatures, and what its answer means.

Both follow the Standard Webhooks specification, github.com/standard-webhooks/standard-webhooks.
"""

import base64
import hashlib
import hmac
import http.client
import socket
import threading
import time
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import UTC
from email.utils import parsedate_to_datetime
from enum import Enum, auto
from http import HTTPStatus
from urllib.parse import urlsplit

import msgspec

from rotorwatch.detectors.monitor.frames import to_datetime
from rotorwatch.services.config.tls import certificate_fault
from rotorwatch.services.config.webhooks import Webhook
from rotorwatch.services.store.journal import Event

VERSION = 1

TIMEOUT_S = 20.0
"""For connecting, and again for the whole answer. The specification recommends 15 to 30 s."""

LONGEST_RETRY_AFTER_S = 3600.0
"""A mistaken `Retry-After` must not silence the alerts for days."""

_UNDER_LOAD = (HTTPStatus.BAD_GATEWAY, HTTPStatus.SERVICE_UNAVAILABLE, HTTPStatus.GATEWAY_TIMEOUT)


class Verdict(Enum):
    TAKEN = auto()
    REFUSED = auto()
    """The receiver works, and did not take this message."""
    STRUGGLING = auto()
    """It is under load or gave no answer, which this message may or may not have caused."""
    AWAY = auto()
    """It cannot be reached, or asks for a pause. That says nothing against the message."""
    GONE = auto()
    """It wants no more messages."""


@dataclass(frozen=True)
class Answer:
    verdict: Verdict
    cause: str
    retry_after_s: float = 0.0


class Poster:
    """Posts for one thread. Any thread may `hang_up`."""

    def __init__(self, hook: Webhook) -> None:
        self._signings = hook.signings()
        self._address = urlsplit(hook.url)
        self._socket: socket.socket | None = None

    def post(self, event: Event) -> Answer:
        """What is refused with one way of signing is sent at once with the other, if there is one.

        The way that was taken goes first from then on.
        """
        try:
            body = _body_of(event)
        except (ValueError, OverflowError, OSError):
            return Answer(Verdict.REFUSED, f"an event of {event.turbine} is damaged in the store")
        usual, *others = self._signings
        answer = self._request(body, _headers(event, body, usual))
        if others and answer.verdict is Verdict.REFUSED and not answer.retry_after_s:
            answer = self._request(body, _headers(event, body, others[0]))
            if answer.verdict is Verdict.TAKEN:
                self._signings.reverse()
        return answer

    def hang_up(self) -> None:
        """Ends the request that is under way, if there is one."""
        if (connected := self._socket) is not None:
            with suppress(OSError):
                connected.shutdown(socket.SHUT_RDWR)

    def _request(self, body: bytes, headers: dict[str, str]) -> Answer:
        """A redirection is not followed: the signed alert would go to a host that nobody chose."""
        secure = self._address.scheme == "https"
        kind = http.client.HTTPSConnection if secure else http.client.HTTPConnection
        with closing(kind(self._address.netloc, timeout=TIMEOUT_S)) as connection:
            try:
                connection.connect()
            except (OSError, ValueError) as error:
                return Answer(Verdict.AWAY, _cause_of(error))
            return self._exchange(connection, body, headers)

    def _exchange(
        self, connection: http.client.HTTPConnection, body: bytes, headers: dict[str, str]
    ) -> Answer:
        address = self._address
        path = (address.path or "/") + (f"?{address.query}" if address.query else "")
        self._socket = connection.sock
        # The socket's own timeout starts again with each byte of an answer that trickles.
        deadline = threading.Timer(TIMEOUT_S, self.hang_up)
        deadline.daemon = True
        deadline.start()
        try:
            connection.request("POST", path, body, headers)
            with connection.getresponse() as response:
                return _answer_of(response.status, response.getheader("Retry-After"))
        except (OSError, ValueError, http.client.HTTPException) as error:
            return Answer(Verdict.STRUGGLING, f"it gave no answer ({_cause_of(error)})")
        finally:
            deadline.cancel()
            self._socket = None


def _headers(event: Event, body: bytes, keys: list[bytes]) -> dict[str, str]:
    """The id is the same at every attempt, and the time is each attempt's own."""
    message_id = f"msg_{hashlib.sha256(b'%d %b' % (event.place, body)).hexdigest()[:32]}"
    sent_s = int(time.time())
    signed = f"{message_id}.{sent_s}.".encode() + body
    signatures = (base64.b64encode(hmac.digest(key, signed, "sha256")) for key in keys)
    return {
        "Content-Type": "application/json",
        "webhook-id": message_id,
        "webhook-timestamp": str(sent_s),
        "webhook-signature": " ".join(f"v1,{one.decode()}" for one in signatures),
    }


def _body_of(event: Event) -> bytes:
    message = {
        "version": VERSION,
        "type": event.kind,
        "timestamp": to_datetime(event.at_ns),
        "turbine": event.turbine,
        "sequence": event.version,
        "data": msgspec.Raw(event.data),
    }
    return msgspec.json.encode(message)


def _answer_of(status: int, retry_after: str | None) -> Answer:
    cause = f"it answered {status}"
    retry_after_s = _seconds_of(retry_after) if retry_after else 0.0
    if 200 <= status < 300:
        verdict = Verdict.TAKEN
    elif status == HTTPStatus.GONE:
        verdict = Verdict.GONE
    elif status == HTTPStatus.TOO_MANY_REQUESTS:
        verdict = Verdict.AWAY
    elif status in _UNDER_LOAD:
        verdict = Verdict.AWAY if retry_after_s else Verdict.STRUGGLING
    else:
        verdict = Verdict.REFUSED
    if 300 <= status < 400:
        cause += ", and a redirection is not followed: give the new address in farm.toml"
    return Answer(verdict, cause, retry_after_s)


def _seconds_of(retry_after: str) -> float:
    """The header has whole seconds or a date. What is neither asks for no wait."""
    text = retry_after.strip()
    try:
        if text.isdecimal():
            seconds = float(text)
        else:
            date = parsedate_to_datetime(text)
            seconds = date.replace(tzinfo=date.tzinfo or UTC).timestamp() - time.time()
    except (ValueError, OverflowError):
        return 0.0
    return min(max(seconds, 0.0), LONGEST_RETRY_AFTER_S)


def _cause_of(error: Exception) -> str:
    untrusted = certificate_fault(error, "SSL_CERT_FILE").rstrip(".")
    return untrusted or getattr(error, "strerror", None) or type(error).__name__
