"""After each kind of failure, every turbine's samples and damage are those of a file replay.

`make chaos` mixes a hundred of them.
"""

import json
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
from kafka import KafkaAdminClient, KafkaConsumer, TopicPartition
from kafka.structs import OffsetAndMetadata
from sqlalchemy.exc import DBAPIError

from rotorwatch.services.cli.monitoring import replay_files
from rotorwatch.services.config.farm import load_farm
from rotorwatch.services.drivers.fleet import Fleet
from rotorwatch.services.drivers.replay import Files
from rotorwatch.services.outlets.broker import BrokerOutlet
from rotorwatch.services.outlets.outlet import UnavailableError
from rotorwatch.services.readers.record import ReadOptions
from rotorwatch.services.store.database import Store
from servers import PATIENCE_S, until
from support import START_NS, assert_alike, frames_of, plain, write_csv
from synthetic import SyntheticTurbine

TURBINES = [f"T{number:02d}" for number in range(1, 7)]
CHANNELS = ("tower_base_fa", "tower_base_ss", "blade1_flap")
SAMPLES, RATE_HZ = 4200, 10  # in a round: seven minutes, so that windows end anywhere in one
READING = "Reading partitions"
SETTINGS = """
[defaults]
type = "nrel-5mw-land"

[gateway]
spool_mb = 0.35  # half a round
folder = [{ path = "drop", files = "{turbine}_*.csv", settle_s = 0 }]
"""


class Farm:
    """Sends a round of untidy frames while a fault strikes, and replays the same round's files."""

    def __init__(self, cluster, kafka, postgres, reference, seed):
        self.cluster, self.kafka, self.postgres = cluster, kafka, postgres
        self.reference = reference
        self.rng, self.url, self.rounds = np.random.default_rng(seed), postgres.new_database(), 0
        self.sources = {name: SyntheticTurbine(self.rng.spawn(1)[0]) for name in TURBINES}
        self.workers = [cluster.worker(self.url) for _ in range(2)]  # both find an empty database
        for worker in self.workers:
            worker.wait_for(READING)
        self.fleet = Fleet(Store(self.url), reference.farm)

    def next_round(self):
        """Its files, and its frames: cut anywhere, some swapped, some repeated or overlapping."""
        start_ns, files, frames = START_NS + self.rounds * SAMPLES * 10**9 // RATE_HZ, [], []
        self.rounds += 1
        for name, source in self.sources.items():
            channels = {k: v for k, v in source.samples(SAMPLES).items() if k in CHANNELS}
            files.append(
                write_csv(self.cluster.folder / f"{name}.csv", channels, RATE_HZ, start_ns)
            )
            replay_files(self.reference, Files(files[-1:], name, ReadOptions(), None))
            whole, again = (
                frames_of(channels, RATE_HZ, self.rng.integers(SAMPLES, size=20), start_ns, name)
                for _ in range(2)
            )
            frames += whole + again[::5]
        return files, sorted(frames, key=lambda frame: frame.start_ns + self.rng.normal(0, 2e10))

    def send(self, frames):
        with closing(BrokerOutlet(self.reference.farm.kafka)) as outlet:
            for first in range(0, len(frames), 5):

                def arrived(batch=frames[first : first + 5]):
                    try:
                        return outlet.send(batch)
                    except UnavailableError:
                        return False

                until(arrived)
                time.sleep(0.06)

    def during(self, fault):
        frames = self.next_round()[1]
        with ThreadPoolExecutor(1) as pool:
            sending = pool.submit(self.send, frames)
            time.sleep(self.rng.uniform(0.3, 1.8))
            fault()
            sending.result()

    def settled(self):
        """Whether every frame has been counted. One counted twice fails at once."""
        try:
            statuses = self.fleet.statuses()
        except DBAPIError:
            return False
        counts = [load.samples for status in statuses for load in status.loads.values()]
        assert max(counts, default=0) <= self.rounds * SAMPLES
        return counts == [self.rounds * SAMPLES] * len(TURBINES) * len(CHANNELS)

    def check(self):
        until(self.settled, what=self.cluster.logs)
        for ours, replayed in zip(self.fleet.statuses(), self.reference.statuses(), strict=True):
            assert_alike(plain(ours.loads), plain(replayed.loads))
            assert_alike(plain(ours.hot_spots), plain(replayed.hot_spots))
            assert ours.hot_spots["tower_base"].damage > 0
        assert [worker.popen.poll() for worker in self.workers] == [None] * len(self.workers)

    def uncommitted(self):
        return self.cluster.frames_sent() - self.cluster.frames_committed()

    def some_worker(self):
        return self.workers.pop(self.rng.integers(len(self.workers)))

    def worker_killed(self):
        def fault():
            self.some_worker().kill()
            if not self.workers:
                self.workers.append(self.cluster.worker(self.url))

        self.during(fault)

    def worker_added(self):
        """Then one is told to stop while frames flow. It must store what it holds, unforced."""
        self.workers.append(self.cluster.worker(self.url).wait_for("first sight"))
        self.during(lambda: self.workers[-1].wait_for(READING))
        leaving = self.some_worker()
        self.during(lambda: self.stop(leaving))
        assert "without waiting" not in leaving.log.read_text()

    def worker_frozen_and_woken(self):
        """It sleeps until another has taken over its turbines and stored newer frames of them."""
        if len(self.workers) < 2:
            self.workers.append(self.cluster.worker(self.url).wait_for(READING))
        frozen = self.some_worker()
        self.during(lambda: frozen.popen.send_signal(signal.SIGSTOP))
        self.check()
        self.during(lambda: frozen.popen.send_signal(signal.SIGCONT))
        self.workers.append(frozen)

    def broker_restarted(self):
        self.during(lambda: (self.kafka.stop(), self.kafka.start()))

    def database_restarted(self):
        self.during(lambda: (self.postgres.stop(), time.sleep(1), self.postgres.start()))

    def topic_read_again(self):
        while self.workers:
            self.stop(self.workers.pop())
        prefix = self.cluster.prefix
        with closing(KafkaAdminClient(bootstrap_servers=self.kafka.address)) as admin:
            until(lambda: not admin.describe_groups([prefix])[prefix]["members"])
        with closing(
            KafkaConsumer(bootstrap_servers=self.kafka.address, group_id=prefix)
        ) as reader:
            reader.commit(
                {
                    TopicPartition(f"{prefix}.frames", n): OffsetAndMetadata(0, "", -1)
                    for n in range(4)
                }
            )
        assert self.uncommitted() >= self.rounds * len(TURBINES)
        self.during(lambda: self.workers.append(self.cluster.worker(self.url)))

    def gateway_killed_with_a_full_spool(self):
        """The files that it had spooled are then deleted, so the spool has their only copy."""
        drop = self.cluster.folder / "drop"
        drop.mkdir(exist_ok=True)
        files = [
            file.rename(drop / f"{file.stem}_{self.rounds}.csv") for file in self.next_round()[0]
        ]
        self.kafka.stop()
        gateway = self.cluster.start("gateway", "--config", self.cluster.config)
        gateway.wait_for("The spool is full").kill()
        spooled = [file for file in files if f"{file.name} is spooled" in gateway.log.read_text()]
        assert 0 < len(spooled) < len(files)
        for file in spooled:
            file.unlink()
        self.kafka.start()
        gateway = self.cluster.start("gateway", "--config", self.cluster.config)
        self.check()
        self.stop(gateway)

    def stop(self, worker):
        worker.popen.terminate()
        assert worker.popen.wait(PATIENCE_S) == 0, worker.log.read_text()


FAULTS = [
    Farm.worker_killed,
    Farm.worker_added,
    Farm.worker_frozen_and_woken,
    Farm.broker_restarted,
    Farm.database_restarted,
    Farm.topic_read_again,
    Farm.gateway_killed_with_a_full_spool,
]


def test_no_failure_loses_or_repeats_a_sample(cluster, kafka, postgres, new_fleet, request):
    cluster.configure(SETTINGS)
    count, seed = request.config.getoption("--faults"), request.config.getoption("--fault-seed")
    farm = Farm(cluster, kafka, postgres, new_fleet(load_farm(cluster.config)), seed)
    with closing(farm.fleet.store):
        for number, fault in enumerate(farm.rng.choice(FAULTS, count) if count else FAULTS):
            started = time.monotonic()
            fault(farm)
            farm.check()
            print(f"{number + 1} {fault.__name__}: exact after {time.monotonic() - started:.0f} s")
        until(
            lambda: not farm.uncommitted() and not farm.fleet.store.outbox(range(4)),
            what=cluster.logs,
        )
        farm.check()

    # Whatever was stored was published, and a repeat is the same message under the same id.
    assert cluster.read("dead-letters") == []
    by_id = {}
    for record in cluster.read("summaries"):
        message = json.loads(record.value)
        assert by_id.setdefault(message["id"], message) == message
    latest = {
        (message["turbine"], message["data"]["start"], message["data"]["part"]): message["data"]
        for message in sorted(by_id.values(), key=lambda message: message["sequence"])
    }
    whole_windows = (farm.rounds * SAMPLES - 900) // 6000
    for turbine in TURBINES:
        windows = [data for key, data in sorted(latest.items()) if key[0] == turbine]
        samples = [data["channels"]["tower_base_fa"]["samples"] for data in windows]
        assert samples[:whole_windows] == [6000] * whole_windows
