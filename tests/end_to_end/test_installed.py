"""The product as a user installs it: from a wheel or a git URL, and run outside the checkout."""

import json
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest

from rotorwatch.services.readers.files import read_record
from support import ROOT, as_json, assert_alike, frames_of

PARTS = ("models", "detectors", "services")


def run(*line, cwd):
    ran = subprocess.run(list(map(str, line)), cwd=cwd, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    return ran.stdout


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A repository of the working tree's sources, so that uncommitted work is tested too."""
    folder = tmp_path_factory.mktemp("source")
    for part in PARTS:
        shutil.copytree(ROOT / part, folder / part, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    author = (
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.com",
        "-c",
        "commit.gpgsign=false",
    )
    for line in (["init"], ["add", "."], [*author, "commit", "-m", "Sources"]):
        run("git", *line, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def wheel(source):
    run(sys.executable, "-m", "build", "--wheel", cwd=source)
    return next(source.glob("dist/*.whl"))


def test_the_wheel_holds_every_source_file_under_one_name(source, wheel):
    files = {
        p.relative_to(source).as_posix()
        for part in PARTS
        for p in (source / part).rglob("*")
        if p.is_file()
    }
    packed = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info" not in name}
    assert packed == {f"rotorwatch/{name}" for name in files}


@pytest.fixture(
    scope="module",
    params=[pytest.param(way, marks=pytest.mark.xdist_group(way)) for way in ("wheel", "git")],
)
def installed(request, source, wheel, tmp_path_factory):
    """The command, in an environment of its own.

    Each compiles the kernels anew, so its tests keep to one process. The wheel brings its own
    dependencies, which shows that they are all declared. To save time, the git install borrows
    those of the tests, without their link to the checkout.
    """
    folder = tmp_path_factory.mktemp(request.param)
    run(sys.executable, "-m", "venv", "--without-pip", folder, cwd=folder)
    pip = (
        sys.executable,
        "-m",
        "pip",
        "--python",
        folder / "bin/python",
        "install",
        "--no-compile",
    )
    if request.param == "wheel":
        run(*pip, "-c", ROOT / "constraints.txt", wheel, cwd=folder)
    else:
        run(*pip, "--no-deps", f"git+{source.as_uri()}", cwd=folder)
        (next(folder.glob("lib/*/site-packages")) / "borrowed.pth").write_text(
            sysconfig.get_path("purelib")
        )
    script = "import rotorwatch.models as m; print(m.__file__)"
    assert Path(run(folder / "bin/python", "-c", script, cwd=folder).strip()).is_relative_to(folder)
    return folder / "bin/rotorwatch"


@pytest.mark.parametrize(
    ("name", "rate", "settings", "mode"),
    [
        ("openfast/Test1.outb", 10, ("--type", "nrel-5mw-spar"), "tower_ss_1"),
        (
            "measured/blade_moments.csv",
            25,
            ("--config", ROOT / "examples/blade-record.toml"),
            "blade1_edge_1",
        ),
    ],
)
def test_replay_prints_the_whole_result_and_serve_gives_the_same(
    installed, data, start, tmp_path, name, rate, settings, mode
):
    line = (installed, "replay", data / name, "--turbine", "T01", "--store", "replayed", *settings)
    printed = run(*line, cwd=tmp_path)
    for word in ("Damage", "Life p10 / p50 / p90", "Reference (Hz)", mode, "Advice: continue"):
        assert word in printed
    replayed = json.loads(run(*line, "--json", cwd=tmp_path))
    (turbine,) = replayed["turbines"]
    load = turbine["loads"]["blade1_edge"]
    assert load["damage"] > 0
    assert 0 < load["remaining_life_years"]["p10"] < load["remaining_life_years"]["p90"]
    assert turbine["modes"][mode]["frequency_hz"]

    record = read_record(data / name)
    channels = {column.label: column.values for column in record.columns}
    start_ns = int(record.clock.times_ns[0]) if record.clock.dated else 0
    service = start("serve", "--store", "served", *settings, command=[installed])
    assert service.http.get("/static/vendor/uPlot.iife.min.js").is_success
    for frame in frames_of(channels, rate, range(0, record.rows, 337), start_ns):
        service.http.post("/api/v1/frames", json=as_json(frame)).raise_for_status()
    assert_alike(service.http.get("/api/v1/turbines").json(), replayed)
