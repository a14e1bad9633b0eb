"""model turbine, steady and reduce, and the types that they take."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

LAND = "nrel-5mw-land"


def modes(ran):
    return {mode["name"]: mode["frequency_hz"] for mode in ran.json["modes"]}


def own_type(text, name="mine.toml"):
    Path(name).write_text(f'based_on = "{LAND}"\n{text}')
    return name


def test_a_parked_turbine_has_its_generator_held_and_a_turning_one_does_not(cli):
    def drivetrain(*options):
        return modes(cli("model", "turbine", "--type", LAND, *options, "--json"))["drivetrain_1"]

    held = [drivetrain("--rpm", 0), drivetrain("--rpm", 9, "--generator", "fixed")]
    free = [drivetrain(), drivetrain("--rpm", 0, "--generator", "variable")]
    assert held + free == pytest.approx([0.6205, 0.6205, 1.70, 1.70], rel=0.03)
    text = cli("model", "turbine", "--type", LAND, "--rpm", 9.5, "--off", "tower").out
    assert "blade_edge_1_forward" in text
    assert "tower" not in text


def test_the_campbell_diagram_is_drawn_and_finds_3p_on_the_spars_tower(cli):
    name = own_type('name = "$x_1$ <b>"', "spar.toml")
    Path(name).write_text(Path(name).read_text().replace("land", "spar"))
    found = cli("model", "turbine", "--type", name, "--campbell", "c.svg", "--json").json
    assert ElementTree.parse("c.svg").getroot().tag.endswith("svg")
    assert "tower_ss_1" in Path("c.svg").read_text()
    (met,) = (c for c in found["crossings"] if (c["mode"], c["order"]) == ("tower_ss_1", 3))
    assert met["rotor_speed_rpm"] == pytest.approx(0.49 * 60 / 3, rel=0.03)
    for point in found["campbell"][6:]:
        at = {mode["name"]: mode["frequency_hz"] for mode in point["modes"]}
        split = at["blade_edge_1_forward"] - at["blade_edge_1_backward"]
        assert split == pytest.approx(2 * point["rotor_speed_rpm"] / 60, rel=0.05)


def test_steady_lists_the_curve_at_full_power_or_derated(cli):
    points = cli("model", "steady", "--json").json["points"]
    assert [point["wind_ms"] for point in points] == list(range(3, 26))
    assert points[-1]["power_kw"] == pytest.approx(5000, rel=1e-4)
    weight_kn = 109.6 * 9.81 * np.sin(np.radians(5))
    assert points[0]["shaft_thrust_kn"] - points[0]["thrust_kn"] == pytest.approx(
        weight_kn, rel=0.02
    )
    text = cli("model", "steady", "--wind", 15, "--rating", 0.9, "--mode", 2).out
    assert "derated to 90% by Mode 2" in text
    assert " 4500 " in text


def test_reduce_gives_matrices_whose_steady_gain_is_the_change_in_the_loads(cli):
    options = ("--output", "tower_base_fa", "--error", 0.01, "--seeds", 0, "--json")
    gains = []
    for method in ("modal", "balanced"):
        found = cli("model", "reduce", "--method", method, *options).json
        a, b, c, d = (np.array(found["smallest"][name]) for name in "abcd")
        assert len(a) == len(found["smallest"]["states"]) < found["full_states"] == 37
        assert found["smallest"]["error"] <= 0.01
        gains.append((d - c @ np.linalg.solve(a, b)).item())
    assert gains[0] == pytest.approx(
        gains[1], rel=0.05
    )  # the fluctuation, which is held to 1%, is larger


def test_reduce_compares_the_papers_models(cli):
    text = cli("model", "reduce", "--seeds", 1, "--duration", 60).out
    for words in ("nonlinear full, pitch held", "linear MT3", "Peak (Hz)", "smallest modal model"):
        assert words in text
    assert "extreme turbulence of 4.09 m/s" in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("turbine", "Give --type"),
        ("turbine --type generic", "has no physical model"),
        ("turbine --type nrel-5mw", 'there is no type "nrel-5mw"'),
        ("turbine --type gone.toml", "gone.toml: No such file"),
        (f"turbine --type {LAND} --rpm -1", "--rpm must be from 0 to 24.2"),
        (f"turbine --type {LAND} --rpm nan", "--rpm must be"),
        (f"turbine --type {LAND} --rpm 12 --pitch 70", "No wind up to 40 m/s"),
        (f"turbine --type {LAND} --off towr", "no degree of freedom"),
        (f"turbine --type {LAND} --campbell c.gif", "must end in .png"),
        (f"turbine --type {LAND} --lin a.lin", "give only those"),
        ("steady --rating 1.2", "rating: Input should be less than or equal to 1"),
        ("steady --mode 4", "mode: Input should be 1, 2 or 3"),
        ("reduce --error 0", "--error must be"),
        ("reduce --wind 40", "--wind must be from 3 to 25"),
        ("reduce --output torque", 'no output "torque"'),
    ],
)
def test_a_mistake_in_the_options_is_named(cli, arguments, message):
    assert message in cli("model", *arguments.split()).refusal


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("model.nacelle.mass_kg = -1", "model.nacelle.mass_kg: Input should be greater than 0"),
        ("model.hub.mass_kg = 1e200", "hub.mass_kg is 1e+200, which is no figure of a turbine"),
        ("model.hub.mass_kg = nan", "model.hub.mass_kg: Input should be a finite number"),
        (f"model.tower.mass_kg_m = {[5000] * 10 + [-1]}", "model.tower.mass_kg_m.10"),
        (
            f"model.tower.height_m = {[0, 20, 10, *range(50, 90, 5)]}",
            "height_m is out of order: 10 follows 20",
        ),
        ("model.tower.mass_kg_m = [1, 2]", "mass_kg_m has 2 values, but height_m has 11"),
        (f"model.tower.height_m = {list(range(0, 55, 5))}", "would strike the ground"),
        (f"model.tower.stiffness_nm2 = {[1e9] * 11}", "model.tower would buckle"),
        (f"model.blade.flap_stiffness_nm2 = {[1e5] * 49}", "too far apart"),
        ("model.blade.gauges_m = [70]", "70 is not on the blade"),
        (f"model.planform.airfoil = {['DU99'] * 19}", '"DU99" is not among the airfoils'),
        (
            "model.airfoils.new = { angle_deg = [-9, 9], lift = [-1, 1], drag = [0, 0] }",
            "from -180 to 180",
        ),
        ("model.nacelle.yaw_inertia_kg_m2 = 1", "less than its mass alone has"),
        ("model.controller.cut_in_speed = 0.9", "must rise"),
        (
            "[model.pile]\nheight_m = [-20, 10]\nmass_kg_m = [1, 1]\nstiffness_nm2 = [1, 1]\n"
            "diameter_m = [6, 6]",
            "pile.height_m must run",
        ),
        ("model.hub.radius = 2", 'Closest: "radius_m"'),
        ("model = 3", "model: Input should be"),
    ],
)
def test_a_type_that_is_not_physical_is_refused_by_name(cli, text, message):
    assert message in cli("model", "turbine", "--type", own_type(text), "--rpm", 0).refusal


def test_types_in_files_build_on_each_other_from_farm_toml(cli, tmp_path):
    (tmp_path / "site").mkdir()
    own_type("model.foundation.rocking_stiffness_nm_rad = 5e10", "site/soft.toml")
    Path("site/farm.toml").write_text(
        '[types.heavy]\nbased_on = "soft.toml"\nmodel.nacelle.mass_kg = 3e5\n'
        '[turbines.A]\ntype = "soft.toml"\n[turbines.B]\ntype = "./soft.toml"'
    )
    found = [
        modes(
            cli(
                "model",
                "turbine",
                "--config",
                "site/farm.toml",
                "--type",
                name,
                "--rpm",
                0,
                "--json",
            )
        )["tower_fa_1"]
        for name in (LAND, "soft", "heavy")
    ]
    assert found[0] > 1.1 * found[1] > 1.15 * found[2]
    Path("loop.toml").write_text('based_on = "loop.toml"')
    assert "based on itself" in cli("model", "turbine", "--type", "loop.toml").refusal
