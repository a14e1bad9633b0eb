"""What goes into a worker and what comes out, as docs/cluster.md describes it."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from kafka import KafkaProducer

from servers import until
from support import as_json, assert_alike, frames_of, peer_sum, write_csv
from synthetic import SyntheticTurbine


def produce(cluster, *messages):
    """A producer that knows nothing of Rotorwatch."""
    producer = KafkaProducer(bootstrap_servers=cluster.address)
    for key, value in messages:
        value = json.dumps(value).encode() if isinstance(value, dict) else value
        producer.send(f"{cluster.prefix}.frames", key=key, value=value).get(30)
    producer.close()


def load(samples, seed=0):
    return SyntheticTurbine(np.random.default_rng(seed)).samples(samples)["tower_base_fa"]


def test_plain_json_is_counted_and_bad_messages_are_set_aside_with_their_reason(cluster):
    cluster.configure('[defaults]\ntype = "nrel-5mw-land"')
    cluster.worker(cluster.folder / "store").wait_for("Reading partitions")
    values = load(6000)
    good = [as_json(f) for f in frames_of({"tower_base_fa": values}, 10, range(0, 6000, 500))]
    future = (datetime.now(UTC) + timedelta(days=400)).isoformat()
    bad = {
        "truncated": b'{"turbine": "T01", "sta',
        "a day from now": good[0] | {"start": future},
        "rate_hz": good[0] | {"turbine": "T02", "rate_hz": 0},
        "not a role": good[0] | {"turbine": "T02", "channels": {"mystery": [1]}},
        "differ from": good[0] | {"channels": {"tower_base_fa": [1, 2]}},
    }
    messages = [*good[:6], *bad.values(), None, b"\xff\x00", good[2], *good[6:]]
    produce(cluster, *((b"T01", message) for message in messages))

    (record,) = cluster.published("summaries")
    message = json.loads(record.value)
    assert (record.key, message["version"], message["turbine"]) == (b"T01", 1, "T01")
    assert message["data"]["start"] == "2026-03-01T00:00:00Z"
    channel = message["data"]["channels"]["tower_base_fa"]
    assert (channel["samples"], channel["mean"]) == (6000, pytest.approx(values.mean()))
    assert channel["del"] == pytest.approx((peer_sum(values, 4) / 599.9) ** 0.25)
    status = json.loads(cluster.published("status")[-1].value)["data"]
    assert status["loads"]["tower_base_fa"]["del"] == pytest.approx(channel["del"])
    assert json.loads(cluster.published("advice")[-1].value)["data"] == status["advice"]

    dead = cluster.published("dead-letters", len(bad) + 2)
    assert len(dead) == len(bad) + 2
    for record, (cause, sent) in zip(dead, bad.items(), strict=False):
        assert cause in dict(record.headers)["reason"].decode()
        assert sent in (record.value, isinstance(sent, dict) and json.loads(record.value))


def test_a_silent_turbine_has_its_window_closed_and_an_alert_until_it_is_heard(cluster, postgres):
    cluster.configure("[defaults]\nalerts.silent_after_s = 3")
    cluster.worker(postgres.new_database()).wait_for("Reading partitions")
    first, second = map(as_json, frames_of({"tower_base_fa": load(900)}, 10, [400]))
    produce(cluster, (b"T01", first))
    raised = json.loads(cluster.published("alerts")[0].value)["data"]
    assert (raised["kind"], raised["since"]) == ("silent", "2026-03-01T00:00:40Z")
    assert not raised.get("ended")
    summary = json.loads(cluster.published("summaries")[0].value)["data"]
    assert summary["channels"]["tower_base_fa"]["samples"] == 400
    produce(cluster, (b"T01", second))
    ended = json.loads(cluster.published("alerts", 2)[1].value)["data"]
    assert (ended["since"], bool(ended["ended"])) == (raised["since"], True)


def test_publish_and_simulate_give_what_they_give_without_kafka(cluster, postgres, cli, tmp_path):
    cluster.configure('[defaults]\ntype = "nrel-5mw-land"')
    url, config = postgres.new_database(), ("--config", cluster.config)
    # Larger than one Kafka message may be.
    file = write_csv(tmp_path / "long.csv", {"Moment [MNm]": load(150_000) / 1000}, 100)
    source = file, "--turbine", "A7", "--map", "tower_base_fa=Moment", *config
    assert cli("publish", *source, "--json").json["values"] == 150_000
    simulation = "simulate", "--duration", "60s", "--channel", "tower_base_fa", *config
    assert cli(*simulation, "--broker", cluster.address).status == 0
    cluster.worker(url).wait_for("Reading partitions")

    assert cli("replay", *source, "--store", "direct").status == 0
    assert cli(*simulation, "--store", "direct", "--overwrite").status == 0

    def loads(store):
        return {
            t["id"]: t["loads"] for t in cli("status", "--store", store, "--json").json["turbines"]
        }

    def counted():
        return [found["tower_base_fa"]["samples"] for found in loads(url).values()] == [
            150_000,
            1500,
        ]

    until(counted, what=cluster.logs)
    assert_alike(loads(url), loads("direct"))


@pytest.mark.parametrize("command", ["worker", "publish"])
def test_a_broker_that_is_not_given_is_asked_for(cli, tmp_path, command):
    file = write_csv(tmp_path / "a.csv", {"tower_base_fa": [1.0, 2.0]}, 1)
    assert "--broker HOST:PORT" in cli(command, *[file][: command == "publish"]).refusal
