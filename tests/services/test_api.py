import asyncio
import json
from urllib.parse import quote

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy.exc import OperationalError

from clients import client_of
from rotorwatch.services.api import admission
from rotorwatch.services.api.wire import BINARY_TYPE, encode_frame
from rotorwatch.services.config.farm import Farm
from support import frames_of
from synthetic import SyntheticTurbine

FRAMES = "/api/v1/frames"
GOOD = {
    "turbine": "T01",
    "start": "2026-03-01T00:00:00Z",
    "rate_hz": 50,
    "channels": {"tower_base_fa": [41200.5, None, 41310.0], "azimuth": [12.0, 13.4, 14.8]},
}


@pytest.fixture
def client(new_fleet):
    return client_of(new_fleet())


def turbines(client):
    return client.get("/api/v1/turbines").json()["turbines"]


def metrics(client):
    families = text_string_to_metric_families(client.get("/metrics").text)
    return {(s.name, *sorted(s.labels.values())): s.value for f in families for s in f.samples}


def test_a_frame_is_counted_once_and_the_answer_says_so(client):
    first, again = (client.post(FRAMES, json=GOOD).json() for _ in range(2))
    assert (first["counted"], first["repeated"], again["counted"], again["repeated"]) == (
        5,
        0,
        0,
        5,
    )
    assert "created with the type nrel-5mw-land" in first["note"]
    load = turbines(client)[0]["loads"]["tower_base_fa"]
    assert (load["samples"], load["missing"], load["basis"]) == (2, 1, "measured")
    assert load["del"] == pytest.approx(109.5 * (0.5 / 0.02) ** 0.25)


def changed(**fields):
    return json.dumps({key: value for key, value in (GOOD | fields).items() if value != "absent"})


@pytest.mark.parametrize(
    ("body", "field"),
    [
        (changed(turbine="absent"), "turbine"),
        (changed(turbine=""), "turbine"),
        (changed(turbine=7), "turbine"),
        (changed(turbine="a\nb"), "turbine"),
        (changed(turbine="x" * 65), "turbine"),
        (changed(start="yesterday"), "start"),
        (changed(start="2026-03-01T00:00:00"), "start"),
        (changed(start="2150-01-01T00:00:00Z"), "start"),
        (changed(start="9999-12-31T23:59:59Z"), "start"),
        (changed(start="0001-01-01T00:00:00+10:00"), "start"),
        (changed(rate_hz=0), "rate_hz"),
        (changed(rate_hz=-50), "rate_hz"),
        (changed(rate_hz=1e300), "rate_hz"),
        (changed(rate_hz="fast"), "rate_hz"),
        (changed(rate_hz="absent"), "rate_hz"),
        (changed(rate=50), "rate"),
        (changed(version=2), "version"),
        (changed(channels={}), "channels"),
        (changed(channels=[1, 2]), "channels"),
        (changed(channels={"azimuth": 3}), "channels.azimuth"),
        (changed(channels={"azimuth": [1, "x"]}), "channels.azimuth[1]"),
        (changed(channels={"azimuth": [1, True]}), "channels.azimuth[1]"),
        (changed(channels={"azimuth": [1, 1e300]}), "channels.azimuth[1]"),
        (changed(channels={"azimuth": [1, float("nan")]}), "channels.azimuth"),
        (changed(channels={"azimuth": [1, 2], "power": [1]}), "channels.power"),
        (changed(channels={"tower_base_af": [1]}), "channels.tower_base_af"),
        (changed(channels={"power": [1], "tower_base_fa [kW]": [1]}), "channels"),
        (changed()[:60], "body"),
        ("", "body"),
        ("7", "body"),
        ("[" * 100_000, "body"),
        (b'{"turbine": "\xff"}', "body"),
    ],
    ids=lambda value: str(value)[-40:],
)
def test_a_malformed_frame_is_refused_by_field_and_harms_nothing(client, body, field):
    client.post(FRAMES, json=GOOD | {"start": "2026-02-28T23:59:59Z"})
    before = turbines(client)
    answer = client.post(FRAMES, content=body)
    assert answer.status_code == 422
    assert answer.json()["detail"].startswith(f"{field}: ")
    assert turbines(client) == before


def test_a_refused_frame_creates_no_turbine(client):
    client.post(FRAMES, content=changed(channels={"nonsense": [1]}))
    assert turbines(client) == []


def test_a_bad_frame_in_a_list_does_not_stop_the_others(client):
    answer = client.post(FRAMES, json=[GOOD, GOOD | {"rate_hz": 0}, GOOD | {"turbine": "T02"}])
    assert (answer.status_code, answer.json()["refused"]) == (422, 1)
    assert [entry.get("counted") for entry in answer.json()["frames"]] == [5, None, 5]
    assert [turbine["id"] for turbine in turbines(client)] == ["T01", "T02"]


def test_an_unknown_channel_beside_known_ones_is_named_and_the_rest_counted(client):
    answer = client.post(FRAMES, json=GOOD | {"channels": {"power": [1], "oil": [2]}}).json()
    assert (answer["counted"], list(answer["ignored"])) == (1, ["oil"])
    assert metrics(client)[("rotorwatch_ignored_channels_total",)] == 1


def test_the_binary_form_carries_the_same_frame(client):
    (frame,) = frames_of(
        {"tower_base_fa": [41200.5, np.nan, 41310.0], "azimuth": [12, 13.4, 14.8]}, 50
    )
    headers = {"content-type": BINARY_TYPE}
    assert client.post(FRAMES, content=encode_frame(frame), headers=headers).json()["counted"] == 5
    assert client.post(FRAMES, json=GOOD).json()["repeated"] == 5
    assert client.post(FRAMES, content=encode_frame(frame)[:-3], headers=headers).status_code == 422


def test_a_body_past_the_limit_is_refused_even_if_it_states_no_length(client, monkeypatch):
    monkeypatch.setattr(admission, "LARGEST_BODY", 100)
    assert client.post(FRAMES, json=GOOD).status_code == 413
    assert client.post(FRAMES, content=iter([b" " * 80] * 2)).status_code == 413


def test_nothing_is_acknowledged_while_the_store_fails(new_fleet, monkeypatch):
    def fail(*_):
        raise OperationalError("", {}, OSError("disk full"))

    fleet = new_fleet()
    client = client_of(fleet)
    with monkeypatch.context() as patched:
        patched.setattr(fleet.store, "commit", fail)
        patched.setattr(fleet.store, "check", fail)
        assert client.post(FRAMES, json=GOOD).status_code == 503
        assert [client.get(route).status_code for route in ("/healthz", "/readyz")] == [200, 503]
    assert client.post(FRAMES, json=GOOD).json()["counted"] == 5
    assert client.get("/readyz").status_code == 200


def test_metrics_give_the_status_in_base_units(client):
    for frame in frames_of(SyntheticTurbine(np.random.default_rng(1)).samples(6000), 10):
        client.post(FRAMES, content=encode_frame(frame), headers={"content-type": BINARY_TYPE})
    client.post(FRAMES, content="{")
    (status,), found = turbines(client), metrics(client)
    spot = status["hot_spots"]["tower_base"]
    assert found["rotorwatch_damage_ratio", "T01", "measured", "tower_base"] == spot["damage"]
    seconds = found["rotorwatch_remaining_life_seconds", "10", "T01", "measured", "tower_base"]
    assert seconds == pytest.approx(spot["remaining_life_years"]["p10"] * 365.25 * 86400)
    assert found["rotorwatch_mode_frequency_hertz", "T01", "tower_ss_1"] == pytest.approx(
        0.312, rel=0.01
    )
    assert found["rotorwatch_data_end_timestamp_seconds", "T01"] == 1772323800
    assert [found["rotorwatch_frames_total", result] for result in ("counted", "refused")] == [1, 1]


def test_what_is_unknown_has_no_metric_rather_than_a_zero(new_fleet):
    client = client_of(new_fleet(Farm()))
    client.post(FRAMES, json=GOOD)
    names = {key[0] for key in metrics(client)}
    assert "rotorwatch_samples_total" in names
    assert not names & {"rotorwatch_damage_ratio", "rotorwatch_advised_rating_ratio"}


@pytest.mark.parametrize(
    "name", ['a"} 1 \\n', "'; DROP TABLE turbines;--", "Nord/Süd 7%", "[bold]<b>"]
)
def test_a_turbines_name_stays_text(client, name):
    assert client.post(FRAMES, json=GOOD | {"turbine": name}).status_code == 200
    assert client.get(f"/api/v1/turbines/{quote(name)}").json()["id"] == name
    assert client.get("/api/v1/alerts", params={"turbine": name}).json() == {"alerts": []}
    assert metrics(client)["rotorwatch_alerts_active", name] == 0


def test_an_unknown_turbine_is_not_found(client):
    assert client.get("/api/v1/turbines/T9").status_code == 404
    assert client.get("/api/v1/alerts?turbine=T9").status_code == 404


def test_openapi_describes_every_route_and_the_status(client):
    client.post(FRAMES, json=GOOD)
    answer = client.get("/openapi.json")
    schemas = answer.json()["components"]["schemas"]
    assert {FRAMES, "/api/v1/turbines", "/metrics", "/healthz", "/readyz"} <= answer.json()[
        "paths"
    ].keys()
    assert {
        ref.split('"')[0] for ref in answer.text.split("#/components/schemas/")[1:]
    } <= schemas.keys()
    assert (
        schemas["LoadStatus"]["properties"].keys()
        == turbines(client)[0]["loads"]["tower_base_fa"].keys()
    )
    assert schemas["JsonFrame"]["required"] == list(GOOD)


@pytest.mark.parametrize(("limit", "value"), [("MOST_REQUESTS", 0), ("MOST_BYTES", 20)])
def test_overload_is_answered_with_429_and_passes(client, monkeypatch, limit, value):
    with monkeypatch.context() as patch:
        patch.setattr(admission, limit, value)
        busy = client.post(FRAMES, json=GOOD)
        assert (busy.status_code, busy.headers["retry-after"], turbines(client)) == (429, "1", [])
    assert client.post(FRAMES, json=GOOD).json()["counted"] == 5


def test_the_api_alone_shows_what_others_store_and_takes_no_frame(new_fleet):
    writer = client_of(new_fleet(store="shared"))
    reader = client_of(new_fleet(store="shared"), frames=False)
    assert (reader.post(FRAMES, json=GOOD).status_code, turbines(reader)) == (403, [])
    writer.post(FRAMES, json=GOOD)
    assert turbines(reader)[0]["loads"]["tower_base_fa"]["samples"] == 2
    assert turbines(reader) == turbines(writer)


def test_a_flagged_sample_on_the_wire_is_missing(client):
    assert client.post(FRAMES, json=GOOD | {"quality": {"tower_base_fa": [2, 0, 0]}}).is_success
    load = turbines(client)[0]["loads"]["tower_base_fa"]
    assert (load["samples"], load["missing"]) == (1, 2)
    refused = client.post(FRAMES, json=GOOD | {"quality": {"tower_base_fa": [0]}})
    assert refused.json()["detail"].startswith("quality.tower_base_fa")


@pytest.mark.parametrize("path", [FRAMES, "/api/v1/edits"])
def test_a_sender_that_hangs_up_within_its_body_is_no_fault_of_the_server(client, path):
    headers = [(b"host", b"127.0.0.1"), (b"content-type", b"application/json")]
    scope = {"type": "http", "method": "POST", "path": path, "query_string": b""}
    coming = [{"type": "http.request", "body": b"{", "more_body": True}]
    sent = []

    async def receive():
        return coming.pop() if coming else {"type": "http.disconnect"}

    async def send(message):
        sent.append(message)

    asyncio.run(client.app(scope | {"headers": headers}, receive, send))
    assert sent[0]["status"] == 400
