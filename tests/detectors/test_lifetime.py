"""Ten-minute SCADA, the site's climate, slow cycles and the yaw, through a real store."""

import math
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lives import MONTH, Life
from rotorwatch.detectors.monitor.frames import WINDOW_NS, to_datetime
from rotorwatch.models.fatigue.life import YEAR_S
from rotorwatch.services.config.farm import Farm, load_farm
from support import START_NS, assert_alike, frames_of, peer_sum, plain

DAY, SLOW, FAST, WINDOW = 144, 1 / 600, 2.0, 1200
CUBIC = {"kind": "power-law", "slope": 3, "log_a": 12}
TOWER = {"channels": ["tower_base_fa", "tower_base_ss"], "curve": CUBIC, "section_modulus_m3": 1}


def farm(kind="nrel-5mw-land", **entry):
    return Farm(defaults=entry, new_type=kind)


def fed(fleet, *batches):
    for frames in batches:
        fleet.ingest("T01", frames)
    return plain(fleet.status("T01"))


def scada(wind_ms, cuts=(), start_ns=START_NS, **others):
    wind_ms = np.asarray(wind_ms, float)
    rows = {"wind_speed": wind_ms} | {n: v + 0 * wind_ms for n, v in others.items()}
    return frames_of(rows, SLOW, cuts, start_ns)


def weibull(mean_ms, rows):
    """A whole Rayleigh distribution, rising and falling once."""
    ordered = 2 * mean_ms * np.sqrt(-np.log1p(-(np.arange(rows) + 0.5) / rows) / np.pi)
    return np.concatenate([ordered[::2], ordered[1::2][::-1]])


def swinging(windows, amplitude=5000.0, mean=0.0):
    """A quarter of a hertz, with a little noise so that no gauge looks stuck."""
    noise = 1e-4 * np.random.default_rng(1).standard_normal(windows * WINDOW)
    return mean + amplitude * (np.sin(np.arange(windows * WINDOW) * np.pi / 4) + noise)


def tower(status):
    return status["hot_spots"]["tower_base"]


def test_a_window_of_scada_is_worth_its_table_entry(new_fleet):
    table = Farm().catalogue.types["nrel-5mw-land"].tables.producing
    wind_ms, load = table.winds_ms[8], table.loads["blade1_flap"]
    sigma_ms = 1.2 * 0.14 * (0.75 * wind_ms + 3.8)
    status = fed(new_fleet(), scada([wind_ms] * DAY, wind_speed_std=sigma_ms))
    found = status["loads"]["blade2_flap"]
    assert (found["basis"], found["samples"], found["coverage"]) == ("statistics", 0, 1)
    assert found["del"] == pytest.approx(load.sizes["del_10"][8] * 1.2 ** load.exponents[0][8])
    assert tower(status)["slow_cycle_share"] == pytest.approx(0, abs=1e-9)


def test_under_a_day_of_scada_gives_damage_but_no_life(new_fleet):
    spot = tower(fed(new_fleet(), scada([10] * (DAY - 1))))
    assert (spot["damage"] > 0, spot["remaining_life_years"]) == (True, None)
    assert spot["note"] == "A life needs at least a day of SCADA."


def test_a_calm_month_is_not_taken_for_a_year_but_calm_years_are(new_fleet):
    def rate(winds_ms, site_ms=9):
        status = fed(new_fleet(farm(site={"mean_wind_ms": site_ms})), scada(winds_ms))
        spot = status["hot_spots"]["blade1_root"]
        return spot["damage_per_year"], spot["damage"] / len(winds_ms) / 600 * YEAR_S

    (usual, _), (calm, seen) = rate(weibull(9, MONTH)), rate(weibull(6, MONTH))
    assert seen < 0.4 * usual
    assert calm == pytest.approx(usual, rel=0.1)
    ahead, seen = rate(np.tile(weibull(6, MONTH), 36))
    assert seen < ahead < (seen + usual) / 2


def test_a_gauge_seen_in_one_wind_sets_the_level_and_the_tables_the_shape(new_fleet):
    def rate(amplitude, wind_ms):
        channels = {
            "tower_base_fa": swinging(12, amplitude),
            "wind_speed": swinging(12, 1.5, wind_ms),
        }
        own = farm("generic", hot_spots={"tower_base": TOWER})
        return tower(fed(new_fleet(own), frames_of(channels, FAST)))["damage_per_year"]

    assert rate(2000, 8) == pytest.approx(8 * rate(1000, 8), rel=1e-3)
    assert rate(1000, 5) > 3 * rate(1000, 20)


def test_gaps_and_earlier_years_are_charged_at_the_long_run_rate_and_shown(new_fleet):
    winds_ms = weibull(8, 4 * DAY)
    winds_ms[DAY : 2 * DAY] = np.nan
    spot = tower(fed(new_fleet(farm(years_in_service=3)), scada(winds_ms)))
    filled = spot["damage_per_year"] * (3 + 1 / 365.25)
    assert spot["life_used"] == pytest.approx(spot["damage"] + filled)
    shares = spot["basis_shares"]
    assert (shares["climate"], sum(shares.values())) == pytest.approx(
        (filled / spot["life_used"], 1)
    )
    assert spot["remaining_life_years"]["p50"] == pytest.approx(
        (1 - spot["life_used"]) / spot["damage_per_year"]
    )
    assert spot["dominant"] == max(spot["spread"], key=spot["spread"].get) == "basis"


def test_stops_cost_damage_and_idling_saves_it(new_fleet):
    def damage(running):
        rows = scada([9] * 2 * DAY, power=2500.0 * running, pitch=85.0 * ~running)
        return fed(new_fleet(), rows)["hot_spots"]["main_shaft"]["damage"]

    hours = np.arange(2 * DAY) // 6
    always, half, often = (damage(running) for running in (hours >= 0, hours < 24, hours % 2 == 0))
    assert half < always
    assert often > 1.5 * half


@pytest.mark.parametrize(("power_kw", "warned"), [(5000, False), (2000, True), (12000, True)])
def test_power_that_is_not_the_types_casts_doubt_on_its_tables(new_fleet, power_kw, warned):
    warnings = fed(new_fleet(), scada([14] * DAY, power=power_kw))["warnings"]
    assert any("may not be this turbine's" in text for text in warnings) == warned


def test_a_dead_anemometer_and_impossible_values_are_gaps(new_fleet):
    winds_ms = np.array([9.0] * DAY + [0.0] * 10 + [75.0] * 3 + [-4.0] * 3)
    load = fed(new_fleet(), scada(winds_ms, power=2500))["loads"]["tower_base_fa"]
    assert load["duration_s"] == 600 * DAY


@settings(max_examples=6)
@given(st.lists(st.integers(1, 40 * DAY), max_size=4), st.randoms())
def test_records_count_once_however_they_are_cut_ordered_or_mixed_with_gauges(
    new_fleet, cuts, random
):
    winds_ms, yaw = weibull(8, 40 * DAY), np.arange(40 * DAY) % 360
    gauge = frames_of({"tower_base_fa": swinging(3)}, FAST, [WINDOW], START_NS + 3000 * WINDOW_NS)
    parts = [*scada(winds_ms, cuts, yaw=yaw), *gauge]
    parts += random.sample(parts, 1)
    random.shuffle(parts)
    whole = fed(new_fleet(), [*scada(winds_ms, yaw=yaw), *gauge])
    assert_alike(fed(new_fleet(), *([part] for part in parts)), whole, rel=1e-8)
    assert whole["windows"] == 40 * DAY


def test_a_gauges_window_takes_its_wind_from_scada_and_replaces_its_row(new_fleet):
    gauge = frames_of({"blade1_flap": swinging(6, 3000, 6000)}, FAST)
    status = fed(new_fleet(), gauge, scada([11] * (DAY + 6)))
    load, other = (status["loads"][f"blade{n}_flap"] for n in (1, 2))
    assert (load["duration_s"], other["duration_s"]) == pytest.approx((3599.5, 600 * (DAY + 6)))
    assert (load["basis"], load["latest_basis"]) == ("statistics", "statistics")
    assert load["del"] == pytest.approx((peer_sum(gauge[0].lead, 10) / 3599.5) ** 0.1)
    assert load["lifetime_del"] != pytest.approx(other["lifetime_del"], rel=0.01)


def test_a_rotor_speed_that_scada_counts_backwards_is_the_same_speed(new_fleet):
    gauge = frames_of({"blade1_flap": swinging(6, 3000, 6000)}, FAST)
    forwards, backwards = (
        fed(new_fleet(), scada([11] * DAY, rotor_speed=rpm), gauge) for rpm in (12.0, -12.0)
    )
    assert_alike(backwards["hot_spots"], forwards["hot_spots"])


def test_hourly_values_stand_for_their_hour_and_repeats_are_told(new_fleet):
    fleet, hourly = new_fleet(), frames_of({"wind_speed": [9.0] * 24}, 1 / 3600)
    assert fleet.ingest("T01", hourly).results[0].counted == 24
    again = fleet.ingest("T01", frames_of({"wind_speed": [9.0] * 23 + [3.0]}, 1 / 3600)).results[0]
    assert (again.counted, again.repeated, again.conflicting) == (0, 24, 1)
    assert_alike(tower(fed(fleet)), tower(fed(new_fleet(), scada([9] * DAY))))


def test_a_period_of_scada_can_be_struck_out(new_fleet, cli):
    fleet, start = new_fleet(store="s"), to_datetime(START_NS)
    fed(fleet, scada([9] * DAY + [24] * DAY))
    period = [(start + timedelta(days=days)).isoformat() for days in (1, 2)]
    cli(
        "edit",
        "strike",
        "--store",
        "s",
        "--turbine",
        "T01",
        "--start",
        period[0],
        "--end",
        period[1],
        "--note",
        "iced",
    )
    assert tower(fed(fleet))["damage"] == pytest.approx(
        tower(fed(new_fleet(), scada([9] * DAY)))["damage"]
    )


def test_the_share_of_slow_cycles_is_what_windows_alone_would_miss(new_fleet):
    signal = swinging(6, 1000) + np.repeat([0, 3e4] * 3, WINDOW)
    own = farm("generic", hot_spots={"tower_base": TOWER})
    spot = tower(fed(new_fleet(own), frames_of({"tower_base_fa": signal}, FAST)))
    alone = sum(peer_sum(window, 3) for window in np.split(signal, 6))
    assert spot["slow_cycle_share"] == pytest.approx(1 - alone / peer_sum(signal, 3))


@pytest.mark.parametrize("fixed", [False, True])
def test_damage_round_the_tower_follows_the_yaw_unless_the_gauges_are_fixed_to_it(new_fleet, fixed):
    fore, side = swinging(4, 5000, 2e4), np.roll(swinging(4, 800, 2000), 2)
    yaw = np.interp(np.arange(4 * WINDOW), [1000, 1200, 3000, 3400], [350, 420, 420, 500])
    own = farm(
        "generic",
        hot_spots={"tower_base": TOWER},
        channels={"tower_base_fa": {"heading_deg": 0}} if fixed else {},
    )
    channels = {"tower_base_fa": fore, "tower_base_ss": side, "yaw": yaw % 360}
    found = tower(fed(new_fleet(own), frames_of(channels, FAST)))["damage_by_angle"]
    for angle in range(0, 180, 30):
        off = np.radians(angle - yaw * (not fixed))
        stress_mpa = 1e-3 * (fore * np.cos(off) + side * np.sin(off))
        assert found[str(angle)] == pytest.approx(peer_sum(stress_mpa, 3) / 1e12, rel=1e-6, abs=0)


def test_gauges_are_turned_by_a_yaw_that_comes_only_every_ten_minutes(new_fleet):
    moments = {
        "tower_base_fa": swinging(3, 5000, 2e4),
        "tower_base_ss": np.roll(swinging(3, 800), 1),
    }
    own, yaw = farm("generic", hot_spots={"tower_base": TOWER}), np.array([30.0, 150, 240])
    fast = fed(new_fleet(own), frames_of(moments | {"yaw": np.repeat(yaw, WINDOW)}, FAST))
    slow = fed(new_fleet(own), frames_of(moments, FAST), frames_of({"yaw": yaw}, SLOW))
    assert_alike(tower(slow)["damage_by_angle"], tower(fast)["damage_by_angle"], rel=1e-6)


def test_scada_lays_the_towers_damage_where_the_nacelle_points(new_fleet):
    north, turned = (tower(fed(new_fleet(), scada([9] * DAY, yaw=yaw))) for yaw in (0, 240))
    assert (north["angle_deg"], turned["angle_deg"]) == (0, 60)
    for key in ("damage", "damage_per_year"):
        assert turned[key] == pytest.approx(north[key])


def test_a_stand_in_lasts_its_design_life_in_its_design_climate_and_is_never_derated(new_fleet):
    site = {"turbulence_intensity": 0.16, "availability": 1, "mean_wind_uncertainty": 0}
    status = fed(
        new_fleet(farm("generic", site=site, years_in_service=19, target_life_years=30)),
        scada(weibull(8.5, DAY)),
    )
    for spot in status["hot_spots"].values():
        assert spot["damage_per_year"] == pytest.approx(1 / 20, rel=0.05)
        assert spot["failure_probability"] is None
    assert status["loads"]["tower_base_fa"]["del"] is None
    assert (status["advice"]["action"], status["advice"]["confidence"]) == (
        "inspect",
        "provisional",
    )
    assert any("stand-in" in text for text in status["assumptions"])


def test_a_gauge_seen_only_while_idling_tells_no_life(new_fleet):
    channels = {
        "tower_base_fa": swinging(2, 300),
        "wind_speed": swinging(2, 0.3, 2),
        "power": np.zeros(2 * WINDOW),
    }
    spot = tower(
        fed(new_fleet(farm("generic", hot_spots={"tower_base": TOWER})), frames_of(channels, FAST))
    )
    assert (spot["remaining_life_years"], "only while idling" in spot["note"]) == (None, True)


def test_tables_learnt_on_one_turbine_give_another_its_damage(new_fleet, cli):
    rng, windows = np.random.default_rng(3), DAY + 6
    winds_ms, gusts = rng.uniform(5, 14, windows), rng.uniform(0.7, 1.3, windows)
    amplitudes = 300 * winds_ms * gusts
    gauge = swinging(windows, 1) * np.repeat(amplitudes, WINDOW)
    rows = scada(winds_ms, wind_speed_std=0.14 * (0.75 * winds_ms + 3.8) * gusts)
    kind = {"tower_base": TOWER | {"channels": ["tower_base_fa"]}}
    measured = fed(
        new_fleet(farm("generic", hot_spots=kind), "s"),
        rows,
        frames_of({"tower_base_fa": gauge}, FAST),
    )
    score = cli("model", "tables", "--store", "s", "--json").json["loads"]["tower_base_fa"]
    assert score["error"] < 0.05 < 0.12 < score["binned_error"]

    Path("farm.toml").write_text('[defaults]\ntables = "tables.toml"')
    learnt = load_farm(Path("farm.toml")).defaults["tables"]
    carried = fed(new_fleet(farm("generic", hot_spots=kind, tables=learnt)), rows)
    assert carried["loads"].keys() == {"tower_base_fa"}
    assert tower(carried)["basis"] == "statistics"
    assert "stand-in" in str(fed(new_fleet(farm("generic", tables=learnt)), rows)["assumptions"])
    assert tower(carried)["damage"] == pytest.approx(tower(measured)["damage"], rel=0.05)


def test_after_a_month_the_band_holds_most_true_lives():
    held = [
        band.p10 <= truth <= band.p90
        for seed in range(2000, 2036)
        for (band, truth), _ in Life(seed).outcomes([MONTH])
    ]
    assert abs(np.mean(held) - 0.8) < 2.5 * math.sqrt(0.8 * 0.2 / len(held))
