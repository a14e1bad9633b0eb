import base64
import json
from datetime import UTC, datetime
from pathlib import Path

import pytest
from standardwebhooks import Webhook as Peer

from clients import receiver
from rotorwatch.services.config.webhooks import Webhook
from rotorwatch.services.drivers.editing import EditRequest, make_edit
from rotorwatch.services.drivers.pipeline import Pipeline
from rotorwatch.services.plant import webhooks
from servers import until
from support import frames_of

SECRET = "whsec_" + base64.b64encode(bytes(range(32))).decode()


@pytest.fixture
def fleet(new_fleet, monkeypatch):
    monkeypatch.setenv("ROTORWATCH_WEBHOOK_SECRET", SECRET)
    monkeypatch.setattr(webhooks, "POLL_S", 0.02)
    monkeypatch.setattr(webhooks, "FIRST_WAIT_S", 0.02)
    fleet = new_fleet()
    fleet.ingest("T01", frames_of({"wind_speed": [9.0] * 300}, 1 / 600))
    return fleet


def found(fleet, size_m):
    entry = EditRequest("T01", "inspection", datetime.now(UTC), "n", blade="blade1", size_m=size_m)
    make_edit(fleet, entry)


def delivering(fleet, url, **settings):
    hook = Webhook(url=url, **settings)
    return webhooks.delivering(hook, fleet.store.journal, Pipeline(fleet).deliveries)


def actions(received):
    return [json.loads(body)["data"]["action"] for _, body in received]


def test_a_message_is_signed_and_tried_again_under_its_id_until_it_is_taken(fleet):
    with receiver([503, 302, 401]) as (url, received), delivering(fleet, url):
        found(fleet, 4)
        found(fleet, 0)
        until(lambda: len(received) == 5)
    assert actions(received) == ["stop"] * 4 + ["continue"]
    assert len({headers["webhook-id"] for headers, _ in received}) == 2
    for headers, body in received:
        message = Peer(SECRET).verify(body, headers)
        assert (message["version"], message["type"], message["turbine"]) == (1, "advice", "T01")


def test_a_new_hook_is_spared_the_past_and_a_known_one_gets_what_it_missed(fleet):
    found(fleet, 4)
    with receiver() as (url, received):
        with delivering(fleet, url):
            found(fleet, 0)
            until(lambda: received)
        found(fleet, 5)
        with delivering(fleet, url):
            until(lambda: len(received) > 1)
    assert actions(received) == ["continue", "stop"]


def test_a_hook_for_alerts_gets_an_alert_and_its_end_and_no_advice(fleet):
    with receiver() as (url, received), delivering(fleet, url, events=["alert"]):
        found(fleet, 4)
        fleet._change("T01", lambda monitor, _: monitor.fall_silent() or [], False, None)
        fleet.ingest("T01", frames_of({"wind_speed": [9.0] * 301}, 1 / 600))
        until(lambda: len(received) == 2)
    alerts = [json.loads(body)["data"] for _, body in received]
    assert [(one["kind"], bool(one["ended"])) for one in alerts] == [
        ("silent", False),
        ("silent", True),
    ]


@pytest.mark.parametrize(
    ("url", "secret", "words"),
    [
        ("ftp://127.0.0.1/", SECRET, "http or https"),
        ("http://me:word@127.0.0.1/", SECRET, "no login"),
        ("http://127.0.0.1:1/", "", "ROTORWATCH_WEBHOOK_SECRET"),
        ("http://127.0.0.1:1/", "short", "16 bytes"),
    ],
)
def test_a_hook_that_cannot_work_is_refused_at_the_start(cli, monkeypatch, url, secret, words):
    monkeypatch.setenv("ROTORWATCH_WEBHOOK_SECRET", secret)
    Path("farm.toml").write_text(f'[[webhooks]]\nurl = "{url}"')
    assert words in cli("serve", "--config", "farm.toml", "--port", 0).refusal


def test_delivery_outlives_an_unforeseen_error(fleet, monkeypatch, caplog):
    send_all, faults = webhooks._Courier._send_all, [KeyError("x")]

    def faulty(courier):
        if faults:
            raise faults.pop()
        return send_all(courier)

    monkeypatch.setattr(webhooks._Courier, "_send_all", faulty)
    with receiver() as (url, received), delivering(fleet, url):
        found(fleet, 4)
        until(lambda: received)
    assert actions(received) == ["stop"]
    assert "KeyError" in caplog.text
