"""Baselines, on estimates drawn from a known law."""

import msgspec
import numpy as np
import pytest
from drawn_structure import DAY, GENERIC, SCATTER, sound_hz, weather

from rotorwatch.detectors.baseline import expectations
from rotorwatch.detectors.baseline.regression import FIRST_REGIME, LEVEL, Regression
from rotorwatch.detectors.baseline.steps import steps
from rotorwatch.detectors.baseline.watch import ModalWatch
from rotorwatch.detectors.modal.kinds import ModeEstimate
from rotorwatch.detectors.monitor.frames import WINDOW_NS, to_ns
from rotorwatch.detectors.monitor.modes import LatestMode, mode_statuses
from support import START_NS


def run(seed, days, drop=lambda day: 0.0, season=0.0, watch=None, hide=None, stated=SCATTER):
    """Every alert that the watch gave, each with the day on which it did."""
    rng, watch, news = np.random.default_rng(seed), watch or ModalWatch(), []
    for number in range(round(days * DAY)):
        conditions = weather(number, season)
        hz = sound_hz(conditions) * (1 - drop(number / DAY) + SCATTER * rng.standard_normal())
        found = {"tower_ss_1": ModeEstimate("nacelle_acc_ss", 590.0, hz, stated * hz, 0.01)}
        given = msgspec.structs.replace(conditions, **dict.fromkeys(hide or ()))
        alerts = watch.add(START_NS + number * WINDOW_NS, found, given, GENERIC)
        news += [(number / DAY, alert) for alert in alerts]
    return news


def day_of(moment):
    return (to_ns(moment) - START_NS) / WINDOW_NS / DAY


def status_in(watch, conditions):
    latest = LatestMode(ModeEstimate("nacelle_acc_ss", 590.0, 0.3, 0.001), START_NS, conditions)
    return mode_statuses(GENERIC, {"tower_ss_1": latest}, watch)["tower_ss_1"]


@pytest.mark.parametrize("seed", range(5))
def test_the_step_is_that_of_textbook_generalised_least_squares(seed):
    rng, count, regimes = np.random.default_rng(seed), 40, 5
    root = 0.003 * rng.standard_normal((FIRST_REGIME + regimes,) * 2)
    rows = rng.uniform(0.5, 2, (count, 6)) * [1, 0, 5, 1, 1, 1e-5]
    rows[:, 1], residuals = rng.integers(regimes, size=count), 0.003 * rng.standard_normal(count)
    terms = np.column_stack(
        [np.zeros(count), np.ones(count), rows[:, 2:4], np.eye(regimes)[rows[:, 1].astype(int)]]
    )
    found = steps(rows, residuals, root @ root.T, np.array([7, count]))
    for (step, noise, lasting), length in zip(found, (7, count), strict=True):
        own, shared = np.diag(rows[-length:, 5]), terms[-length:] @ root
        weights = np.linalg.solve(own + shared @ shared.T, np.ones(length))
        assert step == pytest.approx(weights @ residuals[-length:] / weights.sum())
        assert noise == pytest.approx(weights @ own @ weights / weights.sum() ** 2)
        assert noise + lasting == pytest.approx(1 / weights.sum())


def test_opening_a_regime_changes_nothing_that_was_learnt():
    regression = Regression()
    first = regression.regime((0.0, 0.0, 0.0, None), expectations.TOWER)
    for _ in range(20):
        regression.learn(regression.terms(first, 0, 0), 0.02, 1e-5, 0.0)
    before = regression.unpacked()
    near, far = (regression.regime((x, 0.0, 0.0, None), expectations.TOWER) for x in (1.5, 30.0))
    mean, covariance = regression.unpacked()
    assert mean[:-2] == pytest.approx(before[0])
    assert covariance[:-2, :-2] == pytest.approx(before[1])
    assert mean[LEVEL] == pytest.approx(0.02, abs=1e-3)
    doubts = [(t := regression.terms(r, 0, 0)) @ covariance @ t for r in (first, near, far)]
    assert doubts == sorted(doubts)


def test_the_baseline_learns_speed_temperature_and_tide_and_a_change_of_season_raises_nothing():
    assert run(1, 30, season=-0.7, watch=(watch := ModalWatch())) == []
    for number in range(3500, 3600, 7):
        conditions = weather(number, -0.7)
        assert status_in(watch, conditions).baseline_hz == pytest.approx(
            sound_hz(conditions), rel=0.0012
        )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("drop", "within_days"), [(0.01, 0.25), (0.003, 3), (-0.01, 0.25)])
def test_a_step_after_the_first_day_is_raised_once_with_its_onset(seed, drop, within_days):
    news = run(seed, 4, lambda day: drop * (day >= 1))
    assert 1 < news[0][0] <= 1 + within_days
    assert {(alert.since, alert.ended) for _, alert in news} == {(news[0][1].since, None)}
    assert day_of(news[0][1].since) == pytest.approx(1, abs=0.03 if abs(drop) > 0.005 else 0.3)
    evidence = news[-1][1].evidence
    assert evidence["shift"] == pytest.approx(-drop, abs=3 * evidence["shift_std"])


def test_a_slow_fault_is_not_learnt_as_normal():
    """It begins after the level is learnt, and takes 60 days to reach 0.6%."""
    news = run(2, 80, lambda day: 1e-4 * max(day - 20, 0), watch=(watch := ModalWatch()))
    assert 30 < news[0][0] < 55
    assert not any(alert.ended for _, alert in news)
    assert status_in(watch, weather(0)).baseline_hz == pytest.approx(
        sound_hz(weather(0)), rel=0.001
    )
    assert news[-1][1].evidence["shift"] == pytest.approx(-0.006, abs=0.0015)


@pytest.mark.parametrize("drop", [0.0018, 0.0022, 0.0026])
def test_a_shift_at_the_limit_does_not_flap(drop):
    news = run(3, 20, lambda day: drop * (day >= 1))
    assert len({alert.since for _, alert in news}) <= 1
    assert not any(alert.ended for _, alert in news)


def test_an_alert_ends_when_the_frequency_is_back_and_the_fault_was_not_learnt():
    news = run(4, 12, lambda day: 0.01 * (2 <= day < 7))
    assert len({alert.since for _, alert in news}) == 1
    assert day_of(news[-1][1].ended) == pytest.approx(7, abs=0.05)


def test_two_wild_estimates_in_a_row_are_no_shift():
    assert run(5, 3, lambda day: 0.2 * (day > 1 and round(day * DAY) % 50 < 2)) == []


def test_estimates_that_scatter_more_than_they_claim_raise_nothing():
    assert run(6, 10, stated=SCATTER / 3) == []


@pytest.mark.parametrize("hide", [["temperature_c"], ["rotor_speed_rpm", "pitch_deg", "power_kw"]])
def test_what_is_not_measured_widens_the_limit(hide):
    assert run(7, 20, season=-0.9, hide=hide) == []
    assert run(7, 3, lambda day: 0.015 * (day > 1), hide=hide)


def test_the_status_says_when_it_learns_and_when_conditions_are_unfamiliar():
    run(8, 0.5, watch=(young := ModalWatch()))
    run(8, 1.2, watch=(watch := ModalWatch()))
    assert status_in(young, weather(0)).baseline_check == "learning"
    assert status_in(watch, weather(20)).baseline_check == "steady"
    for change, words in ({"temperature_c": -10.0}, "temperature"), ({"pitch_deg": 20.0}, "point"):
        status = status_in(watch, msgspec.structs.replace(weather(20), **change))
        assert (status.baseline_check, words in status.note) == ("outside", True)


def test_the_state_is_bounded_and_survives_being_stored():
    run(9, 6, watch=(early := ModalWatch()))
    run(9, 15, watch=(late := ModalWatch()))
    packed = msgspec.msgpack.encode(late)
    assert len(packed) < 1.02 * len(msgspec.msgpack.encode(early))
    assert msgspec.msgpack.decode(packed, type=ModalWatch) == late
