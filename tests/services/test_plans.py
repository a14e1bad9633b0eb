"""rotorwatch plan"""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from rotorwatch.detectors.life.derated import pooled, runs_at
from rotorwatch.models.advice.response import FULL, STOP, Setting
from rotorwatch.services.config.catalogue import shipped_catalogue
from support import ROOT, write_csv


def test_maintenance_compares_the_policies_and_repeats_with_its_seed(cli):
    line = "plan", "maintenance", "--lives", 2000, "--json"
    found = cli(*line, "--sweep", "--plot", "sweep.png").json
    time_based, monitored = found["time_based"], found["condition_based"]
    assert 0.97 < time_based["availability"] < monitored["availability"] < 1
    assert found["benefit"]["mean"] == pytest.approx(
        time_based["annual_cost"] - monitored["annual_cost"]
    )
    assert time_based["parts"]["service"] == pytest.approx(1995 + 16706 + 1093, rel=0.01)
    benefits = [one["benefit"]["mean"] for one in found["sweep"]]
    assert benefits == sorted(benefits)
    assert Path("sweep.png").read_bytes().startswith(b"\x89PNG")
    assert cli(*line).json["benefit"] == found["benefit"] != cli(*line, "--seed", 2).json["benefit"]
    for worse in (("--case", 2), ("--detection", 0.5), ("--false-alarms", 1)):
        assert cli(*line, *worse).json["benefit"]["high"] < found["benefit"]["low"]
    assert "are examples" in " ".join(cli(*line[:-1], "--sweep").out.split())


def test_a_weather_file_sets_the_access_and_must_go_round_the_year(cli, data):
    line = "plan", "maintenance", "--lives", 100, "--json", "--weather"
    assert cli(*line, data / "metocean/alpha_ventus_weather_2002_2014.pqt").json["access"] > 0.75
    assert "round the year" in cli(*line, data / "metocean/46097.txt").refusal


def test_inspection_takes_a_scenario_or_a_stored_turbines_welds(cli):
    Path("s.toml").write_text("lives = 500\n[hot_spots]\nbrace.median_life_years = 80")
    loose, strict = cli("plan", "inspection", "s.toml", "--plot", "p.svg", "--json").json[
        "thresholds"
    ]
    assert (
        0
        < len(loose["hot_spots"]["brace"]["inspection_years"])
        < len(strict["hot_spots"]["brace"]["inspection_years"])
    )
    assert "Simulated, 95%" in cli("plan", "inspection", "s.toml").out

    Path("farm.toml").write_text('[defaults]\ntype = "nrel-5mw-land"\nyears_in_service = 8')
    file = write_csv(Path("a.csv"), {"wind_speed": 9 + np.sin(np.arange(200))}, 1 / 600)
    spot = cli("replay", file, "--config", "farm.toml", "--store", "s", "--json").turbine[
        "hot_spots"
    ]["tower_base"]
    found = cli("plan", "inspection", "--store", "s", "--threshold", 1e-4, "--json").json[
        "scenario"
    ]
    assert (found["hot_spots"].keys(), found["years"]) == ({"tower_base", "main_shaft"}, 12)
    weld = found["hot_spots"]["tower_base"]
    life = stats.lognorm(weld["spread"], scale=weld["median_life_years"])
    assert life.cdf(20) == pytest.approx(spot["failure_probability"], rel=0.15)


@pytest.mark.parametrize(
    ("study", "text", "message"),
    [
        (
            "maintenance",
            "modes.gearbox.p_minor = 0.9",
            "modes.gearbox: p_minor and p_major sum to 0.922",
        ),
        ("maintenance", "modes.gearbox.rate_per_year = 7", "modes.gearbox: at 7 failures a year"),
        ("maintenance", "modes.blade.repair_days = 3", "modes.blade.rate_per_year is missing"),
        ("maintenance", "case = 3", "case: Input should be 0, 1 or 2"),
        ("maintenance", "waves = { limit_m = 0.1, spread = 0 }", "never under 0.1 m"),
        ("maintenance", "monitoring.detecton = 1", 'Closest: "detection"'),
        ("inspection", "thresholds = [2]", "thresholds.0"),
        (
            "inspection",
            "hot_spots.a = { median_life_years = 9, inspections = [{ age_years = 3 }] }",
            "after age_years",
        ),
        (
            "inspection",
            "hot_spots.a = { median_life_years = 1, spread = 0.1, age_years = 30 }",
            "hot_spots.a: its age",
        ),
    ],
)
def test_impossible_input_is_refused_by_name(cli, study, text, message):
    Path("s.toml").write_text(text)
    assert message in cli("plan", study, "s.toml").refusal


def test_derating_tabulates_each_mode_and_advises_on_a_scenario(cli):
    effects = {
        (e["mode"], e["rating"]): e for e in cli("plan", "derating", "--json").json["effects"]
    }
    assert effects[2, 0.8]["energy"] == pytest.approx(0.8, abs=0.02)
    assert effects[2, 0.8]["energy"] < effects[1, 0.8]["energy"] < effects[3, 0.8]["energy"]
    assert "Mode 3 at 85%" in cli("plan", "derating").out
    found = cli("plan", "derating", "--disbond", 1.5, "--plot", "d.svg", "--json").json
    assert found["simulated_cost"]["mean"] == pytest.approx(
        found["advice"]["repair"]["cost"], rel=0.05
    )
    assert Path("d.svg").stat().st_size > 1000
    assert "K_t is 173" in cli("plan", "derating", "--disbond", 1.5).out
    Path("few.toml").write_text("truth = { turbines = 2, found_at_m = 2 }")
    assert "perfect knowledge" in cli("plan", "derating", "few.toml", "--lives", 10).out


def test_visits_and_derating_read_the_inspections_in_a_store(cli):
    Path("scada.csv").write_text(
        "time,wind_speed\n"
        + "".join(f"2026-03-0{1 + n // 24}T{n % 24:02}:00Z,9\n" for n in range(72))
    )
    for turbine, size_m in (("A", 0.5), ("B", 0.55)):
        cli("replay", "scada.csv", "--turbine", turbine, "--type", "nrel-5mw-monopile")
        if turbine == "A":
            assert cli("plan", "visits", "--store", "rotorwatch-store", "--json").json == {
                "trips": []
            }
        entry = (
            "--turbine",
            turbine,
            "--start",
            "2026-03-03",
            "--note",
            "rope access",
            "--by",
            "x",
        )
        assert (
            f"blade2: {size_m} m"
            in cli("edit", "inspection", "--blade", 2, "--size", size_m, *entry).out
        )
    (trip,) = cli("plan", "visits", "--store", "rotorwatch-store", "--json").json["trips"]
    assert [job["turbine"] for job in trip["jobs"]] == ["B", "A"]
    alone = cli("plan", "derating", "--store", "rotorwatch-store", "--turbine", "A", "--json").json
    assert alone["advice"]["defects"][0]["size_m"]["p50"] == pytest.approx(0.5, rel=0.01)
    assert "--turbine" in cli("plan", "derating", "--store", "rotorwatch-store").refusal
    assert "Mode 1 at 80%" in cli("edit", "rating", 0.8, "--mode", 1, *entry).out


def test_the_example_visits_share_trips_in_drawn_and_in_recorded_weather(cli, data):
    example = ROOT / "examples/visits.toml"
    weather = ("--weather", data / "metocean/alpha_ventus_weather_2002_2014.pqt")
    found = cli("plan", "visits", example, *weather, "--json").json
    assert found["cost"] < found["cost_alone"]
    assert "with a trip for each" in cli("plan", "visits", example, "--plot", "v.png").out


@pytest.mark.parametrize(
    ("study", "text", "words"),
    [
        ("derating", "disbonds.a.size_m = -1", "size_m"),
        ("derating", 'hot_spots.a = { load = "mast", used = 0.5, per_year = 0.1 }', "load must be"),
        ("derating", "advice.growth.unwatched = 1.5", "advice.growth.unwatched"),
        ("derating", 'type = "generic"\nlives = 10', "rated_kw"),
        ("visits", "", "[turbines.T01]"),
        ("visits", 'type = "generic"\nturbines.A.size_m = 1', "rated_kw"),
    ],
)
def test_an_impossible_blade_study_is_refused_by_name(cli, study, text, words):
    Path("bad.toml").write_text(text)
    assert words in cli("plan", study, "bad.toml").refusal


def test_a_designs_derating_tables_follow_its_power_curve_and_are_named_in_a_type(cli):
    design = shipped_catalogue().designs["nrel-5mw-land"]
    runs = {s: pooled(runs_at(design, s, [18.0], [1]))[0] for s in (FULL, Setting(0.8, 1), STOP)}
    assert [figures[0] for figures in runs.values()] == pytest.approx([5000, 4000, 0], abs=25)
    shipped = (ROOT / "services/config/derating/nrel-5mw-land.toml").read_text()
    Path("own.toml").write_text(re.sub(r'source = ".*"\ndesign = ".*"', 'source = "ours"', shipped))
    Path("type.toml").write_text('based_on = "generic"\nderating = "own.toml"')
    assert cli("plan", "derating", "--type", "type.toml", "--json").json["source"] == "ours"
    assert not any(
        k.derating.borrowed for n, k in shipped_catalogue().types.items() if n != "generic"
    )
