"""Harm that the first release let wrong input do is mended in the stores that it wrote."""

import gzip
from pathlib import Path

import pytest

from feeds import ROW_HZ, scada, warning_on
from rotorwatch.services.config.farm import Farm, load_farm
from support import assert_alike, plain, write_csv

FILE_NAME = "rotorwatch.sqlite"


@pytest.fixture
def statuses(cli, tmp_path):
    (tmp_path / "old").mkdir()
    packed = (Path(__file__).with_name("harmed") / f"{FILE_NAME}.gz").read_bytes()
    (tmp_path / "old" / FILE_NAME).write_bytes(gzip.decompress(packed))

    def read():
        return {
            one["id"]: one for one in cli("status", "--store", "old", "--json").json["turbines"]
        }

    return read


def life_used(status):
    return {name: spot["life_used"] for name, spot in status["hot_spots"].items()}


@pytest.mark.parametrize("written", [False, True], ids=["only read", "served"])
def test_strays_codes_and_wrong_units_are_mended_on_opening(statuses, new_fleet, written):
    if written:
        fleet = new_fleet(Farm(), "old")
        fleet.apply_settings()
        found = {name: plain(one) for name, (_, one) in fleet.store.stored_statuses({}).items()}
    else:
        found = statuses()
    told = any("earlier version" in warning for warning in found["sound"]["warnings"])
    assert told != written
    sound = life_used(found["sound"])
    assert_alike(life_used(found["null"]), sound)
    assert "2000-01-01" in warning_on(found["null"], "set aside")
    for turbine, words in (("megawatts", "does not fit the wind"), ("coded", "codes")):
        assert life_used(found[turbine]) == pytest.approx(sound, rel=0.02)
        warning_on(found[turbine], words)


def test_a_strike_mends_days_of_wrong_dates(statuses, cli):
    warning_on(statuses()["misdated"], "charged as service")
    period = "--start", "2000-01-01", "--end", "2001-01-01", "--note", "The logger was reset"
    assert cli("edit", "strike", "--turbine", "misdated", *period, "--store", "old").status == 0
    found = statuses()
    for part in ("start", "end", "windows", "loads", "hot_spots", "advice"):
        assert_alike(found["misdated"][part], found["sound"][part])


def test_the_true_values_replace_stored_codes(statuses, cli, tmp_path, new_fleet):
    new_fleet(Farm(), "old").apply_settings()  # all take today's load tables
    write_csv(tmp_path / "scada.csv", scada(10), ROW_HZ)
    found = cli("replay", "scada.csv", "--turbine", "coded", "--store", "old", "--json").turbine
    assert_alike(life_used(found), life_used(statuses()["sound"]))
    assert found["warnings"] == []


@pytest.mark.parametrize("type_name", [None, "nrel-5mw-land"])
def test_an_age_from_a_table_that_is_gone_outlasts_the_defaults(
    statuses, new_fleet, tmp_path, type_name
):
    (tmp_path / "farm.toml").write_text("[defaults]\ncommissioned = 2025-01-01")
    fleet = new_fleet(load_farm(tmp_path / "farm.toml", type_name), "old")
    fleet.apply_settings()
    found = statuses()
    assert str(fleet.settings("aged").commissioned) == "2010-06-01"
    assert life_used(found["aged"])["tower_base"] > 0.6
    assert str(fleet.settings("sound").commissioned) == "2025-01-01"
