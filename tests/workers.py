"""Workers and other commands as processes, on topics of their own."""

import json
import struct
import subprocess
import uuid
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import httpx
from kafka import KafkaConsumer, TopicPartition
from prometheus_client.parser import text_string_to_metric_families

from broker import free_port
from servers import COMMAND, PATIENCE_S, until

# In the order of their numbers in Kafka's message format.
CODECS = ("none", "gzip", "snappy", "lz4", "zstd")


@dataclass
class Process:
    popen: subprocess.Popen
    log: Path
    metrics_port: int | None = None

    def wait_for(self, text, count=1):
        def seen():
            assert self.popen.poll() is None, self.log.read_text()
            return self.log.read_text().count(text) >= count

        until(seen, what=self.log.read_text)
        return self

    def metric(self, name, **labels):
        """The values of a worker's series that have these labels."""
        url = f"http://127.0.0.1:{self.metrics_port}/metrics"
        text = httpx.get(url, trust_env=False, timeout=PATIENCE_S).text
        return [
            sample.value
            for family in text_string_to_metric_families(text)
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        ]

    def kill(self):
        self.popen.kill()
        self.popen.wait()


@dataclass
class Cluster:
    """Topics of its own on the tests' broker, a farm.toml, and the processes started on them."""

    address: str
    folder: Path
    prefix: str
    command: tuple = COMMAND
    processes: list = field(default_factory=list)

    @property
    def config(self):
        return self.folder / "farm.toml"

    def configure(self, text=""):
        kafka = f'brokers = ["{self.address}"]\nprefix = "{self.prefix}"\npartitions = 4\n'
        self.config.write_text(f"{text}\n[kafka]\n{kafka}session_timeout_s = 6\n")

    def start(self, *arguments, **options):
        log = self.folder / f"process{len(self.processes)}.log"
        with log.open("w") as output:
            line = [*self.command, *map(str, arguments)]
            popen = subprocess.Popen(line, stdout=output, stderr=output, cwd=self.folder, **options)
        self.processes.append(Process(popen, log))
        return self.processes[-1]

    def worker(self, store):
        return self.start("worker", "--config", self.config, "--store", store)

    def measured_worker(self, store):
        """With its metrics, once it has joined the group."""
        port = free_port()
        line = "worker", "--config", self.config, "--store", store, "--metrics-port", port
        worker = self.start(*line)
        worker.metrics_port = port
        return worker.wait_for("Reading partitions")

    def logs(self):
        return "\n".join(f"{p.log.name}:\n{p.log.read_text()[-1500:]}" for p in self.processes[-6:])

    def read(self, topic):
        """All that a topic holds, each partition in order."""
        reader, name = KafkaConsumer(bootstrap_servers=self.address), f"{self.prefix}.{topic}"
        partitions = [TopicPartition(name, number) for number in range(4)]
        reader.assign(partitions)
        reader.seek_to_beginning()
        count, records = sum(reader.end_offsets(partitions).values()), []
        while len(records) < count:
            records += [record for found in reader.poll(1000).values() for record in found]
        reader.close()
        return records

    def frames_sent(self):
        """The offsets that the frames' topic has used."""
        with closing(KafkaConsumer(bootstrap_servers=self.address)) as reader:
            return sum(reader.end_offsets(self._frame_partitions()).values())

    def frames_committed(self):
        with closing(KafkaConsumer(bootstrap_servers=self.address, group_id=self.prefix)) as reader:
            return sum(reader.committed(one) or 0 for one in self._frame_partitions())

    def _frame_partitions(self):
        return [TopicPartition(f"{self.prefix}.frames", number) for number in range(4)]

    def published(self, topic, count=1):
        """A topic's records, once it has so many."""

        def enough():
            found = self.read(topic)
            return len(found) >= count and found

        return self.until(enough)

    def until(self, condition):
        """Fails at once if a process ends."""

        def met():
            assert all(process.popen.poll() is None for process in self.processes), self.logs()
            return condition()

        return until(met, what=self.logs)

    def samples(self):
        """Of `tower_base_fa`, in each turbine's latest published status."""
        statuses = {record.key: json.loads(record.value)["data"] for record in self.read("status")}
        return {one["id"]: one["loads"]["tower_base_fa"]["samples"] for one in statuses.values()}


@contextmanager
def cluster_on(broker, folder, command=COMMAND):
    prefix = f"farm-{uuid.uuid4().hex[:8]}"
    running = Cluster(address=broker.address, folder=folder, prefix=prefix, command=command)
    running.configure()
    try:
        yield running
    finally:
        for process in running.processes:
            process.kill()


def segments(broker, cluster, partition="*"):
    """The broker's own files of the frames."""
    return sorted(broker.data.glob(f"{cluster.prefix}.frames-{partition}/*.log"))


def codecs_on_disk(broker, cluster):
    """Those of the batches that the broker holds, and so gives to a worker."""
    found = set()
    for segment in segments(broker, cluster):
        data = segment.read_bytes()
        position = 0
        while position < len(data):
            length, attributes = struct.unpack_from(">8xi9xh", data, position)
            found.add(CODECS[attributes & 0b111])
            position += 12 + length
    return found
