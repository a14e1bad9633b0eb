"""The manual's examples work as they are written."""

import re
from pathlib import Path

import numpy as np
import pytest

from rotorwatch.services.config.farm import load_farm
from support import ROOT, write_csv

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def block(page, language):
    return re.search(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)[1]


def test_the_example_farm_gives_one_damage_from_moments_and_from_their_gauges(cli):
    Path("farm.toml").write_text(block("farm-toml.md", "toml"))
    moment = 20000 + 4000 * np.sin(np.arange(3000) / 5)
    write_csv("t01.csv", {"TwrMy": (moment / 1000 + 0.4) / 1.02, "TwrMx": 0 * moment}, 10)
    strain = moment * (2.15 - 0.038) / (210 * np.pi / 4 * (2.15**4 - (2.15 - 0.038) ** 4))
    write_csv("t02.csv", {"SG1": strain, "SG2": -strain / 2, "SG3": -strain / 2}, 10)
    first, second = (
        cli("replay", f"{name.lower()}.csv", "--turbine", name, "--config", "farm.toml", "--json")
        for name in ("T01", "T02")
    )
    damage = first.turbine["hot_spots"]["tower_base"]["damage"]
    assert second.turbine["hot_spots"]["tower_base"]["damage"] == pytest.approx(
        damage, rel=1e-9, abs=0
    )
    assert damage > 0
    assert '"RotorPos" (azimuth)' in first.err
    counted = cli(
        "fatigue",
        "t02.csv",
        "--channel",
        "tower_base_fa",
        "--config",
        "farm.toml",
        "--turbine",
        "T02",
        "--json",
    )
    assert counted.json["tower_base_fa"]["del"] == pytest.approx(
        first.turbine["loads"]["tower_base_fa"]["del"]
    )


def test_the_example_types_are_softer_and_run_lower_than_the_one_they_are_based_on(cli):
    Path("ours.toml").write_text(block("types.md", "toml"))
    lowest = [
        cli("model", "turbine", "--type", kind, "--json").json["modes"][0]["frequency_hz"]
        for kind in ("ours.toml", "nrel-5mw-monopile")
    ]
    assert lowest[0] < 0.95 * lowest[1]
    simple = ROOT / "examples/simple-torque-law.toml"
    cli("simulate", "--type", simple, "--wind", 24, "--duration", "3min", "--channel", "power")
    assert np.loadtxt("simulated/T01-0001.csv", delimiter=",", skiprows=1, usecols=1).mean() < 4800


def test_the_example_studies_run(cli):
    texts = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/planning.md").read_text(), re.S)
    for study, text, name in zip(
        ("maintenance", "inspection"), texts, ("blade", "brace_3"), strict=True
    ):
        Path("study.toml").write_text(text)
        scenario = cli("plan", study, "study.toml", "--json").json["scenario"]
        assert name in scenario.get("modes", scenario.get("hot_spots"))


def test_the_python_example_counts_the_astm_signal():
    names = {}
    exec(block("fatigue.md", "python"), names)
    assert names["counter"].equivalent_load(4, cycles=1) ** 4 == pytest.approx(8449)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    for target, heading in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", page.read_text()):
        assert (page.parent / target).exists(), target
        if heading:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.M)
            assert heading in [text.lower().replace(" ", "-") for text in headings]


def test_the_example_scenario_is_advised_and_the_example_webhook_is_read(cli):
    Path("ours.toml").write_text(block("derating.md", "toml"))
    advice = cli("plan", "derating", "ours.toml", "--json").json["advice"]
    assert (advice["limited_by"], advice["rating"] < 1) == ("blade2", True)
    Path("farm.toml").write_text(block("plant.md", "toml"))
    assert len(load_farm(Path("farm.toml")).webhooks) == 1
