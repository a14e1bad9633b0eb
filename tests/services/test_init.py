import re
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pytest

from support import peer_sum, write_csv

WAVE = np.sin(np.arange(600) / 5)


def drafted(cli, *arguments):
    """The draft's channels, and the statuses that the commands it prints give."""
    ran = cli("init", *arguments)
    assert ran.status == 0, ran.err
    commands = re.findall(r"^  rotorwatch (.*)", ran.out, re.M)
    statuses = [one for c in commands for one in cli(*shlex.split(c), "--json").json["turbines"]]
    return tomllib.loads(Path("farm.toml").read_text("utf-8")), {s["id"]: s for s in statuses}


def test_the_printed_command_replays_with_the_units_that_the_file_states(cli):
    write_csv("my log.csv", {"TwrBsMyt [MNm]": 20 + WAVE, "Spd [rpm]": 12 + WAVE}, 10)
    farm, statuses = drafted(cli, "my log.csv")
    assert farm["turbines"]["T01"]["channels"] == {
        "tower_base_fa": {"column": "TwrBsMyt", "unit": "MNm"}
    }
    expected = (peer_sum(1000 * WAVE, 4) / 59.9) ** 0.25
    assert statuses["T01"]["loads"]["tower_base_fa"]["del"] == pytest.approx(expected)
    assert re.search(
        r'# <role> = .*"Spd".*FILL IN: .* fits rotor_speed', Path("farm.toml").read_text()
    )


def test_examples_are_not_in_force_and_give_damage_once_they_are(cli):
    write_csv("a.csv", {"tower_base_fa [MNm]": 9 * WAVE, "tower_base_ss [MNm]": WAVE}, 10)
    assert drafted(cli, "a.csv")[1]["T01"]["hot_spots"] == {}
    text = re.sub(r"^# (.*  # EXAMPLE)$", r"\1", Path("farm.toml").read_text(), flags=re.M)
    Path("farm.toml").write_text(text)
    status = cli("replay", "a.csv", "--config", "farm.toml", "--store", "new", "--json").turbine
    assert status["hot_spots"]["tower_base"]["damage"] > 0


def test_a_unit_that_is_not_stated_is_marked_and_told(cli):
    write_csv("a.csv", {"P_avg": 900 + WAVE}, 1)
    assert "P_avg: ASSUMED: kW" in cli("init", "a.csv").err
    assert re.search(r'^power = .*"kW" }  # ASSUMED', Path("farm.toml").read_text(), re.M)


@pytest.mark.parametrize(
    ("columns", "why"),
    [
        ({"power [%]": 50 + WAVE}, "not a unit of power"),
        ({"power": 2e6 + WAVE}, "too large for kW"),
        ({"power [kW]": WAVE, "Power [MW]": WAVE}, "Two columns"),
    ],
)
def test_a_column_that_cannot_be_what_its_name_says_is_left_out(cli, columns, why):
    write_csv("a.csv", {"tower_base_fa": WAVE, **columns}, 10)
    _, statuses = drafted(cli, "a.csv")
    assert list(statuses["T01"]["channels"]) == ["tower_base_fa"]
    assert why in Path("farm.toml").read_text()


def test_one_files_unit_is_not_laid_on_another(cli):
    write_csv("a.csv", {"power [MW]": np.full(600, 2.0)}, 1)
    write_csv("b.csv", {"power": np.full(600, 2000.0)}, 1, 1772323800 * 10**9)
    power = drafted(cli, "a.csv", "b.csv")[1]["T01"]["channels"]["power"]
    assert (power["minimum"], power["maximum"]) == (2000, 2000)


@pytest.mark.parametrize(
    "name", ['a"b', r"\\pi\tower\new", "x # y = 1", "a@b[c]d", "塔.µ", "M (top)", "L" * 90, "a'''b"]
)
def test_odd_names_stay_text(cli, name):
    write_csv("a.csv", {f"{name} [kNm]": WAVE, f"{name}2 [V]": WAVE}, 10)
    turbine = 'W "1".\\t]'
    farm, statuses = drafted(cli, "a.csv", "--turbine", turbine)
    assert list(farm["turbines"]) == [turbine]
    (load,) = statuses[turbine]["loads"].values()
    assert load["samples"] == 600


def test_files_that_name_their_turbines_and_files_that_do_not_get_a_command_each(cli):
    rows = [f"{t},2026-03-01T00:{m}0:00Z,{500 + m}" for m in range(6) for t in ("A.1", "B 2")]
    Path("scada.csv").write_text("\n".join(["turbine,time,power [kW]", *rows]))
    write_csv("fast.csv", {"tower_base_fa": WAVE}, 10)
    write_csv("other.csv", {"x": WAVE}, 10)
    _, statuses = drafted(cli, "scada.csv", "fast.csv", "other.csv")
    assert sorted(statuses) == ["A.1", "B 2", "T01"]


def test_the_options_that_a_file_needs_are_passed_on(cli):
    Path("a.csv").write_text("tower_base_fa\n" + "\n".join(map(str, WAVE)))
    assert "--rate" in cli("init", "a.csv").refusal
    assert not Path("farm.toml").exists()
    assert drafted(cli, "a.csv", "--rate", 10)[1]["T01"]["loads"]["tower_base_fa"]["samples"] == 600


def test_a_types_file_is_found_from_the_drafts_folder(cli):
    write_csv("a.csv", {"tower_base_fa": WAVE}, 10)
    Path("ours.toml").write_text('based_on = "generic"')
    Path("site").mkdir()
    answer = cli("init", "a.csv", "--type", "ours.toml", "--out", "site/farm.toml", "--json").json
    assert "type ours" in cli(*shlex.split(answer["next"][0])[1:]).err


def test_an_existing_file_is_replaced_only_when_asked(cli):
    write_csv("a.csv", {"power": WAVE}, 1)
    Path("farm.toml").write_text("# mine")
    assert "--overwrite" in cli("init", "a.csv").refusal
    assert Path("farm.toml").read_text() == "# mine"
    assert drafted(cli, "a.csv", "--overwrite")[0]["turbines"]


@pytest.mark.parametrize(
    ("file", "turbines", "channel", "mean"),
    [
        ("measured/blade_moments.csv", 1, "MBX_A", 4178.5),
        ("measured/tower_accelerations.tdms", 1, "TP_ACC_LAT19_315deg_X", 0.00040966 * 9.80665),
        ("scada/la-haute-borne-data-2014-2015.csv", 4, "wind_speed", None),
        ("openfast/5MW_Land_DLL_WTurb.outb", 1, "tower_base_fa", None),
    ],
)
def test_public_records_replay_with_their_draft(cli, data, file, turbines, channel, mean):
    _, statuses = drafted(cli, data / file)
    assert len(statuses) == turbines
    for status in statuses.values():
        assert channel in status["channels"]
        assert mean is None or status["channels"][channel]["mean"] == pytest.approx(mean, rel=1e-4)
