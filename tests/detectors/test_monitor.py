"""The monitor, driven through a real store: every call starts from the stored checkpoint."""

import numpy as np
import pytest

from feeds import farm_with
from rotorwatch.detectors.monitor.frames import WINDOW_NS, Frame
from rotorwatch.models.errors import InputError
from support import START_NS, assert_alike, frames_of, peer_sum, plain
from synthetic import SyntheticTurbine

RATE, WINDOW = 10.0, 6000
KEPT = ("azimuth", "rotor_speed", "tower_base_fa", "tower_base_ss", "blade1_edge")


def signals(windows, seed=1, **options):
    channels = SyntheticTurbine(np.random.default_rng(seed), **options).samples(
        int(windows * WINDOW)
    )
    return {name: channels[name] for name in KEPT}


def feed(fleet, frames, batch=10**9):
    for first in range(0, len(frames), batch):
        results = fleet.ingest("T01", frames[first : first + batch]).results
        assert not [result for result in results if isinstance(result, InputError)]
    return plain(fleet.status("T01"))


def fatigue_of(status):
    return {"loads": status["loads"], "hot_spots": status["hot_spots"], "advice": status["advice"]}


@pytest.mark.parametrize("seed", range(8))
def test_any_cutting_and_a_checkpoint_at_any_point_give_the_unbroken_status(new_fleet, seed):
    rng, channels = np.random.default_rng(seed), signals(3.4, seed)
    for values in channels.values():
        values[rng.random(len(values)) < 0.002] = np.nan
    channels["tower_base_fa"][7000:7400] = np.nan
    start_ns = START_NS + int(rng.integers(0, 600_000)) * 10**6
    cuts = [*rng.integers(0, 20400, 25), 1, 2, WINDOW, WINDOW + 1, 7020, 7399]
    whole = feed(new_fleet(), frames_of(channels, RATE, (), start_ns))
    cut = feed(new_fleet(), frames_of(channels, RATE, cuts, start_ns), batch=1 + seed % 4)
    assert_alike(cut, whole, rel=1e-12)
    assert whole["modes"]["tower_ss_1"]["frequency_hz"]


@pytest.mark.parametrize("rate", [30.0, 12.8, 3.0])
@pytest.mark.parametrize("rounding_ns", [1000, 10**6])
def test_starts_that_are_rounded_on_the_wire_lose_and_repeat_nothing(new_fleet, rate, rounding_ns):
    rng = np.random.default_rng(1)
    values = 1000 * rng.standard_normal(int(1300 * rate))
    frames = [
        Frame("T01", f.start_ns // rounding_ns * rounding_ns, rate, f.channels)
        for _ in range(2)
        for f in frames_of({"tower_base_fa": values}, rate, rng.integers(0, len(values), 60))
    ]
    load = feed(new_fleet(), frames)["loads"]["tower_base_fa"]
    assert (load["samples"], load["missing"]) == (len(values), 0)
    assert load["del"] == pytest.approx((peer_sum(values, 4) * rate / (len(values) - 1)) ** 0.25)


@pytest.mark.parametrize("seed", range(4))
def test_swapped_repeated_and_overlapping_frames_give_the_unbroken_status(new_fleet, seed):
    rng, channels = np.random.default_rng(seed), signals(3.2, seed)
    frames = [
        frame
        for group in (KEPT[:2], KEPT[2:3], KEPT[3:], KEPT)
        for frame in frames_of({n: channels[n] for n in group}, RATE, rng.integers(0, 19200, 12))
    ]
    rng.shuffle(frames)
    assert_alike(feed(new_fleet(), frames, batch=5), feed(new_fleet(), frames_of(channels, RATE)))


@pytest.mark.parametrize("seed", range(3))
def test_a_backlog_long_after_its_windows_were_let_go_gives_the_unbroken_count(new_fleet, seed):
    rng = np.random.default_rng(seed)
    values = 3000 * rng.standard_normal(45 * 600).cumsum() / 30
    channels = {"tower_base_fa": values, "tower_base_ss": values[::-1] / 2}
    frames = frames_of(channels, 1.0, rng.integers(0, len(values), 70))
    whole = feed(new_fleet(), frames)
    rng.shuffle(frames)
    shuffled = feed(new_fleet(farm_with(held_windows=2)), frames + frames[:10], batch=4)
    assert_alike(fatigue_of(shuffled), fatigue_of(whole))
    expected = (peer_sum(values, 4) / (len(values) - 1)) ** 0.25
    assert shuffled["loads"]["tower_base_fa"]["del"] == pytest.approx(expected, rel=1e-12)


def test_a_cycle_slower_than_a_day_is_counted(new_fleet):
    swing = 40000 * np.cos(2 * np.pi * np.arange(401) / 200)  # two cycles of 33 hours
    load = feed(new_fleet(), frames_of({"tower_base_fa": swing}, 1 / 600))["loads"]["tower_base_fa"]
    assert load["del"] == pytest.approx(80000 * (2 / (400 * 600)) ** 0.25)
    assert load["damage"] is None
    assert "too far apart" in load["note"]


def test_frames_sent_again_change_nothing_in_the_store(new_fleet):
    fleet, frames = (
        new_fleet(farm_with(held_windows=2)),
        frames_of(signals(4), RATE, range(0, 24000, 3500)),
    )
    before, versions = feed(fleet, frames), fleet.store.versions()
    receipts = fleet.ingest("T01", frames).results
    assert sum(receipt.repeated for receipt in receipts) == 24000 * len(KEPT)
    assert not any(receipt.counted for receipt in receipts)
    assert (fleet.store.versions(), plain(fleet.status("T01"))) == (versions, before)


def test_gaps_and_nulls_lower_the_coverage_and_are_not_read_as_zero(new_fleet):
    values = 50000 + 1000 * np.cos(np.pi * np.arange(12000) / 5)
    values[100:110] = values[3000:4190] = np.nan
    first, _, last = frames_of({"tower_base_fa": values}, RATE, [7000, 8800])
    load = feed(new_fleet(), [first, last])["loads"]["tower_base_fa"]
    assert (load["samples"], load["missing"], load["coverage"]) == (9000, 3000, 0.75)
    assert load["del"] == pytest.approx(2000, rel=1e-3)


def test_an_outage_sent_as_nulls_can_be_filled_later(new_fleet):
    values = signals(1)["tower_base_fa"]
    holed = values.copy()
    holed[2000:3000] = np.nan
    fleet = new_fleet()
    feed(fleet, frames_of({"tower_base_fa": holed}, RATE))
    frames = frames_of({"tower_base_fa": values}, RATE)
    assert_alike(feed(fleet, frames), feed(new_fleet(), frames))


def test_a_slow_azimuth_in_frames_of_its_own_serves_a_fast_load(new_fleet):
    time = np.arange(30000) / 50
    angle = 66 * time + 40 * np.sin(time / 20)
    frames = frames_of(
        {"blade1_edge": 3000 * np.cos(np.radians(angle + 25))}, 50.0, range(0, 30000, 500)
    )
    status = feed(
        new_fleet(), frames + frames_of({"azimuth": angle[::50] % 360}, 1.0, range(0, 600, 60))
    )
    first = status["averages"]["blade1_edge"]["orders"][0]
    assert first["amplitude"] == pytest.approx(3000, rel=0.002)
    assert first["phase_deg"] == pytest.approx(25, abs=0.2)


def test_a_stuck_azimuth_gives_way_to_the_rotor_speed(new_fleet):
    channels = signals(1) | {"azimuth": np.full(WINDOW, 90.0)}
    channels["rotor_speed"] *= 1.03
    average = feed(new_fleet(), frames_of(channels, RATE))["averages"]["blade1_edge"]
    assert average["angle_from"] == "rotor_speed"
    assert average["orders"][0]["amplitude"] == pytest.approx(3500, rel=0.01)


def test_a_change_of_rate_within_a_window_loses_no_cycle(new_fleet):
    values = 1000 * np.random.default_rng(1).standard_normal(9000)
    frames = frames_of({"tower_base_fa": values[:3000]}, 10.0)
    frames += frames_of({"tower_base_fa": values[3000:]}, 20.0, start_ns=START_NS + WINDOW_NS // 2)
    load = feed(new_fleet(), frames)["loads"]["tower_base_fa"]
    assert load["del"] == pytest.approx((peer_sum(values, 4) / 599.95) ** 0.25)


def test_the_worst_angle_round_the_tower_has_the_damage_of_the_closed_form(new_fleet):
    moment = 15000 * np.cos(np.pi * np.arange(6001) / 10)  # 300 cycles, along 120°
    channels = {"tower_base_fa": -0.5 * moment, "tower_base_ss": np.sqrt(0.75) * moment}
    spot = feed(new_fleet(), frames_of(channels, RATE))["hot_spots"]["tower_base"]
    modulus = np.pi / 32 * (6**4 - (6 - 2 * 0.0351) ** 4) / 6
    stress = 30 / modulus * 1.15 * (35.1 / 25) ** 0.2
    assert spot["angle_deg"] == 120
    assert spot["damage"] == pytest.approx(300 * stress**5 / 10**15.606)
    assert spot["damage_by_angle"]["0"] == pytest.approx(spot["damage"] / 2**5)
    life = spot["remaining_life_years"]
    assert life["p50"] == pytest.approx(600 / spot["damage"] / (365.25 * 86400), rel=0.02)
    assert life["p90"] > 10 * life["p10"]
    assert "10 minutes" in spot["note"]


def test_gauges_in_frames_of_their_own_become_the_moments_that_strained_them(new_fleet):
    moments, angles = signals(1), {"a": 10, "b": 130, "c": 250}
    per_knm = 1 / (210 * np.pi / 32 * (6**4 - 5.94**4) / 6)
    ring = {"moments": KEPT[2:4], "angles_deg": angles, "diameter_m": 6, "thickness_mm": 30}
    frames = []
    for name, angle in angles.items():
        along = (
            np.cos(np.radians(angle)) * moments[KEPT[2]]
            + np.sin(np.radians(angle)) * moments[KEPT[3]]
        )
        frames += frames_of({name: per_knm * along + np.linspace(-80, 40, WINDOW)}, RATE, [angle])
    found = feed(new_fleet(farm_with(gauges={"base": ring})), frames)
    direct = feed(new_fleet(), frames_of({name: moments[name] for name in KEPT[2:4]}, RATE))
    assert_alike(found["loads"], direct["loads"], rel=1e-7)


def test_a_load_in_the_wrong_unit_has_no_life_and_says_why(new_fleet):
    status = feed(
        new_fleet(), frames_of({"tower_base_fa": 1000 * signals(1)["tower_base_fa"]}, RATE)
    )
    assert status["loads"]["tower_base_fa"]["remaining_life_years"] is None
    assert "check its unit" in status["warnings"][0]
    assert status["advice"]["confidence"] == "none"


def test_a_load_far_too_small_for_its_hot_spot_gets_a_warning(new_fleet):
    status = feed(
        new_fleet(), frames_of({"tower_base_fa": signals(1)["tower_base_fa"] / 1000}, RATE)
    )
    assert "check the unit of tower_base_fa" in status["warnings"][0]


def test_a_mean_beyond_the_strength_is_reported_and_the_advice_admits_it(new_fleet):
    channels = signals(1)
    channels["blade1_edge"] += 60000
    status = feed(new_fleet(), frames_of(channels, RATE))
    assert status["loads"]["blade1_edge"]["damage"] is None
    assert "ultimate strength" in status["hot_spots"]["blade1_root"]["note"]
    assert "leaves out blade1_root" in status["advice"]["reason"]


@pytest.mark.parametrize("values", [[5.0], [5.0] * 400, [np.nan] * 400, []])
def test_next_to_no_signal_gives_no_damage_and_no_error(new_fleet, values):
    fleet = new_fleet()
    fleet.ingest("T01", [Frame("T01", START_NS, RATE, dict.fromkeys(KEPT, np.array(values)))])
    loads = fleet.status("T01").loads if values else {}
    assert len(loads) == (3 if 5.0 in values else 0)
    for load in loads.values():
        assert (load.equivalent_load, load.damage, load.remaining_life_years) == (0, 0, None)


def test_years_before_monitoring_and_prior_damage_shorten_the_life(new_fleet):
    frames = frames_of(signals(1, tower_load=2), RATE)

    def p50(**entry):
        status = feed(new_fleet(farm_with(**entry)), frames)
        return status["loads"]["tower_base_fa"]["remaining_life_years"]["p50"]

    new = p50()
    assert p50(years_in_service=2) == pytest.approx(new - 2)
    assert p50(commissioned="2024-03-01") == pytest.approx(new - 2, abs=0.01)
    known = p50(years_in_service=2, prior_damage={"tower_base": 0.25}, prior_damage_spread=0)
    assert known == pytest.approx(0.75 * new, rel=1e-4)


def test_a_changed_curve_is_applied_to_the_whole_history(new_fleet):
    frames = frames_of(signals(5), RATE)
    feed(new_fleet(farm_with(held_windows=2), store="s"), frames)
    harsher = farm_with(held_windows=2, hot_spots={"tower_base": {"stress_concentration": 3}})
    fleet = new_fleet(harsher, store="s")
    fleet.apply_settings()
    changed, fresh = plain(fleet.status("T01")), feed(new_fleet(harsher), frames)
    load, exact = (status["loads"]["tower_base_fa"] for status in (changed, fresh))
    assert load["damage"] == pytest.approx(exact["damage"], rel=0.01)
    assert load["del"] == exact["del"]
    assert (load["exact"], exact["exact"]) == (False, True)
    assert "approximate" in changed["warnings"][0]


def test_a_frequency_drop_raises_one_alert_which_ends_when_it_recovers(new_fleet):
    source, fleet = SyntheticTurbine(np.random.default_rng(7)), new_fleet()
    active = []
    for window, frequency in enumerate([0.312] * 14 + [0.287] * 5 + [0.312] * 6):
        source.tower_hz = frequency
        channels = {
            n: v for n, v in source.samples(WINDOW).items() if n in ("azimuth", "tower_base_ss")
        }
        status = feed(fleet, frames_of(channels, RATE, start_ns=START_NS + window * WINDOW_NS))
        active.append(len(status["alerts"]))
    assert active == [0] * 16 + [1] * 9
    # The alert is held for a day of sound windows.
    day = source.samples(144 * WINDOW)
    channels = {name: day[name] for name in ("azimuth", "tower_base_ss")}
    assert (
        feed(fleet, frames_of(channels, RATE, start_ns=START_NS + 25 * WINDOW_NS))["alerts"] == []
    )
    (alert,) = plain(fleet.store.alerts("T01"))
    assert (alert["kind"], alert["component"]) == ("frequency_shift", "tower")
    assert (alert["since"], alert["ended"]) == ("2026-03-01T02:20:00Z", "2026-03-01T03:10:00Z")
    assert "below its baseline" in alert["message"]


def test_a_healthy_turbine_far_from_its_reference_gets_a_warning_and_no_alert(new_fleet):
    status = feed(new_fleet(), frames_of(signals(20, tower_hz=0.26), RATE))
    assert status["alerts"] == []
    assert status["modes"]["tower_ss_1"]["baseline_hz"] == pytest.approx(0.26, rel=0.005)
    assert "from the reference" in status["warnings"][0]


def test_a_parked_turbine_neither_sets_the_baseline_nor_raises_an_alert(new_fleet):
    running, parked = signals(13), signals(4, tower_hz=0.28)
    parked |= {"rotor_speed": np.zeros(4 * WINDOW), "azimuth": np.zeros(4 * WINDOW)}
    channels = {name: np.concatenate([parked[name], running[name], parked[name]]) for name in KEPT}
    status = feed(new_fleet(), frames_of(channels, RATE))
    assert status["modes"]["tower_ss_1"]["frequency_hz"] == pytest.approx(0.28, rel=0.02)
    assert status["modes"]["tower_ss_1"]["baseline_hz"] is None
    assert status["modes"]["tower_ss_1"]["shift"] == pytest.approx(0, abs=0.005)
    assert status["alerts"] == []


def odd_signal(rng, time):
    shapes = (
        np.zeros_like(time),
        time,
        np.sin(np.pi * time),
        np.sign(np.sin(2 * time)),
        np.exp(-time / 30) * np.sin(2 * time),
        (-1.0) ** np.arange(len(time)),
        rng.random(len(time)) < 0.002,
        rng.standard_normal(len(time)).cumsum(),
        72 * time % 360,
    )
    values = shapes[rng.integers(len(shapes))] * 10.0 ** rng.choice([-300, -30, 0, 0, 3, 3, 8])
    values *= 1.07  # a round number that no turbine gives, such as 1e9, is a code for "no value"
    values[rng.random(len(time)) < rng.choice([0, 0, 0.01, 0.6])] = np.nan
    return values


def test_no_signal_however_odd_stops_the_monitor_or_loses_a_sample(new_fleet):
    fleet, rng = new_fleet(), np.random.default_rng(1)
    for turbine in map(str, range(120)):
        rate = rng.choice([0.05, 1, 5, 10, 10, 50])
        time = np.arange(rng.choice([1, 2, 30, 400, 1000, 3000])) / rate
        channels = {
            name: odd_signal(rng, time) for name in KEPT if rng.random() < 0.6 or "ss" in name
        }
        fleet.ingest(turbine, frames_of(channels, float(rate), turbine=turbine))
        counted = {name: found.samples for name, found in fleet.status(turbine).channels.items()}
        present = {name: np.isfinite(values).sum() for name, values in channels.items()}
        assert counted == {name: count for name, count in present.items() if count}
