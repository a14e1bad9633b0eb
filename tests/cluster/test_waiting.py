"""A worker waits for a broker that is away, and not for one turbine that is in trouble."""

import json
import signal
import threading
import time
from contextlib import closing

import numpy as np
import psycopg
import pytest

from rotorwatch.detectors.monitor.frames import WINDOW_NS
from rotorwatch.services.config.farm import load_farm
from rotorwatch.services.outlets.broker import BrokerOutlet
from rotorwatch.services.outlets.outlet import UnavailableError
from servers import PATIENCE_S, until
from support import START_NS, frames_of

LAND = '[defaults]\ntype = "nrel-5mw-land"\n'
LOAD = 40_000 + 2000 * np.random.default_rng(0).standard_normal(6000)
# These keys go to the same one of four partitions.
SLOW, DAMAGED, SOUND = NEIGHBOURS = "T01", "T03", "T09"
LOCK_A_TURBINE = "SELECT 1 FROM turbines WHERE turbine = %s FOR UPDATE"


def window(number, *turbines):
    start_ns = START_NS + number * WINDOW_NS
    return [frames_of({"tower_base_fa": LOAD}, 10, (), start_ns, name)[0] for name in turbines]


@pytest.fixture
def outlet(cluster):
    cluster.configure(LAND)
    with closing(BrokerOutlet(load_farm(cluster.config).kafka)) as opened:
        yield opened


def arrives(outlet, frames):
    try:
        return outlet.send(frames)
    except UnavailableError:
        return False


@pytest.fixture
def thawed(kafka):
    yield
    kafka.send_signal(signal.SIGCONT)


def test_an_outlet_says_that_a_frozen_broker_is_away_and_leaves_nothing_running(
    outlet, kafka, thawed
):
    others = set(threading.enumerate())
    outlet.send(window(0, "T01"))

    def while_it_freezes():
        """The later messages are still on their way when the first one is given up."""
        kafka.send_signal(signal.SIGSTOP)
        for number in range(1, 4):
            yield from window(number, *NEIGHBOURS, "T04")
            time.sleep(1)

    with pytest.raises(UnavailableError, match="cannot be used"):
        outlet.send(while_it_freezes())
    until(lambda: set(threading.enumerate()) <= others, 60)
    kafka.send_signal(signal.SIGCONT)
    assert until(lambda: arrives(outlet, window(1, "T01"))) == [None]


def test_a_worker_waits_for_a_broker_that_freezes_and_then_dies_during_a_send(
    cluster, outlet, kafka, postgres, thawed
):
    url = postgres.new_database()
    worker = cluster.measured_worker(url)
    outlet.send(window(0, "T01"))
    cluster.until(lambda: cluster.samples() == {"T01": 6000})
    with psycopg.connect(url) as holding:  # so that the worker publishes only after the freeze
        holding.execute(LOCK_A_TURBINE, ["T01"])
        outlet.send(window(1, "T01"))
        waiting = "SELECT 1 FROM pg_locks WHERE NOT granted"
        cluster.until(lambda: holding.execute(waiting).fetchone())
        kafka.send_signal(signal.SIGSTOP)
    try:
        worker.wait_for("Waiting, with nothing lost: Kafka")
        delays_s = worker.metric("rotorwatch_consumer_delay_seconds")
    finally:
        kafka.stop()
        kafka.start()
    until(lambda: arrives(outlet, window(2, "T01")))
    cluster.until(lambda: cluster.samples() == {"T01": 18_000})
    starts = {json.loads(record.value)["data"]["start"] for record in cluster.read("summaries")}
    assert len(starts) == 3
    assert "Traceback" not in worker.log.read_text()
    assert min(delays_s) > 9  # a send is given up after 10 s at the soonest


def test_a_slow_turbine_and_a_damaged_one_hold_up_no_other(cluster, outlet, postgres):
    url = postgres.new_database()
    worker = cluster.measured_worker(url)
    outlet.send(window(0, *NEIGHBOURS))
    assert len({record.partition for record in cluster.read("frames")}) == 1
    cluster.until(lambda: cluster.frames_committed() == 3)
    with psycopg.connect(url) as connection:
        damage = "UPDATE turbines SET checkpoint = substr(checkpoint, 1, 9), silent_at_ns = 1"
        connection.execute(f"{damage} WHERE turbine = %s", [DAMAGED])

    with psycopg.connect(url) as holding:  # it takes as long as the test likes
        holding.execute(LOCK_A_TURBINE, [SLOW])
        for number in (1, 2):
            outlet.send(window(number, *NEIGHBOURS))
            wanted = {SLOW: 6000, DAMAGED: 6000, SOUND: 6000 * (number + 1)}
            cluster.until(lambda wanted=wanted: cluster.samples() == wanted)
        cluster.until(lambda: sum(worker.metric("rotorwatch_consumer_lag_messages")) == 2)
        assert cluster.frames_committed() == 3  # a crash now would lose nothing

    cluster.until(lambda: cluster.samples()[SLOW] == 18_000)
    cluster.until(lambda: cluster.frames_committed() == 9)
    assert cluster.read("dead-letters") == []
    assert worker.metric("rotorwatch_frames_total", result="counted") == [7]
    assert worker.metric("rotorwatch_frames_total", result="kept") == [2]


def test_a_slow_turbine_s_frames_outlast_a_rebalance_and_a_stop(cluster, outlet, postgres):
    url = postgres.new_database()
    first = cluster.measured_worker(url)
    outlet.send(window(0, SLOW, SOUND))
    cluster.until(lambda: cluster.frames_committed() == 2)

    with psycopg.connect(url) as holding:
        holding.execute(LOCK_A_TURBINE, [SLOW])
        outlet.send(window(1, SLOW, SOUND))
        cluster.until(lambda: cluster.samples() == {SLOW: 6000, SOUND: 12_000})
        cluster.measured_worker(url)
        outlet.send(window(2, SLOW, SOUND))
        cluster.until(lambda: cluster.samples() == {SLOW: 6000, SOUND: 18_000})
        first.popen.terminate()
        assert first.popen.wait(PATIENCE_S) == 0, first.log.read_text()
        cluster.processes.remove(first)
        assert cluster.frames_committed() == 2

    cluster.until(lambda: cluster.frames_committed() == 6)
    cluster.until(lambda: cluster.samples() == {SLOW: 18_000, SOUND: 18_000})
    assert cluster.read("dead-letters") == []
