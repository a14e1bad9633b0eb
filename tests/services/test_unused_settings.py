"""A setting that the lives do not rest on is named, and so are another turbine's tables."""

from pathlib import Path

import numpy as np
import pytest
from scada import DAY, breeze, scada_file

from support import resonance, write_csv

OWN_TYPE = """
[types.ours]
power = { rated_kw = 2050, rated_wind_ms = 12 }

[types.ours.hot_spots.tower_base]
channels = ["tower_base_fa", "tower_base_ss"]
diameter_m = 4.3
thickness_mm = 38
curve = { kind = "dnv", detail = "D" }
damage_limit = 0.5

"""
BOLT = """
channels.bolt = { unit = "MPa" }
hot_spots.flange = { channels = ["bolt"], curve = { kind = "dnv", detail = "F1" } }
"""


def replayed(cli, settings="", kind="ours", file=None, **channels):
    Path("farm.toml").write_text(f'{OWN_TYPE}\n[turbines.T01]\ntype = "{kind}"\n{settings}')
    file = file or scada_file(wind_speed=breeze(DAY), **channels)
    return cli("replay", file, "--config", "farm.toml", "--json").turbine


def remarks(status, words):
    return [text for text in (*status["warnings"], *status["assumptions"]) if words in text]


def test_a_hot_spot_that_scada_cannot_load_is_named_as_unused(cli):
    (warning,) = replayed(cli)["warnings"]
    assert warning.startswith("hot_spots not used: tower_base.")
    assert "hot_spots not used: tower_base" in cli("status").out
    assert cli("report").status == 0
    assert "hot_spots not used: tower_base" in Path("report.html").read_text("utf-8")


def test_a_stand_in_starts_from_the_share_of_life_that_the_owner_says_is_used(cli):
    status = replayed(cli, "years_in_service = 2\nprior_damage.tower_base = 0.35")
    tower = status["hot_spots"]["tower_base"]
    assert tower["life_used"] == pytest.approx(0.35 / 0.5 + tower["damage"])
    assert tower["spread"]["prior"] > 0
    (charged,) = remarks(status, "set prior_damage where it is known")
    assert "tower_base" not in charged


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (f"{BOLT}prior_damage.flange = 0.2", "prior_damage not used: flange"),
        ("channels.tower_base_fa.slope = 5", "channels.tower_base_fa.slope"),
        ("ucmult = 1", "ucmult is not used"),
        ("site.waves = [[5, 1, 6], [20, 4, 10]]", "Not used: site.waves"),
    ],
)
def test_other_settings_that_a_stand_in_cannot_take_are_named(cli, settings, words):
    assert remarks(replayed(cli, settings), words)


@pytest.mark.parametrize(("kind", "named"), [("nrel-5mw-land", True), ("nrel-5mw-spar", False)])
def test_waves_are_named_where_the_tables_know_nothing_of_them(cli, kind, named):
    status = replayed(cli, kind=kind, wave_height=breeze(DAY, 2))
    assert bool(remarks(status, "Not used: wave_height")) == named


def test_a_hot_spot_without_data_is_named_beside_those_that_tables_serve(cli):
    status = replayed(cli, BOLT, "nrel-5mw-land")
    assert "flange" not in status["hot_spots"]
    assert remarks(status, "Not assessed, and left out of the advice: flange.")


def test_borrowed_tables_are_disclosed_beside_gauges_and_beside_a_stand_in(cli):
    assert remarks(replayed(cli), "Derating tables are borrowed")
    rng = np.random.default_rng(1)
    moment, gusts = (resonance(rng, 1200, 2, 0.3, 0.05) for _ in range(2))
    gauges = write_csv(Path("a.csv"), {"tower_base_fa": 4e3 * moment, "wind_speed": 9 + gusts}, 2)
    status = replayed(cli, file=gauges)
    assert remarks(status, "Derating tables are borrowed")
    assert remarks(status, "Load tables are borrowed")
    assert not remarks(status, "not used")


def test_nothing_is_named_when_everything_is_the_types_own_and_used(cli):
    status = replayed(cli, kind="nrel-5mw-land")
    for words in ("borrowed", "ot used", "Not assessed"):
        assert not remarks(status, words)
