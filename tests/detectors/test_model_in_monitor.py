"""What the monitor takes from a type's model and gear: reference modes, and the tooth force."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from designs import plant
from rotorwatch.models.turbine import tabulation
from rotorwatch.models.turbine.load_case import LoadCase
from rotorwatch.models.turbine.modes import modes_at
from rotorwatch.services.config.farm import Farm, load_farm
from rotorwatch.services.drivers.fleet import Fleet
from rotorwatch.services.store.database import Store
from support import START_NS, drift, frames_of

LAND = "nrel-5mw-land"
SENSED = ("tower_ss_1", "blade1_edge_1")


def status_of(fleet, frames):
    fleet.ingest("T01", frames)
    return fleet.status("T01")


def configured(tmp_path, text):
    (tmp_path / "farm.toml").write_text(f'[defaults]\ntype = "mine"\n[types.mine]\n{text}')
    return load_farm(tmp_path / "farm.toml")


@pytest.mark.parametrize(("rpm", "pitch"), [(7.7, 0), (10.9, 0), (12.1, 7), (12.1, 22), (0.4, 85)])
def test_the_table_gives_what_the_model_does_between_its_entries(rpm, pitch):
    modes = modes_at(plant(), rpm, pitch, 10 if rpm < 1 else None).modes
    expected = {mode.name: mode.frequency_hz for mode in modes}
    expected["blade_edge_1"] = expected["blade_edge_1_forward"] - rpm / 60
    for name, hz in Farm().references_for(LAND).at(rpm, pitch):
        assert hz == pytest.approx(expected[name], rel=0.006)


def test_a_rotor_at_rest_is_taken_as_braked_and_no_reference_lies_between_two_modes():
    table = Farm().references_for(LAND)
    assert table.at(0, 0).drivetrain_1 == pytest.approx(0.6205, rel=0.03)
    assert table.at(None, None).drivetrain_1 == pytest.approx(1.70, rel=0.03)
    assert table.at(0.5, 35).drivetrain_1 is None
    assert table.at(0.5, None) == table.at(-0.5, 90)


@pytest.mark.parametrize("wind", [7, 20])
def test_the_reference_follows_the_windows_speed_and_pitch_from_any_channel(new_fleet, wind):
    channels = LoadCase(wind, 0.14 * wind, rate_hz=10).run(plant(), 21).channels
    sensors = {
        name: channels[name] for name in ("nacelle_acc_ss", "blade1_edge", "shaft_torque", "pitch")
    }
    for source in ("azimuth", "rotor_speed", "generator_speed"):
        modes = status_of(new_fleet(), frames_of(sensors | {source: channels[source]}, 10)).modes
        edge = modes["blade1_edge_1"]
        assert edge.rotor_speed_rpm == pytest.approx(channels["rotor_speed"].mean(), rel=0.002)
        assert edge.pitch_deg == pytest.approx(channels["pitch"].mean())
        table = Farm().references_for(LAND).at(edge.rotor_speed_rpm, edge.pitch_deg)
        assert modes["drivetrain_1"].reference_hz == table.drivetrain_1
        assert [modes[name].deviation for name in SENSED] == pytest.approx([0, 0], abs=0.015)


def test_references_are_computed_once_for_a_design_and_outlive_its_file(
    tmp_path, new_fleet, monkeypatch
):
    calls, compute = [], tabulation.reference_table
    monkeypatch.setattr(tabulation, "reference_table", lambda *a: calls.append(1) or compute(*a))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    channels = {"tower_base_ss": drift(np.random.default_rng(0), 1000, 10, 5)}

    def reference(farm, start_s):
        frames = frames_of(channels, 10, start_ns=START_NS + start_s * 10**9)
        return status_of(new_fleet(farm, "kept"), frames).modes["tower_ss_1"].reference_hz

    heavy = f'based_on = "{LAND}"\nmodel.nacelle.mass_kg = 400e3'
    first = reference(configured(tmp_path, heavy), 0)
    assert first == pytest.approx(0.3187 * np.sqrt(405 / 565), rel=0.02)  # the modal mass, in t
    assert reference(configured(tmp_path, heavy), 100) == reference(Farm(), 200) == first
    assert len(calls) == 1
    (cached,) = (tmp_path / "cache/rotorwatch").iterdir()
    cached.write_text("{")
    assert reference(configured(tmp_path, heavy), 300) == first
    assert reference(configured(tmp_path, heavy.replace("400", "200")), 400) > 0.3187
    assert len(calls) == 3


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    expected = Farm().references_for(LAND)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    assert Farm().references_for(LAND) == expected


@settings(max_examples=15)
@given(seed=st.integers(0, 10**6), cuts=st.lists(st.integers(0, 9000), max_size=12))
def test_tooth_exceedances_are_those_of_the_whole_signal_however_it_arrives(
    tmp_path_factory, seed, cuts
):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("teeth")
    torque = 1000 * drift(rng, 9000, 2, 40)
    frames = frames_of({"shaft_torque": torque}, 2, cuts)
    farm = configured(folder, "gear = { pitch_diameter_m = 4, limit_kn = 300 }")
    store = Store(str(folder / "store"))
    teeth = status_of(
        Fleet(store, farm), [frames[i] for i in rng.permutation(len(frames))]
    ).tooth_force
    store.close()
    beyond = [abs(value) / 2 > 300 for value in torque]
    rises = sum(now and not before for before, now in zip([False, *beyond], beyond, strict=False))
    assert (teeth.exceedances, teeth.beyond_limit_s, teeth.observed_s) == (
        rises,
        sum(beyond) / 2,
        4500,
    )
    assert (teeth.mean_kn, teeth.peak_kn) == pytest.approx(
        (torque.mean() / 2, abs(torque).max() / 2)
    )
    assert teeth.latest_kn == pytest.approx(abs(torque[8400:]).max() / 2)


def test_the_generators_torque_stands_in_and_a_new_limit_starts_a_new_count(tmp_path, new_fleet):
    def gear(limit):
        return configured(tmp_path, f"gear = {{ pitch_diameter_m = 2, ratio = 100{limit} }}")

    pulses = {"generator_torque": np.tile([10.0, 50.0], 600)}

    def teeth(limit, hours):
        frames = frames_of(pulses, 1, range(0, 1200, 100), START_NS + hours * 3600 * 10**9)
        return status_of(new_fleet(gear(limit), "kept"), frames).tooth_force

    first = teeth(", limit_kn = 4000", 0)
    assert (first.channel, first.peak_kn, first.exceedances) == ("generator_torque", 5000, 600)
    later = teeth(", limit_kn = 6000", 1)
    assert (later.exceedances, later.limit_kn) == (0, 6000)
    assert (teeth("", 2).exceedances, teeth("", 3).mean_kn) == (None, pytest.approx(3000))
    assert status_of(new_fleet(Farm()), frames_of(pulses, 1)).tooth_force is None
