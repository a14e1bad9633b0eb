"""The rotor's alerts do not flap, on a rotor whose loads have closed forms."""

import math
from datetime import timedelta

import numpy as np
import pytest
from alert_log import DAY, HOLD, AlertLog, spells
from drawn_rotor import BARE, LOADS, Rotor, learnt

from rotorwatch.detectors.monitor.frames import WINDOW_NS

ASYMMETRY = "rotor_asymmetry", "rotor"  # any fault, on a rotor whose blades have no gauges
# Each fault as a function of its size, which is 1 at about the least that is raised.
FAULTS = {
    ("pitch_offset", "blade3"): lambda size: {"pitch": (0, 0, -0.2 * size)},
    ("mass_imbalance", "blade1"): lambda size: {"kg": (50 * size, 0, 0)},
    ("ice", "rotor"): lambda size: {"kg": 110 * size},
    ("disbond", "blade2"): lambda size: {"gain": {"torsion_16m": 1 + 0.012 * size}},
    ("sensor_drift", "blade2_flap"): lambda size: {"zero": {"flap": 130 * size}},
    ASYMMETRY: lambda size: {"kg": (0, 20 * size, 0)},
}
CLEAR = 4  # a size that is raised within hours
each_fault = pytest.mark.parametrize("named", FAULTS, ids=" ".join)


class LoggedRotor:
    def __init__(self, seed, named=None):
        self.rotor = Rotor(gauges=()) if named == ASYMMETRY else learnt()
        self.rotor.rng = self.rng = np.random.default_rng(seed)
        self.log = AlertLog()

    def run(self, windows, **fault):
        rotor = self.rotor
        for _ in range(windows):
            rotor.news = []
            rotor.run(1, **fault)
            self.log.note((rotor.count - 1) * WINDOW_NS, rotor.news, rotor.watch.alerts)


@each_fault
def test_a_fault_that_wanders_about_the_limit_is_one_alert(named):
    rotor = LoggedRotor(1, named)
    for hour in range(24 * 6):
        rotor.run(6, **FAULTS[named](1.2 + 1.2 * math.sin(2 * math.pi * hour / 30)))
    assert rotor.log.names == [named]
    rotor.log.assert_steady()


@each_fault
def test_a_fault_that_comes_and_goes_is_one_alert_that_ends_after_the_last_spell(named):
    rotor = LoggedRotor(2, named)
    for present in spells(rotor.rng, 5 * DAY, longest_spell=48, longest_pause=100):
        rotor.run(1, **FAULTS[named](CLEAR * present))
    assert rotor.log.names == [named]
    rotor.run(3 * DAY)
    assert (rotor.log.names, rotor.log.active) == ([named], [])
    rotor.log.assert_steady()


@each_fault
def test_a_fault_is_raised_within_hours_and_ends_a_day_after_it_has_gone(named):
    rotor = LoggedRotor(3, named)
    rotor.run(1)
    onset = rotor.log.now
    rotor.run(60, **FAULTS[named](CLEAR))
    repaired = rotor.log.now
    rotor.run(DAY + 36)
    ((raised, _),) = rotor.log.raised
    ((told, _),) = rotor.log.ended
    assert raised - onset <= timedelta(hours=5)
    assert HOLD <= told - repaired <= HOLD + timedelta(hours=6)


@pytest.mark.parametrize("seed", range(3))
def test_a_fault_that_fades_away_ends(seed):
    rotor = LoggedRotor(seed)
    for degrees in np.linspace(0.8, 0, 3 * DAY):
        rotor.run(1, pitch=(0, 0, degrees))
    rotor.run(2 * DAY)
    assert (rotor.log.names, rotor.log.active) == ([("pitch_offset", "blade3")], [])


def test_ice_that_comes_each_night_on_changing_blades_raises_each_alert_once():
    rotor = LoggedRotor(4)
    for _ in range(7):
        rotor.run(DAY // 2, kg=rotor.rng.choice([150, 450], 3), temperature_c=1.0)
        rotor.run(DAY // 2)
    assert ("ice", "rotor") in rotor.log.names
    rotor.log.assert_steady()


def test_a_diagnosis_that_changes_with_the_gauges_at_hand_does_not_swap_back_and_forth():
    rotor = LoggedRotor(5)
    for _ in range(5):
        rotor.run(50, gain={"edge": 1.03})
        rotor.run(50, kg=(0, 240, 0))
    assert sorted(rotor.log.names) == [
        ("mass_imbalance", "blade2"),
        ("sensor_drift", "blade2_edge"),
    ]


def test_a_stop_and_the_loss_of_its_gauge_are_no_evidence_that_a_fault_has_gone():
    rotor = LoggedRotor(6)
    rotor.run(48, gain={"torsion_16m": 1.05})
    rotor.run(48)
    rotor.run(2 * DAY, running=False)
    rotor.rotor.gauges = BARE
    rotor.run(2 * DAY)
    assert (rotor.log.names, rotor.log.ended) == ([("disbond", "blade2")], [])
    rotor.rotor.gauges = tuple(LOADS)
    rotor.run(DAY + 12)
    assert rotor.log.active == []


def test_an_alert_keeps_its_name_while_the_pitch_signal_comes_and_goes():
    rotor = LoggedRotor(7)
    for _ in range(4):
        rotor.run(60, pitch=(0, 0, 0.6))
        rotor.run(60, pitch=(0, 0, 0.6), pitch_deg=None)
    assert (rotor.log.names, rotor.log.ended) == ([("pitch_offset", "blade3")], [])
    rotor.log.assert_steady()


def test_a_gauge_is_trusted_again_before_its_alert_ends():
    rotor = LoggedRotor(8)
    rotor.run(48, zero={"flap": 500})
    assert rotor.rotor.watch.distrusted == {"blade2_flap"}
    rotor.run(30)
    assert (rotor.rotor.watch.distrusted, len(rotor.log.active)) == (set(), 1)
