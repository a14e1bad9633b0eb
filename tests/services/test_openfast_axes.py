"""OpenFAST's tower channels do not yaw, and its yaw is anticlockwise."""

from pathlib import Path

import numpy as np
import pytest

from support import START_NS, assert_alike, frames_of, peer_sum, plain, write_csv
from yawing import RATE_HZ, SIZE, damage_round_the_tower, yawing_record

OPENFAST, NACELLE = yawing_record()
LAND = "--type", "nrel-5mw-land"


def replayed(cli, name, channels, *options):
    write_csv(Path(f"{name}.csv"), channels, RATE_HZ, start_ns=None)
    return cli("replay", f"{name}.csv", *LAND, "--store", name, "--json", *options)


def fed(fleet, frames):
    fleet.ingest("T01", frames)
    return plain(fleet.status("T01"))


def only(channels, *names):
    return {name: channels[name] for name in names}


@pytest.mark.parametrize("yaw_deg", [90, -35])
def test_a_record_that_yaws_gives_the_status_of_the_same_loads_in_nacelle_axes(cli, yaw_deg):
    openfast, nacelle = yawing_record(yaw_deg)
    found = replayed(cli, "openfast", openfast).turbine
    expected = replayed(cli, "nacelle", nacelle).turbine
    assert expected["virtual"]["tower_base_fa"]["gauge_ratio"]
    for part in ("hot_spots", "loads", "channels", "virtual"):
        assert_alike(found[part], expected[part], rel=1e-6)
    for name in ("tower_fa_1", "tower_ss_1"):
        frequency_hz = expected["modes"][name]["frequency_hz"]
        assert found["modes"][name]["frequency_hz"] == pytest.approx(frequency_hz, rel=1e-4)


def test_each_place_on_the_tower_has_the_damage_of_its_own_fixed_moment(cli):
    """A place at a compass angle takes My·cos + Mx·sin, whatever the nacelle does."""
    Path("farm.toml").write_text(
        """[turbines.T01]
        type = "generic"
        [turbines.T01.hot_spots.tower_base]
        channels = ["tower_base_fa", "tower_base_ss"]
        stress_per_unit_mpa = 1e-3
        curve = { kind = "power-law", slope = 4, log_a = 15 }"""
    )
    found = damage_round_the_tower(replayed(cli, "a", OPENFAST, "--config", "farm.toml").turbine)
    for angle_deg, damage in found.items():
        angle = np.radians(float(angle_deg))
        moment = OPENFAST["TwrBsMyt"] * np.cos(angle) + OPENFAST["TwrBsMxt"] * np.sin(angle)
        assert damage == pytest.approx(peer_sum(1e-3 * moment, 4) / 1e15, rel=1e-6)


def test_frames_give_it_however_the_channels_are_split_ordered_and_repeated(new_fleet):
    rng = np.random.default_rng(0)
    frames = [
        frame
        for name in OPENFAST
        for frame in frames_of(only(OPENFAST, name), RATE_HZ, rng.integers(0, SIZE, 3))
    ]
    found = fed(new_fleet(), [frames[i] for i in rng.permutation(len(frames))] + frames[:9])
    expected = fed(new_fleet(), frames_of(NACELLE, RATE_HZ))
    assert_alike(found["hot_spots"], expected["hot_spots"], rel=1e-6)
    assert found["warnings"] == expected["warnings"]


def test_a_yaw_that_is_known_only_every_ten_minutes_does_not_turn_them_either(new_fleet):
    moments = frames_of(only(OPENFAST, "TwrBsMxt", "TwrBsMyt"), RATE_HZ)
    yaw = frames_of({"NacYaw": [0, 90]}, 1 / 600, start_ns=START_NS)
    found = damage_round_the_tower(fed(new_fleet(), moments + yaw))
    expected = damage_round_the_tower(fed(new_fleet(), frames_of(NACELLE, RATE_HZ)))
    assert found == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("settings", "shift_deg"),
    [
        ("yaw = { gain = -1 }", 0),
        ("tower_base_fa = { heading_deg = 0 }", 0),
        ('yaw = { column = "NacYaw", offset = 60 }', 60),
    ],
)
def test_settings_that_allow_for_the_axes_are_not_applied_twice(cli, settings, shift_deg):
    Path("farm.toml").write_text(f"[defaults.channels]\n{settings}")
    found = damage_round_the_tower(replayed(cli, "a", OPENFAST, "--config", "farm.toml").turbine)
    twin = NACELLE | {"yaw": NACELLE["yaw"] + shift_deg}
    expected = damage_round_the_tower(replayed(cli, "b", twin).turbine)
    assert found == pytest.approx(expected, rel=1e-6)


def test_a_roles_name_follows_the_nacelle_and_a_columns_own_name_does_not(cli):
    write_csv(Path("a.csv"), OPENFAST, RATE_HZ, start_ns=None)
    channels = "--channel", "tower_base_ss", "--channel", "TwrBsMxt"
    found = cli("fatigue", "a.csv", *channels, "--json").json
    for name, values in (("tower_base_ss", NACELLE), ("TwrBsMxt", OPENFAST)):
        damage = found[name]["del"] ** 4 * found[name]["duration_s"]
        assert damage == pytest.approx(peer_sum(values[name], 4))


def test_channels_that_cannot_follow_the_nacelle_are_named(cli):
    lone = only(OPENFAST, "TwrBsMyt", "NacYaw")
    lone |= {"PtfmPitch": OPENFAST["YawBrTAxp"], "Wind1VelX": np.full(SIZE, 9.0)}
    ran = replayed(cli, "a", lone)
    for name in ("TwrBsMyt", "PtfmPitch", "Wind1VelX"):
        assert name in ran.err
    samples = {name: channel["samples"] for name, channel in ran.turbine["channels"].items()}
    assert samples["tower_base_fa"] == SIZE
    assert samples["tilt_fa"] == np.count_nonzero(OPENFAST["NacYaw"] <= 15)
