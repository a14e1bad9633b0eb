"""What producers other than ours put on the topic. These are librdkafka's, as most are."""

import json
import threading
from contextlib import closing

import numpy as np
import pytest
from confluent_kafka import Producer, TopicPartition
from confluent_kafka.admin import AdminClient
from kafka import KafkaProducer

from rotorwatch.services.cluster.topics import FRAMES, create_topics
from rotorwatch.services.config.farm import load_farm
from rotorwatch.services.outlets.broker import BrokerOutlet
from support import ROOT, START_NS, as_json, frames_of, peer_sum
from workers import CODECS, codecs_on_disk, segments

LAND = '[defaults]\ntype = "nrel-5mw-land"\n'
LOAD = 40_000 + 2000 * np.random.default_rng(0).standard_normal(6000).round(2)


def window_of(turbine, pieces=4):
    """Ten minutes, so that a status is published once all of them are stored."""
    cuts = range(0, 6000, 6000 // pieces)
    return frames_of({"tower_base_fa": LOAD}, 10, cuts, turbine=turbine)


def librdkafka(cluster, **settings):
    create_topics(load_farm(cluster.config).kafka, (FRAMES,))
    named = {name.replace("_", "."): value for name, value in settings.items()}
    return Producer({"bootstrap.servers": cluster.address, **named})


def send(producer, cluster, frames, **options):
    """Returns the partitions that they went to."""
    reports = []
    for frame in frames:
        producer.produce(
            f"{cluster.prefix}.frames",
            key=frame.turbine,
            value=json.dumps(as_json(frame)),
            on_delivery=lambda error, message: reports.append((error, message.partition())),
            **options,
        )
    producer.flush()
    assert [error for error, _ in reports] == [None] * len(frames)
    return [partition for _, partition in reports]


def test_a_batch_of_each_codec_is_counted(cluster, kafka):
    cluster.configure(LAND)
    for codec in CODECS:
        send(librdkafka(cluster, compression_type=codec), cluster, window_of(codec))
    assert codecs_on_disk(kafka, cluster) == set(CODECS)
    cluster.measured_worker("store")
    cluster.until(lambda: cluster.samples() == dict.fromkeys(CODECS, 6000))


class RawName(str):
    """A header's name that kafka-python writes as it is, as a producer in C may."""

    def encode(self, *_):
        return b"\xb5strain"


def test_what_cannot_be_unpacked_is_set_aside_and_all_round_it_is_counted(cluster, kafka):
    cluster.configure(LAND)
    producer = librdkafka(cluster, compression_type="gzip", linger_ms=500)
    send(producer, cluster, window_of("before"), partition=0, headers=[("empty", None)])
    (segment,) = segments(kafka, cluster, partition=0)
    damaged_from = segment.stat().st_size
    send(producer, cluster, window_of("damaged", pieces=1), partition=0)
    with segment.open("r+b") as file:  # as a failing disk would
        file.seek(damaged_from + 100)
        file.write(b"rot")
    damaged_batch = segment.read_bytes()[damaged_from:]
    for codec in (None, "gzip"):
        options = {"bootstrap_servers": cluster.address, "compression_type": codec}
        with closing(KafkaProducer(**options, linger_ms=500, batch_size=10**6)) as other:
            for frame in window_of(f"odd-{codec}"):
                value = json.dumps(as_json(frame)).encode()
                other.send(f"{cluster.prefix}.frames", value, None, [(RawName("x"), b"1")], 0)
    send(producer, cluster, window_of("after"), partition=0)

    worker = cluster.measured_worker("store")
    sound = dict.fromkeys(["before", "odd-None", "odd-gzip", "after"], 6000)
    cluster.until(lambda: cluster.samples() == sound)
    (dead,) = cluster.published("dead-letters")
    assert dead.value == damaged_batch
    assert b"offsets 4 to 4 cannot be unpacked" in dict(dead.headers)["reason"]
    assert worker.metric("rotorwatch_frames_total", result="refused") == [1]
    cluster.until(lambda: cluster.frames_committed() == cluster.frames_sent())


def silent_turbines(cluster):
    alerts = [(record.key.decode(), json.loads(record.value)) for record in cluster.read("alerts")]
    return {turbine for turbine, alert in alerts if alert["data"]["kind"] == "silent"}


def test_only_committed_transactions_count_and_they_leave_no_lag(cluster):
    cluster.configure(LAND + "alerts.silent_after_s = 3")
    producer = librdkafka(cluster, transactional_id=cluster.prefix)
    producer.init_transactions()
    worker = cluster.measured_worker("store")
    first, *others = window_of("T01")
    wrong = frames_of({"tower_base_fa": 10 * LOAD}, 10, range(0, 6000, 500))
    for frames, commit in (([first], True), (wrong, False), (others, True), (wrong, False)):
        producer.begin_transaction()
        send(producer, cluster, frames)
        producer.commit_transaction() if commit else producer.abort_transaction()

    cluster.until(lambda: silent_turbines(cluster) == {"T01"})
    cluster.until(lambda: cluster.samples() == {"T01": 6000})
    load = json.loads(cluster.read("status")[-1].value)["data"]["loads"]["tower_base_fa"]
    assert load["del"] == pytest.approx((peer_sum(LOAD, 4) / 599.9) ** 0.25)
    cluster.until(lambda: cluster.frames_committed() == cluster.frames_sent())
    cluster.until(lambda: worker.metric("rotorwatch_consumer_lag_messages") == [0] * 4)
    assert cluster.read("dead-letters") == []

    producer.begin_transaction()  # while it is open, its messages do wait
    send(producer, cluster, window_of("T02"))
    cluster.until(lambda: sum(worker.metric("rotorwatch_consumer_lag_messages")) == 4)
    producer.commit_transaction()
    cluster.until(lambda: cluster.samples() == {"T01": 6000, "T02": 6000})


def test_a_silent_turbine_is_noticed_in_a_partition_that_never_rests(cluster):
    cluster.configure(LAND + "alerts.silent_after_s = 3")
    producer = librdkafka(cluster, transactional_id=cluster.prefix)
    producer.init_transactions()
    cluster.measured_worker("store")
    stop = threading.Event()

    def chatter():
        producer.begin_transaction()
        send(producer, cluster, window_of("quiet")[:1], partition=0)
        start_ns = START_NS
        while not stop.wait(0.05):
            producer.commit_transaction()
            producer.begin_transaction()
            frames = frames_of({"tower_base_fa": LOAD[:2]}, 10, (), start_ns, "busy")
            send(producer, cluster, frames, partition=0)
            start_ns += 2 * 10**8

    thread = threading.Thread(target=chatter)
    thread.start()
    try:
        cluster.until(lambda: "quiet" in silent_turbines(cluster))
        assert thread.is_alive()
    finally:
        stop.set()
        thread.join()


def test_the_partitioner_that_the_manual_names_agrees_with_ours(cluster):
    setting = "partitioner=murmur2_random"
    assert setting in (ROOT / "docs/cluster.md").read_text(encoding="utf-8")
    frames = [window_of(f"T{number:02d}", pieces=100)[0] for number in range(1, 25)]
    with closing(BrokerOutlet(load_farm(cluster.config).kafka)) as outlet:
        outlet.send(frames)
    ours = {record.key.decode(): record.partition for record in cluster.read("frames")}

    def partitions(**settings):
        producer = librdkafka(cluster, **settings)
        return {frame.turbine: send(producer, cluster, [frame])[0] for frame in frames}

    assert partitions(**dict([setting.split("=")])) == ours
    assert partitions() != ours


def test_a_turbine_on_two_partitions_is_counted_exactly_and_named(cluster):
    cluster.configure(LAND)
    producer = librdkafka(cluster)
    frames = window_of("T01", pieces=12)
    send(producer, cluster, frames[0::2], partition=0)
    send(producer, cluster, frames[1::2], partition=1)
    worker = cluster.measured_worker("store")
    cluster.until(lambda: cluster.samples() == {"T01": 6000})
    summary = json.loads(cluster.read("summaries")[-1].value)["data"]["channels"]["tower_base_fa"]
    assert summary["del"] == pytest.approx((peer_sum(LOAD, 4) / 599.9) ** 0.25)
    assert "Frames of T01 came on partition" in worker.log.read_text()
    assert worker.metric("rotorwatch_partition_changes_total")[0] >= 1


def test_messages_that_kafka_deleted_unread_are_counted(cluster):
    cluster.configure(LAND)
    producer = librdkafka(cluster)
    send(producer, cluster, window_of("first"), partition=0)
    stopped = cluster.measured_worker("store")
    cluster.until(lambda: cluster.frames_committed() == 4)
    stopped.popen.terminate()
    assert stopped.popen.wait() == 0
    assert "Starting..." not in stopped.log.read_text()
    cluster.processes.remove(stopped)
    send(producer, cluster, window_of("lost", pieces=3) + window_of("last"), partition=0)
    admin = AdminClient({"bootstrap.servers": cluster.address})
    (deleted,) = admin.delete_records([TopicPartition(f"{cluster.prefix}.frames", 0, 7)]).values()
    deleted.result()

    worker = cluster.measured_worker("store")
    cluster.until(lambda: cluster.samples() == {"first": 6000, "last": 6000})
    assert "deleted 3 messages of partition 0" in worker.log.read_text()
    assert worker.metric("rotorwatch_expired_messages_total") == [3]
    cluster.until(lambda: cluster.frames_committed() == cluster.frames_sent())
