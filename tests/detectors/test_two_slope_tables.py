"""Load tables give the damage of a rainflow count, on curves with a knee too."""

import re
from pathlib import Path

import numpy as np
import pytest
import rainflow
from hypothesis import given
from hypothesis import strategies as st
from pooled_windows import pooled_over_counted
from scada import DAY, breeze, scada_frames

from rotorwatch.models.fatigue.weights import Weight
from rotorwatch.models.loads.spectra import Spectra
from rotorwatch.models.turbine.installation import Turbine
from rotorwatch.services.config.farm import Farm, load_farm
from rotorwatch.services.readers.files import read_record
from support import ROOT, frames_of, peer_sum, resonance

RATE_HZ, WINDOW = 2.0, 1200
# Stress for each kNm, so that DNV's knee at 52.6 MPa lies under, among and over the large cycles.
SPOTS = {
    f"weld_{mpa_per_knm:g}": {
        "channels": ["tower_base_fa"],
        "stress_per_unit_mpa": mpa_per_knm,
        "curve": {"kind": "dnv", "detail": "D"},
    }
    for mpa_per_knm in (8e-3, 2e-3, 1e-3, 3e-4)
}


def mixed_record(seed, windows):
    """Winds, and a moment whose size goes with them and scatters by a fifth besides."""
    rng = np.random.default_rng(seed)
    wind_ms = breeze(windows, 11)
    scatter = np.exp(0.2 * np.sqrt(2) * np.sin(2.4 * np.arange(windows) + seed))
    swell = np.interp(
        np.arange(windows * WINDOW) / WINDOW, np.arange(windows) + 0.5, wind_ms * scatter
    )
    tower = resonance(rng, windows * WINDOW, RATE_HZ, 0.3, 0.08)
    gusts = resonance(rng, windows * WINDOW, RATE_HZ, 0.03, 0.5)
    return wind_ms, 3e4 + swell * (250 * tower + 400 * gusts)


def class_d_damage(ranges_mpa, counts):
    cycles = np.maximum(10**12.164 / ranges_mpa**3, 10**15.606 / ranges_mpa**5)
    return float(np.sum(counts / cycles))


def learnt_from_the_store(cli):
    assert cli("model", "tables", "--store", "store").status == 0
    Path("farm.toml").write_text('[defaults]\ntables = "tables.toml"')
    return load_farm(Path("farm.toml")).defaults["tables"]


def test_tables_learnt_on_one_record_give_another_its_two_slope_damage(new_fleet, cli):
    wind_ms, moment = mixed_record(1, 2 * DAY)
    gauged = new_fleet(Farm(new_type="generic"), "store")
    gauged.ingest("T01", scada_frames(wind_speed=wind_ms))
    gauged.ingest("T01", frames_of({"tower_base_fa": moment}, RATE_HZ))
    tables = learnt_from_the_store(cli)

    wind_ms, moment = mixed_record(2, 4 * DAY)
    other = new_fleet(Farm(defaults={"hot_spots": SPOTS, "tables": tables}, new_type="generic"))
    other.ingest("T01", scada_frames(wind_speed=wind_ms))
    found = other.status("T01").hot_spots
    ranges, counts = np.array(rainflow.count_cycles(moment)).T
    ratios = [
        found[name].damage / class_d_damage(spot["stress_per_unit_mpa"] * ranges, counts)
        for name, spot in SPOTS.items()
    ]
    assert ratios == pytest.approx([1] * len(SPOTS), abs=0.1)


@pytest.mark.parametrize("slopes", [(3, 5), (4, 5)])
@pytest.mark.parametrize("column", ["TwrBsMyt", "TwrBsMxt", "RootMyb1"])
def test_openfasts_windows_pooled_as_in_a_table_keep_their_damage_at_any_knee(data, column, slopes):
    names = "baseline-u11", "rosco-u7", "rosco-u11", "rosco-u18"
    records = [read_record(data / f"turbines/records/{name}.outb") for name in names]
    ratios = pooled_over_counted([record.find(column).values for record in records], slopes)
    assert ratios == pytest.approx(1, abs=0.1)


def test_a_gauge_with_two_slopes_has_a_life_on_a_type_that_borrows_its_tables(new_fleet):
    spot = SPOTS["weld_0.002"] | {"curve": {"kind": "dnv", "detail": "B1"}}
    wind_ms, moment = mixed_record(1, 2)
    fleet = new_fleet(Farm(defaults={"hot_spots": {"weld": spot}}, new_type="generic"))
    fleet.ingest("T01", scada_frames(wind_speed=wind_ms))
    fleet.ingest("T01", frames_of({"tower_base_fa": moment}, RATE_HZ))
    assert fleet.status("T01").hot_spots["weld"].remaining_life_years.p50 > 0


def test_a_swing_of_constant_size_lies_wholly_on_its_own_branch():
    dels = [100 * 0.2 ** (1 / slope) for slope in (10, 5, 3)]  # a range of 100 at 0.2 Hz
    swing = Spectra(np.zeros(1), np.log([100, *dels])[:, None])
    for knee, sums in ((90, [0.2 * 100**3, 0]), (110, [0, 0.2 * 100**5])):
        (found,) = swing.rates([Weight(3, low=knee), Weight(5, high=knee)])
        assert found / (100**3, 100**5) == pytest.approx(
            np.divide(sums, (100**3, 100**5)), abs=1e-3
        )


@given(
    dels=st.tuples(*[st.floats(1, 1e5)] * 3),
    slope=st.sampled_from([3, 4, 5, 10]),
    knee=st.floats(0.1, 1e6),
    ultimate=st.sampled_from([np.inf, 5e3]),
)
def test_the_branches_of_any_table_add_up_and_its_own_slopes_come_back(dels, slope, knee, ultimate):
    table = Spectra(np.array([1e3]), np.log([max(dels), *dels])[:, None])
    weights = [
        Weight(slope, low=knee, ultimate=ultimate),
        Weight(slope, high=knee, ultimate=ultimate),
        Weight(slope, ultimate=ultimate),
    ]
    ((over, under, whole),) = table.rates(weights)
    assert over + under == pytest.approx(whole, rel=1e-9)
    (own,) = table.rates([Weight(10), Weight(5), Weight(3)])
    assert own == pytest.approx(np.power(dels, (10, 5, 3)), rel=1e-9)


def test_the_slow_cycles_of_a_torque_do_not_rise_above_its_rating(new_fleet, cli):
    rng = np.random.default_rng(3)
    wind_ms = np.tile([5.0, 14.0], 80)
    gusts = resonance(rng, len(wind_ms) * WINDOW, RATE_HZ, 0.02, 0.3)
    rated = 4000 + 600 * np.minimum(gusts, 0)
    torque = np.where(np.repeat(wind_ms, WINDOW) > 10, rated, 500 + 30 * gusts)
    torque += rng.normal(0, 2, len(torque))
    gauged = new_fleet(Farm(new_type="generic"), "store")
    gauged.ingest("T01", scada_frames(wind_speed=wind_ms))
    gauged.ingest("T01", frames_of({"shaft_torque": torque}, RATE_HZ))

    curve = {"kind": "power-law", "slope": 5, "log_a": 20}
    shaft = {"channels": ["shaft_torque"], "stress_per_unit_mpa": 1, "curve": curve}
    settings = {"hot_spots": {"shaft": shaft}, "tables": learnt_from_the_store(cli)}
    other = new_fleet(Farm(defaults=settings, new_type="generic"))
    other.ingest("T01", scada_frames(wind_speed=wind_ms))
    found = other.status("T01").hot_spots["shaft"]
    assert found.damage == pytest.approx(peer_sum(torque, 5) / 1e20, rel=0.1)
    assert found.slow_cycle_share > 0.5


def test_tables_from_before_the_lean_was_kept_load_from_a_file_and_from_settings(new_fleet, cli):
    lines = (ROOT / "services/config/loads/nrel-5mw-land.toml").read_text("utf-8").splitlines()
    Path("old.toml").write_text("\n".join(line for line in lines if not line.startswith("lean")))
    Path("farm.toml").write_text('[defaults]\ntype = "nrel-5mw-land"\ntables = "old.toml"')
    farm = load_farm(Path("farm.toml"))
    turbine = farm.settings_for("T01")
    stored = re.sub(r',"lean":\[[^]]*]', "", turbine.model_dump_json())
    assert Turbine.model_validate_json(stored).tables == turbine.tables

    damages = []
    for fleet in (new_fleet(farm), new_fleet()):
        fleet.ingest("T01", scada_frames(wind_speed=np.full(DAY, 13.0)))
        damages.append(fleet.status("T01").hot_spots["tower_base"].damage)
    assert damages[0] == pytest.approx(damages[1])
