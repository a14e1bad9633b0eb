"""Drafting a type from an OpenFAST deck."""

import re
import shutil
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from designs import NO_TORSION, design, frequencies, plant
from rotorwatch.services.config.writing import toml_text

ELASTO, AERO = "onshore/NREL5MW_ED_Onshore.dat", "onshore/NREL5MW_AD.dat"
BLADE = "5MW_Baseline/NRELOffshrBsline5MW_Blade.dat"
RATED = ("--rated-kw", 5000, "--rated-rpm", 12.1)


@pytest.fixture
def deck(data, tmp_path):
    folder = shutil.copytree(
        data / "nrel5mw/decks", tmp_path / "deck", copy_function=shutil.copyfile
    )
    for path in (folder, *folder.rglob("*")):
        path.chmod(0o755)
    return folder


def edit(path, pattern, replacement):
    text, count = re.subn(pattern, replacement, path.read_text(), count=1)
    assert count
    path.write_text(text)


def drafted(cli, deck):
    return cli("model", "draft", deck / "Main_Onshore.fst", *RATED, "--json").json


def test_the_draft_is_the_shipped_type_and_works_wherever_a_type_does(cli, deck, data):
    ran = cli("model", "draft", deck / "Main_Onshore.fst", *RATED, "--out", "mine.toml")
    assert "do not twist" in ran.err
    found = cli("model", "turbine", "--type", "mine.toml", "--rpm", 0, "--json").json
    expected = frequencies(plant(), off=[*NO_TORSION, "generator"])
    assert {m["name"]: m["frequency_hz"] for m in found["modes"]} == pytest.approx(
        expected, rel=1e-3
    )
    (point,) = cli("model", "steady", "--type", "mine.toml", "--wind", 18, "--json").json["points"]
    assert (point["power_kw"], point["pitch_deg"]) == pytest.approx((5000, 14.5), rel=0.04)
    record = data / "openfast/5MW_Land_DLL_WTurb.outb"
    status = cli("replay", record, "--type", "mine.toml", "--json").turbine
    assert status["type"] == "mine"
    assert status["modes"]["tower_ss_1"]["reference_hz"] == pytest.approx(0.322, rel=0.02)
    assert (
        "exists" in cli("model", "draft", deck / "Main_Onshore.fst", "--out", "mine.toml").refusal
    )


def test_the_figures_are_the_decks_and_the_shipped_types(cli, deck):
    columns = np.loadtxt(deck / BLADE, skiprows=16, max_rows=49).T
    model = drafted(cli, deck)["type"]["model"]
    for name, column in (("twist_deg", 2), ("mass_kg_m", 3), ("edge_stiffness_nm2", 5)):
        assert model["blade"][name] == pytest.approx(columns[column])
    shipped = design().model_dump(mode="json")
    assert model["airfoils"] == shipped["airfoils"]
    assert model["nacelle"] == shipped["nacelle"]


def test_the_modules_own_files_do_in_any_order_and_say_what_was_guessed(cli, deck):
    ran = cli("model", "draft", deck / AERO, deck / ELASTO, "--name", 'a "b"')
    document = tomllib.loads(ran.out)
    assert (document["name"], document["model"]["shaft"]["ratio"]) == ('a "b"', 97)
    assert document["power"]["rated_kw"] == pytest.approx(5000, rel=0.01)
    for note in ("guess from the rotor's size", "no ServoDyn file"):
        assert note in ran.err
    assert "# - There is no ServoDyn file" in ran.out
    assert "no AeroDyn file" in cli("model", "draft", deck / ELASTO).refusal


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_deck_saved_on_windows_in_fortrans_other_spellings_reads_the_same(cli, deck, encoding):
    expected = drafted(cli, deck)
    edit(
        deck / BLADE,
        r"(?m)^3\.2500000E-03.*",
        lambda m: "! a comment\n\n" + ", ".join(m[0].replace("E", "D").split()),
    )
    edit(deck / ELASTO, r"PreCone\(1\)", "PRECONE1")
    edit(deck / ELASTO, r'"\.\./5MW_Baseline/', r'"..\\5MW_Baseline\\')
    for path in (*deck.rglob("*.dat"), deck / "Main_Onshore.fst"):
        path.write_bytes(
            path.read_text().replace("\n", "\r\n").replace("   ", "\t").encode(encoding)
        )
    assert drafted(cli, deck) == expected


def test_a_deck_with_a_rigid_shaft_and_no_tower_outline_still_gives_references(cli, deck, data):
    edit(deck / ELASTO, r"\S+(\s+DTTorSpr)", r"0\1")
    edit(deck / AERO, r"12(\s+NumTwrNds)", r"0\1")
    ran = cli("model", "draft", deck / "Main_Onshore.fst", "--out", "rigid.toml", "--json")
    assert ran.json["type"]["model"]["tower"]["diameter_m"][0] == pytest.approx(6, rel=0.02)
    record = data / "openfast/5MW_Land_DLL_WTurb.outb"
    modes = cli("replay", record, "--type", "rigid.toml", "--json").turbine["modes"]
    assert modes["drivetrain_1"]["reference_hz"] is None
    assert modes["tower_ss_1"]["reference_hz"] == pytest.approx(0.322, rel=0.02)


def test_what_the_model_cannot_take_from_a_deck_is_said(cli, deck):
    edit(deck / ELASTO, r"False(\s+PtfmPDOF)", r"True\1")
    edit(deck / "Main_Onshore.fst", r"0(\s+CompSub)", r"1\1")
    edit(deck / BLADE, r"1(\s+FlStTunr)", r"1.2\1")
    notes = " ".join(drafted(cli, deck)["notes"])
    assert all(word in notes for word in ("is clamped here", "SubDyn are not read", "tuners"))


@pytest.mark.parametrize(
    ("file", "pattern", "replacement", "message"),
    [
        (ELASTO, r"3(\s+NumBl)", r"2\1", "NumBl is 2"),
        (ELASTO, "240000", "heavy", "NacMass is 'heavy'"),
        (ELASTO, "240000", "-240000", "model.nacelle.mass_kg: Input should be greater than 0"),
        (ELASTO, r".*OverHang.*\n", "", "NREL5MW_ED_Onshore.dat: OverHang is missing"),
        (ELASTO, "_Blade.dat", "_Gone.dat", "_Gone.dat: No such file"),
        (BLADE, r"49(\s+NBlInpSt)", r"50\1", "NBlInpSt is 50, but row 50 is missing"),
        (BLADE, r"49(\s+NBlInpSt)", r"48\1", "BlFract must run from 0 to 1"),
        (BLADE, r"49(\s+NBlInpSt)", r"1e12\1", "not a number of rows"),
        (BLADE, "1.9510000E-02", "5.9510000E-02", "span_m is out of order"),
        (BLADE, "7.7336300E[+]02", "NaN", "row 3 is missing or not whole"),
        (BLADE, "EdgStff", "Other", "no column EdgStff"),
        (AERO, r"8(\s+NumAFfiles)", r"7\1", "BlAFID is 8, but there are 7 airfoils"),
        (AERO, r"4(\s+InCol_Cm)", r"9\1", "lacks a column"),
    ],
)
def test_a_broken_deck_is_refused_by_file_and_name(cli, deck, file, pattern, replacement, message):
    edit(deck / file, pattern, replacement)
    assert message in cli("model", "draft", deck / "Main_Onshore.fst").refusal


_LEAVES = st.floats(allow_nan=False, allow_infinity=False) | st.text() | st.booleans()
_TABLES = st.recursive(
    _LEAVES,
    lambda inner: st.lists(inner, max_size=30) | st.dictionaries(st.text(), inner),
    max_leaves=12,
)


@given(st.dictionaries(st.text(), _TABLES), st.lists(st.text(), max_size=2))
def test_the_toml_that_we_write_reads_back_the_same(document, comments):
    assert tomllib.loads(toml_text(document, comments)) == document
