"""Clients that stall or crawl, on real sockets."""

import json
import re
import socket
import ssl
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import httpx
import pytest
from fastapi import FastAPI, Response
from prometheus_client import CollectorRegistry

from rotorwatch.services.api import admission
from rotorwatch.services.api.server import Exposure
from servers import COMMAND, until

FRAMES = "/api/v1/frames"
FRAME = {
    "turbine": "T01",
    "start": "2026-03-01T00:00:00Z",
    "rate_hz": 1,
    "channels": {"tower_base_fa": [1, 2, 3]},
}
MIB = 2**20
TIMEOUTS = "http_timeouts_total"


@pytest.fixture
def connect():
    with ExitStack() as stack:
        yield lambda address: stack.enter_context(socket.create_connection(address, 60))


@pytest.fixture
def impatient(monkeypatch):
    """One second stands for the twenty."""
    monkeypatch.setattr("rotorwatch.services.api.pacing.STALL_S", 1.0)
    monkeypatch.setattr("rotorwatch.services.api.connections.LOOK_EVERY_S", 0.05)


def head(length, path=FRAMES):
    lines = [f"POST {path} HTTP/1.1", "Host: 127.0.0.1", "Content-Type: application/json"]
    return "\r\n".join([*lines, f"Content-Length: {length}", "", ""]).encode()


def status_on(connection):
    return int(connection.recv(4096).split()[1])


def read_to_the_end(connection):
    """It times out unless the server closes the connection."""
    with suppress(ConnectionError):
        while connection.recv(MIB):
            pass


@pytest.mark.parametrize("left", [1, 8 * MIB])
def test_sixteen_stalled_uploads_keep_no_frame_out(serve, new_fleet, connect, left):
    server = serve(new_fleet())
    for _ in range(16):
        connect(server.address).sendall(head(8 * MIB + left) + bytes(8 * MIB))
    time.sleep(1)  # for the server to read what the kernel still holds
    assert server.http.post(FRAMES, json=FRAME).status_code == 200
    large = json.dumps(FRAME).ljust(20 * MIB)
    until(lambda: server.http.post(FRAMES, content=large).status_code == 200, 10)


def test_of_uploads_that_crowd_each_other_one_gets_through(serve, new_fleet, connect, monkeypatch):
    monkeypatch.setattr(admission, "MOST_BYTES", 2000)
    server = serve(new_fleet())
    body = json.dumps(FRAME).ljust(1000).encode()
    connections = [connect(server.address) for _ in range(5)]
    for piece in (head(1000), *(body[first : first + 100] for first in range(0, 1000, 100))):
        for connection in connections:
            connection.sendall(piece)
        time.sleep(0.02)
    assert set(map(status_on, connections)) == {200, 429}
    whole_allowance = json.dumps(FRAME).ljust(2000)
    assert server.http.post(FRAMES, content=whole_allowance).status_code == 200


def test_one_sender_cannot_take_every_thread(cli, serve, new_fleet, monkeypatch):
    fleet = new_fleet(store="store")
    tokens = {
        name: cli("token", "add", name, "--role", "feed", "--store", "store").out.strip()
        for name in ("greedy", "modest")
    }
    server, release, ingest = serve(fleet), threading.Event(), fleet.ingest

    def held(turbine, *arguments, **options):
        if turbine == "greedy":
            release.wait(120)
        return ingest(turbine, *arguments, **options)

    def post(name):
        headers = {"Authorization": f"Bearer {tokens[name]}"}
        return server.http.post(FRAMES, json=FRAME | {"turbine": name}, headers=headers).status_code

    monkeypatch.setattr(fleet, "ingest", held)
    with ThreadPoolExecutor(33) as pool:
        posts = [pool.submit(post, "greedy") for _ in range(33)]
        try:
            assert until(lambda: [one.result() for one in posts if one.done()])[0] == 429
            assert post("modest") == 200
        finally:
            release.set()


def test_a_body_that_stalls_gets_408_on_every_route(serve, new_fleet, connect, impatient):
    server = serve(new_fleet())
    routes = server.http.get("/openapi.json").json()["paths"]
    paths = [path for path, verbs in routes.items() if "requestBody" in verbs.get("post", {})]
    assert len(paths) >= 3
    connections = [connect(server.address) for _ in paths]
    for connection, path in zip(connections, paths, strict=True):
        connection.sendall(head(100, path) + b"{")
    assert [status_on(connection) for connection in connections] == [408] * len(paths)
    for connection in connections:
        read_to_the_end(connection)
    assert server.metric(TIMEOUTS, stage="body") == len(paths)


@pytest.mark.parametrize(
    ("stage", "start"),
    [
        ("headers", b"POST /api/v1/frames HTTP/1.1\r\nX-Slow: "),
        ("headers", b"GET /healthz HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\nGET /healthz"),
        ("body", head(10_000)),
        ("body", head(10_000, "/nowhere")),
    ],
    ids=["headers", "a second request", "a body", "a refused body"],
)
def test_a_byte_now_and_then_keeps_no_connection(
    serve, new_fleet, connect, impatient, stage, start
):
    server = serve(new_fleet())
    connection = connect(server.address)
    connection.sendall(start)

    def given_up():
        with suppress(OSError):
            connection.send(b"x")
        return server.metric(TIMEOUTS, stage=stage)

    assert until(given_up, 60) == 1
    read_to_the_end(connection)


def test_a_connection_that_is_never_used_is_closed_uncounted(serve, new_fleet, connect, impatient):
    server = serve(new_fleet())
    assert connect(server.address).recv(1) == b""
    assert server.metric(TIMEOUTS) == 0


def test_a_thin_link_and_a_slow_store_are_waited_for(serve, new_fleet, impatient, monkeypatch):
    monkeypatch.setattr("rotorwatch.services.api.pacing.STALL_S", 2.0)
    fleet = new_fleet()
    server, ingest = serve(fleet), fleet.ingest
    monkeypatch.setattr(fleet, "ingest", lambda *a, **k: time.sleep(2.2) or ingest(*a, **k))
    body = json.dumps(FRAME).ljust(3600).encode()

    def at_9600_bits_a_second():
        for first in range(0, len(body), 120):
            time.sleep(0.1)
            yield body[first : first + 120]

    assert server.http.post(FRAMES, content=at_9600_bits_a_second()).json()["counted"] == 3
    assert server.metric(TIMEOUTS) == 0


@pytest.mark.parametrize("tls", [False, True])
def test_a_reader_that_stalls_is_cut_and_a_slow_one_is_not(impatient, new_certificate, tls):
    from rotorwatch.services.api.pacing import keep_pace

    certificate, key = new_certificate("server") if tls else (None, None)
    exposure = Exposure("127.0.0.1", certificate=certificate, key=key)
    app, registry = FastAPI(), CollectorRegistry()
    app.get("/")(lambda: Response(bytes(8 * MIB)))
    keep_pace(app, registry)
    listener, _ = exposure.listen(0)
    server = exposure.server(app)
    thread = threading.Thread(target=server.run, args=([listener],))
    thread.start()

    def counted():
        return registry.get_sample_value(f"rotorwatch_{TIMEOUTS}", {"stage": "answer"})

    def new_socket():
        if not tls:
            return socket.socket()
        trusting = ssl.create_default_context(cafile=certificate)
        return trusting.wrap_socket(socket.socket(), server_hostname="127.0.0.1")

    try:
        with new_socket() as stalled, new_socket() as slow:
            for reader in (stalled, slow):
                reader.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 8192)
                reader.connect(listener.getsockname())
                reader.sendall(b"GET / HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n")
            size = 0
            for _ in range(50):
                size += len(slow.recv(8192))
                time.sleep(0.05)
            while piece := slow.recv(MIB):
                size += len(piece)
            assert size > 8 * MIB
            assert until(counted, 60) == 1
    finally:
        server.should_exit = True
        thread.join()


def test_sigterm_ends_the_server_whoever_stalls_and_loses_nothing(cli, tmp_path, connect):
    log = tmp_path / "log"
    with log.open("w") as output:
        process = subprocess.Popen([*COMMAND, "serve", "--port", "0"], stderr=output)
    try:
        port = until(lambda: re.search(r"Listening on \S+:(\d+)\s", log.read_text()), 900)[1]
        for start in (head(100) + b"{", head(100, "/api/v1/edits"), b"POST /api", b""):
            connect(("127.0.0.1", int(port))).sendall(start)
        url = f"http://127.0.0.1:{port}{FRAMES}"
        assert httpx.post(url, json=FRAME, timeout=300, trust_env=False).status_code == 200
        process.terminate()
        process.wait(60)
    finally:
        process.kill()
        process.wait()
    assert "Traceback" not in log.read_text()
    assert cli("status", "--json").turbine["loads"]["tower_base_fa"]["samples"] == 3
