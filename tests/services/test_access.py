import re
from pathlib import Path

import pytest

from clients import client_of
from rotorwatch.services.api.server import Exposure
from rotorwatch.services.config.farm import Farm
from support import as_json, frames_of

(FRAME,) = frames_of({"tower_base_fa": [1.0, 2.0, 3.0]}, 1)
OPEN = {"/", "/healthz", "/readyz", "/static/main.js"}
ROLES = (None, "wrong", "revoked", "viewer", "operator", "feed")


@pytest.fixture
def fleet(new_fleet):
    fleet = new_fleet(Farm())
    fleet.ingest("T01", [FRAME])
    return fleet


def routes(client):
    found = [(m, route.path) for route in client.app.routes for m in getattr(route, "methods", ())]
    return [*found, ("GET", "/static/main.js"), ("GET", "/nowhere"), ("PUT", "/static/main.js")]


def ask(client, method, path, **headers):
    path = re.sub(r"\{turbine.*\}", "T01", path).format(number=1, table="alerts")
    body = {"json": as_json(FRAME)} if method == "POST" else {}
    return client.request(method, path, params={"turbine": "T01"}, headers=headers, **body)


def test_every_route_with_each_role_and_with_none(fleet):
    secrets = {role: fleet.store.tokens.add(role, role) for role in ROLES[3:]}
    secrets |= {"wrong": "rw_wrong", "revoked": fleet.store.tokens.add("gone", "operator")}
    fleet.store.tokens.revoke("gone")
    client = client_of(fleet)
    assert len(routes(client)) > 20
    for method, path in routes(client):
        if method in ("GET", "HEAD"):
            admitted = ROLES if path in OPEN else ("viewer", "operator")
        else:
            admitted = ("feed",) if path == "/api/v1/frames" else ("operator",)
        for role in ROLES:
            headers = {"authorization": f"Bearer {secrets[role]}"} if role else {}
            status = ask(client, method, path, **headers).status_code
            if role in admitted:
                assert status in (200, 404, 405, 422), (method, path, role)
            else:
                assert status == (403 if role in ROLES[3:] else 401), (method, path, role)


@pytest.mark.parametrize(
    "headers",
    [
        {"origin": "http://other.example"},
        {"origin": "http://127.0.0.1:9999"},
        {"origin": "null"},
        {"sec-fetch-site": "cross-site"},
        {"sec-fetch-site": "same-site"},
        {"host": "rebound.example", "origin": "http://rebound.example"},
        {"host": "127.0.0.1.rebound.example"},
        {"host": "[broken"},
    ],
)
def test_without_tokens_another_sites_page_can_neither_read_nor_change(fleet, headers):
    client, before = client_of(fleet), fleet.store.versions()
    for method, path in routes(client):
        answer = ask(client, method, path, **headers)
        assert answer.status_code == (200 if path in OPEN and method != "PUT" else 403), path
        assert "access-control-allow-origin" not in answer.headers
        assert "frame-ancestors 'none'" in answer.headers["content-security-policy"]
    assert fleet.store.versions() == before


@pytest.mark.parametrize("host", ["localhost:8750", "[::1]:8750", "127.0.0.1", "api:8750"])
def test_without_tokens_its_own_page_and_any_program_may(fleet, host):
    own = {"host": host, "origin": f"http://{host}", "sec-fetch-site": "same-origin"}
    for headers in (own, {"host": host}):
        assert ask(client_of(fleet), "POST", "/api/v1/frames", **headers).status_code == 200


def test_a_read_only_server_refuses_every_change(fleet):
    client = client_of(fleet, frames=False, writable=False)
    changes = [route for route in routes(client) if route[0] not in ("GET", "HEAD")]
    assert {ask(client, *route).status_code for route in changes} == {403}
    assert not client.get("/api/v1/overview").json()["may_act"]


def test_tokens_are_stored_hashed_and_revoking_the_last_does_not_open_the_store(cli, new_fleet):
    secret = cli("token", "add", "Åse", "--role", "operator", "--store", "s").out.strip()
    assert not any(secret[3:].encode() in file.read_bytes() for file in Path("s").iterdir())
    assert "already" in cli("token", "add", "Åse", "--role", "feed", "--store", "s").refusal
    headers = {"authorization": f"Bearer {secret}"}
    assert (
        client_of(new_fleet(store="s")).get("/api/v1/overview", headers=headers).json()["user"]
        == "Åse"
    )
    assert "Åse" in cli("token", "revoke", "Ase", "--store", "s").refusal
    assert cli("token", "revoke", "Åse", "--store", "s").status == 0
    assert secret not in cli("token", "list", "--store", "s").out
    assert client_of(new_fleet(store="s")).get("/api/v1/overview").status_code == 401


def test_a_tokens_holder_cannot_sign_as_another(fleet):
    headers = {"authorization": f"Bearer {fleet.store.tokens.add('day shift', 'operator')}"}
    edit = {"turbine": "T01", "kind": "reset", "start": "2026-03-01T00:00:00Z", "note": "n"}
    answer = client_of(fleet).post("/api/v1/edits", json=edit | {"by": "boss"}, headers=headers)
    assert answer.json()["by"] == "day shift"


@pytest.mark.parametrize("command", [("serve",), ("demo",), ("worker", "--broker", "127.0.0.1:1")])
def test_beyond_loopback_nothing_listens_without_tokens_or_leave(cli, monkeypatch, command):
    monkeypatch.setattr(Exposure, "listen", lambda *_: pytest.fail("it went on to listen"))
    assert "--allow-anyone" in cli(*command, "--host", "0.0.0.0").refusal


def test_tokens_or_leave_open_other_addresses_and_bad_certificates_are_named(cli):
    Path("bad.pem").write_text("nothing")
    assert "PEM" in cli("serve", "--tls-certificate", "bad.pem").refusal
    assert "No such file" in cli("serve", "--tls-certificate", "none.pem").refusal
    Exposure("0.0.0.0").check(True, "")
    Exposure("0.0.0.0", anyone=True).check(False, "")
