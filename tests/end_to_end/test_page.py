"""The page on a server with TLS and tokens, and on an open one."""

import re
import ssl
import subprocess
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from asyncua import ua
from asyncua.sync import Client
from playwright.sync_api import expect

from clients import receiver
from rotorwatch.detectors.monitor.frames import WINDOW_NS, to_ns
from servers import until
from support import as_json, frames_of, write_csv

pytestmark = pytest.mark.xdist_group("demo")
NAME = "<b>Nord/Süd</b> #7&"
LAND = ("--type", "nrel-5mw-land")


def hour(ago_h=0):
    start_ns = to_ns(datetime.now(UTC) - timedelta(hours=1 + ago_h)) // WINDOW_NS * WINDOW_NS
    return {
        "tower_base_fa": 40000 + 5000 * np.random.default_rng(0).standard_normal(7200)
    }, start_ns


def certificate(name, uri):
    line = f"openssl req -x509 -newkey rsa:2048 -nodes -subj /CN={name} -days 2 "
    line += f"-keyout {name}-key.pem -out {name}.pem -addext subjectAltName=IP:127.0.0.1,URI:{uri}"
    subprocess.run(line.split(), check=True, capture_output=True)


def test_with_tls_and_tokens_a_feed_sends_a_viewer_looks_and_an_operator_enters(
    cli, start, new_tab, monkeypatch, tmp_path
):
    certificate("server", "urn:rotorwatch:server")
    certificate("client", "urn:example.org:FreeOpcUa:opcua-asyncio")
    tokens = {
        r: cli("token", "add", f"our {r}", "--role", r).out.strip()
        for r in ("feed", "viewer", "operator")
    }
    tls = ("--tls-certificate", "server.pem", "--tls-key", "server-key.pem")
    service = start(
        "serve",
        *LAND,
        *tls,
        "--opcua-port",
        0,
        verify=ssl.create_default_context(cafile="server.pem"),
    )
    url, (channels, start_ns) = service.http.base_url, hour(ago_h=3)
    monkeypatch.setenv("SSL_CERT_FILE", "server.pem")
    monkeypatch.setenv("ROTORWATCH_TOKEN", tokens["feed"])
    file = write_csv(tmp_path / "hour.csv", channels, 2, start_ns)
    assert cli("publish", file, "--url", url, "--turbine", NAME).status == 0

    tab = new_tab(url, ignore_https_errors=True, timezone_id="Asia/Tokyo")
    page = tab.page

    def sign_in(token):
        page.get_by_label("Token").fill(token)
        page.get_by_role("button", name="Sign in").click()

    sign_in("rw_wrong")
    expect(page.get_by_text("That token is not valid.")).to_be_visible()
    assert tab.faults() == []
    sign_in(tokens["viewer"])
    expect(page.locator("#farm tbody tr")).to_contain_text("Stale, 3 h")
    page.get_by_role("link", name=NAME).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(NAME)
    expect(page.locator("#damage-chart canvas")).to_be_visible()
    expect(page.get_by_role("button", name="Enter an inspection")).to_have_count(0)
    page.get_by_role("button", name="Sign out our viewer").click()
    sign_in(tokens["operator"])

    page.get_by_label("Times").select_option("Asia/Tokyo")
    page.get_by_role("button", name="Enter an inspection").click()
    page.get_by_label("Length").fill("4")
    page.get_by_label("Note").fill("seen by drone")
    page.get_by_role("button", name="Save").click()
    expect(page.locator("#advice .headline")).to_contain_text("Stop")
    expect(page.locator("#record")).to_contain_text("Asia/Tokyo, by our operator: seen by drone")
    page.get_by_role("button", name="Strike out a period").click()
    page.get_by_role("textbox", name="From").fill("2099-01-01T00:00")
    page.get_by_label("Note").fill("crane")
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_role("dialog")).to_contain_text("it must come after start")
    page.get_by_role("textbox", name="From").fill("2020-01-01T09:00")
    page.get_by_role("button", name="Save").click()
    expect(page.locator("#cycles")).to_contain_text("No cycles")
    page.get_by_role("button", name="Undo").first.click()
    page.get_by_role("dialog").get_by_role("button", name="Undo").click()
    expect(page.locator("#cycles canvas")).to_be_visible()
    viewer = {"authorization": f"Bearer {tokens['viewer']}"}
    strike = service.http.get("/api/v1/edits", params={"turbine": NAME}, headers=viewer).json()[
        "edits"
    ][1]
    assert (strike["start"], strike["undone_by"]) == ("2020-01-01T00:00:00Z", "our operator")
    assert [error for error in tab.errors if not re.search("status of (401|422)", error)] == []

    def read(token):
        client = Client(service.wait_for(r"OPC UA at (\S+)")[1])
        client.set_security_string("Basic256Sha256,SignAndEncrypt,client.pem,client-key.pem")
        if token:
            client.set_user("anybody")
            client.set_password(token)
        with client:
            return client.get_node(ua.NodeId(f"{NAME}.AdvisedAction", 2)).read_data_value(False)

    value = until(lambda: (found := read(tokens["viewer"])).Value.Value == "stop" and found)
    assert value.StatusCode.name == "UncertainLastUsableValue"
    for token in (None, tokens["feed"]):
        with pytest.raises(ua.UaStatusCodeError):
            read(token)


def test_a_turbine_that_was_not_found_is_shown_once_it_sends(start, new_tab):
    service = start("serve")
    page = new_tab(f"{service.http.base_url}#/?turbine=T01").page
    expect(page.get_by_role("heading", level=1)).to_have_text("Not found")
    channels, start_ns = hour()
    (frame,) = frames_of(channels, 2, (), start_ns)
    service.http.post("/api/v1/frames", json=as_json(frame)).raise_for_status()
    expect(page.locator("#cycles canvas")).to_be_visible()


def test_the_page_follows_the_data_says_when_the_server_is_lost_and_keeps_other_sites_out(
    start, new_tab
):
    service = start("serve")
    tab, url = new_tab(service.http.base_url), str(service.http.base_url).rstrip("/")
    expect(tab.page.get_by_text("No turbine has sent data yet.")).to_be_visible()
    channels, start_ns = hour()
    (frame,) = frames_of(channels, 2, (), start_ns)
    service.http.post("/api/v1/frames", json=as_json(frame)).raise_for_status()
    tab.page.get_by_role("link", name="T01").click()
    expect(tab.page.locator("#cycles canvas")).to_be_visible()
    assert (tab.errors, tab.faults()) == ([], [])

    with receiver() as (elsewhere, _):
        outcomes = new_tab(elsewhere).page.evaluate(
            """([url, frame]) => Promise.allSettled([
                fetch(`${url}/api/v1/turbines`),
                fetch(`${url}/api/v1/frames`,
                      {method: "POST", mode: "no-cors", body: JSON.stringify(frame)}),
            ]).then((all) => all.map((one) => one.status))""",
            [url, as_json(frame.cut(0, 5)) | {"turbine": "intruder"}],
        )
    assert outcomes[0] == "rejected"
    assert [one["id"] for one in service.http.get("/api/v1/turbines").json()["turbines"]] == ["T01"]

    service.process.kill()
    expect(tab.page.locator("#lost")).to_contain_text(
        "No contact with the server. What you see is from"
    )
    assert tab.faults() == []


def test_a_warning_about_the_data_is_pointed_to_from_the_top_of_the_page(start, new_tab):
    service = start("serve", *LAND)
    channels, start_ns = hour()
    (frame,) = frames_of(channels, 2, (), start_ns)
    stray = as_json(frame.cut(0, 1)) | {"start": "2000-01-01T00:00:00Z"}
    service.http.post("/api/v1/frames", json=[stray, as_json(frame)]).raise_for_status()
    tab = new_tab(service.http.base_url)
    tab.page.get_by_role("link", name="T01").click()
    pointer = tab.page.get_by_role("button", name="1 warning about the data")
    expect(pointer).to_be_in_viewport()
    expect(tab.page.locator("#cycles canvas")).to_be_visible()
    pointer.click()
    expect(tab.page.get_by_text("set aside as wrongly dated")).to_be_in_viewport()
    assert (tab.errors, tab.faults()) == ([], [])
