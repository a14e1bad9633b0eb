"""One demo, seen through Prometheus, Alertmanager, OPC UA and Chromium. The last test acts."""

import json
import math
import re
import shutil
import subprocess
from contextlib import ExitStack, suppress

import httpx
import pytest
from asyncua import ua
from asyncua.sync import Client
from playwright.sync_api import expect

from broker import free_port
from clients import receiver
from servers import until
from support import ROOT

pytestmark = pytest.mark.xdist_group("demo")


def statuses(demo):
    return {one["id"]: one for one in demo.http.get("/api/v1/turbines").json()["turbines"]}


def test_each_seeded_fault_is_found_with_advice_and_the_sound_turbine_is_quiet(demo):
    found = statuses(demo)
    assert {
        name: ([(a["kind"], a["subject"]) for a in one["alerts"]], one["advice"]["limited_by"])
        for name, one in found.items()
        if one["advice"]["action"] != "continue" or one["alerts"]
    } == {
        "T02": ([("frequency_shift", "tower_ss_1")], "tower_base at 0°"),
        "T03": ([], "tower_base at 0°"),
        "T04": ([("disbond", "blade2")], "blade2"),
    }
    assert [found[name]["advice"]["action"] for name in ("T02", "T03")] == ["inspect", "derate"]
    advice = found["T04"]["advice"]
    assert advice["defects"][0]["size_m"]["p50"] == pytest.approx(1.5, rel=0.2)
    assert (advice["money"]["gain"] > 0, bool(advice["repair"]["on"])) == (True, True)
    assert "our own simulator" in demo.log.read_text()


def test_the_blade_with_the_disbond_departs_most_from_its_baseline(demo):
    gauge = demo.http.get("/api/v1/lately?turbine=T04").json()["gauges"]["torsion_15.8m"]
    pairs = zip(gauge["means"], gauge["baselines"], strict=True)
    first, second, third = (math.dist(mean, baseline) for mean, baseline in pairs)
    assert second > 1.3 * max(first, third)


@pytest.fixture(scope="module")
def watched(demo, tmp_path_factory):
    """Prometheus and Alertmanager with the shipped rules and routes, and only the waits shortened.
    Gives a function for queries, Alertmanager's address, and what reaches its webhook."""
    if not (shutil.which("prometheus") and shutil.which("prometheus-alertmanager")):
        pytest.skip("needs Prometheus: apt-get install prometheus prometheus-alertmanager")
    folder = tmp_path_factory.mktemp("watched")
    prometheus, manager = (f"127.0.0.1:{free_port()}" for _ in range(2))
    with ExitStack() as stack:
        url, received = stack.enter_context(receiver())
        shutil.copy(ROOT / "deploy/prometheus/rules.yml", folder)
        settings = (ROOT / "deploy/prometheus/prometheus.yml").read_text().split("  # Workers")[0]
        settings = settings.replace("15s", "3s").replace("alertmanager:9093", manager)
        own = f"127.0.0.1:{demo.http.base_url.port}"
        (folder / "prometheus.yml").write_text(re.sub(r"(api|127.0.0.1):8750", own, settings))
        routes = (ROOT / "deploy/alertmanager/alertmanager.yml").read_text().replace("30s", "1s")
        hook = f"- name: operators\n    webhook_configs: [{{ url: '{url}' }}]"
        (folder / "alertmanager.yml").write_text(routes.replace("- name: operators", hook))
        for line in (
            "prometheus-alertmanager --config.file=alertmanager.yml --storage.path=manager "
            f"--cluster.listen-address= --web.listen-address={manager}",
            "prometheus --config.file=prometheus.yml --storage.tsdb.path=tsdb "
            f"--web.listen-address={prometheus}",
        ):
            process = stack.enter_context(subprocess.Popen(line.split(), cwd=folder))
            stack.callback(process.kill)
        http = stack.enter_context(httpx.Client(trust_env=False))

        def query(expression):
            with suppress(httpx.TransportError):
                answer = http.get(f"http://{prometheus}/api/v1/query", params={"query": expression})
                assert answer.status_code != 400, answer.text
                return answer.is_success and answer.json()["data"]["result"]

        yield query, f"http://{manager}/api/v2/alerts", received


def test_a_seeded_fault_reaches_a_webhook_through_prometheus_and_alertmanager(demo, watched):
    def groups():
        bodies = [json.loads(body) for _, body in watched[2]]
        return {body["groupLabels"].get("turbine"): body["alerts"] for body in bodies}

    until(lambda: len(groups()) >= 2)
    assert groups().keys() == {"T02", "T04"}
    (alert,) = groups()["T04"]
    assert (alert["labels"]["kind"], alert["labels"]["component"]) == ("disbond", "blade2")
    url, anchor = alert["annotations"]["runbook_url"].split("#")
    assert f'id="{anchor}"' in demo.http.get(url).text


def test_a_dead_feed_holds_back_its_turbines_other_alerts_but_not_a_stop(watched):
    until(lambda: watched[2])
    names = [
        ("T8", "TurbineDataStale"),
        ("T8", "TurbineAlert"),
        ("T8", "TurbineStopAdvised"),
        ("T9", "TurbineAlert"),
    ]
    with httpx.Client(trust_env=False) as http:
        http.post(watched[1], json=[{"labels": {"turbine": t, "alertname": n}} for t, n in names])

        def held():
            alerts = http.get(watched[1]).json()
            return [tuple(a["labels"].values()) for a in alerts if a["status"]["inhibitedBy"]]

        assert until(held) == [("TurbineAlert", "T8")]


@pytest.mark.parametrize("name", ["farm", "turbine", "pipeline"])
def test_every_panel_of_a_dashboard_has_data(watched, name):
    board = json.loads((ROOT / f"deploy/grafana/dashboards/{name}.json").read_text())
    assert len({panel["id"] for panel in board["panels"]}) == len(board["panels"]) > 5
    for panel in board["panels"]:
        assert panel["datasource"]["uid"] == "prometheus"
        if panel["title"].startswith("Workers:"):  # checked where a worker runs, in tests/deploy
            continue
        for target in panel["targets"]:

            def numbers(expression=target["expr"].replace("$turbine", "T04")):  # noqa: B008
                return [one for one in watched[0](expression) or () if one["value"][1] != "NaN"]

            until(numbers, 60, lambda panel=panel: panel["title"])


def test_the_metrics_pass_promtool(demo, watched):
    metrics = demo.http.get("/metrics").content
    checked = subprocess.run(["promtool", "check", "metrics"], input=metrics, capture_output=True)
    assert (checked.returncode, checked.stderr) == (0, b"")


def test_an_opc_ua_client_reads_the_advice_and_cannot_change_it(demo):
    advice = demo.http.get("/api/v1/sheet?turbine=T03").json()["status"]["advice"]
    with Client(demo.wait_for(r"OPC UA at (\S+)")[1]) as client:
        space = client.get_namespace_index("urn:rotorwatch")
        node = client.nodes.objects.get_child(
            [f"{space}:{n}" for n in ("Turbines", "T03", "AdvisedRating")]
        )
        until(lambda: node.read_value() == advice["rating"])
        value = node.read_data_value()
        assert (value.StatusCode.name, value.SourceTimestamp.minute % 10) == ("Good", 0)

        def read(name):
            return client.get_node(f"ns={space};s={name}").read_data_value(False)

        assert [read(f"{t}.AlertState").Value.Value for t in ("T01", "T02")] == ["none", "new"]
        assert read("T04.AdvisedRating").StatusCode.name == "UncertainSubNormal"
        for change in (lambda: node.write_value(1.0), lambda: node.add_variable(space, "x", 1)):
            with pytest.raises(ua.UaStatusCodeError):
                change()


@pytest.mark.parametrize(("scheme", "width"), [("light", 3840), ("dark", 1400), ("light", 768)])
def test_each_page_fits_and_is_accessible_on_a_wall_and_a_tablet(demo, new_tab, scheme, width):
    tab = new_tab(demo.http.base_url, color_scheme=scheme, viewport={"width": width, "height": 900})
    for link, ready in (
        ("T04", "#farm tbody tr >> nth=3"),
        ("Runbook", "#departure-chart canvas"),
        (None, "ol >> nth=0"),
    ):
        expect(tab.page.locator(ready)).to_be_visible()
        assert tab.faults() == []
        assert tab.page.evaluate("document.documentElement.scrollWidth") <= width
        if link:
            tab.page.get_by_role("link", name=link).click()
    assert tab.errors == []


def test_an_operator_goes_by_keyboard_from_the_farm_to_an_acknowledged_alert_and_accepted_advice(
    demo, new_tab
):
    tab = new_tab(demo.http.base_url)
    page, note = tab.page, "<img src=x onerror=alert(1)> & 'crew' booked"

    def go_to(text):
        for _ in range(80):
            page.keyboard.press("Tab")
            if page.evaluate("document.activeElement.textContent") == text:
                return page.keyboard.press("Enter")
        pytest.fail(f"The keyboard does not reach {text}.")

    expect(page.get_by_role("heading", level=1)).to_have_text("3 of 4 turbines need attention")
    expect(page.locator("#notice")).to_contain_text("Simulated")
    expect(page.locator("#farm tbody th")).to_have_text(["T04", "T02", "T03", "T01"])
    go_to("T04")
    expect(page.locator("figure canvas")).to_have_count(10)
    go_to("Acknowledge")
    page.keyboard.type(note)
    page.keyboard.press("Tab")
    page.keyboard.type("night shift")
    assert tab.faults() == []
    page.keyboard.press("Enter")
    expect(page.locator("#alerts")).to_contain_text("Acknowledged by night shift")
    expect(page.locator("#alerts")).to_contain_text(note)
    go_to("Evidence")
    expect(page.locator("#alerts dl >> nth=1")).to_contain_text("blade2_torsion_15.8m")
    go_to("Accept")
    go_to("Accept")
    expect(page.locator("#advice")).to_contain_text("Accepted by night shift")

    page.get_by_label("Rating").select_option("Stop")
    expect(page.locator("#what-if")).to_contain_text("100%")
    go_to("Export as CSV")
    with page.expect_download() as saved:
        go_to("Actions")
    assert note in saved.value.path().read_text()
    page.get_by_role("link", name="Farm").click()
    expect(page.locator("#farm tbody tr", has_text="T04")).to_contain_text("In hand")
    assert (tab.errors, tab.faults()) == ([], [])
    assert all(url.removeprefix("blob:").startswith(str(demo.http.base_url)) for url in tab.asked)
