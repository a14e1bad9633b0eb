"""A wrong date is set aside or struck out, and leaves the status of a store that never saw it."""

import numpy as np
import pytest

from feeds import (
    DAY,
    MINUTE,
    ROW_HZ,
    SECOND,
    but,
    farm_with,
    frame_of,
    rows,
    scada,
    send,
    status_of,
    strike,
    warning_on,
)
from rotorwatch.services.drivers.editing import undo_edit
from support import START_NS, assert_alike, frames_of, write_csv

Y2000 = 946684800 * SECOND
GOOD = rows(scada(60), cuts=[2000, 5000])
NOISE = 1000 * np.random.default_rng(0).standard_normal(6000)
STRAYS = {
    "a null": frame_of(Y2000, 1.0, wind_speed=[np.nan]),
    "a row": frame_of(Y2000, ROW_HZ, wind_speed=[9], power=[2400]),
    "a row at the epoch": frame_of(0, ROW_HZ, wind_speed=[9], power=[2400]),
    "a gauge's frame": frame_of(Y2000 + 595 * SECOND, 10.0, tower_base_fa=NOISE[:100]),
    "day and month swapped": frame_of(START_NS - 57 * DAY, ROW_HZ, wind_speed=[9]),
    "a row years ahead": frame_of(START_NS + 3000 * DAY, ROW_HZ, wind_speed=[9]),
    "a null some days early": frame_of(START_NS - 9 * DAY, 1.0, wind_speed=[np.nan]),
    "a sample at the epoch": frame_of(0, 1.0, wind_speed=[9]),
    "two days from the epoch": rows(scada(2, seed=1), 0)[0],
    "a logger that was reset for two days": rows(scada(2, seed=1), Y2000)[0],
}


@pytest.mark.parametrize("place", [0, 3])
@pytest.mark.parametrize("stray", STRAYS.values(), ids=STRAYS)
def test_a_stray_date_is_set_aside_and_named_whenever_it_comes(new_fleet, stray, place):
    clean = status_of(new_fleet(), GOOD)
    found = status_of(new_fleet(), [*GOOD[:place], stray, *GOOD[place:]], batch=1)
    assert_alike(but(found, "warnings"), but(clean, "warnings"))
    named = warning_on(found, "set aside")
    assert str(np.datetime64(stray.start_ns, "ns"))[:10] in named
    assert [one for one in found["warnings"] if one != named] == clean["warnings"]


def test_a_stray_date_in_a_file_is_set_aside(cli, tmp_path):
    lines = write_csv(tmp_path / "clean.csv", scada(10), ROW_HZ).read_text().splitlines()
    lines.insert(500, "2000-01-01T00:00:00.000000Z,8.1,1800.0")
    (tmp_path / "stray.csv").write_text("\n".join(lines))
    clean, found = (
        cli("replay", f"{name}.csv", "--type", "nrel-5mw-land", "--store", name, "--json").turbine
        for name in ("clean", "stray")
    )
    assert_alike(found["hot_spots"], clean["hot_spots"])
    assert "2000-01-01" in warning_on(found, "set aside")


@pytest.mark.parametrize("seed", range(6))
def test_striking_out_any_wrongly_dated_data_gives_the_store_that_never_saw_it(new_fleet, seed):
    rng = np.random.default_rng(seed)
    days = int(rng.integers(1, 40))
    gap_ns = int(rng.choice([20, 300, 20_000, 1_000_000])) * 10 * MINUTE
    start_ns = START_NS + 60 * DAY + gap_ns if seed % 2 else START_NS - gap_ns - days * DAY
    frames = [*GOOD, *rows(scada(days, seed + 1), start_ns)]
    rng.shuffle(frames)
    fleet = new_fleet()
    harmed = status_of(fleet, frames, batch=1)
    clean = status_of(new_fleet(), GOOD)
    assert harmed != clean
    edit = strike(fleet, start_ns, days * 1440)
    assert_alike(but(status_of(fleet), "edits"), but(clean, "edits"))
    undo_edit(fleet, "T01", edit.number, "tester")
    assert_alike(status_of(fleet), harmed)


def test_data_goes_on_being_folded_after_a_strike_at_the_end_and_its_undoing(new_fleet):
    frames = frames_of({"tower_base_fa": np.tile(NOISE, 8)}, 1.0, range(0, 48_000, 6000))
    fleet = new_fleet()
    send(fleet, frames[:1] + frames[5:])
    edit = strike(fleet, frames[5].start_ns, 300)
    send(fleet, frames[1:5], batch=1)
    assert_alike(but(status_of(fleet), "edits"), but(status_of(new_fleet(), frames[:5]), "edits"))
    undo_edit(fleet, "T01", edit.number, "tester")
    assert_alike(status_of(fleet), status_of(new_fleet(), frames))


def test_setting_commissioned_sets_aside_what_came_long_before_it(new_fleet):
    send(new_fleet(store="s"), [*rows(scada(30, seed=1), Y2000), *GOOD])
    farm = farm_with(commissioned="2020-05-01", prior_damage={"tower_base": 0.1})
    fleet = new_fleet(farm, "s")
    fleet.apply_settings()
    found = status_of(fleet)
    assert_alike(but(found, "warnings"), but(status_of(new_fleet(farm), GOOD), "warnings"))
    assert "2000-01-01" in warning_on(found, "commissioned")


def test_replay_leaves_out_rows_from_before_commissioning_and_a_mistyped_date_changes_nothing(
    cli, tmp_path
):
    lines = write_csv(tmp_path / "t.csv", scada(3), ROW_HZ).read_text().splitlines()
    (tmp_path / "t.csv").write_text("\n".join([*lines, "2000-01-01T00:00:00.000000Z,8.1,1800.0"]))

    def replay(commissioned):
        (tmp_path / "farm.toml").write_text(f"turbines.T01.commissioned = {commissioned}")
        return cli("replay", "t.csv", "--config", "farm.toml", "--json")

    first = replay("2019-01-01")
    assert first.turbine["start"] == "2026-03-01T00:00:00Z"
    assert "left out: 2000-01-01 is over a year before" in first.err
    assert "commissioned (2091-01-01)" in replay("2091-01-01").refusal
    assert cli("status", "--json").turbine == first.turbine


def test_a_gap_of_years_between_two_records_is_charged_and_named(new_fleet):
    status = status_of(new_fleet(), [*rows(scada(30, seed=1), START_NS - 3 * 365 * DAY), *GOOD])
    assert status["start"].startswith("2023-03-02")
    assert "2.9 years" in warning_on(status, "charged as service")


@pytest.mark.parametrize("days", [-330, 360])
def test_a_few_hours_of_rows_months_from_the_rest_are_named(new_fleet, days):
    hours = frame_of(START_NS + days * DAY, ROW_HZ, wind_speed=[9] * 18)
    warning_on(status_of(new_fleet(), [*GOOD, hours]), "charged as service")


def test_what_is_a_stray_does_not_depend_on_which_channel_came_first(new_fleet):
    start_ns = START_NS - 400 * DAY
    gauge = frame_of(start_ns, 1.0, tower_base_fa=NOISE[:1800])
    wind = frame_of(start_ns, ROW_HZ, wind_speed=[9, 8, 9])
    found = (status_of(new_fleet(), [*GOOD, *pair]) for pair in ((gauge, wind), (wind, gauge)))
    assert_alike(*found)


def test_the_first_frame_after_a_long_outage_is_no_stray(new_fleet):
    fleet = new_fleet()
    send(fleet, GOOD)
    frame = frame_of(START_NS + 200 * DAY, 10.0, tower_base_fa=NOISE[:100])
    status = status_of(fleet, [frame], arrived_ns=[frame.end_ns])
    assert status["loads"]["tower_base_fa"]["samples"] == 100


@pytest.mark.parametrize("days", [-400, 400])
def test_a_whole_gauge_record_far_from_the_scada_is_no_stray(new_fleet, days):
    record = frame_of(START_NS + days * DAY, 10.0, tower_base_fa=NOISE)
    assert status_of(new_fleet(), [*GOOD, record])["loads"]["tower_base_fa"]["samples"] == 6000


def test_a_lone_date_that_is_right_can_be_kept(new_fleet):
    fleet = new_fleet(farm_with(stray_after_days=100))
    status = status_of(fleet, [STRAYS["day and month swapped"], *GOOD])
    assert status["start"] == "2026-01-03T00:00:00Z"


def test_a_record_with_many_gaps_keeps_its_ends_and_its_stray_in_any_order(new_fleet):
    channels = scada(15)
    frames = [*rows(channels, cuts=range(0, 2160, 3))[::2], STRAYS["a row"]]
    ordered = status_of(new_fleet(), frames)
    np.random.default_rng(0).shuffle(frames)
    assert_alike(status_of(new_fleet(), frames, batch=100), ordered)
    assert (ordered["start"], ordered["end"]) == ("2026-03-01T00:00:00Z", "2026-03-15T23:30:00Z")


def test_a_turbine_whose_data_is_all_struck_out_has_an_empty_status(new_fleet):
    fleet = new_fleet()
    send(fleet, rows(scada(2)))
    strike(fleet, START_NS, 2880)
    status = status_of(fleet)
    assert (status["start"], status["hot_spots"], status["channels"]) == (None, {}, {})
