import re
import signal
import socket
import threading

import httpx
import numpy as np
import pytest

from servers import until
from support import as_json, assert_alike, frames_of, peer_sum, write_csv
from synthetic import SyntheticTurbine

LAND = ("--type", "nrel-5mw-land")


def test_after_sigkill_every_acknowledged_frame_counts_exactly_once(start, cli):
    rng = np.random.default_rng(1)
    everything = SyntheticTurbine(rng).samples(60000)
    channels = {name: everything[name] for name in ("azimuth", "tower_base_fa", "tower_base_ss")}
    frames = [as_json(frame) for frame in frames_of(channels, 10, range(0, 60000, 150))]
    acknowledged = 0
    for kill_at in (39, 130, 285):
        service = start("serve", "--store", "live", *LAND)
        if acknowledged:
            load = service.http.get("/api/v1/turbines/T01").json()["loads"]["tower_base_fa"]
            # The frame in flight may have been stored without its answer getting out.
            assert load["samples"] in (150 * acknowledged, 150 * (acknowledged + 1))
            assert load["del"] ** 4 * load["duration_s"] == pytest.approx(
                peer_sum(channels["tower_base_fa"][: load["samples"]], 4)
            )
        killer = threading.Timer(rng.uniform(0.002, 0.04), service.process.kill)
        try:
            for number in range(max(acknowledged - 20, 0), len(frames)):
                if number == kill_at:
                    killer.start()
                service.http.post("/api/v1/frames", json=frames[number]).raise_for_status()
                acknowledged = max(acknowledged, number + 1)
        except httpx.TransportError:
            pass
        assert service.process.wait() == -signal.SIGKILL

    service = start("serve", "--store", "live", *LAND)
    answers = service.http.post("/api/v1/frames", json=frames).json()["frames"]
    assert not any(answer["counted"] for answer in answers[:acknowledged])
    replayed = cli("replay", write_csv("all.csv", channels, 10), *LAND, "--json").json
    assert_alike(service.http.get("/api/v1/turbines").json(), replayed)
    assert_alike(cli("status", "--store", "live", "--json").json, replayed)


def test_a_port_in_use_gets_a_short_message(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "--port" in cli("serve", "--port", taken.getsockname()[1]).refusal


def test_a_simulated_farm_feeds_the_service_and_hears_of_a_refusal(start, cli):
    service = start("serve", "--store", "live", *LAND)
    options = ("--url", service.http.base_url, "--duration", "12min", "--rate", 10, "--overwrite")
    assert cli("simulate", *options, "--turbines", 2).status == 0
    turbines = service.http.get("/api/v1/turbines").json()["turbines"]
    assert [(t["id"], t["loads"]["blade3_edge"]["samples"]) for t in turbines] == [
        ("T01", 7200),
        ("T02", 7200),
    ]
    peak_n = 1e3 * turbines[0]["tooth_force"]["latest_kn"]
    metrics = service.http.get("/metrics").text
    (found,) = re.findall(r'rotorwatch_tooth_force_newtons{turbine="T01"} (\S+)', metrics)
    assert float(found) == pytest.approx(peak_n)
    assert "more than a day from now" in cli("simulate", *options, "--start", "2100-01-01").refusal


def test_a_turbine_that_stops_posting_raises_an_alert_until_it_posts_again(start, tmp_path):
    (tmp_path / "farm.toml").write_text("[defaults]\nalerts.silent_after_s = 2")
    service = start("serve", "--config", "farm.toml", *LAND)
    first, second = map(as_json, frames_of({"tower_base_fa": np.arange(20.0)}, 1, [10]))
    service.http.post("/api/v1/frames", json=first).raise_for_status()
    (alert,) = until(lambda: service.http.get("/api/v1/turbines/T01").json()["alerts"])
    assert (alert["kind"], alert["since"]) == ("silent", "2026-03-01T00:00:10Z")
    service.http.post("/api/v1/frames", json=second).raise_for_status()
    assert service.http.get("/api/v1/alerts?turbine=T01").json()["alerts"][-1]["ended"]
