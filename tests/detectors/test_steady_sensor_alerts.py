"""Sensor alerts do not flap, on a turbine whose signals have closed forms."""

import math
from copy import deepcopy
from datetime import timedelta
from functools import cache

import numpy as np
import pytest
from alert_log import DAY, HOLD, AlertLog, spells
from drawn_sensors import TOWER, Site, misread, reading

from rotorwatch.detectors.monitor.frames import WINDOW_NS
from rotorwatch.detectors.sensors.screening import Flaw

WITHIN_ITS_RANGE_KNM = 5e4  # the tower's moment passes this in every day
FAULTS = {
    "spikes": ("sensor_spikes", {"flaws": Flaw("sensor_spikes", 0, 2, 9e4, 2)}),
    "clipped": ("sensor_clipped", {"flaws": Flaw("sensor_clipped", 0, 99, WITHIN_ITS_RANGE_KNM)}),
    "flat stretch": ("sensor_stuck", {"flaws": Flaw("sensor_stuck", 0, 500, 4e4)}),
    "constant": ("sensor_stuck", {"alter": lambda _: {TOWER: reading(4e4, 0)}}),
    "noise": ("sensor_dead", {"alter": lambda _: {TOWER: reading(0, 20)}}),
    "absent": ("sensor_dead", {"alter": lambda _: {TOWER: None}}),
    "offset": ("sensor_drift", {"alter": misread(TOWER, offset=-15000)}),
}
each_fault = pytest.mark.parametrize(("kind", "fault"), FAULTS.values(), ids=FAULTS)
_after_a_day = cache(lambda: Site(1))


class LoggedSite:
    def __init__(self, seed):
        self.site = deepcopy(_after_a_day())
        self.site.rng = self.rng = np.random.default_rng(seed)
        self.log = AlertLog()

    def run(self, windows, **fault):
        site = self.site
        for _ in range(windows):
            site.told = []
            window_ns = site.start_ns + site.windows * WINDOW_NS
            site.run(1, **fault)
            self.log.note(window_ns, site.told, site.watch.alerts)


@each_fault
@pytest.mark.parametrize("seed", range(2))
def test_a_fault_that_comes_and_goes_is_one_alert_that_ends_after_the_last_spell(kind, fault, seed):
    site = LoggedSite(seed)
    for present in spells(site.rng, 6 * DAY, longest_spell=24, longest_pause=DAY - 20):
        site.run(1, **(fault if present else {}))
    assert site.log.names == [(kind, TOWER)]
    site.run(8 * DAY)
    assert (site.log.names, site.log.active) == ([(kind, TOWER)], [])
    site.log.assert_steady()


@each_fault
def test_a_lasting_fault_is_raised_within_two_hours_and_seldom_posted(kind, fault):
    site = LoggedSite(2)
    onset = site.site.now
    site.run(10 * DAY, **fault)
    repaired = site.site.now
    site.run(3 * DAY)
    ((raised, _),) = site.log.raised
    ((told, _),) = site.log.ended
    assert raised - onset <= timedelta(hours=2)
    assert told - repaired >= HOLD
    site.log.assert_steady()


@each_fault
def test_a_turbine_at_rest_is_no_evidence_that_a_fault_has_gone(kind, fault):
    site = LoggedSite(3)
    site.run(24, **fault)
    site.run(3 * DAY, running=False)
    site.run(24, **fault)
    assert (site.log.names, site.log.ended) == ([(kind, TOWER)], [])


@pytest.mark.parametrize("period_h", [9, 24, 30])
def test_an_offset_that_wanders_about_the_limit_is_one_alert(period_h):
    site = LoggedSite(period_h)
    for hour in range(24 * 8):
        offset_knm = 6000 * (1 + math.sin(2 * math.pi * hour / period_h))
        site.run(6, alter=misread(TOWER, offset=offset_knm))
    assert site.log.names == [("sensor_drift", TOWER)]
    site.log.assert_steady()


def test_sticking_too_briefly_to_raise_an_alert_keeps_one_standing():
    _, stuck = FAULTS["constant"]
    site = LoggedSite(4)
    site.run(6, **stuck)
    for _ in range(8):
        site.run(70)
        site.run(2, **stuck)
    assert (len(site.log.raised), site.log.ended) == (1, [])


def test_days_of_loads_under_the_limit_do_not_show_that_clipping_has_ended():
    site = LoggedSite(5)
    for _ in range(3):
        site.run(2, flaws=Flaw("sensor_clipped", 0, 99, 2e5))
        site.run(5 * DAY)
    assert (len(site.log.raised), site.log.ended) == (1, [])
    site.run(10 * DAY)
    assert site.log.active == []


def test_a_gauge_is_trusted_again_before_its_alert_ends():
    _, offset = FAULTS["offset"]
    site = LoggedSite(6)
    site.run(24, **offset)
    assert site.site.watch.distrusted == {TOWER}
    site.run(DAY // 2)
    assert (site.site.watch.distrusted, len(site.log.active)) == (set(), 1)
