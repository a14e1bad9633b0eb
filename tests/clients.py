"""The API in this process, and a webhook's receiver on loopback."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from fastapi.testclient import TestClient

from rotorwatch.services.api.access import Offer
from rotorwatch.services.api.app import create_app
from rotorwatch.services.drivers.pipeline import Pipeline
from rotorwatch.services.room.board import Board


def client_of(fleet, **offer):
    return TestClient(create_app(Board(fleet), Offer(**offer), Pipeline(fleet)), "http://127.0.0.1")


@contextmanager
def receiver(statuses=()):
    """Its address, and the headers and body of each request. It answers these, and then 204."""
    received, statuses = [], iter(statuses)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            received.append((dict(self.headers), body))
            self.send_response(next(statuses, 204))
            self.send_header("Location", "/elsewhere")
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/hook", received
        finally:
            server.shutdown()
