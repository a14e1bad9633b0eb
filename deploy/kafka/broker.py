"""A real Apache Kafka broker on loopback, as one KRaft node.

`python deploy/kafka/broker.py` or `make kafka` starts one, and the tests start their own.
It needs Java 17 or newer. Maven fetches its jars the first time.
"""

import argparse
import base64
import shutil
import signal
import socket
import struct
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Mapping
from pathlib import Path

HERE = Path(__file__).resolve().parent
JARS = HERE.parents[1] / "build" / "kafka"
_COPY = "org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy-dependencies"
_PATIENCE_S = 600  # it starts in seconds, unless the machine is very busy


def missing() -> str | None:
    """What to install, if the broker cannot run here."""
    needed = ["java"] if _resolved() else ["java", "mvn"]
    if not all(map(shutil.which, needed)):
        return "needs Java 17 and Maven: apt-get install default-jre-headless maven"
    return None


def _resolved() -> bool:
    stamp = JARS / "pom.xml"
    return stamp.exists() and stamp.read_bytes() == (HERE / "pom.xml").read_bytes()


def _resolve() -> None:
    """Several processes may do this at once, so the jars appear all together or not at all."""
    if _resolved():
        return
    JARS.parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=JARS.parent) as scratch:
        fetched = Path(scratch) / "jars"
        options = ["-DincludeScope=runtime", f"-DoutputDirectory={fetched}"]
        maven = shutil.which("mvn") or "mvn"  # on Windows it is mvn.cmd, which needs its full name
        subprocess.run([maven, "-q", "-B", "-f", HERE / "pom.xml", _COPY, *options], check=True)
        shutil.copy(HERE / "pom.xml", fetched)
        if not _resolved():
            shutil.rmtree(JARS, ignore_errors=True)
            fetched.rename(JARS)


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def _escaped(text: str) -> str:
    """Java reads settings as Latin-1, and a folder's name may have any letter."""
    units = struct.iter_unpack(">H", text.encode("utf-16-be"))
    return "".join(chr(unit) if unit < 128 else f"\\u{unit:04x}" for (unit,) in units)


class Broker:
    """Keeps its data in `folder`, so it can be stopped and started again.

    `listeners` adds ports by protocol, such as SASL_SSL, and `settings` adds what they need.
    """

    def __init__(
        self,
        folder: Path,
        port: int,
        listeners: Mapping[str, int] | None = None,
        settings: Mapping[str, object] | None = None,
    ) -> None:
        self.address, self.log = f"127.0.0.1:{port}", folder / "broker.log"
        self.data = folder / "data"
        self._process: subprocess.Popen[bytes] | None = None
        folder.mkdir(parents=True, exist_ok=True)
        ports = {"PLAINTEXT": port, **(listeners or {})}
        addresses = ",".join(f"{name}://127.0.0.1:{number}" for name, number in ports.items())
        controller = f"127.0.0.1:{free_port()}"
        protocols = ",".join(f"{name}:{name}" for name in ports)
        properties = {
            "process.roles": "broker,controller",
            "node.id": 1,
            "controller.quorum.voters": f"1@{controller}",
            "controller.listener.names": "CONTROLLER",
            "listeners": f"{addresses},CONTROLLER://{controller}",
            "advertised.listeners": addresses,
            "listener.security.protocol.map": f"{protocols},CONTROLLER:PLAINTEXT",
            "inter.broker.listener.name": "PLAINTEXT",
            "log.dirs": self.data.resolve().as_posix(),
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "group.initial.rebalance.delay.ms": 0,
            "broker.session.timeout.ms": 3000,
            "broker.heartbeat.interval.ms": 500,
            **(settings or {}),
        }
        self._properties = folder / "server.properties"
        lines = "".join(f"{name}={value}\n" for name, value in properties.items())
        self._properties.write_text(_escaped(lines), encoding="ascii")

    def start(self) -> None:
        _resolve()
        java = ["java", "-Xmx1g", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-cp", f"{JARS}/*"]
        with self.log.open("w") as log:
            if not (self.data / "meta.properties").exists():
                name = base64.b64encode(uuid.uuid4().bytes, b"AB").decode().rstrip("=")
                line = [*java, "kafka.tools.StorageTool", "format", "-t", name, "-c"]
                subprocess.run([*line, self._properties], stdout=log, stderr=log, check=True)
            line = [*java, "kafka.Kafka", str(self._properties)]
            self._process = subprocess.Popen(line, stdout=log, stderr=log)
        deadline = time.monotonic() + _PATIENCE_S
        while "Kafka Server started" not in self._logged():
            if self._process.poll() is not None or time.monotonic() > deadline:
                self.stop()
                raise RuntimeError(f"The broker did not start:\n{self._logged()[-2000:]}")
            time.sleep(0.1)

    def wait(self) -> None:
        if self._process:
            self._process.wait()

    def stop(self, gently: bool = False) -> None:
        """As a crash would, unless `gently`. Windows knows no gentle way."""
        if self._process:
            if gently:
                self._process.terminate()
            else:
                self._process.kill()
            self._process.wait()

    def send_signal(self, number: int) -> None:
        if self._process:
            self._process.send_signal(number)

    def _logged(self) -> str:
        return self.log.read_text(encoding="utf-8", errors="replace")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=9092)
    parser.add_argument("--folder", type=Path, default=JARS.with_name("kafka-data"))
    options = parser.parse_args()
    if lacking := missing():
        sys.exit(f"The broker {lacking}")
    broker = Broker(options.folder, options.port)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        broker.start()
        print(f"Kafka is at {broker.address}, with its data in {options.folder}.", flush=True)
        print("Ctrl-C stops it.", flush=True)
        broker.wait()
    except RuntimeError as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        pass
    finally:
        broker.stop(gently=True)


if __name__ == "__main__":
    main()
