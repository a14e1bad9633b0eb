"""However frames are cut, ordered or repeated, the alerts and the advice are the same."""

from functools import cache

import numpy as np
import pytest

from feeds import farm_with, status_of, warning_on
from rotorwatch.detectors.monitor.frames import WINDOW_NS
from support import START_NS, assert_alike, frames_of, plain
from synthetic import SyntheticTurbine

RATE = 5.0
WINDOW = 3000
KEPT = ("azimuth", "tower_base_ss", "tower_base_fa", "wind_speed")
# Worn so far that advice is given.
WORN = {"years_in_service": 12, "prior_damage": {"tower_base": 0.97}}


@cache
def scoured(windows_before=14, windows_after=8):
    """The tower's frequency drops by 8%, and later its fore-aft gauge sticks."""
    source = SyntheticTurbine(np.random.default_rng(7), rate_hz=RATE, tower_load=2)
    parts = [source.samples(windows_before * WINDOW)]
    source.tower_hz *= 0.92
    parts.append(source.samples(windows_after * WINDOW))
    channels = {name: np.concatenate([part[name] for part in parts]) for name in KEPT}
    for start in range(-3 * WINDOW + 500, 0, WINDOW):
        channels["tower_base_fa"][start : start + 1000] = channels["tower_base_fa"][start]
    return channels


def active(fleet):
    """As the store has them, which is what webhooks and the log tell."""
    alerts = [alert for alert in plain(fleet.store.alerts("T01")) if not alert["ended"]]
    return sorted(alerts, key=lambda alert: (alert["kind"], alert["subject"]))


def assert_as_ordered(new_fleet, frames, in_order, batch):
    ordered, fleet = (new_fleet(farm_with(**WORN)) for _ in range(2))
    expected = status_of(ordered, in_order)
    assert {"frequency_shift", "sensor_stuck"} <= {alert["kind"] for alert in expected["alerts"]}
    assert expected["advice"]["action"] != "continue"
    assert_alike(status_of(fleet, frames, batch=batch), expected)
    assert_alike(active(fleet), active(ordered))


@pytest.mark.parametrize("old_windows", [6, 50])
def test_a_backlog_between_two_frames_of_a_live_window_hides_no_alert(new_fleet, old_windows):
    halves = frames_of(scoured(), RATE, range(0, 22 * WINDOW, WINDOW // 2))
    wind = 9 + np.random.default_rng(0).standard_normal(8 * old_windows * 600)
    backlog = frames_of(
        {"wind_speed": wind},
        1.0,
        range(0, len(wind), old_windows * 600),
        START_NS - 8 * old_windows * WINDOW_NS,
    )
    frames = halves[:28]
    for first, old, second in zip(halves[28::2], backlog, halves[29::2], strict=True):
        frames += [first, old, second]
    assert_as_ordered(new_fleet, frames, backlog + halves, batch=1)


@pytest.mark.parametrize("seed", range(4))
def test_any_cutting_order_and_repeat_gives_the_same_alerts_and_advice(new_fleet, seed):
    rng = np.random.default_rng(seed)
    channels = scoured()
    frames = [
        frame
        for group in (KEPT[:1], KEPT[1:3], KEPT[3:])
        for frame in frames_of({n: channels[n] for n in group}, RATE, rng.integers(0, 66_000, 30))
    ]
    frames += frames_of(channels, RATE, rng.integers(0, 66_000, 40))[::8]
    rng.shuffle(frames)
    assert_as_ordered(new_fleet, frames, frames_of(channels, RATE), batch=12)


def test_windows_that_were_let_go_in_halves_still_raise_the_alert(new_fleet):
    channels = {name: scoured(40, 45)[name] for name in KEPT[:2]}
    halves = frames_of(channels, RATE, range(40 * WINDOW, 85 * WINDOW, WINDOW // 2))
    frames = halves[:1] + halves[1::2] + halves[2::2]
    (alert,) = status_of(new_fleet(farm_with(held_windows=2)), frames)["alerts"]
    assert (alert["kind"], alert["since"]) == ("frequency_shift", "2026-03-01T06:40:00Z")


def moments():
    """Four hours of each of the tower's two moments, a window in a frame."""
    rng = np.random.default_rng(0)
    loads = {name: 3000 * rng.standard_normal(24 * 600) for name in KEPT[1:3]}
    return [frames_of({name: loads[name]}, 1.0, range(0, 24 * 600, 600)) for name in loads]


def test_a_feed_that_pauses_for_hours_still_meets_its_partner(new_fleet):
    side, fore = moments()
    together = [frame for pair in zip(side, fore, strict=True) for frame in pair]
    paused = together[:8] + fore[4:] + side[4:]
    assert_alike(status_of(new_fleet(), paused, batch=4), status_of(new_fleet(), together))


def test_channels_that_never_met_are_named(new_fleet):
    side, fore = moments()
    warning_on(status_of(new_fleet(), fore + side), "too far apart to be combined")


def test_a_slow_channel_does_not_keep_its_windows_waiting(new_fleet):
    fleet = new_fleet()
    status_of(fleet, frames_of({"wind_speed": 9 + np.sin(np.arange(1200))}, 0.1))
    with fleet.store.snapshot("T01") as snapshot:
        assert len(snapshot.checkpoint.held) == 6


def test_windows_that_never_fill_are_not_held_without_bound(new_fleet):
    wind = 9 + np.random.default_rng(0).standard_normal(200 * 600)
    fleet = new_fleet()
    status_of(fleet, frames_of({"wind_speed": wind}, 1.0, range(0, len(wind), 300))[::2])
    with fleet.store.snapshot("T01") as snapshot:
        assert len(snapshot.checkpoint.held) == 6 + 36
