"""The compose file's commands and health checks, run as processes on loopback."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

from broker import free_port
from servers import PATIENCE_S, until
from support import ROOT

TURBINES = {"T01", "T02", "T03"}


class Stack:
    """Stands in for the engine. It changes hosts, ports and paths, and scrapes more often."""

    def __init__(self, services, folder, broker, store):
        self._services, self._folder, self._running = services, folder, {}
        self._ports = {name: free_port() for name in ("api", "prometheus", "alertmanager")}
        self._addresses = {
            "kafka:19092": broker,
            "postgresql://rotorwatch@postgres:5432/rotorwatch": store,
            "--host=0.0.0.0": "--host=127.0.0.1",
        }
        worker = free_port()
        self._addresses["--metrics-port=8751"] = f"--metrics-port={worker}"
        found_by_name = "dns_sd_configs: [{ names: [worker], type: A, port: 8751 }]"
        self._addresses[found_by_name] = f'static_configs: [{{ targets: ["127.0.0.1:{worker}"] }}]'
        for name, port in self._ports.items():
            inside = services[name]["ports"][0].rpartition(":")[2]
            self._addresses[f"--port={inside}"] = f"--port={port}"
            for host in (name, "0.0.0.0", "127.0.0.1"):
                self._addresses[f"{host}:{inside}"] = f"127.0.0.1:{port}"
        for name in ("compose", "prometheus", "alertmanager"):
            shutil.copytree(ROOT / "deploy" / name, folder / "deploy" / name)
        settings = folder / "deploy" / "prometheus" / "prometheus.yml"
        settings.write_text(self._swapped("prometheus", settings.read_text()))
        settings.write_text(settings.read_text().replace("interval: 15s", "interval: 3s"))
        assert "dns_sd" not in settings.read_text()
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        self._environment = os.environ | {"PATH": path, "no_proxy": "127.0.0.1"}

    def start(self, name, entrypoint="rotorwatch"):
        service = self._services[name]
        line = [entrypoint, *(self._swapped(name, word) for word in service["command"])]
        assert "0.0.0.0" not in " ".join(line)
        environment = self._environment | dict.fromkeys(service.get("environment", ()), "secret")
        with (self._folder / f"{name}.log").open("w") as log:
            self._running[name] = subprocess.Popen(
                line, stdout=log, stderr=log, cwd=self._folder, env=environment
            )

    def health(self, name):
        kind, *words = self._services[name]["healthcheck"]["test"]
        line = ["sh", "-c"] * (kind == "CMD-SHELL") + [self._swapped(name, word) for word in words]
        return subprocess.run(
            line, env=self._environment, capture_output=True, text=True, timeout=PATIENCE_S
        )

    def get(self, name, path, **query):
        """The answer's JSON, or nothing while the service starts."""
        url = f"http://127.0.0.1:{self._ports[name]}{path}"
        try:
            answer = httpx.get(url, params=query, timeout=PATIENCE_S, trust_env=False)
        except httpx.ConnectError:
            return {}
        return answer.json() if answer.is_success else {}

    def wait_until(self, condition):
        def met():
            assert all(one.poll() is None for one in self._running.values()), self._logs()
            return condition()

        return until(met, 300, self._logs)

    def stop(self, name):
        """As the engine does first. Returns the exit status."""
        self._running[name].terminate()
        return self._running[name].wait(PATIENCE_S)

    def remove(self):
        for process in self._running.values():
            process.kill()
            process.wait()

    def _swapped(self, name, text):
        """A path is swapped only for a service that mounts it."""
        mounts = [volume.split(":") for volume in self._services[name]["volumes"]]
        swaps = self._addresses | {to: str(self._folder / source) for source, to, *_ in mounts}
        pattern = rf"(?<!\w)({'|'.join(map(re.escape, swaps))})"
        return re.sub(pattern, lambda found: swaps[found[0]], text)

    def _logs(self):
        logs = sorted(self._folder.glob("*.log"))
        return "\n".join(f"{log.name}:\n{log.read_text()[-1500:]}" for log in logs)


@pytest.fixture
def stack(compose, compiled, kafka, postgres, tmp_path):
    running = Stack(compose["services"], tmp_path, kafka.address, postgres.new_database())
    yield running
    running.remove()


def damage_from_api(stack):
    """Each turbine's at the tower's base, where there is some."""
    turbines = stack.get("api", "/api/v1/turbines").get("turbines", ())
    spots = {turbine["id"]: turbine["hot_spots"].get("tower_base", {}) for turbine in turbines}
    return {name: spot["damage"] for name, spot in spots.items() if spot.get("damage")}


def damage_from_prometheus(stack):
    query = 'rotorwatch_damage_ratio{hot_spot="tower_base"} > 0'
    found = stack.get("prometheus", "/api/v1/query", query=query).get("data", {}).get("result", ())
    return {one["metric"]["turbine"]: float(one["value"][1]) for one in found}


def test_the_simulated_farm_s_damage_reaches_the_api_and_prometheus(program, stack):
    prometheus, alertmanager = program("prometheus"), program("prometheus-alertmanager")
    ours = "worker", "api", "farm"
    assert [stack.health(name).returncode for name in ours] == [1, 1, 1]

    for name in ours:
        stack.start(name)
    stack.start("alertmanager", alertmanager)
    stack.wait_until(lambda: stack.get("api", "/readyz"))
    stack.start("prometheus", prometheus)
    stack.wait_until(lambda: damage_from_api(stack).keys() == TURBINES)
    for name in ours:
        stack.wait_until(lambda name=name: stack.health(name).returncode == 0)

    stack.wait_until(lambda: damage_from_prometheus(stack).keys() == TURBINES)
    assert max(damage_from_prometheus(stack).values()) < 1e-3  # minutes of a life of decades
    groups = stack.get("prometheus", "/api/v1/rules")["data"]["groups"]
    assert "TurbineAlert" in [rule["name"] for group in groups for rule in group["rules"]]

    def from_workers(query):
        return stack.get("prometheus", "/api/v1/query", query=query)["data"]["result"]

    job = 'job="rotorwatch-workers"'
    stack.wait_until(lambda: len(from_workers(f"rotorwatch_consumer_lag_messages{{{job}}}")) == 12)
    stack.wait_until(
        lambda: from_workers(f'rotorwatch_frames_total{{{job}, result="counted"}} > 0')
    )
    assert from_workers(f'{{{job}, turbine!=""}}') == []
    board = json.loads((ROOT / "deploy/grafana/dashboards/pipeline.json").read_text())
    panels = [panel for panel in board["panels"] if panel["title"].startswith("Workers:")]
    assert panels
    for query in (target["expr"] for panel in panels for target in panel["targets"]):
        stack.wait_until(lambda query=query: from_workers(query))
    (target,) = stack.wait_until(
        lambda: stack.get("prometheus", "/api/v1/alertmanagers")["data"]["activeAlertmanagers"]
    )
    assert httpx.get(target["url"], trust_env=False).is_success

    assert stack.stop("worker") == 0
    assert "No worker at 127.0.0.1" in stack.health("worker").stderr
