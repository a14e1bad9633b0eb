"""A life is given as dates, with the day that it is as of and the true reason for its band."""

import csv
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from scada import DAY, breeze, scada_file, scada_frames

from rotorwatch.detectors.monitor.frames import to_ns
from rotorwatch.services.config.farm import Farm
from support import frames_of, plain, resonance, write_csv

IN_2014_NS = to_ns(datetime(2014, 1, 1, 6, tzinfo=UTC))
WEATHER = "cannot show the site's weather"


def test_la_haute_bornes_band_is_laid_to_its_estimated_loads_and_dated(cli, data):
    file = data / "scada/la-haute-borne-data-2014-2015.csv"
    for spot in cli("replay", file, "--turbine", "R80711", "--json").turbine["hot_spots"].values():
        assert spot["spread"]["basis"] > 0.5
        assert WEATHER not in spot["note"]
        assert "estimated from SCADA" in spot["note"]
        assert spot["as_of"] == "2014-01-18"


@pytest.mark.parametrize(
    ("source", "entry", "words"),
    [
        ("basis", {}, "estimated from SCADA"),
        ("sampling", {"uncertainty": {"season": 1.0}}, WEATHER),
        ("sn_curve", {"uncertainty": {"sn_curve": 3.0}}, "fatigue strength"),
        ("miner", {"uncertainty": {"miner": 3.0}}, "Miner's sum"),
        ("prior", {"prior_damage": {"tower_base": 0.9}, "prior_damage_spread": 3}, "before"),
    ],
)
def test_the_reason_for_a_band_is_its_largest_source(new_fleet, source, entry, words):
    fleet = new_fleet(Farm(defaults=entry, new_type="nrel-5mw-land"))
    fleet.ingest("T01", scada_frames(wind_speed=breeze(2 * DAY)))
    spot = plain(fleet.status("T01"))["hot_spots"]["tower_base"]
    assert max(spot["spread"], key=spot["spread"].get) == source
    assert words in spot["note"]
    assert (WEATHER in spot["note"]) == (source == "sampling")
    assert spot["band_reason"] in spot["note"]


def test_a_gauges_calibration_is_named_when_it_is_the_largest_source(new_fleet):
    entry = {"uncertainty": {"calibration": 1.0}}
    fleet = new_fleet(Farm(defaults=entry, new_type="nrel-5mw-land"))
    moment = 4000 * resonance(np.random.default_rng(1), 1200, 2, 0.3, 0.05)
    fleet.ingest("T01", frames_of({"tower_base_fa": moment}, 2))
    assert "calibration" in plain(fleet.status("T01"))["loads"]["tower_base_fa"]["note"]


def test_lives_count_from_the_end_of_the_data_and_not_from_today(cli):
    file = scada_file(IN_2014_NS, wind_speed=breeze(2 * DAY, 12))
    out = cli("replay", file).out
    assert "as of 3 January 2014" in out

    spot = cli("report", "--csv", ".", "--json").turbine["hot_spots"]["tower_base"]
    ends = {}
    for percentile, years in spot["remaining_life_years"].items():
        day = date(2014, 1, 3) + timedelta(days=round(365.25 * years))
        ends[percentile] = day.isoformat() if years <= 100 else None
    assert (spot["as_of"], spot["end_of_life"]) == ("2014-01-03", ends)

    page = Path("report.html").read_text("utf-8")
    shown = f"{ends['p10'][:4]} / {ends['p50'][:4]} / "
    assert shown in out
    assert shown in page
    assert "3 January 2014" in page
    assert "years before this report" in page
    with Path("life.csv").open(encoding="utf-8-sig") as table:
        row = next(csv.DictReader(table))
    assert (row["as_of"], row["end_of_life_p50"]) == ("2014-01-03", ends["p50"])


def test_a_limit_that_is_passed_is_not_given_a_day_to_come(cli):
    Path("farm.toml").write_text(
        '[defaults]\ntype = "nrel-5mw-land"\nprior_damage.tower_base = 1.1\n'
    )
    file = scada_file(IN_2014_NS, wind_speed=breeze(DAY))
    assert "already / already / " in cli("replay", file, "--config", "farm.toml").out


def test_a_record_without_dates_has_years_but_no_dates(cli):
    moment = 9000 * resonance(np.random.default_rng(1), 1200, 2, 0.3, 0.05)
    file = write_csv(Path("a.csv"), {"tower_base_fa": moment}, 2, None)
    assert "as of" not in cli("replay", file, "--type", "nrel-5mw-land").out
    spot = cli("status", "--json").turbine["hot_spots"]["tower_base"]
    assert spot["remaining_life_years"]["p50"] > 0
    assert (spot["as_of"], spot["end_of_life"]) == (None, None)
