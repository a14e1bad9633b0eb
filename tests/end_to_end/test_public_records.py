"""The commands on measured data and on OpenFAST's output, against figures from other tools."""

import csv
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from support import ROOT


def expected_dels(data):
    with (data / "expected_del.csv").open() as file:
        return list(csv.DictReader(file))


def test_every_expected_del_is_met(data, cli):
    rows = expected_dels(data)
    assert len(rows) >= 13
    for row in rows:
        ran = cli(
            "fatigue",
            data / row["file"],
            "--channel",
            row["channel"],
            "--slope",
            row["slope"],
            "--json",
        )
        found = ran.json[row["channel"]]
        assert found["del"] == pytest.approx(float(row["del_knm"]), rel=1e-6)
        assert found["duration_s"] == pytest.approx(float(row["duration_s"]), rel=1e-9)


def test_the_monitor_meets_every_expected_del_too(data, cli):
    roles = {
        "TwrBsMyt": "tower_base_fa", "TwrBsMxt": "tower_base_ss", "RotTorq": "shaft_torque",
        "RootMyc1": "blade1_flap", "RootMxc1": "blade1_edge",
        "MBX_A": "blade1_flap", "MBY_A": "blade1_edge", "MBY_B": "blade2_edge",
    }  # fmt: skip
    statuses = {}
    for row in expected_dels(data):
        name = row["file"]
        if name not in statuses:
            config = ("--config", ROOT / "examples/blade-record.toml") if "measured" in name else ()
            statuses[name] = cli(
                "replay", data / name, "--store", len(statuses), *config, "--json"
            ).turbine
        load = statuses[name]["loads"][roles[row["channel"]]]
        assert load["slope"] == float(row["slope"])
        assert load["del"] == pytest.approx(float(row["del_knm"]), rel=1e-6)


@pytest.mark.parametrize(
    "source",
    [
        ("--azimuth", "azi"),
        ("--azimuth", "Rotor_azimuth"),
        ("--rotor-speed", "Rot_cor"),
        ("--rotor-speed", "Rot_RPM"),
    ],
)
def test_the_measured_edgewise_1p_amplitudes_are_within_one_percent(data, cli, source):
    channels = [word for blade in "ABC" for word in ("--channel", f"MBY_{blade}")]
    found = cli("average", data / "measured/blade_moments.csv", *channels, *source, "--json").json
    first = [blade["orders"][0] for blade in found.values()]
    assert [order["amplitude"] for order in first] == pytest.approx([2537, 2535, 2550], rel=0.01)
    assert -np.diff([order["phase_deg"] for order in first]) % 360 == pytest.approx(120, abs=2)
    assert {blade["revolutions"] for blade in found.values()} == {101}


@pytest.mark.parametrize("with_azimuth", [True, False])
@pytest.mark.parametrize("blade", "ABC")
def test_the_measured_edgewise_mode_is_found_and_no_harmonic_is(data, cli, blade, with_azimuth):
    path = data / "measured/blade_moments.csv"
    if not with_azimuth:
        pl.read_csv(path).select("time", f"MBY_{blade} [kNm]").write_csv(path := "bare.csv")
    found = cli("modes", path, "--channel", f"MBY_{blade}", "--json").json
    assert found["modes"][0]["frequency_hz"] == pytest.approx(1.30, rel=0.02)
    assert found["harmonics_hz"][0] == pytest.approx(101.7 / 600, rel=0.01)


@pytest.mark.parametrize("name", ["Test1.outb", "Test3.outb"])
def test_the_spars_side_side_mode_is_within_three_percent(data, cli, name):
    path = data / "openfast" / name
    for channel in ("TwrBsMxt", "NcIMUTAys"):
        found = cli("modes", path, "--channel", channel, "--json").json
        assert found["modes"][0]["frequency_hz"] == pytest.approx(0.50, rel=0.03)
    for kind, reference in (("nrel-5mw-spar", pytest.approx(0.49, rel=0.02)), ("generic", None)):
        status = cli("replay", path, "--type", kind, "--store", kind, "--json").turbine
        assert status["modes"]["tower_ss_1"]["frequency_hz"] == pytest.approx(0.50, rel=0.03)
        assert status["modes"]["tower_ss_1"]["reference_hz"] == reference
        assert status["modes"]["drivetrain_1"]["frequency_hz"] == pytest.approx(1.70, rel=0.03)
        assert (status["alerts"], status["warnings"], status["advice"]["action"]) == (
            [],
            [],
            "continue",
        )


def test_the_measured_tower_has_two_modes_near_0_375_hz_and_0_80_hz_is_a_harmonic(data, cli):
    """pyOMA2 finds the same pair, and more at 1.48 to 1.56 Hz."""
    found = cli("modes", data / "measured/tower_accelerations.tdms", "--json").json
    below = [mode["frequency_hz"] for mode in found["modes"] if mode["frequency_hz"] < 4]
    assert below == pytest.approx([0.375, 0.375, 1.52, 1.52], rel=0.03)
    assert below[:2] == pytest.approx([0.375, 0.375], rel=0.01)
    assert pytest.approx(0.80, rel=0.01) in found["harmonics_hz"]
    first, second = ([*mode["shape"].values()][-2:] for mode in found["modes"][:2])
    assert abs(np.dot(first, second)) < 0.2 * np.linalg.norm(first) * np.linalg.norm(second)


@pytest.mark.parametrize("kind", ["generic", "nrel-5mw-monopile"])
def test_no_measured_record_raises_an_alert(data, cli, kind):
    sensors = "".join(
        f'TW_ACC_LAT69_031deg_{axis} = {{ unit = "g", heading_deg = {deg} }}\n'
        for axis, deg in (("X", 31), ("Y", 121))
    )
    Path("tower.toml").write_text(f'[defaults]\ntype = "{kind}"\n[defaults.channels]\n{sensors}')
    tower = cli(
        "replay", data / "measured/tower_accelerations.tdms", "--config", "tower.toml", "--json"
    )
    assert tower.turbine["modes"]["tower_ss_1"]["frequency_hz"] == pytest.approx(0.375, rel=0.01)
    config = "--config", ROOT / "examples/blade-record.toml"
    blades = cli("replay", data / "measured/blade_moments.csv", *config, "--store", "b", "--json")
    assert tower.turbine["alerts"] == blades.turbine["alerts"] == []
