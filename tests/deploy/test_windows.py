"""What Python lacks on Windows is taken away here, since the tests do not run there."""

import subprocess
import sys

from support import ROOT

AS_ON_WINDOWS = """
import importlib, os, pkgutil, signal, sys

for name in ("fcntl", "grp", "pwd", "pty", "resource", "termios", "tty"):
    sys.modules[name] = None
kept = {"SIGABRT", "SIGFPE", "SIGILL", "SIGINT", "SIGSEGV", "SIGTERM"}
for name in set(signal.Signals.__members__) - kept:
    delattr(signal, name)
for name in (
    "chown", "fchmod", "fdatasync", "fork", "geteuid", "getloadavg", "getuid", "killpg", "nice",
    "O_DIRECTORY", "O_NOFOLLOW", "sched_getaffinity", "setsid", "statvfs",
):
    delattr(os, name)
"""


def run_as_on_windows(script, before=""):
    line = [sys.executable, "-c", f"{before}\n{AS_ON_WINDOWS}\n{script}"]
    ran = subprocess.run(line, capture_output=True, text=True, cwd=ROOT / "deploy" / "kafka")
    assert ran.returncode == 0, ran.stderr
    return ran.stdout


def test_the_broker_s_script_starts():
    assert "--port" in run_as_on_windows("import broker; sys.argv[1:] = ['--help']; broker.main()")


def test_every_module_of_the_product_imports():
    # These libraries choose their own ways by the platform's name, which is still this one's.
    before = "import asyncio, asyncua, faust, numba, pymodbus, uvicorn"
    script = """
for part in ("models", "detectors", "services"):
    package = importlib.import_module(f"rotorwatch.{part}")
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        if not module.name.endswith("migrations.env"):  # only Alembic can run it
            print(importlib.import_module(module.name).__name__)
"""
    assert "rotorwatch.services.cluster.worker" in run_as_on_windows(script, before)
