"""TLS and SASL, against a broker that demands both."""

import os
import shutil
import subprocess

import pytest

import broker
from rotorwatch.services.config.kafka import PASSWORD
from rotorwatch.services.outlets import outlet
from servers import until
from support import write_csv

LOGIN = 'org.apache.kafka.common.security.plain.PlainLoginModule required user_farm="right";'


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """The broker, the address of its guarded port, and a folder of certificates."""
    if lacking := broker.missing() or (not shutil.which("openssl") and "needs openssl"):
        pytest.skip(lacking)
    folder, port = tmp_path_factory.mktemp("guarded"), broker.free_port()
    for name in "broker", "stranger":
        line = f"openssl req -x509 -newkey rsa:2048 -nodes -subj /CN={name} -days 2 "
        line += f"-addext subjectAltName=IP:127.0.0.1 -keyout {name}.key -out {name}.pem"
        subprocess.run(line.split(), cwd=folder, check=True, capture_output=True)
    both = folder / "both.pem"
    both.write_text((folder / "broker.key").read_text() + (folder / "broker.pem").read_text())
    settings = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": both,
        "sasl.enabled.mechanisms": "PLAIN",
        "listener.name.sasl_ssl.plain.sasl.jaas.config": LOGIN,
    }
    running = broker.Broker(folder, broker.free_port(), {"SASL_SSL": port}, settings)
    running.start()
    yield f"127.0.0.1:{port}", folder
    running.stop()


@pytest.fixture
def kafka(guarded):
    """Stands in for the open broker, so that the cluster is on the guarded port."""
    return type("Guarded", (), {"address": guarded[0]})


def secure(cluster, trusted):
    with cluster.config.open("a") as file:
        file.write(f'tls = true\nca_file = "{trusted}"\nsasl = "PLAIN"\nusername = "farm"\n')
    file = write_csv(cluster.folder / "a.csv", {"tower_base_fa": [1.0, 5.0, 2.0]}, 1)
    return "publish", file, "--config", cluster.config


def test_a_publisher_and_a_worker_log_in_over_tls(cluster, guarded, cli, monkeypatch):
    publishing = secure(cluster, guarded[1] / "broker.pem")
    secret = cluster.folder / "secret"
    secret.write_text("right\n")
    line = "worker", "--config", cluster.config, "--store", "store"
    worker = cluster.start(*line, env=os.environ | {f"{PASSWORD}_FILE": str(secret)})
    monkeypatch.setenv(PASSWORD, "right")
    assert cli(*publishing).status == 0
    worker.wait_for("is new")
    turbine = until(lambda: cli("status", "--store", "store", "--json").turbine)
    assert turbine["loads"]["tower_base_fa"]["samples"] == 3


@pytest.mark.parametrize(
    ("trusted", "password", "cause"),
    [("broker", "hunter2", "invalid username or password"), ("stranger", "right", "verify failed")],
)
def test_a_wrong_password_or_an_unknown_broker_is_named(
    cluster, guarded, cli, monkeypatch, trusted, password, cause
):
    monkeypatch.setenv(PASSWORD, password)
    monkeypatch.setattr(outlet, "_WAITS_S", ())
    message = cli(*secure(cluster, guarded[1] / f"{trusted}.pem")).refusal
    assert cause in message.lower()
    assert password not in message
