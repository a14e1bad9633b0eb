import subprocess
import uuid
from dataclasses import dataclass, field
from pathlib import Path

import pytest
from kafka import KafkaConsumer, TopicPartition

from servers import COMMAND, until


@dataclass
class Process:
    popen: subprocess.Popen
    log: Path

    def wait_for(self, text, count=1):
        def seen():
            assert self.popen.poll() is None, self.log.read_text()
            return self.log.read_text().count(text) >= count

        until(seen, what=self.log.read_text)
        return self

    def kill(self):
        self.popen.kill()
        self.popen.wait()


@dataclass
class Cluster:
    """Topics of its own on the tests' broker, a farm.toml, and the processes started on them."""

    address: str
    folder: Path
    prefix: str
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
            line = [*COMMAND, *map(str, arguments)]
            popen = subprocess.Popen(line, stdout=output, stderr=output, cwd=self.folder, **options)
        self.processes.append(Process(popen, log))
        return self.processes[-1]

    def worker(self, store):
        return self.start("worker", "--config", self.config, "--store", store)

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


@pytest.fixture
def cluster(kafka, tmp_path):
    running = Cluster(kafka.address, tmp_path, f"farm-{uuid.uuid4().hex[:8]}")
    running.configure()
    yield running
    for process in running.processes:
        process.kill()
