"""rotorwatch plan"""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from support import write_csv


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
