"""What can be told of the compose file and the Dockerfile without an engine."""

import re
import subprocess
import sys
import tomllib

from ruamel.yaml import YAML

from support import ROOT

DOCKERFILE = (ROOT / "deploy" / "Dockerfile").read_text()


def test_the_file_meets_the_compose_schema():
    line = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    ran = subprocess.run([*line, ROOT / "docker-compose.yml"], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout + ran.stderr


def test_every_image_is_pinned_to_a_release(compose):
    images = [service["image"] for service in compose["services"].values() if "image" in service]
    for image in images + re.findall(r"^FROM (\S+)", DOCKERFILE, re.M):
        assert re.fullmatch(r"[a-z/]+:v?\d+\.\d+\.\d+[a-z-]*|postgres:\d+\.\d+[a-z-]*", image)


def test_kafka_is_the_release_that_the_tests_run(compose):
    release = compose["services"]["kafka"]["image"].partition(":")[2]
    assert f"<version>{release}</version>" in (ROOT / "deploy" / "kafka" / "pom.xml").read_text()


def test_every_service_is_checked_and_restarted(compose):
    for name, service in compose["services"].items():
        assert service["healthcheck"]["test"][0] in ("CMD", "CMD-SHELL"), name
        assert service["restart"] == "unless-stopped", name
        assert service.get("depends_on", {}).keys() <= compose["services"].keys(), name


def test_mounts_are_named_volumes_or_our_own_files_read_only(compose):
    named = set()
    for service in compose["services"].values():
        for source, _, *mode in (volume.split(":") for volume in service["volumes"]):
            if source.startswith("."):
                assert (ROOT / source).exists()
                assert mode == ["ro"]
            else:
                named.add(source)
    assert named == compose["volumes"].keys()


def test_ports_are_published_on_loopback_only(compose):
    ports = [port for service in compose["services"].values() for port in service.get("ports", ())]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}
    assert len({port.split(":")[1] for port in ports}) == len(ports)


def test_workers_claim_nothing_that_only_one_can_have(compose):
    assert not compose["services"]["worker"].keys() & {"ports", "container_name", "hostname"}


def test_every_password_is_a_required_variable(compose):
    variables = {
        name: re.fullmatch(r"\$\{(\w+):\?.+\}", value)[1]
        for name, service in compose["services"].items()
        for key, value in service.get("environment", {}).items()
        if "PASSWORD" in key
    }
    assert variables["worker"] == variables["api"] == variables["postgres"] != variables["grafana"]
    assert not re.search(r"://\w+:\S+@", str(compose))


def test_services_are_addressed_where_they_listen(compose):
    """The test that runs the commands swaps these addresses, so it cannot notice a wrong one."""
    services = compose["services"]
    kafka, postgres = services["kafka"]["environment"], services["postgres"]["environment"]
    broker = re.search(r"INSIDE://([^,]+)", kafka["KAFKA_ADVERTISED_LISTENERS"])[1]
    assert f"INSIDE://{broker.removeprefix('kafka')}," in kafka["KAFKA_LISTENERS"]
    store = f"postgresql://{postgres['POSTGRES_USER']}@postgres:5432/{postgres['POSTGRES_DB']}"
    for name in ("worker", "farm"):
        assert f"--broker={broker}" in services[name]["command"]
    for name in ("worker", "api"):
        assert f"--store={store}" in services[name]["command"]
    grafana = YAML(typ="safe").load(ROOT / "deploy" / "grafana" / "datasources" / "prometheus.yml")
    port = services["prometheus"]["ports"][0].rpartition(":")[2]
    assert [source["url"] for source in grafana["datasources"]] == [f"http://prometheus:{port}"]


def test_the_image_is_given_all_that_the_package_is_built_from():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    project, folders = settings["project"], settings["tool"]["setuptools"]["package-dir"].values()
    needed = {"pyproject.toml", "constraints.txt", project["readme"], *project["license-files"]}
    copied = " ".join(re.findall(r"^COPY (?!--from)(.+) \S+$", DOCKERFILE, re.M)).split()
    admitted = re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.M)
    assert set(copied) == set(admitted) == {*needed, *folders}
    extra = re.search(r'-c constraints.txt "\.\[(\w+)\]"', DOCKERFILE)[1]
    assert "postgres" in f"{extra} {project['optional-dependencies'][extra]}"


def test_the_image_does_not_run_as_root():
    assert int(re.findall(r"^USER (\d+)", DOCKERFILE, re.M)[-1]) > 0
