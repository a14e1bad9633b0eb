import subprocess
import threading
from contextlib import ExitStack
from urllib.parse import urlsplit

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from rotorwatch.services.api.access import Offer
from rotorwatch.services.api.server import Exposure
from rotorwatch.services.drivers.serving import serving


class Served:
    """A real server on loopback, in this process."""

    def __init__(self, stack, fleet):
        self.stop = stack.close
        exposure = Exposure("127.0.0.1")
        listener, url = exposure.listen(0)
        stack.enter_context(listener)
        server = stack.enter_context(serving(fleet, exposure, Offer(), None))
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        stack.callback(thread.join, 60)
        stack.callback(setattr, server, "should_exit", True)
        self.address = "127.0.0.1", urlsplit(url).port
        self.http = stack.enter_context(httpx.Client(base_url=url, timeout=300, trust_env=False))

    def metric(self, name, **labels):
        """The sum of the samples that have these labels, or None if there are none."""
        values = [
            sample.value
            for family in text_string_to_metric_families(self.http.get("/metrics").text)
            for sample in family.samples
            if sample.name == f"rotorwatch_{name}" and labels.items() <= sample.labels.items()
        ]
        return sum(values) if values else None


@pytest.fixture
def serve(new_fleet):
    """Serves a fleet. It asks for `new_fleet` so that servers stop before their stores close."""
    with ExitStack() as stack:
        yield lambda fleet: Served(stack.enter_context(ExitStack()), fleet)


@pytest.fixture(scope="session")
def new_certificate(tmp_path_factory):
    """Makes a self-signed certificate for loopback. Gives its file and its key's."""

    def make(name, uri="urn:rotorwatch:server"):
        folder = tmp_path_factory.mktemp(name)
        line = f"openssl req -x509 -newkey rsa:2048 -nodes -subj /CN={name} -keyout key.pem "
        line += f"-out certificate.pem -addext subjectAltName=IP:127.0.0.1,URI:{uri}"
        subprocess.run(line.split(), check=True, capture_output=True, cwd=folder)
        return folder / "certificate.pem", folder / "key.pem"

    return make
