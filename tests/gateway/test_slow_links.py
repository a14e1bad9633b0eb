"""A backlog drains over links that are slow, or that limit a request."""

import json
import socket
import time
from contextlib import closing, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from kafka import KafkaConsumer, TopicPartition

from rotorwatch.detectors.monitor.frames import Frame
from rotorwatch.services.api.wire import decode_frame, encode_frame, split_body
from rotorwatch.services.config.farm import Farm, load_farm
from rotorwatch.services.gateway.spool import Spool
from rotorwatch.services.outlets import outlet as outlets
from rotorwatch.services.outlets import service
from rotorwatch.services.outlets.choice import open_outlets
from servers import until
from support import START_NS

FOLDER = '[gateway.folder]\npath = "."\nfiles = "{turbine}.csv"\nsettle_s = 0\n'
MEGABIT = 125_000  # bytes a second


def backlog(folder, frames, samples, turbine="T01"):
    """Spools a load at 50 Hz whose values count its samples, and returns how many there are."""
    values = np.arange(float(frames * samples))
    whole = Frame(turbine, START_NS, 50.0, {"tower_base_fa": values})
    with closing(Spool(folder / "rotorwatch-spool", 10**9)) as spool:
        spool.put([whole.cut(first, first + samples) for first in range(0, len(values), samples)])
    return len(values)


def assert_whole(frames, samples):
    """Every sample has come, at its own time."""
    for frame in frames:
        assert frame.start_ns == START_NS + round(frame.lead[0]) * 20_000_000
    assert np.array_equal(np.unique(np.concatenate([f.lead for f in frames])), np.arange(samples))


class Receiver(BaseHTTPRequestHandler):
    """Answers as `serve` does, from behind a proxy with the server's `limit` and `manner`."""

    def do_POST(self):
        size = int(self.headers["Content-Length"])
        if size > self.server.limit:
            if self.server.manner == "413":
                self.send_error(413)
            else:
                self.rfile.read(self.server.limit)
            return
        frames = [decode_frame(one, True) for one in split_body(self.rfile.read(size), True)[0]]
        self.server.frames += frames
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps({"frames": [{"result": "accepted"}] * len(frames)}).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def receiver():
    with ThreadingHTTPServer(("127.0.0.1", 0), Receiver) as server:
        server.frames, server.limit = [], 10**9
        Thread(target=server.serve_forever, args=(0.05,)).start()
        yield server
        server.shutdown()


class SlowLink:
    """Passes connections on to a port, at so many bytes a second on the way there."""

    def __init__(self, port, bytes_per_s):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 16384)
        self.port = self._listener.getsockname()[1]
        self._far_port = port
        self._bytes_per_s = bytes_per_s
        Thread(target=self._accept, daemon=True).start()

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                Thread(target=self._connect, args=(near,), daemon=True).start()

    def _connect(self, near):
        with near, socket.create_connection(("127.0.0.1", self._far_port)) as far:
            Thread(target=self._answer, args=(far, near), daemon=True).start()
            with suppress(OSError):
                while data := near.recv(8192):
                    time.sleep(len(data) / self._bytes_per_s)
                    far.sendall(data)

    def _answer(self, far, near):
        """Kafka tells its clients where to find it, which must be through this link too."""
        addresses = [b"127.0.0.1" + port.to_bytes(4) for port in (self._far_port, self.port)]
        with suppress(OSError):
            while data := far.recv(65536):
                near.sendall(data.replace(*addresses))
            near.shutdown(socket.SHUT_WR)


def test_a_backlog_drains_to_kafka_at_one_megabit(kafka, tmp_path, gateway):
    samples = backlog(tmp_path, frames=1, samples=275_000)  # 18 s of the link's time
    with closing(SlowLink(int(kafka.address.split(":")[1]), MEGABIT)) as link:
        text = f'[kafka]\nprefix = "slow"\npartitions = 1\n{FOLDER}'
        (tmp_path / "farm.toml").write_text(text)
        (outlet,) = open_outlets(
            load_farm(tmp_path / "farm.toml"), None, [f"127.0.0.1:{link.port}"]
        )
        with closing(outlet):
            outcome = gateway(text, outlet, once=True)
    assert (outcome.waiting, outcome.fault) == (0, None)
    with closing(KafkaConsumer(bootstrap_servers=kafka.address)) as consumer:
        partition = TopicPartition("slow.frames", 0)
        consumer.assign([partition])
        consumer.seek_to_beginning()
        stop = consumer.end_offsets([partition])[partition]
        messages = []
        while len(messages) < stop:
            messages += consumer.poll(1000).get(partition, [])
    assert_whole([decode_frame(one.value, True) for one in messages], samples)


def test_a_backlog_drains_over_http_though_it_takes_longer_than_the_timeout(
    receiver, tmp_path, gateway, monkeypatch
):
    monkeypatch.setattr(service, "_TIMEOUT_S", 2)
    samples = backlog(tmp_path, frames=100, samples=2000)  # 3 s of the link's time
    with closing(SlowLink(receiver.server_port, 4 * MEGABIT)) as link:
        outcome = gateway(FOLDER, service.ServiceOutlet(f"127.0.0.1:{link.port}"), once=True)
    assert (outcome.sent, outcome.waiting) == (100, 0)
    assert_whole(receiver.frames, samples)


@pytest.mark.parametrize("manner", ["413", "hangs up"])
def test_a_backlog_passes_a_proxy_that_limits_a_request(receiver, tmp_path, gateway, manner):
    receiver.limit, receiver.manner = 2**20, manner  # nginx's default
    samples = backlog(tmp_path, frames=2, samples=400_000)
    (outlet,) = open_outlets(Farm(), f"127.0.0.1:{receiver.server_port}", None)
    assert gateway(FOLDER, outlet, once=True).waiting == 0
    assert_whole(receiver.frames, samples)
    assert sum(frame.samples for frame in receiver.frames) == samples


def test_a_turbine_whose_frames_fail_does_not_throttle_the_others(tmp_path, gateway, sink):
    backlog(tmp_path, frames=1, samples=100_000)
    samples = backlog(tmp_path, frames=2000, samples=500, turbine="T02")
    sink.failing = ["T01"]
    gateway(FOLDER)
    until(lambda: sum(frame.samples for frame in list(sink.frames)) == samples, 60)


class TimedLink:
    """An outlet on a clock of its own, whose sends fail after Kafka's ten seconds."""

    def __init__(self, bytes_per_s, latency_s):
        self.bytes_per_s, self.latency_s = bytes_per_s, latency_s
        self.now_s, self.frames = 0.0, []

    def monotonic(self):
        return self.now_s

    def sleep(self, seconds):
        self.now_s += seconds

    def send(self, frames):
        size = sum(len(encode_frame(frame)) for frame in frames)
        seconds = self.latency_s + size / self.bytes_per_s
        self.now_s += min(seconds, 10)
        if seconds > 10:
            raise outlets.UnavailableError("It timed out.")
        self.frames += frames
        return [None] * len(frames)


@settings(max_examples=25)
@given(st.floats(3.1, 5.5), st.floats(0, 0.6), st.sampled_from([50, 3000, 10**7]))
def test_most_of_any_link_is_used_and_each_sample_is_sent_once(log_speed, latency_s, cut):
    link = TimedLink(10**log_speed, latency_s)
    samples = round(300 * link.bytes_per_s / 8) // 10  # five minutes of the link, in ten channels
    values = np.arange(float(samples))
    whole = Frame("T01", START_NS, 50.0, {f"c{n}": values for n in range(10)})
    frames = [whole.cut(first, first + cut) for first in range(0, samples, cut)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(outlets, "time", link)
        outlets.deliver(link, frames)
    assert np.array_equal(np.concatenate([frame.lead for frame in link.frames]), values)
    assert link.now_s < 300 / 0.65
