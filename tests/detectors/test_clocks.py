"""Clocks that step back, starts that jitter, and feeds that come and go."""

import time
from unittest.mock import patch

import numpy as np
import pytest

from feeds import MINUTE, SECOND, farm_with, frame_of, rows, scada, send, status_of, warning_on
from rotorwatch.services.drivers.fleet import OVER_HTTP
from support import START_NS, peer_sum, plain


def logger(seconds, rate_hz=2, seed=0):
    rng = np.random.default_rng(seed)
    load = 40_000 + 300 * rng.standard_normal(seconds * rate_hz).cumsum()
    return {"tower_base_fa": load, "pitch": np.zeros(len(load))}


def cut(channels, rate_hz, lengths, offsets_ns):
    """Frames of these lengths, each stamped so much off its true start."""
    edges = np.cumsum([0, *lengths]).tolist()
    return [
        frame_of(
            START_NS + round(first / rate_hz * SECOND) + int(offset_ns),
            rate_hz,
            **{name: values[first:stop] for name, values in channels.items()},
        )
        for first, stop, offset_ns in zip(edges, edges[1:], offsets_ns, strict=False)
    ]


def live(fleet, frames, **options):
    return send(fleet, frames, arrived_ns=[time.time_ns()] * len(frames), **options)


def stepping_back(hours, frame_s):
    """Six hours of frames, and then as many again that are stamped so many hours early."""
    count = 6 * 3600 // frame_s
    offsets_ns = [0] * count + [-hours * 3600 * SECOND] * (count + count // 4)
    frames = cut(logger(14 * 3600), 2, [2 * frame_s] * len(offsets_ns), offsets_ns)
    return frames[:count], frames[count:]


@pytest.mark.parametrize(("hours", "frame_s"), [(2, 60), (5, 60), (2, 2)])
def test_a_step_back_raises_an_alert_at_once_and_tells_the_true_loss(new_fleet, hours, frame_s):
    before, after = stepping_back(hours, frame_s)
    fleet = new_fleet()
    live(fleet, before)
    soon = max(4 // frame_s, 1)
    live(fleet, after[:soon])
    (alert,) = status_of(fleet)["alerts"]
    assert (alert["kind"], alert["since"]) == ("clock_step", "2026-03-01T06:00:00Z")
    assert alert["evidence"]["step_s"] == pytest.approx(hours * 3600, abs=5)

    caught_up = hours * 3600 // frame_s
    live(fleet, after[soon:caught_up] + after[caught_up - 9 : caught_up], batch=600)
    status = status_of(fleet)
    lost = status["alerts"][0]["evidence"]["values_lost"]
    assert lost == pytest.approx(hours * 3600 * 2 * 2, abs=20 if frame_s < 5 else 0)
    assert f"{lost:,} values were not counted" in warning_on(status, "clock")

    live(fleet, after[caught_up : caught_up + 4000 // frame_s])
    assert status_of(fleet)["alerts"] == []
    (ended,) = plain(fleet.store.alerts("T01"))
    assert (ended["evidence"]["values_lost"], bool(ended["ended"])) == (lost, True)


@pytest.mark.parametrize("seed", range(3))
def test_old_frames_sent_again_in_any_cutting_are_no_step(new_fleet, seed):
    rng = np.random.default_rng(seed)
    channels = logger(3 * 3600, seed=seed)
    fleet = new_fleet()
    live(fleet, cut(channels, 2, [120] * 180, [0] * 180))
    versions = fleet.store.versions()
    rounded = {name: np.float32(values) for name, values in channels.items()}
    receipts = live(fleet, cut(rounded, 2, rng.integers(1, 200, 100), [0] * 100))
    assert not any(receipt.conflicting or receipt.counted for receipt in receipts)
    assert fleet.store.versions() == versions


def test_scada_that_is_revised_or_corrected_is_no_step_but_a_repeated_hour_is(new_fleet):
    channels = scada(2)
    fleet = new_fleet()
    live(fleet, rows(channels, cuts=range(288)))
    live(fleet, rows({n: 1.01 * v[-1:] for n, v in channels.items()}, START_NS + 2870 * MINUTE))
    live(fleet, rows(channels | {"power": channels["power"] / 1000}, cuts=[100, 101]))
    assert status_of(fleet)["alerts"] == []
    assert "clock" not in warning_on(status_of(fleet), "The first to come counts")
    live(fleet, rows({n: v[:1] for n, v in channels.items()}, START_NS + 2820 * MINUTE))
    assert [alert["kind"] for alert in status_of(fleet)["alerts"]] == ["clock_step"]


JITTERS = {
    "now and then": lambda rng, count: 30e6 * (rng.random(count) < 0.02),
    "even": lambda rng, count: rng.uniform(-30e6, 30e6, count),
    "normal": lambda rng, count: rng.normal(0, 30e6, count),
    "late, in whole milliseconds": lambda rng, count: 10**6 * rng.integers(0, 60, count),
}


def jittering(kind, seed, seconds=1300, uneven=False):
    rng = np.random.default_rng(seed)
    lengths = rng.integers(47, 54, seconds) if uneven else np.full(seconds, 50)
    load = 1000 * rng.standard_normal(lengths.sum())
    return load, cut({"tower_base_fa": load}, 50, lengths, JITTERS[kind](rng, seconds))


@pytest.mark.parametrize("uneven", [False, True])
@pytest.mark.parametrize("kind", JITTERS)
def test_frames_whose_starts_jitter_lose_no_sample_and_show_no_drift(new_fleet, kind, uneven):
    load, frames = jittering(kind, seed=uneven, uneven=uneven)
    fleet = new_fleet(farm_with(held_windows=2))
    receipts = live(fleet, frames, batch=37)
    assert not any(receipt.repeated for receipt in receipts)
    status = status_of(fleet)
    counted = status["loads"]["tower_base_fa"]
    assert (counted["samples"], status["alerts"]) == (len(load), [])
    assert counted["del"] == pytest.approx((peer_sum(load, 4) * 50 / (len(load) - 1)) ** 0.25)
    assert not [warning for warning in status["warnings"] if "clock" in warning]

    with fleet.store.snapshot("T01") as snapshot:
        window = list(snapshot.summaries(0, 2**62))[-1]
    assert len(window.counts["tower_base_fa"].pieces) < 5  # each piece is work

    versions = fleet.store.versions()
    assert not any(r.counted or r.conflicting for r in live(fleet, frames[::-1], batch=400))
    assert fleet.store.versions() == versions


def test_a_constant_channel_that_jitters_loses_no_sample(new_fleet):
    offsets_ns = JITTERS["even"](np.random.default_rng(0), 700)
    status = status_of(
        new_fleet(), cut({"yaw": np.full(35_000, 212.0)}, 50, [50] * 700, offsets_ns)
    )
    assert (status["channels"]["yaw"]["samples"], status["warnings"]) == (35_000, [])


def test_a_backlog_of_jittering_frames_fills_its_gap(new_fleet):
    load, frames = jittering("even", seed=2, seconds=400)
    fleet = new_fleet()
    live(fleet, frames[:100] + frames[300:] + frames[100:300], batch=50)
    assert status_of(fleet)["loads"]["tower_base_fa"]["samples"] == len(load)


def test_a_step_back_of_a_jittering_clock_is_still_noticed(new_fleet):
    fleet = new_fleet()
    live(fleet, jittering("even", seed=3, seconds=200)[1])
    live(fleet, jittering("even", seed=4, seconds=200)[1][100:130])
    assert [alert["kind"] for alert in status_of(fleet)["alerts"]] == ["clock_step"]


def test_one_small_step_of_a_good_clock_does_not_shift_it_for_ever(new_fleet):
    frames = cut(logger(100, 50), 50, [50] * 100, [0] * 10 + [-0.1 * SECOND] * 90)
    assert status_of(new_fleet(), frames)["end"] == "2026-03-01T00:01:39.900000Z"


def test_frames_that_repeat_their_last_sample_are_not_moved(new_fleet):
    load = logger(60, 50)["tower_base_fa"]
    frames = [
        frame_of(START_NS + n * SECOND, 50, tower_base_fa=load[50 * n : 50 * n + 51])
        for n in range(60)
    ]
    assert status_of(new_fleet(), frames)["loads"]["tower_base_fa"]["samples"] == 3000


def send_in_batches(fleet, frames, every_ns):
    """Each frame arrives as it ends, and silence is looked for just before the next."""
    for frame in frames:
        with patch("time.time_ns", return_value=frame.end_ns):
            send(fleet, [frame], arrived_ns=[frame.end_ns])
        with patch("time.time_ns", return_value=frame.end_ns + every_ns - 1):
            fleet.notice_silence([OVER_HTTP], 0)


def test_a_feed_that_comes_and_goes_has_one_alert_until_it_is_steady(new_fleet):
    channels = {"wind_speed": 9 + np.random.default_rng(0).standard_normal(1800)}
    frames = cut(channels, 0.05, [60] * 15 + [30] * 20, [0] * 35)
    fleet = new_fleet()
    send_in_batches(fleet, frames[:15], 20 * MINUTE)
    second, first = fleet.store.alerts("T01")
    assert (bool(first.ended), second.ended) == (True, None)
    assert "comes and goes" in second.message
    send_in_batches(fleet, frames[15:], 10 * MINUTE)
    assert [bool(alert.ended) for alert in fleet.store.alerts("T01")] == [True, True]


def test_an_old_file_does_not_end_the_silence_of_a_live_feed(new_fleet):
    old, latest = cut(logger(1200), 2, [1200, 1200], [0, 0])
    fleet = new_fleet()
    send_in_batches(fleet, [latest], 20 * MINUTE)
    assert [alert["kind"] for alert in status_of(fleet, [old])["alerts"]] == ["silent"]
