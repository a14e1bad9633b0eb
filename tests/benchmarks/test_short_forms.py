"""Every script in benchmarks/ goes its whole way on small sizes."""

import os
import re
import subprocess
import sys
from importlib.util import find_spec

import pytest

import broker
from browsers import chromium_path
from servers import Postgres
from support import ROOT

# One process takes them all, since they share their simulated recordings.
pytestmark = pytest.mark.xdist_group("benchmarks")

SOURCES = {path.stem: path.read_text("utf-8") for path in (ROOT / "benchmarks").glob("*.py")}
SCRIPTS = sorted(name for name, text in SOURCES.items() if '__name__ == "__main__"' in text)

# A line of each script's last part, to show that it got there and had a figure to print.
LAST_FIGURES = {
    "advice_speed": r"blade3 +[\d.]+ ms",
    "ageing": r"Ratio: \d",
    "archive_speed": r"One file: \d",
    "averaging_speed": r"\d x numpy_cubics",
    "derating_loads": r"Mode 3 at 95%: power \d",
    "fleet_speed": r"(?s)end to status: p50 -?\d.*Database: \d",
    "frequency_shifts": r"(?s)m of scour.*median \d.*Drawn healthy turbines: \d",
    "maintenance_speed": r"takes \d+ times",
    "modal_accuracy": r"tower_ss_1, \d+ running +\d+%",
    "modal_peer": r"(?s)simulator, \d.*pyOMA2.* \d+%",
    "page_speed": r"all charts +first \d",
    "rainflow_speed": r"as the monitor runs it +[\d.]+; [\d.]+; [\d.]+",
    "record_length": r"(?s)does not repeat.*by equal time \d",
    "recordings": r"Seed \d+: [1-9]\d* windows",
    "replay_speed": r"A live turbine keeps \d",
    "rotor_detection": r"for four hours\ndisbond.* found \d",
    "rotor_false_alerts": r"disbond_m growing.*\n +raised on day",
    "sensor_faults": r"(?s)\d false alerts in \d.*found after days",
    "turbine_accuracy": r"(?s)Steady curve at \d.*Test3.*TwrBsMxt +\d",
    "turbine_speed": r"linearising, once: \d",
    "virtual_gauges": r"Our simulator, spar, \d turbines: [+-]\d",
}


def lacking(source):
    """What a script needs, by the names that it uses, and this machine has not."""
    for peer in ("pCrunch", "pyoma2"):
        if f"from {peer}" in source and not find_spec(peer):
            return f"needs {peer}: pip install -e '.[bench]'"
    if "shared" in source and not (ROOT.parent / "shared" / "data").is_dir():
        return "needs the public records in ../shared/data"
    if "chromium()" in source and not chromium_path():
        return "needs Chromium: apt-get install chromium"
    if "Postgres(" in source and not Postgres.programs():
        return "needs PostgreSQL: apt-get install postgresql"
    return broker.missing() if "Broker(" in source else None


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    """Not build/recordings, which an older model may have made."""
    return tmp_path_factory.mktemp("recordings")


@pytest.mark.parametrize("name", SCRIPTS)
def test_a_short_run_prints_its_figures(name, recordings, tmp_path):
    # One that reads no arguments would run its long form, and pass.
    assert re.search(r"new_parser\(|--short", SOURCES[name]), "it must take --short"
    if reason := lacking(SOURCES[name]):
        pytest.skip(reason)
    ran = subprocess.run(
        [sys.executable, ROOT / "benchmarks" / f"{name}.py", "--short"],
        capture_output=True,
        encoding="utf-8",
        cwd=tmp_path,
        env=os.environ | {"ROTORWATCH_RECORDINGS": str(recordings), "PYTHONUTF8": "1"},
        timeout=1200,
    )
    assert ran.returncode == 0, ran.stdout + ran.stderr
    assert "Traceback" not in ran.stderr
    assert re.search(LAST_FIGURES.get(name, r"\d\.\d"), ran.stdout), ran.stdout


def test_every_other_file_is_used_by_a_script():
    assert LAST_FIGURES.keys() <= set(SCRIPTS)
    for helper in SOURCES.keys() - SCRIPTS:
        assert any(f"from {helper} import" in SOURCES[name] for name in SCRIPTS), helper
