"""The worker's bookkeeping, without a broker."""

import threading
from types import SimpleNamespace

import numpy as np
import pytest
from kafka.record import MemoryRecordsBuilder

from rotorwatch.services.cluster import lanes
from rotorwatch.services.cluster.batches import TolerantRecords, UnreadableBatch
from rotorwatch.services.cluster.clerk import Clerk
from rotorwatch.services.cluster.inbox import Letter
from rotorwatch.services.cluster.metrics import WorkerMetrics
from rotorwatch.services.cluster.progress import Answer, Hearing, Progress
from rotorwatch.services.drivers.pipeline import Pipeline
from servers import PATIENCE_S
from support import frames_of

SECOND = 10**9


@pytest.mark.parametrize("seed", range(10))
def test_the_committed_offset_passes_every_gap_and_no_message_that_is_not_stored(seed):
    rng = np.random.default_rng(seed)
    offsets = [offset for offset in range(200) if rng.random() < 0.6]  # the rest are markers
    progress = Progress()
    progress.assign([0], now_ns=0)
    progress.fetched(0, offsets, position=200)
    progress.polled(0, Answer(end_offset=200, at_ns=SECOND), waited_s=1, now_ns=SECOND)
    waiting = set(offsets)
    for offset in map(int, rng.permutation(offsets)):
        assert progress.to_commit() == {0: min(waiting)}
        assert progress.lag() == {"0": len(waiting)}
        progress.received(0, offset)
        progress.stored(0, offset)
        waiting.remove(offset)
    assert progress.to_commit() == {0: 200}
    assert progress.lag() == {"0": 0}


def test_neither_a_backlog_nor_an_absent_broker_is_taken_for_silence():
    progress = Progress()
    progress.assign([0], now_ns=0)
    progress.fetched(0, [0, 1], position=2)
    answer = Answer(end_offset=3, at_ns=5 * SECOND)
    progress.polled(0, answer, waited_s=1, now_ns=5 * SECOND)
    progress.received(0, 0)
    progress.received(0, 1)
    assert progress.hearings() == {}
    progress.fetched(0, [2], position=3)
    progress.received(0, 2)
    assert progress.hearings() == {0: Hearing(since_ns=0, through_ns=5 * SECOND)}

    for offset in range(3):
        progress.stored(0, offset)
    for second in range(6, 66):
        progress.polled(0, answer, waited_s=1, now_ns=second * SECOND)
    assert progress.hearings() == {0: Hearing(since_ns=65 * SECOND, through_ns=5 * SECOND)}
    assert progress.delay_s(now_ns=65 * SECOND) == {"0": 60}


def batch_of(first_offset, compression):
    builder = MemoryRecordsBuilder(magic=2, compression_type=compression, batch_size=10**6)
    for offset in range(first_offset, first_offset + 3):
        builder.append(timestamp=0, key=None, value=b"%d," % offset * 20)
    builder.close()
    return first_offset.to_bytes(8) + bytes(builder.buffer())[8:]


@pytest.mark.parametrize("compression", [0, 1])
def test_no_flipped_bit_in_a_batch_s_checked_part_harms_the_next_batch(compression):
    sound = batch_of(0, compression)
    checksum_at = 17
    for bit in range(8 * checksum_at, 8 * len(sound)):
        damaged = bytearray(sound)
        damaged[bit // 8] ^= 1 << bit % 8
        records = TolerantRecords(bytes(damaged) + batch_of(3, compression) + sound[:30])
        first = records.next_batch()
        (stand_in,) = first
        assert isinstance(stand_in.value, UnreadableBatch)
        assert 0 < first.next_offset <= 3
        assert [record.offset for record in records.next_batch()] == [3, 4, 5]
        assert not records.has_next()


def test_a_held_up_lane_keeps_its_order_and_lets_others_by(monkeypatch):
    monkeypatch.setattr(lanes, "PATIENCE_S", 0.01)
    road = lanes.Lanes()
    released = threading.Event()
    order = []
    road.run("slow", released.wait)
    queued = [road.run("slow", lambda place=place: order.append(place)) for place in range(20)]
    assert road.run("other", lambda: "done").result(PATIENCE_S) == "done"
    assert isinstance(road.run("other", lambda: 1 / 0).exception(PATIENCE_S), ZeroDivisionError)
    assert order == []
    released.set()
    queued[-1].result(PATIENCE_S)
    assert order == list(range(20))


def file_one_frame(fleet):
    """What a clerk sends for it, and the clerk's metrics."""
    sent = []
    pipeline = Pipeline(fleet)
    metrics = WorkerMetrics(pipeline, Progress())
    clerk = Clerk(fleet, SimpleNamespace(send=sent.extend), threading.Event(), metrics)
    frames = frames_of({"tower_base_fa": [1.0, 2.0]}, 10)
    letters = [Letter(0, 7, b"T01", b"as it came", frames[0].end_ns, frames, [])]
    while not clerk.file(letters):
        letters = []
    return sent, pipeline.registry.get_sample_value


def test_a_frame_that_the_monitor_fails_on_is_counted_as_refused(new_fleet, monkeypatch):
    fleet = new_fleet()
    monkeypatch.setattr(fleet, "ingest", lambda *_, **__: 1 / 0)
    (dead,), metric = file_one_frame(fleet)
    assert (dead.topic, dead.value, dead.headers["id"]) == ("dead-letters", b"as it came", "0/7")
    assert metric("rotorwatch_frames_total", {"result": "refused"}) == 1


def test_a_message_too_large_to_publish_does_not_hold_up_the_outbox(new_fleet):
    fleet = new_fleet()
    fleet.announce = lambda *_: [("status", b'"%b"' % (b"x" * 2**20)), ("alerts", b"{}")]
    (dead, alert), metric = file_one_frame(fleet)
    assert (dead.topic, alert.topic) == ("dead-letters", "alerts")
    assert dead.headers["reason"].startswith("status: ")
    assert metric("rotorwatch_dead_letters_total") == 1
