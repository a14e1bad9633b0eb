from pathlib import Path

import numpy as np
import pytest

# A tower of 0.5 Hz and 1% damping, in the older layout that has no derivative order.
SMALL = """Simulation information:
   Rotor Speed:                         0.0000 rad/s
   Azimuth:                             0.0000 rad
   Number of continuous states:         2

Order of continuous states:
   Row/Column Operating Point  Rotating Frame? Description
   ---------- ---------------  --------------- -----------
     1    2.8E-002    F    ED 1st tower fore-aft bending mode DOF, m
     2    0.0E+000    F    ED First time derivative of 1st tower fore-aft bending mode DOF, m/s

A: 2 x 2
    0.0000000E+000  1.0000000E+000
   -9.8696044E+000 -6.2831853E-002
"""


def modes(cli, *files):
    found = cli("model", "turbine", "--lin", *files, "--json").json["modes"]
    by_name = {mode["name"]: mode for mode in found}
    assert len(by_name) == len(found)
    return by_name


@pytest.fixture
def files(data):
    return lambda pattern: sorted((data / "nrel5mw/linearised").glob(pattern))


def test_the_published_frequencies_and_damping_at_3_ms(cli, files):
    found = modes(cli, *files("ws03*"))
    lowest = [found[name] for name in ("tower_ss_1", "tower_fa_1", "drivetrain_1")]
    assert [m["frequency_hz"] for m in lowest] == pytest.approx([0.3140, 0.3314, 0.6263], rel=1e-3)
    assert [m["damping_ratio"] for m in lowest] == pytest.approx([0.0044, 0.0603, 0.0248], abs=5e-5)


def test_with_a_free_generator_and_a_wake_only_the_structures_modes_are_listed(cli, files):
    found = modes(cli, *files("5MW*"))
    damped = [found[n]["damped_frequency_hz"] for n in ("tower_ss_1", "tower_fa_1", "drivetrain_1")]
    assert damped == pytest.approx([0.322, 0.335, 1.700], rel=1e-3)
    assert len(found) == 14  # fifteen degrees of freedom, less the free rotation
    split = (
        found["blade_edge_1_forward"]["frequency_hz"]
        - found["blade_edge_1_backward"]["frequency_hz"]
    )
    assert split == pytest.approx(2 * 9.53 / 60, rel=0.03)


def test_at_standstill_the_modes_are_those_of_the_published_table(cli, files):
    found = modes(cli, *files("ws00*"))
    table = {
        "tower_fa_1": 0.3240,
        "tower_ss_1": 0.3120,
        "drivetrain_1": 0.6205,
        "blade_flap_1_collective": 0.6993,
    }
    assert {name: found[name]["frequency_hz"] for name in table} == pytest.approx(table, rel=0.01)


@pytest.mark.parametrize(
    "content", [SMALL.strip().encode(), SMALL.replace("\n", "\r\n").encode("utf-16")]
)
def test_one_degree_of_freedom_gives_its_closed_form(cli, content):
    Path("a.lin").write_bytes(content)
    mode = modes(cli, "a.lin")["tower_fa_1"]
    assert (mode["frequency_hz"], mode["damping_ratio"]) == pytest.approx((0.5, 0.01))
    assert "0.5000" in cli("model", "turbine", "--lin", "a.lin").out


def test_a_file_cut_anywhere_or_garbled_is_refused_by_name(cli):
    for text in (
        *(SMALL[:size] for size in range(0, len(SMALL), 7)),
        SMALL.replace("-9.86", "***"),
    ):
        Path("a.lin").write_text(text)
        assert cli("model", "turbine", "--lin", "a.lin").refusal.startswith("a.lin: ")


def test_openfast_5s_pitch_freedom_gives_a_mode_for_each_blade(cli):
    """Three bearings of 2 Hz at rest. OpenFAST 5.0.0 words their states so."""
    rows = [
        f" {3 * order + blade} 0.0E+00  T  2  ED {prefix}Blade pitch DOF "
        f"(internal DOF index = DOF_BP({blade})), {unit}\n"
        for order, (prefix, unit) in enumerate(
            [("", "rad"), ("First time derivative of ", "rad/s")]
        )
        for blade in (1, 2, 3)
    ]
    matrix = np.kron([[0, 1], [-((2 * np.pi * 2) ** 2), -0.1]], np.eye(3))
    numbers = "".join(" ".join(f"{value:.7E}" for value in row) + "\n" for row in matrix)
    head = SMALL[: SMALL.index("     1 ")].replace("states:         2", "states: 6")
    Path("a.lin").write_text(f"{head}{''.join(rows)}\nA: 6 x 6\n{numbers}")
    found = {name: mode["frequency_hz"] for name, mode in modes(cli, "a.lin").items()}
    names = (f"blade_pitch_{kind}" for kind in ("collective", "tilt", "yaw"))
    assert found == pytest.approx(dict.fromkeys(names, 2.0))
