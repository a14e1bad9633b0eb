"""A gauge's zero shifts, the time round it is struck out, and its baseline is reset."""

from functools import cache

import numpy as np
import pytest

from feeds import MINUTE, farm_with, reset, send, status_of, strike, warning_on
from rotorwatch.services.drivers.editing import undo_edit
from support import START_NS, assert_alike, frames_of, peer_sum
from synthetic import SyntheticTurbine

WINDOW = 6000
STRUCK_NS = START_NS + 40 * MINUTE
BACK_NS = STRUCK_NS + 30 * MINUTE
ROTOR = ("wind_speed", "blade1_flap", "blade2_flap", "blade3_flap", "blade1_edge")


@cache
def sound(seed):
    return SyntheticTurbine(np.random.default_rng(seed)).samples(12 * WINDOW)


def record(names, gauge, shift, seed=1, until=12):
    channels = {name: sound(seed)[name] for name in names}
    windows = np.arange(12 * WINDOW) / WINDOW
    channels[gauge] = channels[gauge] + shift * ((windows > 5.5) & (windows < until))
    return frames_of(channels, 10.0)


def mended(fleet, frames, gauge, parts=(), reset_ns=BACK_NS):
    send(fleet, frames)
    strike(fleet, STRUCK_NS, 30, gauge)
    reset(fleet, reset_ns, *parts)
    return status_of(fleet)


@pytest.mark.parametrize(
    ("parts", "reset_ns"),
    [((), BACK_NS), (("sensors",), STRUCK_NS), (("tower",), BACK_NS + 200 * MINUTE)],
)
def test_the_step_to_a_new_zero_is_no_cycle(new_fleet, parts, reset_ns):
    load = 40_000 + 500 * np.random.default_rng(0).standard_normal(12 * 600)
    shifted = load + 8000 * (np.arange(len(load)) > 3300)
    frames = frames_of({"tower_base_fa": shifted}, 1.0)
    status = mended(new_fleet(), frames, "tower_base_fa", parts, reset_ns)
    both = peer_sum(load[:2400], 4) + peer_sum(load[4200:], 4)
    assert status["loads"]["tower_base_fa"]["del"] == pytest.approx((both / 5399) ** 0.25)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("shift", [8000, -8000])
def test_a_blade_has_the_damage_of_its_unshifted_twin_with_goodmans_correction(
    new_fleet, seed, shift
):
    found, twin = (
        mended(new_fleet(), record(ROTOR, "blade1_flap", size, seed), "blade1_flap")
        for size in (shift, 0)
    )
    for name, spot in twin["hot_spots"].items():
        assert found["hot_spots"][name]["damage"] == pytest.approx(spot["damage"], rel=0.03)
    assert "trust_new_zero" in warning_on(found, "new zero")
    assert not [warning for warning in twin["warnings"] if "new zero" in warning]


@pytest.mark.parametrize("shifts", [(8000, 0, 0), (8000, 8000, 0), (8000, 8000, 8000)])
def test_of_gauges_that_are_reset_together_only_those_that_moved_are_levelled(new_fleet, shifts):
    def damages(sizes):
        channels = {name: sound(1)[name] for name in ROTOR[:4]}
        channels["wind_speed"] = 9 + sound(1)["wind_speed"] - sound(1)["wind_speed"].mean()
        for name, size in zip(ROTOR[1:4], sizes, strict=True):
            channels[name] = channels[name] + size * (np.arange(12 * WINDOW) > 5.5 * WINDOW)
        fleet = new_fleet()
        send(fleet, frames_of(channels, 10.0))
        strike(fleet, STRUCK_NS, 30)
        reset(fleet, BACK_NS)
        status = status_of(fleet)
        levelled = [warning.split()[0] for warning in status["warnings"] if "new zero" in warning]
        return [status["loads"][name]["damage"] for name in ROTOR[1:4]], levelled

    found, levelled = damages(shifts)
    assert levelled == [name for name, size in zip(ROTOR[1:4], shifts, strict=True) if size]
    assert found == pytest.approx(damages((0, 0, 0))[0], rel=0.03 if 0 in shifts else 0.3)


def test_a_blade_that_is_brought_back_into_line_has_no_new_zero(new_fleet):
    channels = {name: sound(1)[name] for name in ROTOR}
    channels["blade1_flap"] = channels["blade1_flap"] + 3000 * (np.arange(12 * WINDOW) < 30_000)
    status = mended(new_fleet(), frames_of(channels, 10.0), "blade1_flap", ("rotor",))
    assert not [warning for warning in status["warnings"] if "new zero" in warning]


def test_a_gauge_without_sisters_is_levelled_by_its_own_mean(new_fleet):
    found, twin = (
        mended(new_fleet(), record(["blade1_edge"], "blade1_edge", size), "blade1_edge")
        for size in (8000, 0)
    )
    damage = twin["loads"]["blade1_edge"]["damage"]
    assert found["loads"]["blade1_edge"]["damage"] == pytest.approx(damage, rel=0.1)


def test_a_zero_that_is_put_back_is_followed(new_fleet):
    fleet = new_fleet()
    found = mended(fleet, record(ROTOR, "blade1_flap", 8000, until=9.5), "blade1_flap")
    twin = new_fleet()
    mended(twin, record(ROTOR, "blade1_flap", 0), "blade1_flap")
    for one in (fleet, twin):
        strike(one, START_NS + 90 * MINUTE, 10, "blade1_flap")
    found, expected = (status_of(one) for one in (fleet, twin))
    damage = expected["loads"]["blade1_flap"]["damage"]
    assert found["loads"]["blade1_flap"]["damage"] == pytest.approx(damage, rel=0.03)
    assert not [warning for warning in found["warnings"] if "new zero" in warning]


def test_a_new_zero_that_is_the_right_one_can_be_trusted(new_fleet):
    """Goodman's correction at a mean of 13 MNm, for a root that breaks at about 53."""
    frames = record(ROTOR, "blade1_flap", 8000)
    farm = farm_with(channels={"blade1_flap": {"trust_new_zero": True}})
    trusted, levelled = (mended(new_fleet(one), frames, "blade1_flap") for one in (farm, None))
    assert (
        trusted["loads"]["blade1_flap"]["damage"] > 2 * levelled["loads"]["blade1_flap"]["damage"]
    )
    assert_alike(*(one["loads"]["blade1_flap"]["del"] for one in (trusted, levelled)))


def test_edits_made_beforehand_give_the_same_and_can_be_undone(new_fleet):
    (whole,) = record(ROTOR, "blade1_flap", 8000)
    fleet = new_fleet()
    send(fleet, [whole.cut(0, 100)])
    mended(fleet, [], "blade1_flap")
    found = status_of(fleet, [whole.cut(n * WINDOW, (n + 1) * WINDOW) for n in range(12)], batch=1)
    assert_alike(found["hot_spots"], mended(new_fleet(), [whole], "blade1_flap")["hot_spots"])
    for number in (1, 2):
        undo_edit(fleet, "T01", number, "tester")
    assert_alike(status_of(fleet), status_of(new_fleet(), [whole]))
