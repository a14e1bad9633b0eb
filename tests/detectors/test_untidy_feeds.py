"""Values sent on change, quality flags, and clocks that are wrong."""

import numpy as np
import pytest

from feeds import farm_with
from rotorwatch.detectors.monitor.frames import Frame
from rotorwatch.models.errors import InputError
from rotorwatch.services.drivers.fleet import Arrival
from support import START_NS, frames_of, peer_sum, plain

SECOND = 10**9


def frame(start_s, channel, values, rate_hz=1.0):
    start_ns = START_NS + round(start_s * SECOND)
    return Frame("T01", start_ns, rate_hz, {channel: np.array(values, dtype=float)})


def noise(size):
    return 1000 * np.random.default_rng(0).standard_normal(size)


def status_after(fleet, frames):
    for one in frames:
        (result,) = fleet.ingest("T01", [one]).results
        assert not isinstance(result, InputError)
    return plain(fleet.status("T01"))


@pytest.mark.parametrize("seed", range(5))
def test_a_value_sent_on_change_is_weighed_by_its_time_in_any_order(new_fleet, seed):
    changes = [(0, 2), (100, 10), (101, 30), (102, 4), (1500, 20)]  # none in the second window
    frames = frames_of({"tower_base_fa": noise(3600)}, 2, range(0, 3600, 240))
    frames += [frame(time_s, "pitch", [value]) for time_s, value in changes]
    np.random.default_rng(seed).shuffle(frames)
    status = status_after(new_fleet(farm_with(channels={"pitch": {"hold_s": 3600}})), frames)
    expected = (100 * 2 + 10 + 30 + 1398 * 4 + 300 * 20) / 1800
    assert status["channels"]["pitch"]["mean"] == pytest.approx(expected)


def test_a_value_outlives_the_held_windows_but_not_its_hold(new_fleet):
    fleet = new_fleet(farm_with(channels={"pitch": {"hold_s": 2999}}, held_windows=2))
    frames = frames_of({"tower_base_fa": noise(6000)}, 1, range(0, 6000, 200))
    status = status_after(fleet, [frame(0, "pitch", [4]), *frames, frame(5000, "pitch", [8])])
    assert status["channels"]["pitch"]["mean"] == pytest.approx((3000 * 4 + 1000 * 8) / 4000)


def test_a_rotor_speed_sent_once_serves_a_fast_load_windows_later(new_fleet):
    load = 3000 * np.sin(2 * np.pi * 0.2 * np.arange(60_000) / 50)
    frames = [frame(0, "rotor_speed", [12]), *frames_of({"blade1_edge": load}, 50, [30_000])]
    status = status_after(new_fleet(farm_with(channels={"rotor_speed": {"hold_s": 3600}})), frames)
    first = status["averages"]["blade1_edge"]["orders"][0]
    assert (first["order"], first["amplitude"]) == (1, pytest.approx(3000, rel=0.01))


@pytest.mark.parametrize("channel", ["tower_base_fa", "nacelle_acc_fa", "azimuth"])
def test_a_fast_channel_cannot_be_held(channel):
    with pytest.raises(InputError, match="hold_s"):
        farm_with(channels={channel: {"hold_s": 60}})


def test_flagged_samples_are_missing_and_do_no_damage(new_fleet):
    values, flags = noise(600), np.zeros(600, np.uint8)
    values[[50, 300]], flags[[50, 300]] = (1e9, np.inf), (1, 2)
    flagged = Frame("T01", START_NS, 1, {"tower_base_fa": values}, {"tower_base_fa": bytes(flags)})
    fleet = new_fleet()
    load = status_after(fleet, [flagged])["loads"]["tower_base_fa"]
    clean = Frame("T01", START_NS, 1, {"tower_base_fa": np.where(flags, np.nan, values)})
    assert load == status_after(new_fleet(), [clean])["loads"]["tower_base_fa"]
    assert (load["samples"], load["missing"]) == (598, 2)
    assert load["del"] == pytest.approx((peer_sum(values[flags == 0], 4) / 598) ** 0.25, rel=1e-3)


def clock_warnings(status):
    return [warning for warning in status["warnings"] if "clock" in warning]


@pytest.mark.parametrize(("ppm", "told"), [(0, None), (30, None), (500, "gain 43 s a day")])
def test_drift_is_reported_and_loses_no_sample(new_fleet, ppm, told):
    values = noise(18_000).reshape(-1, 100)
    frames = [frame(10 * n * (1 + ppm / 1e6), "tower_base_fa", v, 10) for n, v in enumerate(values)]
    fleet = new_fleet()
    fleet.ingest("T01", frames)
    status = plain(fleet.status("T01"))
    assert status["loads"]["tower_base_fa"]["samples"] == 18_000
    assert [told in warning for warning in clock_warnings(status)] == [True] * bool(told)


def test_a_step_back_is_reported_with_what_it_cost_and_a_repeat_is_not(new_fleet):
    values, fleet = noise(400), new_fleet()
    first = frame(0, "tower_base_fa", values[:200])
    assert not clock_warnings(status_after(fleet, [first, first]))
    (warning,) = clock_warnings(status_after(fleet, [frame(140, "tower_base_fa", values[200:])]))
    assert "60 values were not counted" in warning


def test_a_step_into_the_future_is_reported_and_earlier_windows_still_close(new_fleet):
    fleet, values = new_fleet(), noise(100)
    for start_s, arrived_s in (0, 100), (7300, 200), (200, 300), (700, 800):
        arrival = Arrival(0, [START_NS + arrived_s * SECOND])
        fleet.ingest("T01", [frame(start_s, "tower_base_fa", values)], arrival=arrival)
    (warning,) = clock_warnings(plain(fleet.status("T01")))
    assert "stepped forward by 2 hours" in warning
    assert fleet.store.stored_statuses({})["T01"][1].loads["tower_base_fa"].samples == 200


def test_a_logger_that_lost_its_date_is_refused(new_fleet):
    fleet = new_fleet(farm_with(commissioned="2014-06-01"))
    reset = Frame("T01", 946684800 * SECOND, 1, {"tower_base_fa": noise(10)})
    refused, taken = fleet.ingest("T01", [reset, frame(0, "tower_base_fa", noise(10))]).results
    assert "2000-01-01 is over a year before" in str(refused)
    assert (taken.counted, fleet.status("T01").loads["tower_base_fa"].coverage) == (10, 1)
