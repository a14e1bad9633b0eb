"""Frequency alerts do not flap. All the data is invented."""

import csv
import math
from datetime import datetime, timedelta

import msgspec
import numpy as np
import pytest
from alert_log import DAY, HOLD, AlertLog, spells
from drawn_structure import GENERIC, MODE, Structure

from rotorwatch.detectors.baseline.watch import ModalWatch
from rotorwatch.detectors.conditions import Conditions
from rotorwatch.detectors.modal.kinds import ModeEstimate
from rotorwatch.detectors.monitor.frames import WINDOW_NS, to_ns
from support import START_NS

BLADES = "blade1_edge_1", "blade2_edge_1", "blade3_edge_1"


def logged_hourly(rows):
    """Of rows of time, frequency and air temperature."""
    watch = ModalWatch()
    log = AlertLog()
    for window_ns, hz, air_c in rows:
        estimates = {MODE: ModeEstimate("nacelle_acc_ss", 600.0, hz, 0.002 * hz, 0.01)}
        news = watch.add(window_ns, estimates, Conditions(temperature_c=air_c), GENERIC)
        log.note(window_ns, news, watch.alerts)
    return log


def test_a_winter_of_frost_is_at_most_two_alerts(data):
    with (data.parent / "faults" / "frost.csv").open() as file:
        rows = list(csv.reader(file))[1:]
    log = logged_hourly(
        (to_ns(datetime.fromisoformat(time)), float(hz), float(air_c)) for time, hz, air_c in rows
    )
    assert len(log.raised) <= 2
    log.assert_steady()


def winter(seed, days=120):
    """A structure that lags the air by up to two days, and stiffens by up to 1.5% a kelvin of
    frost. Spells of weather last about five days."""
    rng = np.random.default_rng(seed)
    lag_h = rng.uniform(3, 48)
    per_k_of_frost = rng.uniform(0.002, 0.015)
    spell_k = 0.0
    body_c = 12.0
    for hour in range(24 * days):
        spell_k += -spell_k / 120 + 0.45 * rng.standard_normal()
        season_c = 12 - 13 * math.sin(math.pi * hour / 24 / days)
        air_c = season_c + spell_k + 4 * math.sin(2 * math.pi * hour / 24)
        body_c += (air_c - body_c) / lag_h
        stiffer = -8e-4 * body_c + per_k_of_frost * max(-body_c, 0)
        hz = 0.3 * (1 + stiffer + 0.002 * rng.standard_normal())
        yield START_NS + 6 * hour * WINDOW_NS, hz, air_c


@pytest.mark.parametrize("seed", [0, 1, 103, 104])
def test_a_structure_that_follows_the_weather_raises_few_alerts(seed):
    log = logged_hourly(winter(seed))
    assert 1 <= len(log.raised) <= 4
    log.assert_steady()


@pytest.mark.parametrize("seed", range(4))
def test_a_shift_that_wanders_about_the_limit_is_one_alert(seed):
    tower = Structure(seed)
    for hour in range(24 * 12):
        tower.run(6, -0.0025 * (1 + 0.8 * math.sin(2 * math.pi * hour / (15 + 7 * seed))))
    assert len(tower.log.raised) == 1
    tower.log.assert_steady()


@pytest.mark.parametrize("seed", range(4))
def test_a_shift_that_comes_and_goes_is_one_alert_that_ends_after_the_last_spell(seed):
    tower = Structure(seed)
    for present in spells(tower.rng, 8 * DAY, longest_spell=40, longest_pause=DAY - 20):
        tower.run(1, -0.015 * present)
    assert len(tower.log.raised) == 1
    assert "comes and goes" in tower.log.active[0].message
    tower.run(4 * DAY)
    assert (len(tower.log.raised), tower.log.active) == (1, [])
    tower.log.assert_steady()


def test_a_shift_with_pauses_of_days_is_held_through_them_once_it_has_returned():
    tower = Structure(0)
    for _ in range(6):
        tower.run(DAY // 2, -0.01)
        tower.run(3 * DAY)
    assert len(tower.log.raised) == 2
    tower.log.assert_steady()


@pytest.mark.parametrize("seed", range(3))
def test_a_fault_is_raised_within_hours_and_ends_a_day_after_it_has_gone(seed):
    tower = Structure(seed)
    onset = tower.log.now
    tower.run(DAY, -0.01)
    repaired = tower.log.now
    tower.run(DAY // 2)
    assert "has not shown since" in tower.log.active[0].message
    tower.run(DAY)
    ((raised, _),) = tower.log.raised
    ((told, alert),) = tower.log.ended
    assert raised - onset <= timedelta(hours=2)
    assert abs(alert.ended - repaired) <= timedelta(hours=1)
    assert HOLD <= told - repaired <= HOLD + timedelta(hours=4)


def test_a_stop_a_gap_and_a_lost_thermometer_do_not_end_an_alert():
    tower = Structure(1)
    tower.run(DAY, -0.004)
    # A cold spell would lift the frequency by as much, and nothing says that there is none.
    tower.run(3 * DAY, temperature_c=None)
    tower.run(DAY, -0.004)
    tower.run(30)
    tower.run(3 * DAY, running=False)
    tower.run(1)
    tower.skip(20 * DAY)
    tower.run(30)
    assert (len(tower.log.raised), tower.log.ended) == (1, [])


def test_a_drop_is_raised_at_once_although_the_alert_of_a_rise_is_held():
    tower = Structure(2)
    tower.run(DAY, 0.02)
    tower.run(DAY // 2)
    tower.run(12, -0.01)
    assert [alert.evidence["shift"] > 0 for alert in tower.log.active] == [True, False]
    tower.run(DAY, -0.01)
    assert [alert.evidence["shift"] > 0 for alert in tower.log.active] == [False]
    tower.log.assert_steady()


def test_a_small_shift_that_becomes_large_is_told_within_the_hour():
    tower = Structure(3)
    tower.run(5 * DAY, -0.005)
    tower.run(6, -0.08)
    (alert,) = tower.log.active
    assert alert.evidence["shift"] == pytest.approx(-0.08, rel=0.15)
    assert len(tower.log.raised) == 1


@pytest.mark.parametrize("seed", range(3))
def test_blades_that_follow_another_do_not_take_its_alert_over(seed):
    rotor = Structure(seed, BLADES)
    for _ in range(4):
        rotor.run(DAY // 2, (-0.014, -0.05, -0.014))
        rotor.run(DAY // 2)
    assert rotor.log.names == [("frequency_shift", "blade2_edge_1")]


def test_a_held_alert_survives_being_stored():
    kept, stored = Structure(4), Structure(4)
    for present in spells(np.random.default_rng(4), 3 * DAY, 30, 60) + [False] * 2 * DAY:
        kept.run(1, -0.02 * present)
        stored.run(1, -0.02 * present)
        packed = msgspec.msgpack.encode(stored.watch)
        stored.watch = msgspec.msgpack.decode(packed, type=ModalWatch)
    assert stored.log.posts == kept.log.posts != []
