"""Real servers on loopback, each a process of our own."""

import getpass
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from broker import free_port

COMMAND = (sys.executable, "-c", "from rotorwatch.services.cli.main import main; main()")

# A time limit is there to end a test that hangs, not to judge speed. This one is for calls that
# take a plain timeout, and leaves room for compiling on a machine that is busy with other work.
PATIENCE_S = 900


def slowdown():
    """How many times longer work takes now than on an idle machine."""
    return max(os.getloadavg()[0] / os.cpu_count(), 1.0)


def until(condition, timeout_s=240, what=None):
    """The condition's first true value. `timeout_s` is for an idle machine, and a busy one gets
    as much longer as it is slower."""
    spent_s = 0.0
    last_s = time.monotonic()
    while not (found := condition()):
        now_s = time.monotonic()
        spent_s += (now_s - last_s) / slowdown()
        last_s = now_s
        assert spent_s < timeout_s, what() if what else f"still waiting for {condition}"
        time.sleep(0.1)
    return found


class Postgres:
    """A cluster in a folder of its own. PostgreSQL will not run as root, so root lends it out."""

    def __init__(self, *settings):
        self.port, self._settings, self._databases = free_port(), settings, 0
        self._user = "nobody" if os.geteuid() == 0 else getpass.getuser()
        self.folder = Path(tempfile.mkdtemp(prefix="rotorwatch-postgres"))
        shutil.chown(self.folder, self._user)
        line = ["-D", self.folder / "data", "-U", "rotorwatch", "-A", "trust", "-E", "UTF8"]
        assert self._open("initdb", *line, "--no-sync", "--no-locale").wait() == 0
        self._process = None

    @staticmethod
    def programs():
        found = sorted(Path("/usr/lib/postgresql").glob("*/bin/postgres"))
        program = found[-1] if found else shutil.which("postgres")
        return program and Path(program).resolve().parent

    def start(self):
        settings = ["listen_addresses=127.0.0.1", "unix_socket_directories=", *self._settings]
        line = ["-D", self.folder / "data", "-p", self.port, *(f"--{one}" for one in settings)]
        self._process = self._open("postgres", *line)
        log = (self.folder / "log").read_text
        until(lambda: self.run("pg_isready", check=False).returncode == 0, what=log)

    def stop(self):
        """At once, as a crash would: the next start recovers from the log."""
        if self._process:
            self._process.send_signal(signal.SIGQUIT)
            self._process.wait()

    def remove(self):
        self.stop()
        shutil.rmtree(self.folder)

    def new_database(self):
        self._databases += 1
        self.run("createdb", f"farm{self._databases}")
        return f"postgresql://rotorwatch@127.0.0.1:{self.port}/farm{self._databases}"

    def run(self, program, *arguments, check=True):
        line = [self.programs() / program, "-h", "127.0.0.1", "-p", self.port, "-U", "rotorwatch"]
        return subprocess.run([*map(str, (*line, *arguments))], capture_output=True, check=check)

    def _open(self, program, *arguments):
        line = [*map(str, (self.programs() / program, *arguments))]
        user = self._user if os.geteuid() == 0 else None
        with (self.folder / "log").open("a") as log:
            return subprocess.Popen(line, stdout=log, stderr=log, user=user, cwd=self.folder)
