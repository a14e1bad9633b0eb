import re
import subprocess
import sys
from threading import Event, Thread

import numpy as np
import pytest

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

    def start(text, **options):
        (tmp_path / "farm.toml").write_text(text)
        plan = plan_gateway(load_farm(tmp_path / "farm.toml"), tmp_path)
        stop, outcome = Event(), []
        thread = Thread(target=lambda: outcome.append(run_gateway(plan, sink, stop, **options)))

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
