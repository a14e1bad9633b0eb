"""The product as a user installs it: from a wheel or a git URL, and run outside the checkout."""

import ast
import json
import os
import shutil
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import packages_distributions, version
from pathlib import Path

import pytest
from confluent_kafka.admin import AdminClient, AlterConfigOpType, ConfigEntry, ConfigResource
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from rotorwatch.services.readers.files import read_record
from servers import until
from support import ROOT, as_json, assert_alike, frames_of
from workers import CODECS, cluster_on, codecs_on_disk

PARTS = ("models", "detectors", "services")


def run(*line, cwd):
    environment = {name: value for name, value in os.environ.items() if name != "PIP_CONSTRAINT"}
    ran = subprocess.run(
        list(map(str, line)), cwd=cwd, env=environment, capture_output=True, text=True
    )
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


def imported_by(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


def declared_for_users():
    """The versions that pyproject.toml allows, by package."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    for_users = [line for extra in Requirement(extras["all"][0]).extras for line in extras[extra]]
    requirements = map(Requirement, project["dependencies"] + for_users)
    return {canonicalize_name(one.name): one.specifier for one in requirements}


@pytest.mark.parametrize("package", ["aiokafka", "asyncua", "faust-streaming", "uvicorn"])
def test_a_package_whose_insides_we_extend_is_held_to_the_minor_version_tested(package):
    tested = Version(version(package))
    allowed = declared_for_users()[package]
    assert tested in allowed
    assert f"{tested.major}.{tested.minor + 1}" not in allowed


def test_every_package_that_the_source_imports_is_declared():
    declared = set(declared_for_users())
    files = [file for part in PARTS for file in (ROOT / part).rglob("*.py")]
    imported = {name for file in files for name in imported_by(file)}
    third_party = imported - sys.stdlib_module_names - {"rotorwatch"}
    distributions = packages_distributions()
    assert "numpy" in third_party
    assert {canonicalize_name(distributions[name][0]) for name in third_party} - declared == set()


@pytest.fixture(
    scope="module",
    params=[pytest.param(way, marks=pytest.mark.xdist_group(way)) for way in ("wheel", "git")],
)
def installed(request, source, wheel, tmp_path_factory):
    """The command, in an environment of its own.

    It is installed as the README says, with no constraints, so it has the newest dependencies
    that pyproject.toml allows and no others. Each compiles the kernels anew, so its tests keep to
    one process.
    """
    folder = tmp_path_factory.mktemp(request.param)
    run(sys.executable, "-m", "venv", "--without-pip", folder, cwd=folder)
    pip = sys.executable, "-m", "pip", "--python", folder / "bin/python"
    product = wheel if request.param == "wheel" else f"git+{source.as_uri()}"
    run(*pip, "install", "--no-compile", product, cwd=folder)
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


def compress_with(codec, cluster):
    """Has the broker compress whatever comes to the frames' topic from now on."""
    wanted = "uncompressed" if codec == "none" else codec
    admin = AdminClient({"bootstrap.servers": cluster.address})
    entry = ConfigEntry("compression.type", wanted, incremental_operation=AlterConfigOpType.SET)
    topic = ConfigResource("topic", f"{cluster.prefix}.frames", incremental_configs=[entry])
    admin.incremental_alter_configs([topic])[topic].result()
    until(lambda: admin.describe_configs([topic])[topic].result()[entry.name].value == wanted)


def test_publish_and_a_worker_give_the_status_of_replay_with_each_codec(
    installed, data, kafka, tmp_path
):
    with cluster_on(kafka, tmp_path, command=(installed,)) as cluster:
        cluster.configure('[defaults]\ntype = "nrel-5mw-spar"\nalerts.silent_after_s = 86400')
        record = data / "openfast/Test1.outb", "--config", cluster.config

        def turbines(*line):
            return json.loads(run(installed, *line, "--json", cwd=tmp_path))["turbines"]

        (replayed,) = turbines("replay", *record, "--turbine", "T01", "--store", "replayed")
        assert replayed["loads"]["tower_base_fa"]["samples"] == 6001
        worker = cluster.measured_worker("streamed")
        for codec in CODECS:
            compress_with(codec, cluster)
            run(installed, "publish", *record, "--turbine", codec, cwd=tmp_path)
        assert codecs_on_disk(kafka, cluster) == set(CODECS)

        sent = cluster.frames_sent()
        cluster.until(lambda: sum(worker.metric("rotorwatch_frames_total")) == sent)
        streamed = turbines("status", "--store", "streamed")
        assert {turbine["id"] for turbine in streamed} == set(CODECS)
        for turbine in streamed:
            assert_alike(turbine | {"id": "T01"}, replayed)
        assert cluster.read("dead-letters") == []


@pytest.mark.parametrize(
    "installed", [pytest.param("wheel", marks=pytest.mark.xdist_group("wheel"))], indirect=True
)
def test_the_demo_is_the_second_command_after_the_install(installed, start):
    demo = start("demo", command=[installed])
    assert "<title>" in demo.http.get("/").text

    def damaged():
        turbines = demo.http.get("/api/v1/turbines").json()["turbines"]
        return [one for one in turbines if one["hot_spots"].get("tower_base", {}).get("damage")]

    until(damaged, what=demo.log.read_text)
