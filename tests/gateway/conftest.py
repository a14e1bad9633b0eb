import asyncio
import getpass
import json
import re
import shutil
import socket
import subprocess
import sys
from threading import Event, Thread
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest
from paho.mqtt import publish
from prometheus_client.parser import text_string_to_metric_families

from broker import free_port
from rotorwatch.services.config.farm import load_farm
from rotorwatch.services.gateway.running import plan_gateway, run_gateway
from rotorwatch.services.outlets.outlet import UnavailableError
from servers import until

COMMAND = (sys.executable, "-c", "from rotorwatch.services.cli.main import main; main()")


class Sink:
    """An outlet that keeps what it is sent, and can be away."""

    def __init__(self):
        self.frames, self.away, self.failing, self.refusing = [], False, (), ()

    def send(self, frames):
        if self.away or any(frame.turbine in self.failing for frame in frames):
            raise UnavailableError("The outlet is away.")
        self.frames += [frame for frame in frames if frame.turbine not in self.refusing]
        return ["It is unknown." if frame.turbine in self.refusing else None for frame in frames]

    def samples(self, label, turbine="T01"):
        """Each sample's time in ns, value and flag, in the order they were sent."""
        return [
            (
                frame.start_ns + round(index * 1e9 / frame.rate_hz),
                value,
                frame.quality[label][index] if label in frame.quality else 0,
            )
            for frame in list(self.frames)
            if frame.turbine == turbine
            for index, value in enumerate(frame.channels.get(label, np.zeros(0)).tolist())
        ]

    def values(self, label, turbine="T01"):
        return [value for _, value, _ in self.samples(label, turbine)]


@pytest.fixture
def sink():
    return Sink()


@pytest.fixture
def gateway(tmp_path, sink, caplog):
    """Runs a farm.toml's gateway in this process, into the sink, and gives a way to stop it."""
    caplog.set_level("INFO", "rotorwatch.gateway")
    endings = []

    def start(text, outlet=sink, **options):
        (tmp_path / "farm.toml").write_text(text)
        plan = plan_gateway(load_farm(tmp_path / "farm.toml"), tmp_path)
        stop, outcome = Event(), []
        thread = Thread(target=lambda: outcome.append(run_gateway(plan, outlet, stop, **options)))

        def end():
            stop.set()
            thread.join()
            return outcome[0]

        thread.start()
        endings.append(end)
        if options.get("once"):
            thread.join(60)
            return end()
        return end

    yield start
    for end in endings:
        end()


@pytest.fixture
def wait(caplog):
    """Waits for a condition, or until a text has been logged so many times."""

    def run(wanted, times=1):
        condition = wanted if callable(wanted) else lambda: caplog.text.count(wanted) >= times
        return until(condition, 40, lambda: caplog.text)

    return run


@pytest.fixture
def launch(tmp_path):
    """Starts a command as a process, and returns it and the match of a pattern in its log."""
    processes = []

    def run(pattern, *arguments):
        log = tmp_path / f"process{len(processes)}.log"
        with log.open("w") as output:
            line = [*COMMAND, *map(str, arguments)]
            processes.append(subprocess.Popen(line, stdout=output, stderr=output, cwd=tmp_path))
        return processes[-1], until(lambda: re.search(pattern, log.read_text()), 180, log.read_text)

    yield run
    for process in processes:
        process.kill()
        process.wait()


class Metrics:
    """A port for a gateway's metrics, and what is served there."""

    def __init__(self):
        self.at = ("127.0.0.1", free_port())

    def samples(self):
        with build_opener(ProxyHandler({})).open("http://{}:{}/metrics".format(*self.at)) as answer:
            families = text_string_to_metric_families(answer.read().decode())
        return [sample for family in families for sample in family.samples]

    def __call__(self, name, **labels):
        """The sum of the series that have these labels. There must be one."""
        values = [
            sample.value
            for sample in self.samples()
            if sample.name == f"rotorwatch_gateway_{name}"
            and labels.items() <= sample.labels.items()
        ]
        assert values
        return sum(values)


@pytest.fixture
def metrics():
    return Metrics()


@pytest.fixture(scope="module")
def run():
    """Runs a coroutine on a loop that lives as long as the module's tests."""
    loop = asyncio.new_event_loop()
    thread = Thread(target=loop.run_forever)
    thread.start()
    yield lambda work: asyncio.run_coroutine_threadsafe(work, loop).result(60)
    loop.call_soon_threadsafe(loop.stop)
    thread.join()
    for task in (left := asyncio.all_tasks(loop)):
        task.cancel()
    if left:
        loop.run_until_complete(asyncio.wait(left))
    loop.close()


@pytest.fixture
def certify(tmp_path):
    if not shutil.which("openssl"):
        pytest.skip("needs OpenSSL: apt-get install openssl")

    def make(name):
        line = f"openssl req -x509 -newkey rsa:2048 -nodes -subj /CN={name} -keyout {name}.key "
        line += f"-out {name}.pem -addext subjectAltName=IP:127.0.0.1,URI:urn:test:{name}"
        subprocess.run(line.split(), cwd=tmp_path, check=True, capture_output=True)

    return make


class Mosquitto:
    def __init__(self, folder):
        self.port, self._folder, self._process = free_port(), folder, None
        self.source = f'[[gateway.mqtt]]\nhost = "127.0.0.1"\nport = {self.port}\n'
        self.source += 'topic = "farm/{turbine}"\nrate_hz = 10\n'

    def start(self, *settings):
        lines = [f"listener {self.port} 127.0.0.1", f"user {getpass.getuser()}"]
        lines += ["persistence true", *(settings or ["allow_anonymous true"]), ""]
        (self._folder / "mosquitto.conf").write_text("\n".join(lines))
        line = [self.program(), "-c", "mosquitto.conf"]
        self._process = subprocess.Popen(line, cwd=self._folder, stderr=subprocess.DEVNULL)
        until(self._listening, 20)

    def stop(self):
        if self._process:
            self._process.terminate()
            self._process.wait()

    def publish(self, documents, turbine="T01", qos=1, **options):
        texts = (one if isinstance(one, str | bytes) else json.dumps(one) for one in documents)
        messages = [(f"farm/{turbine}", text, qos) for text in texts]
        publish.multiple(messages, "127.0.0.1", self.port, **options)

    @staticmethod
    def program():
        return shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")

    def _listening(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


@pytest.fixture
def mosquitto(tmp_path):
    if not Mosquitto.program():
        pytest.skip("needs Mosquitto: apt-get install mosquitto")
    broker = Mosquitto(tmp_path)
    yield broker
    broker.stop()
