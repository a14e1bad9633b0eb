"""A private authority made by Mosquitto's recipe, under the strict checks of Python 3.13."""

import re
import ssl
import subprocess
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import numpy as np
import pytest

from rotorwatch.detectors.monitor.frames import Frame
from rotorwatch.services.outlets.outlet import UnavailableError
from rotorwatch.services.outlets.service import ServiceOutlet
from support import ROOT, START_NS

RECIPE = """
openssl req -new -x509 -extensions v3_ca -nodes -subj /CN=plant -keyout ca.key -out ca.crt
openssl req -new -nodes -subj /CN=localhost -keyout server.key -out server.csr
echo subjectAltName=IP:127.0.0.1 > names
openssl x509 -req -in server.csr -CA ca.crt -CAkey ca.key -extfile names -out server.crt
"""


def shell(text, folder):
    subprocess.run(["sh", "-ec", text], cwd=folder, check=True, capture_output=True)


@pytest.fixture(autouse=True)
def strict(monkeypatch, tmp_path, certify):
    """Any Python is given the flags that 3.13 sets."""
    plain = ssl.create_default_context

    def create(*arguments, **options):
        context = plain(*arguments, **options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    monkeypatch.setattr(ssl, "create_default_context", create)
    monkeypatch.setattr(ssl, "_create_default_https_context", create)
    shell(RECIPE, tmp_path)


def test_mqtt_says_what_to_do_and_the_manuals_commands_do_it(
    mosquitto, gateway, wait, caplog, tmp_path
):
    mosquitto.start("allow_anonymous true", "certfile server.crt", "keyfile server.key")
    farm = f'{mosquitto.source}tls = true\nca_file = "%s"\n'
    end = gateway(farm % "ca.crt")
    wait("Trying again")
    end()
    assert "CA cert does not include key usage extension" in caplog.text
    assert "keyUsage=critical,keyCertSign" in caplog.text

    section = (ROOT / "docs/gateway.md").read_text().split("## Certificates")[1]
    shell(re.search(r"```sh\n(.*?)```", section, re.DOTALL)[1], tmp_path)
    gateway(farm % "ca-strict.crt")
    wait("Connected")


@pytest.mark.parametrize(
    ("trusted", "advice"), [("ca.crt", "keyUsage=critical"), ("names", "in SSL_CERT_FILE")]
)
def test_https_says_what_to_do(tmp_path, monkeypatch, trusted, advice):
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / trusted))
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "server.crt", tmp_path / "server.key")
    with HTTPServer(("127.0.0.1", 0), BaseHTTPRequestHandler) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        Thread(target=server.handle_request, daemon=True).start()
        outlet = ServiceOutlet(f"https://127.0.0.1:{server.server_port}")
        with pytest.raises(UnavailableError, match=advice):
            outlet.send([Frame("T01", START_NS, 1.0, {"power": np.ones(1)})])
