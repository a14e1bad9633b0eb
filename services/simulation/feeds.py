"""Sending frames to a store or a running service, at once or as their time comes."""

import http.client
import time
from collections.abc import Callable, Sequence
from threading import Event
from urllib.parse import urlsplit

import msgspec

from rotorwatch.detectors.monitor.frames import Frame, Run
from rotorwatch.models.errors import InputError
from rotorwatch.services.api.wire import BINARY_TYPE, encode_frame
from rotorwatch.services.drivers.fleet import Fleet

Send = Callable[[Frame], None]

_LIVE_FRAME_S = 5
_WAITS_S = (0.5, 1, 2, 4)  # between attempts; sending a frame again changes nothing
_TIMEOUT_S = 120


def into_fleet(fleet: Fleet) -> Send:
    def send(frame: Frame) -> None:
        (result,) = fleet.ingest(frame.turbine, [frame]).results
        if isinstance(result, InputError):
            raise result

    return send


class Service:
    """A running `rotorwatch serve`."""

    def __init__(self, url: str) -> None:
        try:
            parts = urlsplit(url if "://" in url else f"http://{url}")
            host, self._port = parts.hostname, parts.port
        except ValueError:
            host = None
        if not host or parts.scheme not in ("http", "https"):
            raise InputError(f'--url: "{url}" is not an address such as http://127.0.0.1:8750.')
        self._host, self._secure, self._url = host, parts.scheme == "https", url
        self._path = parts.path.rstrip("/").removesuffix("/api/v1/frames") + "/api/v1/frames"

    def send(self, frame: Frame) -> None:
        body, trouble = encode_frame(frame), ""
        for wait_s in (0, *_WAITS_S):
            time.sleep(wait_s)
            try:
                status, answer = self._post(body)
            except (OSError, http.client.HTTPException) as error:
                trouble = getattr(error, "strerror", None) or type(error).__name__
                continue
            if status == http.client.OK:
                return
            trouble = f"status {status}, {_detail(answer)}"
            if status != http.client.SERVICE_UNAVAILABLE:
                break
        raise InputError(
            f"{self._url} did not take a frame of {frame.turbine}: {trouble.rstrip('.')}."
        )

    def _post(self, body: bytes) -> tuple[int, bytes]:
        kind = http.client.HTTPSConnection if self._secure else http.client.HTTPConnection
        connection = kind(self._host, self._port, timeout=_TIMEOUT_S)
        try:
            connection.request("POST", self._path, body, {"Content-Type": BINARY_TYPE})
            response = connection.getresponse()
            return response.status, response.read(10_000)
        finally:
            connection.close()


def _detail(answer: bytes) -> str:
    try:
        return str(msgspec.json.decode(answer)["detail"])[:300]
    except (msgspec.DecodeError, KeyError, TypeError):
        return "and the answer is not Rotorwatch's"


def send_in_time(frames: Sequence[Frame], send: Send, stop: Event) -> None:
    """Sends each sample of some simultaneous frames once the clock has passed it."""
    clock, sent = (
        Run(frames[0].start_ns, frames[0].rate_hz, next(iter(frames[0].channels.values()))),
        0,
    )
    while not stop.is_set():
        if (due := clock.index_from(time.time_ns())) > sent:
            for frame in frames:
                channels = {name: values[sent:due] for name, values in frame.channels.items()}
                send(Frame(frame.turbine, clock.time_ns(sent), frame.rate_hz, channels))
            sent = due
        if sent == frames[0].samples:
            return
        stop.wait(_LIVE_FRAME_S)
