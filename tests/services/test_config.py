import numpy as np
import pytest

from rotorwatch.detectors.monitor.wiring import wire_up
from rotorwatch.models.errors import InputError
from rotorwatch.models.turbine.installation import Turbine
from rotorwatch.services.config.catalogue import shipped_catalogue
from rotorwatch.services.config.farm import load_farm


@pytest.fixture
def farm(tmp_path):
    def load(text, *arguments, encoding="utf-8", **options):
        (tmp_path / "farm.toml").write_text(text, encoding)
        return load_farm(tmp_path / "farm.toml", *arguments, **options)

    return load


def read_as(turbine, *labels):
    """For each label that is used: its channel, and what a value of 2 becomes."""
    wires = wire_up(turbine, labels).wires
    return {
        label: (w.role.name, pytest.approx(float(w.convert(np.array(2.0)))))
        for label, w in wires.items()
    }


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_columns_map_to_roles_with_unit_gain_and_offset(farm, encoding):
    text = """
        [turbines.T01.channels]
        tower_base_fa = { column = "TwrMy", unit = "MNm", gain = 1.5, offset = -1 }
        tower_base_ss = "TwrMx"
        blade1_flap = { column = "Bridge", gain = 500 }
        flange = { unit = "µε" }
    """
    turbine = farm(text, encoding=encoding).settings_for("T01")
    assert read_as(
        turbine, "twrmy", "TwrMx [N-m]", "Bridge [mV/V]", "flange", "Azimuth [rad]", "x"
    ) == {
        "twrmy": ("tower_base_fa", 2000),
        "TwrMx [N-m]": ("tower_base_ss", 0.002),
        "Bridge [mV/V]": ("blade1_flap", 1000),
        "flange": ("flange", 2),
        "Azimuth [rad]": ("azimuth", 114.59156),
    }
    assert read_as(turbine, "tower_base_fa") == {"tower_base_fa": ("tower_base_fa", 2)}
    assert list(read_as(turbine, "tower_base_fa", "TwrBsMyt", "TwrMy")) == ["TwrMy"]


def test_the_blades_own_frame_is_preferred_and_beamdyn_writes_newton_metres(farm):
    turbine = farm("").settings_for("T01")
    assert read_as(turbine, "RootMyc1", "RootMyb1", "B2RootMxr") == {
        "RootMyb1": ("blade1_flap", 2),
        "B2RootMxr": ("blade2_edge", 0.002),
    }


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["tower_base_ss [m/s]"], '"m/s" is not a unit of moment'),
        (["TwrMy [kNm]"], "marked as kNm, but farm.toml gives tower_base_fa in MNm"),
        (["power [kW]", "Power [MW]"], "Both"),
    ],
)
def test_a_wrong_or_contradicted_unit_is_refused(farm, labels, message):
    turbine = farm('defaults.channels.tower_base_fa = "TwrMy [MNm]"').settings_for("T01")
    with pytest.raises(InputError, match=message):
        wire_up(turbine, labels)


def test_a_column_that_only_bears_a_roles_name_can_be_ignored(farm):
    turbine = farm("defaults.ignored_columns = ['Power']").settings_for("T01")
    assert list(read_as(turbine, "power [pu]", "pitch")) == ["pitch"]


def test_a_turbine_amends_the_defaults_and_a_type_amends_its_base(farm):
    loaded = farm("""
        [defaults]
        type = "mine"
        target_life_years = 25
        [types.mine]
        based_on = "nrel-5mw-land"
        modes.tower_ss_1 = 0.29
        [turbines.A]
        [turbines.B]
        target_life_years = 30
        hot_spots.tower_base.curve.detail = "F"
    """)
    a, b = loaded.settings_for("A"), loaded.settings_for("B")
    references = loaded.with_references(a, None).reference_modes(12.1, 0)
    assert (references.tower_ss_1, references.tower_fa_1) == (0.29, pytest.approx(0.335, rel=0.05))
    assert (a.target_life_years, b.target_life_years) == (25, 30)
    spot = b.all_hot_spots["tower_base"]
    assert (spot.curve.detail, spot.diameter_m) == ("F", 6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[turbines.T01", "Expected"),
        ("[turbine.T01]", 'turbine is not a setting here. Closest: "turbines"'),
        (
            "turbines.T01.target_life = 3",
            'turbine T01: target_life .* Closest: "target_life_years"',
        ),
        ("turbines.T01.type = 'nrel-5mw'", "Closest"),
        ("turbines.T01.channels.tower_base_af = 'x'", 'not a role. Closest: "tower_base_fa"'),
        ("turbines.T01.channels.power = { unit = 'kNm' }", "channels.power.*not a unit of power"),
        ("turbines.T01.channels.power = { gain = 0 }", "channels.power.gain"),
        ("turbines.T01.channels = { power = 'a', pitch = 'A' }", "same column"),
        ("turbines.T01.years_in_service = nan", "years_in_service"),
        ("turbines.T01.prior_damage.tower = 0.1", 'no hot spot "tower"'),
        ("types.a.based_on = 'a'", "based on itself"),
        ("types.generic.description = 'x'", "ships with"),
        (
            "turbines.T01.hot_spots.a = { channels = ['tower_base_fa'], "
            "curve = { kind = 'dnv', detail = 'D' } }",
            "hot_spots.a: a moment needs diameter_m",
        ),
        (
            "turbines.T01.hot_spots.a = { channels = ['power'], "
            "curve = { kind = 'dnv', detail = 'Q' } }",
            "not a DNV class",
        ),
        (
            "turbines.T01 = { type = 'nrel-5mw-land', hot_spots.tower_base.thickness_mm = 9000 }",
            "hot_spots.tower_base: thickness_mm is more than half",
        ),
    ],
)
def test_a_mistake_names_the_file_and_the_key(farm, text, message):
    with pytest.raises(InputError, match=f"^farm.toml: .*{message}") as refused:
        farm(text)
    assert "\n" not in str(refused.value)


def test_a_turbine_that_is_not_listed_needs_a_type(farm):
    with pytest.raises(InputError, match='Closest: "T01"'):
        farm("[turbines.T01]").settings_for("T0l")
    assert farm("[turbines.T01]", "nrel-5mw-spar").settings_for("T02").type.name == "nrel-5mw-spar"


@pytest.mark.parametrize("name", shipped_catalogue().types)
def test_settings_survive_being_stored(name):
    turbine = load_farm(None, name, columns={"azimuth": "azi [rad]"}).settings_for("T01")
    stored = turbine.model_dump_json()
    assert Turbine.model_validate_json(stored).model_dump_json() == stored
