"""Delivering alerts and advice to a webhook: at least once, in each turbine's order, and signed as
the Standard Webhooks specification says."""

import base64
import hashlib
import hmac
import http.client
import logging
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Literal
from urllib.parse import urlsplit

import msgspec
from prometheus_client import Counter
from sqlalchemy.exc import SQLAlchemyError

from rotorwatch.detectors.monitor.frames import SECOND_NS, to_datetime
from rotorwatch.services.config.webhooks import Webhook
from rotorwatch.services.plant.backlogs import Backlogs
from rotorwatch.services.store.journal import Event, Journal

VERSION = 1
POLL_S, FIRST_WAIT_S, _LONGEST_WAIT_S, _TIMEOUT_S = 1.0, 1.0, 300.0, 10.0
_KEPT_NS, _PAGE = 7 * 86400 * SECOND_NS, 100
_UNWANTED = (400, 413, 422)  # this message will never be taken, and must not hold up the others

log = logging.getLogger("rotorwatch")


class _Courier:
    def __init__(self, hook: Webhook, journal: Journal, attempts: Counter) -> None:
        self._hook, self._journal, self._attempts = hook, journal, attempts
        self._key, self._address = hook.key(), urlsplit(hook.url)
        self._name = hashlib.sha256(f"{hook.url} {sorted(hook.events)}".encode()).hexdigest()
        self._since_ns, self.stop = journal.first_seen_ns(self._name), threading.Event()

    def run(self) -> None:
        wait_s = 0.0
        while not self.stop.wait(wait_s or POLL_S):
            try:
                cause = self._send_all()
            except SQLAlchemyError:
                cause = "the store is away"
            except Exception:  # a thread that ended would drop every later alert in silence
                cause = "a fault in Rotorwatch"
                if not wait_s:
                    log.exception("Delivering failed.")
            if cause and not wait_s:  # its path may hold a secret, so only its host is named
                log.warning("The webhook at %s is tried again: %s.", self._address.netloc, cause)
            wait_s = min(2 * wait_s or FIRST_WAIT_S, _LONGEST_WAIT_S) if cause else 0.0

    def _send_all(self) -> str | None:
        """Returns why it had to stop, if it did."""
        since_ns = max(self._since_ns, time.time_ns() - _KEPT_NS)
        while waiting := self._journal.undelivered(self._name, self._hook.events, since_ns, _PAGE):
            for event in waiting:
                if self.stop.is_set():
                    return None
                result, cause = self._attempt(event)
                self._attempts.labels(result).inc()
                if result == "failed":
                    return cause
                if result == "dropped":
                    log.warning(
                        "The webhook at %s refused a message: %s.", self._address.netloc, cause
                    )
                self._journal.delivered(self._name, event)
        return None

    def _attempt(self, event: Event) -> tuple[Literal["delivered", "dropped", "failed"], str]:
        """The result, and its cause."""
        try:
            status = self._post(event)
        except (OSError, ValueError, http.client.HTTPException) as error:
            return "failed", getattr(error, "strerror", None) or type(error).__name__
        cause = f"it answered {status}"
        if 200 <= status < 300:
            return "delivered", cause
        return "dropped" if status in _UNWANTED else "failed", cause

    def _post(self, event: Event) -> int:
        """A redirection is not followed."""
        message = {"version": VERSION, "type": event.kind, "timestamp": to_datetime(event.at_ns)}
        message |= {"turbine": event.turbine, "sequence": event.version}
        body = msgspec.json.encode(message | {"data": msgspec.Raw(event.data)})
        sent = int(time.time())
        name = f"msg_{hashlib.sha256(b'%d %b' % (event.place, body)).hexdigest()[:32]}"
        signature = hmac.digest(self._key, f"{name}.{sent}.".encode() + body, "sha256")
        headers = {
            "Content-Type": "application/json",
            "webhook-id": name,
            "webhook-timestamp": str(sent),
            "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
        }
        address = self._address
        kind = (
            http.client.HTTPSConnection if address.scheme == "https" else http.client.HTTPConnection
        )
        with closing(kind(address.netloc, timeout=_TIMEOUT_S)) as connection:
            path = (address.path or "/") + (f"?{address.query}" if address.query else "")
            connection.request("POST", path, body, headers)
            return connection.getresponse().status


@contextmanager
def delivering(
    hook: Webhook, journal: Journal, attempts: Counter, backlogs: Backlogs | None = None
) -> Iterator[None]:
    courier = _Courier(hook, journal, attempts)
    thread = threading.Thread(target=courier.run, daemon=True)
    thread.start()
    try:
        yield
    finally:
        courier.stop.set()
        thread.join(2 * _TIMEOUT_S)
