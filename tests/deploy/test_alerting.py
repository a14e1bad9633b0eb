"""The settings of Prometheus and Alertmanager, by their own checkers."""

import re
import subprocess
from pathlib import Path

from prometheus_client import generate_latest

from clients import client_of
from rotorwatch.services.cluster.metrics import WorkerMetrics
from rotorwatch.services.cluster.progress import Progress
from rotorwatch.services.drivers.pipeline import Pipeline
from servers import PATIENCE_S
from support import ROOT

PROMETHEUS = ROOT / "deploy" / "prometheus"


def check(*line):
    ran = subprocess.run(line, capture_output=True, text=True, timeout=PATIENCE_S)
    assert ran.returncode == 0, ran.stdout + ran.stderr


def test_prometheus_accepts_its_settings_and_rules(program):
    check(program("promtool"), "check", "config", PROMETHEUS / "prometheus.yml")


def test_each_rule_fires_for_its_cause_and_no_sooner(program):
    check(program("promtool"), "test", "rules", Path(__file__).with_name("rule_cases.yml"))


def test_every_rule_is_tested_and_has_its_page_in_the_runbook():
    names = set(re.findall(r"alert: (\w+)", (PROMETHEUS / "rules.yml").read_text()))
    cases = Path(__file__).with_name("rule_cases.yml").read_text()
    runbook = (ROOT / "services/room/static/runbook.html").read_text()
    assert names == set(re.findall(r'section id="(\w+)"', runbook))
    assert names == set(re.findall(r"runbook.html#(\w+)", cases))


def test_rules_use_only_metrics_that_the_api_or_a_worker_gives(new_fleet):
    """The gateway's tests check its own against a live one."""
    pipeline = Pipeline(new_fleet())
    WorkerMetrics(pipeline, Progress())
    served = (
        client_of(new_fleet()).get("/metrics").text + generate_latest(pipeline.registry).decode()
    )
    given = set(re.findall(r"# TYPE (\w+)", served))
    used = set(re.findall(r"rotorwatch_(?!gateway_)\w+", (PROMETHEUS / "rules.yml").read_text()))
    assert used
    assert used <= given


def test_alertmanager_accepts_its_settings(program):
    check(program("amtool"), "check-config", ROOT / "deploy" / "alertmanager" / "alertmanager.yml")
