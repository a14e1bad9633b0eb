"""Neither an alert's severity nor the advice flaps with a fault that comes and goes."""

import math
from functools import cache
from itertools import groupby

import numpy as np
import pytest
from alert_log import DAY, spells
from drawn_rotor import Rotor
from drawn_structure import GENERIC, Structure
from msgspec.structs import replace

from rotorwatch.detectors.monitor.assessment import assess, decision_on
from rotorwatch.detectors.monitor.frames import WINDOW_NS
from rotorwatch.detectors.monitor.modes import mode_statuses
from rotorwatch.detectors.monitor.neighbours import among_neighbours
from rotorwatch.detectors.monitor.plan import Plan
from rotorwatch.detectors.monitor.records import Records
from rotorwatch.detectors.monitor.summary import WindowSummary
from rotorwatch.detectors.monitor.totals import Totals
from rotorwatch.models.advice.adviser import advise
from rotorwatch.services.config.farm import Farm
from support import START_NS


def changes(values):
    return [value for value, _ in groupby(values)]


@cache
def empty_status():
    return assess("T00", Plan(GENERIC), Totals(), [], [])


class ThreeTowers:
    """`severities` has those of the first tower's alert, hour by hour."""

    def __init__(self, seed):
        self.towers = [Structure(10 * seed + number) for number in range(3)]
        self.severities = []

    def run(self, hours, own, others, **others_given):
        for _ in range(hours):
            self.towers[0].run(6, own)
            for tower in self.towers[1:]:
                tower.run(6, others, **others_given)
            self.read()

    def read(self):
        farm = [
            replace(
                empty_status(),
                id=f"T{number}",
                modes=mode_statuses(GENERIC, tower.latest, tower.watch),
                alerts=tower.watch.alerts,
            )
            for number, tower in enumerate(self.towers)
        ]
        self.severities += [alert.severity for alert in among_neighbours(farm[0], farm).alerts]

    def assert_settles_as_weather(self):
        """The first tower may be raised before the others show the shift."""
        assert changes(self.severities) in (["info"], ["warning", "info"])


@pytest.mark.parametrize("seed", range(2))
def test_neighbours_that_hover_about_half_of_a_shift_do_not_swap_its_severity(seed):
    farm = ThreeTowers(seed)
    for hour in range(24 * 8):
        farm.run(1, 0.01, 0.005 + 0.002 * math.sin(2 * math.pi * hour / 48))
    farm.assert_settles_as_weather()


def test_frost_that_reaches_one_tower_first_each_time_stays_the_weather():
    farm = ThreeTowers(2)
    for _ in range(4):
        farm.run(3, 0.02, 0.0)
        farm.run(6, 0.02, 0.02)
        farm.run(15, 0.0, 0.0)
    farm.run(24 * 3, 0.0, 0.0)
    farm.assert_settles_as_weather()
    assert farm.towers[0].watch.alerts == []


def test_neighbours_that_fall_silent_do_not_swap_the_severity():
    farm = ThreeTowers(3)
    farm.run(12, 0.02, 0.02)
    for _ in range(24 * 4):
        farm.towers[0].run(6, 0.02)
        farm.read()
    farm.assert_settles_as_weather()


def test_a_shift_that_outlasts_the_farms_is_a_warning_again_after_three_days():
    farm = ThreeTowers(4)
    farm.run(24, -0.01, -0.01)
    farm.run(24 * 3 + 6, -0.01, 0.0)
    assert changes(farm.severities[6:]) == ["info", "warning"]


@pytest.mark.parametrize("others", [0.0, 0.01])
def test_a_drop_that_the_farm_does_not_share_is_always_a_warning(others):
    farm = ThreeTowers(5)
    farm.run(24 * 4, -0.004, others)
    assert changes(farm.severities) == ["warning"]


class AdvisedRotor:
    """Takes the place of a drawn rotor's watch, and folds its windows into a turbine's totals.
    As in the monitor, advice is reviewed every six hours and when a disbond is found or lost."""

    def __init__(self):
        farm = Farm(new_type="nrel-5mw-land")
        self.plan = Plan(farm.with_references(farm.settings_for("T01"), None))
        self.totals = Totals()
        self.actions = []
        self.lengths_m = []

    @property
    def alerts(self):
        return self.totals.health.alerts

    def add(self, window_ns, seen, conditions, _):
        totals, start_ns = self.totals, START_NS + window_ns
        gauges = {name.replace("16m", "15.8m"): gauge for name, gauge in seen.gauges.items()}
        window = WindowSummary(
            start_ns,
            0,
            {},
            {},
            {},
            {},
            {},
            conditions=conditions,
            rotor=replace(seen, gauges=gauges),
        )
        _, news = totals.add(window, Records.of(()), self.plan, ())
        if totals.review_due or totals.windows % 36 == 0:
            extents = [(START_NS, start_ns + WINDOW_NS)]
            decision = decision_on(self.plan, totals, extents, reviewing=True)
            totals.course = decision.course
            totals.review_due = False
            advice = advise(decision)
            self.actions.append(advice.action)
            self.lengths_m += [defect.size_m.p50 for defect in advice.defects]
        return news


def advised_rotor():
    rotor = Rotor(days=0)
    rotor.watch = AdvisedRotor()
    rotor.run(DAY)
    return rotor, rotor.watch


@pytest.mark.parametrize(
    "fault", [{"gain": {"torsion_16m": 1.06}}, {"kg": 400}], ids=["disbond", "ice"]
)
def test_advice_never_goes_back_and_forth_with_a_fault_that_comes_and_goes(fault):
    rotor, advised = advised_rotor()
    for present in spells(np.random.default_rng(0), 4 * DAY, longest_spell=48, longest_pause=100):
        rotor.run(1, **(fault if present else {}))
    rotor.run(3 * DAY)
    before, *during, after = changes(advised.actions)
    assert before == after == "continue"
    assert "continue" not in during
    assert len(during) == len(set(during)) > 0
    if advised.lengths_m:
        assert max(advised.lengths_m) < 1.15 * min(advised.lengths_m)


def test_a_disbond_that_reads_shorter_for_a_day_is_taken_to_be_so():
    """By the paper's two points, 13% of gain is about 5 m and 4% about 2 m."""
    rotor, advised = advised_rotor()
    rotor.run(48, gain={"torsion_16m": 1.13})
    assert advised.lengths_m[-1] > 4.5
    rotor.run(2 * DAY, gain={"torsion_16m": 1.04})
    assert advised.lengths_m[-1] == pytest.approx(2.1, rel=0.15)
