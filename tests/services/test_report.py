"""Files with many turbines, the ranked table, and the report."""

import csv
import re
from collections import defaultdict
from html.parser import HTMLParser
from importlib.metadata import version
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import rainflow

from rotorwatch.models.loads.tables import SIZES
from rotorwatch.services.config.farm import load_farm
from rotorwatch.services.readers.files import read_record, record_of
from rotorwatch.services.readers.record import ReadOptions
from support import ROOT, START_NS, resonance, write_csv

NASTY = '=1+1<script>alert("x")</script>'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(Path(path).read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.text += text


def table(path):
    with Path(path).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def farm_file(winds_ms, column="Turbine ID", rows=150):
    times = pl.Series(START_NS + 600 * 10**9 * np.arange(rows)).cast(pl.Datetime("ns"))
    parts = [
        pl.DataFrame({"time": times, column: name, "wind_speed": wind_ms + np.sin(np.arange(rows))})
        for name, wind_ms in winds_ms.items()
    ]
    pl.concat(parts).sort("time").write_csv("farm.csv")
    return "farm.csv"


def test_la_haute_borne_is_ranked_in_one_command_which_says_what_it_assumed(cli, data):
    file = data / "scada/la-haute-borne-data-2014-2015.csv"
    windiest = (
        pl.read_csv(file)
        .group_by("Wind_turbine_name")
        .agg(pl.mean("Ws_avg"))
        .sort("Ws_avg")[::-1, 0]
        .to_list()
    )
    out = cli("replay", file).out
    ranked = re.findall(r"^ +\d +(R80\d+) .* \d+ / .* statistics$", out, re.M)
    assert (sorted(ranked), ranked[0], ranked[-1]) == (sorted(windiest), windiest[0], windiest[-1])
    assert "no load tables for the type generic, so a stand-in" in " ".join(out.split())
    again = cli("replay", file, "--json")
    assert [turbine["id"] for turbine in again.json["turbines"]] == ranked
    assert "; 0 were new" in again.err


def test_turbines_are_told_apart_by_a_named_column_and_one_can_be_picked(cli):
    file = farm_file({7: 6.0, 12: 14.0}, "Anlage")
    assert "--turbine-column" in cli("replay", file).refusal
    assert 'Closest: "Anlage"' in cli("replay", file, "--turbine-column", "Anlagen").refusal
    line = "replay", file, "--turbine-column", "anlage", "--json"
    assert 'no turbine "8"' in cli(*line, "--turbine", 8).refusal
    assert cli(*line, "--turbine", 7).turbine["channels"]["wind_speed"]["mean"] == pytest.approx(
        6, abs=0.02
    )
    assert [turbine["id"] for turbine in cli(*line).json["turbines"]] == ["12", "7"]
    assert (
        "holds 2 turbines"
        in cli("fatigue", farm_file({"A": 6, "B": 7}), "--channel", "wind_speed").refusal
    )


def test_each_turbine_goes_through_the_clocks_going_back(tmp_path):
    hours = [1] * 6 + [2] * 12 + [3] * 6
    rows = [
        f"{name},2026-10-25 0{hour}:{n % 6}0,{n}" for n, hour in enumerate(hours) for name in "AB"
    ]
    (path := tmp_path / "local.csv").write_text("\n".join(["turbine,time,wind_speed", *rows, ""]))
    options = ReadOptions(timezone="Europe/Berlin")
    for name in "AB":
        own = record_of(read_record(path, options), name, options)
        assert set(np.diff(own.clock.times_ns)) == {600 * 10**9}
        assert own.columns[0].values.tolist() == list(range(24))


def test_a_few_clashing_rows_of_ten_minute_data_are_left_out_and_told(cli):
    lines = Path(farm_file({"A": 6, "B": 7})).read_text().splitlines()
    Path("farm.csv").write_text(
        "\n".join([*lines, lines[5].rsplit(",", 1)[0] + ",22.000000000000000", ""])
    )
    ran = cli("replay", "farm.csv", "--json")
    assert "1 rows have the time of another" in ran.err
    assert max(t["channels"]["wind_speed"]["maximum"] for t in ran.json["turbines"]) < 9


def test_a_farms_page_stands_alone_and_keeps_users_text_as_text(cli):
    line = "report", farm_file({NASTY: 6.0, "T02": 14.0}), "--csv", "tables"
    found = cli(*line, "--json").json["turbines"]
    page = Page("report.html")
    assert not page.tags & {"script", "link", "iframe"}
    assert all(link.startswith(("#", "data:image/svg+xml")) for link in page.links)
    assert page.text.index("T02") < page.text.index(NASTY)
    for words in (
        f"Rotorwatch {version('rotorwatch')}",
        "stand-in",
        "mean_wind_ms = 8.5",
        "sn_curve",
    ):
        assert words in page.text
    rows = table("tables/life.csv")
    assert {row["turbine"] for row in rows} == {"T02", f"'{NASTY}"}
    assert (
        float(rows[0]["years_p50"])
        == found[0]["hot_spots"]["tower_base"]["remaining_life_years"]["p50"]
    )
    assert not Path("rotorwatch-store").exists()
    assert "exists already" in cli(*line).refusal


def test_the_tables_add_up_to_the_status_and_to_a_peers_count(cli):
    rng = np.random.default_rng(1)
    moment = 4e4 + 6000 * resonance(rng, 9000, 5, 0.3, 0.05)
    wind_ms = np.repeat([6.0, 10, 14], 3000) + resonance(rng, 9000, 5, 0.02, 0.5)
    Path("farm.toml").write_text('[defaults]\ntype = "nrel-5mw-land"\nyears_in_service = 4')
    file = write_csv(Path("a.csv"), {"tower_base_fa": moment, "wind_speed": wind_ms}, 5)
    status = cli("replay", file, "--config", "farm.toml", "--json").turbine
    assert cli("report", "--turbine", "T01", "--csv", ".", "--json").turbine == status
    spot = status["hot_spots"]["tower_base"]

    def total(name, column):
        return sum(float(row[column]) for row in table(f"{name}.csv"))

    assert total("rainflow", "cycles") == sum(n for _, n in rainflow.count_cycles(moment))
    assert total("damage_by_wind", "long_run_damage_per_year") == pytest.approx(
        spot["damage_per_year"]
    )
    within = spot["damage"] * (1 - spot["slow_cycle_share"])
    assert total("damage_by_wind", "damage_within_windows") == pytest.approx(within)
    course = table("damage_over_time.csv")
    assert [float(row["measured_s"]) for row in course] == [600, 1200, 1800]
    assert float(course[-1]["measured_damage"]) == pytest.approx(spot["damage"])
    assert "DNV class D in air" in Page("report.html").text


def test_the_page_says_what_an_inspection_found_and_which_rating_was_entered(cli):
    cli("replay", farm_file({"T01": 9}), "--type", "nrel-5mw-land", "--timezone", "UTC")
    entry = "--turbine", "T01", "--start", "2026-03-01T12:00", "--note", "n"
    cli("edit", "inspection", "--blade", 2, "--size", 1.4, *entry)
    cli("edit", "rating", 0.7, "--mode", 3, *entry)
    assert cli("report").status == 0
    text = Page("report.html").text
    assert "Inspection (blade2: 1.4 m) at 2026-03-01 12:00 UTC" in text
    assert "Rating (Mode 3 at 70%) from 2026-03-01 12:00 UTC" in text


def test_tables_are_fitted_to_a_models_periods_and_become_its_types(cli, monkeypatch):
    def observe(_, trial):
        """In place of minutes of simulation: loads that go with the turbulence."""
        figures = dict.fromkeys(SIZES, 1000 * trial.sigma_ms) | {"mean": 5.0, "correlation": 0.2}
        return defaultdict(lambda: figures, wind_speed={"std": trial.sigma_ms})

    monkeypatch.setattr("rotorwatch.detectors.life.modelled.observe", observe)
    own = 'based_on = "nrel-5mw-land"\nmodel.nacelle.mass_kg = 250000\n'
    Path("own.toml").write_text(own)
    assert cli("model", "tables", "--type", "own.toml").status == 0
    Path("own.toml").write_text(f'{own}tables = "tables.toml"')
    tables = load_farm(None, "own.toml").settings_for("T01").load_tables
    flap, winds_ms = tables.producing.loads["blade1_flap"], np.array(tables.producing.winds_ms)
    assert (tables.borrowed, flap.mean[3]) == (False, 5)
    assert flap.sizes["del_5"] == pytest.approx(140 * (0.75 * winds_ms + 3.8), rel=0.02)
    assert flap.exponents[0] == pytest.approx([1] * len(winds_ms), abs=0.05)


def test_a_type_keeps_its_tables_only_while_its_model_is_theirs(cli):
    Path("t.toml").write_bytes((ROOT / "services/config/loads/nrel-5mw-land.toml").read_bytes())
    Path("same.toml").write_text('based_on = "nrel-5mw-land"\ntables = "t.toml"')
    Path("other.toml").write_text('based_on = "same.toml"\nmodel.nacelle.mass_kg = 250000')
    types = load_farm(None, "other.toml").catalogue.types
    assert (types["same"].tables.borrowed, types["other"].tables.borrowed) == (False, True)
    assert cli("simulate", "--type", "same.toml", "--duration", "1s").status == 0
    assert (
        load_farm(Path("simulated/farm.toml")).turbines["T01"].load_tables == types["same"].tables
    )


@pytest.mark.parametrize("channels", [{"air_temperature": [5, 6]}, {"tower_base_fa": [1e9, -1e9]}])
def test_a_turbine_with_no_life_still_gets_a_page_that_says_why(cli, channels):
    file = write_csv(Path("a.csv"), channels, 5, None)
    assert cli("report", file, "--type", "nrel-5mw-land", "--csv", "tables").status == 0
    assert re.search("There is no life|which no turbine does", Page("report.html").text)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("report", "no store"),
        ("report a.csv --store s", "not both"),
        ("report --type generic", "its own settings"),
        ("report a.csv --out nowhere/page.html", "does not exist"),
        ("model tables", "Give --type"),
        ("model tables --type generic", "no physical model"),
        ("replay a.csv --config farm.toml", "absent.toml: No such file"),
    ],
)
def test_mistakes_are_named(cli, words, message):
    Path("farm.toml").write_text('[defaults]\ntables = "absent.toml"')
    assert message in cli(*words.split()).refusal
