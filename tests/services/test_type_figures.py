"""A type's figures fit together, and those that it takes from another turbine are named."""

import math
from pathlib import Path

import numpy as np
import pytest

from rotorwatch.models.turbine.installation import Turbine
from rotorwatch.services.config.catalogue import shipped_catalogue
from rotorwatch.services.config.farm import Farm
from support import frames_of, write_csv

BASED = 'based_on = "nrel-5mw-land"\n'


def said(text):
    return " ".join(text.split())


def steady(cli, settings):
    Path("ours.toml").write_text(BASED + settings)
    return cli("model", "steady", "--type", "ours.toml", "--wind", 8, "--json")


def replayed(cli, *options):
    write_csv(Path("a.csv"), {"wind_speed": np.full(20, 9.0)}, 1 / 600)
    return cli("replay", "a.csv", "--store", "s", "--json", *options)


@pytest.mark.parametrize(
    ("deck", "rated_kw", "rated_wind_ms"),
    [
        # From the designers' own tables beside the decks, and from NREL/TP-500-38060.
        ("iea-3.4mw/openfast-5/IEA-3.4.fst", 3370, 9.81),
        ("iea-10mw/openfast/IEA-10.0-198-RWT.fst", 10_000, 10.76),
        ("iea-15mw/OpenFAST/IEA-15-240-RWT-Monopile/IEA-15-240-RWT-Monopile.fst", 15_000, 10.66),
        ("nrel-5mw/openfast-5/NREL-5MW.fst", 5000, 11.4),
    ],
)
def test_a_draft_has_its_own_turbines_rating_and_rated_wind(
    cli, data, deck, rated_kw, rated_wind_ms
):
    draft = cli("model", "draft", data / "turbines" / deck, "--json").json
    power = draft["type"]["power"]
    assert power.get("rated_wind_ms") == pytest.approx(rated_wind_ms, rel=0.015)
    assert power["rated_kw"] == rated_kw
    notes = " ".join(draft["notes"])
    for kept in ("cut_in_ms", "cut_out_ms", "design_site", "borrowed from the NREL 5 MW"):
        assert kept in notes
    assert "usual" not in notes


def test_a_draft_at_a_rating_that_its_rotor_cannot_reach_says_so(cli, data):
    deck = data / "turbines/nrel-5mw/openfast-5/NREL-5MW.fst"
    ran = cli("model", "draft", deck, "--rated-kw", 15_000)
    assert "Check the rating" in said(ran.err)


def test_a_rating_beyond_betzs_limit_is_refused(cli):
    Path("ours.toml").write_text(BASED + "power.rated_kw = 15000")
    message = said(replayed(cli, "--type", "ours.toml").refusal)
    share = 15e6 / 0.944 / (0.5 * 1.225 * math.pi * 63**2 * 11.4**3)
    assert f"takes {share:.0%} of the wind's power" in message
    assert "Betz" in message


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ("power = { rated_kw = 15000, rated_wind_ms = 16.5 }", "1,203 W for each m²"),
        ("power.rated_kw = 6000", "where about 46% is usual"),
        ("power.rated_kw = 2000", "where about 46% is usual"),
        ("power.rated_wind_ms = 14", "where about 46% is usual"),
        ("model.controller.rated_rpm = 25", "tips at 165 m/s"),
        ("model.shaft.ratio = 50", "gear.ratio is 97"),
        ("gear.limit_kn = 3000", "under the 3,31"),
    ],
)
def test_figures_that_do_not_fit_together_are_warned_of(cli, settings, named):
    assert named in said(steady(cli, settings).err)


@pytest.mark.parametrize(
    ("settings", "kept"),
    [
        ("power.rated_kw = 4500", "power.rated_wind_ms, gear.limit_kn, hot_spots.main_shaft"),
        (f"model.tower.diameter_m = {[7] * 11}", "hot_spots.tower_base"),
    ],
)
def test_a_figure_that_should_have_changed_with_another_is_named(cli, settings, kept):
    assert f"keeps {kept} from nrel-5mw-land" in said(steady(cli, settings).err)


def test_a_type_based_on_such_a_type_names_what_it_has_not_set_itself(cli):
    Path("first.toml").write_text(BASED + "power.rated_kw = 4500")
    Path("second.toml").write_text('based_on = "first.toml"\npower.rated_wind_ms = 11')
    ran = cli("model", "steady", "--type", "second.toml", "--wind", 8)
    assert "second keeps gear.limit_kn, hot_spots.main_shaft from nrel-5mw-land" in said(ran.err)


def test_the_shipped_types_and_a_heavier_nacelle_need_no_remark(cli):
    assert not any(kind.doubts or kind.inherited for kind in shipped_catalogue().types.values())
    assert "The type" not in steady(cli, "model.nacelle.mass_kg = 260e3").err


def test_the_status_says_it_too(cli):
    Path("ours.toml").write_text(BASED + "power.rated_kw = 6000")
    status = replayed(cli, "--type", "ours.toml").turbine
    assert any("power.rated_kw of 6,000" in text for text in status["warnings"])
    assert any("keeps power.rated_wind_ms" in text for text in status["assumptions"])


def test_a_store_that_already_holds_an_impossible_type_opens_and_warns(cli, new_fleet):
    """The type gets there unchecked, as the first release let it."""
    assert replayed(cli, "--type", "nrel-5mw-land").status == 0
    land = shipped_catalogue().types["nrel-5mw-land"]
    power = land.power.model_copy(update={"rated_kw": 15_000.0})
    unchecked = Turbine(type=land.model_copy(update={"name": "ours", "power": power}))
    fleet = new_fleet(Farm(turbines={"T01": unchecked}), store="s")
    fleet.ingest("T01", frames_of({"wind_speed": np.full(30, 9.0)}, 1 / 600))
    status = cli("status", "--store", "s", "--json").turbine
    assert any("Betz" in text for text in status["warnings"])


def test_plan_derating_says_when_its_tables_are_another_turbines(cli):
    assert "borrowed" in said(cli("plan", "derating", "--type", "generic").out)
    assert "borrowed" not in cli("plan", "derating", "--type", "nrel-5mw-land").out


def test_a_type_that_states_no_rated_wind_is_not_refused_for_the_default():
    """As the first release drafted them. 7.5 MW from this rotor is about an Enercon E-126."""
    document = shipped_catalogue().documents["nrel-5mw-land"]
    ours = {"name": "ours", "power": {"rated_kw": 7500}, "model": document["model"]}
    catalogue = shipped_catalogue()
    catalogue.define({"ours": ours}, Path(), "ours.toml")
    assert any("Betz" in doubt for doubt in catalogue.types["ours"].doubts)
