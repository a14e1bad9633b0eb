"""Damage to date is the greatest round a section, wherever the life is limited."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from clients import client_of
from rotorwatch.services.config.farm import Farm
from support import ROOT, frames_of, peer_sum, plain, resonance

RATE_HZ, WINDOW = 2.0, 1200
ROOT_SPOT = {
    "channels": ["blade1_flap", "blade1_edge"],
    "section_modulus_m3": 1,
    "curve": {"kind": "power-law", "slope": 6, "log_a": 14},
    "damage_limit": 0.5,
}


def blade_spot(new_fleet, frames, years):
    entry = {"hot_spots": {"root": ROOT_SPOT}, "years_in_service": years}
    fleet = new_fleet(Farm(defaults=entry, new_type="generic"))
    fleet.ingest("T01", frames)
    return plain(fleet.status("T01"))["hot_spots"]["root"]


@settings(max_examples=12)
@example(flap_knm=500, edge_knm=900, alike=0.0, wind_ms=4, years=0)
@example(flap_knm=500, edge_knm=900, alike=0.0, wind_ms=4, years=10)
@given(
    flap_knm=st.floats(100, 2000),
    edge_knm=st.floats(100, 2000),
    alike=st.floats(-1, 1),
    wind_ms=st.floats(4, 20),
    years=st.sampled_from([0, 1e-4, 10]),
)
def test_no_angle_has_more_damage_or_more_life_used_than_the_hot_spot(
    new_fleet, flap_knm, edge_knm, alike, wind_ms, years
):
    rng = np.random.default_rng(1)
    first, second, gusts = (resonance(rng, WINDOW, RATE_HZ, 0.2, 0.1) for _ in range(3))
    flap = flap_knm * first
    edge = edge_knm * (second + alike * first)
    channels = {"blade1_flap": flap, "blade1_edge": edge, "wind_speed": wind_ms + 0.5 * gusts}
    spot = blade_spot(new_fleet, frames_of(channels, RATE_HZ), years)

    expected = {}
    for angle in range(0, 180, 30):
        moment = flap * np.cos(np.radians(angle)) + edge * np.sin(np.radians(angle))
        expected[angle] = peer_sum(1e-3 * moment, 6) / 1e14
    greatest = max(expected.values())
    assert spot["damage"] == pytest.approx(greatest, rel=1e-6, abs=0)
    assert expected[spot["angle_deg"]] == pytest.approx(greatest, rel=1e-6, abs=0)
    assert spot["life_used"] >= (1 - 1e-6) * greatest / 0.5
    assert spot["life_used"] >= spot["life_used_at_life_angle"]
    years_left = 0.5 * max(1 - spot["life_used_at_life_angle"], 0) / spot["damage_per_year"]
    assert spot["remaining_life_years"]["p50"] == pytest.approx(years_left)


def test_the_metrics_and_the_trend_give_the_greatest_damage_and_not_the_limiting_angles(new_fleet):
    rng = np.random.default_rng(1)
    flap, edge, gusts = (resonance(rng, 2 * WINDOW, RATE_HZ, 0.2, 0.1) for _ in range(3))
    in_light_wind = {
        "blade1_flap": 3000 + 500 * flap,
        "blade1_edge": 900 * edge,
        "wind_speed": 4 + 0.5 * gusts,
    }
    fleet = new_fleet()
    fleet.ingest("T01", frames_of(in_light_wind, RATE_HZ))
    spot = plain(fleet.status("T01"))["hot_spots"]["blade1_root"]
    greatest = pytest.approx(max(spot["damage_by_angle"].values()), abs=0)
    with client_of(fleet) as client:
        metrics = client.get("/metrics").text
        trends = client.get("/api/v1/trends", params={"turbine": "T01"}).json()
    assert trends["hot_spots"]["blade1_root"]["used"][-1] == greatest
    for name in ("damage_ratio", "life_used_ratio"):
        (value,) = re.findall(rf'^rotorwatch_{name}{{.*"blade1_root".*}} (.*)$', metrics, re.M)
        assert float(value) == greatest
    assert spot["life_angle_deg"] != spot["angle_deg"]


def test_the_terminal_and_the_report_show_both_angles_of_the_measured_blade(cli, data):
    config = "--config", ROOT / "examples/blade-record.toml"
    status = cli("replay", data / "measured/blade_moments.csv", *config, "--json").turbine
    spot = status["hot_spots"]["blade1_root"]
    assert spot["damage"] == status["loads"]["blade1_edge"]["damage"]
    both = f"greatest at 90°. The life is limited at {spot['life_angle_deg']:g}°"

    out = cli("status").out
    assert re.search(rf"blade1_root +90° +{spot['damage']:.2e}", out)
    assert both in " ".join(out.split())

    assert cli("report", "--csv", ".").status == 0
    assert both in Path("report.html").read_text("utf-8")
    with Path("damage_over_time.csv").open(encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if row["hot_spot"] == "blade1_root"]
    assert float(rows[-1]["measured_damage"]) == pytest.approx(spot["damage"], abs=0)
