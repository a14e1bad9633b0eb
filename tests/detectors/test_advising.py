"""Advice in the monitor, through a real store."""

from datetime import timedelta
from itertools import pairwise

import numpy as np
import pytest

from rotorwatch.detectors.monitor.frames import WINDOW_NS, to_datetime
from rotorwatch.models.errors import InputError
from rotorwatch.services.config.farm import Farm
from rotorwatch.services.drivers.editing import EditRequest, make_edit, undo_edit
from support import START_NS, assert_alike, frames_of, plain

DAY = 144


def scada(wind_ms, cuts=(), **others):
    wind_ms = np.asarray(wind_ms, float)
    rows = {"wind_speed": wind_ms} | {name: value + 0 * wind_ms for name, value in others.items()}
    return frames_of(rows, 1 / 600, cuts)


def enter(fleet, day, kind="inspection", **fields):
    start = to_datetime(START_NS) + timedelta(day)
    return make_edit(fleet, EditRequest("T01", kind, start, "note", "tester", **fields))


def winds(days, seed=0):
    return np.repeat(np.random.default_rng(seed).rayleigh(7, days * 8), DAY // 8)


def test_inspections_give_the_same_advice_whenever_they_and_the_data_come(new_fleet):
    after, between = new_fleet(), new_fleet()
    found = [(10.3, 0.6), (40.0, 0.7), (70.5, 0.8)]
    after.ingest("T01", scada(winds(70)))
    for day, size_m in found:
        enter(after, day, blade="blade3", size_m=size_m)
    frames = scada(winds(70), np.random.default_rng(1).integers(70 * DAY, size=12))
    for number, frame in enumerate([*frames[2:], *frames[:2]]):
        between.ingest("T01", [frame])
        for day, size_m in found[::-1] if number == 0 else ():
            enter(between, day, blade="blade3", size_m=size_m)
    advice = after.status("T01").advice
    assert_alike(plain(between.status("T01").advice), plain(advice), 1e-6)
    (defect,) = advice.defects
    assert (defect.component, defect.readings, defect.watched) == ("blade3", 3, False)
    assert (advice.confidence, advice.repair.stop_at_m) == ("established", None)


def test_growth_is_set_against_the_load_and_not_the_calendar(new_fleet):
    def rate(power_kw):
        fleet = new_fleet()
        fleet.ingest("T01", scada(winds(30), power=power_kw))
        enter(fleet, 0, blade="blade1", size_m=1.0)
        enter(fleet, 30, blade="blade1", size_m=1.3)
        return fleet.status("T01").advice.defects[0].metres_per_year.p50

    mostly_idle = np.where(np.arange(30 * DAY) < 15 * DAY, 0, 2000)
    assert rate(mostly_idle) > 1.3 * rate(2000)


def test_a_sound_blade_a_reset_or_an_undo_ends_the_advice(new_fleet):
    fleet = new_fleet()
    fleet.ingest("T01", scada(winds(5)))
    first = enter(fleet, 1, blade="blade1", size_m=2.4)
    assert fleet.status("T01").advice.action == "stop"
    for ending in ({"blade": "blade1", "size_m": 0.0}, {"kind": "reset", "parts": ("rotor",)}):
        edit = enter(fleet, 3, **ending)
        assert (fleet.status("T01").advice.action, fleet.status("T01").advice.defects) == (
            "continue",
            [],
        )
        undo_edit(fleet, "T01", edit.number, "tester")
        assert fleet.status("T01").advice.action == "stop"
    undo_edit(fleet, "T01", first.number, "tester")
    assert fleet.status("T01").advice.action == "continue"


def test_advice_on_a_short_life_seldom_changes_as_the_days_pass(new_fleet):
    settings = {"years_in_service": 12, "prior_damage": {"tower_base": 0.94}}
    fleet, keys = new_fleet(Farm(defaults=settings, new_type="nrel-5mw-monopile")), []
    for frame in scada(winds(120), range(40 * DAY, 120 * DAY, 4 * DAY)):
        fleet.ingest("T01", [frame])
        keys.append(fleet.status("T01").advice.key)
    assert all(key.startswith("derate") for key in keys), keys
    assert sum(a != b for a, b in pairwise(keys)) <= 2


def test_loads_under_a_derating_that_was_entered_are_not_taken_for_the_sites(new_fleet):
    tables = Farm().catalogue.types["nrel-5mw-land"].derating
    (derated,) = (one for one in tables.settings if (one.mode, one.rating) == (3, 0.7))
    ratio = derated.loads["tower_base_fa"][tables.winds_ms.index(11)]
    swing = 8000 * np.sin(np.arange(14400) * np.pi / 4) + np.random.default_rng(0).normal(
        0, 1, 14400
    )

    def status(factor, **rating):
        fleet = new_fleet()
        channels = {"wind_speed": 11 + swing / 1e5, "tower_base_fa": factor * swing}
        fleet.ingest("T01", frames_of(channels, 2.0))
        if rating:
            enter(fleet, 0, "rating", **rating)
        return fleet.status("T01").loads["tower_base_fa"]

    full, untold, told = status(1), status(ratio), status(ratio, mode=3, rating=0.7)
    assert told.damage == untold.damage < 0.5 * full.damage
    assert told.lifetime_del == pytest.approx(full.lifetime_del, rel=0.01)
    assert untold.lifetime_del < 0.9 * full.lifetime_del


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"blade": "blade1"}, "size_m: the inspection needs one"),
        ({"blade": "blade1", "size_m": 1e-4}, "at least 0.01"),
        ({"kind": "rating", "rating": 0.8}, "mode: a rating below 1"),
        ({"kind": "reset", "size_m": 1.0}, "size_m: the reset takes none"),
        ({"blade": "blade1", "size_m": 1.0, "day": 9000}, "future"),
    ],
)
def test_an_entry_that_makes_no_sense_is_refused(new_fleet, fields, words):
    fleet = new_fleet()
    fleet.ingest("T01", frames_of({"wind_speed": [8.0]}, 1, start_ns=START_NS + WINDOW_NS))
    with pytest.raises(InputError, match=words):
        enter(fleet, **{"day": 0} | fields)
