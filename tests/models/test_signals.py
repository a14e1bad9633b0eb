import numpy as np
import pytest

from rotorwatch.models.errors import InputError
from rotorwatch.models.signals.roles import recognise
from rotorwatch.models.signals.units import split_unit, unit_of


@pytest.mark.parametrize(
    ("quantity", "spellings", "given", "standard"),
    [
        ("moment", ["kN·m", "kN-m", "kNm", "kN?", "KNM", "kN m", "kN*m"], 7, 7),
        ("moment", ["MNm", "MN·m"], 7, 7000),
        ("moment", ["N-m", "N*m"], 7000, 7),
        ("strain", ["µε", "με", "microstrain", "µm/m", "uStrain"], 7, 7),
        ("rotation", ["rad/s"], 2 * np.pi, 60),
        ("angle", ["rad"], np.pi, 180),
        ("acceleration", ["m/s^2", "m/sec^2", "m/s²"], 7, 7),
        ("acceleration", ["g"], 2, 19.6133),
        ("temperature", ["°F", "degF"], 212, 100),
        ("temperature", ["K"], 273.15, 0),
        ("power", ["MW"], 5, 5000),
    ],
)
def test_units_convert_however_they_are_spelt(quantity, spellings, given, standard):
    for spelling in spellings:
        assert unit_of(quantity, spelling).to_standard(np.array(given)) == pytest.approx(standard)


@pytest.mark.parametrize("spelling", ["kW", "furlong", "mNm", "kN"])
def test_a_unit_of_something_else_is_refused_and_milli_is_not_mega(spelling):
    with pytest.raises(InputError, match="not a unit of moment"):
        unit_of("moment", spelling)


@pytest.mark.parametrize(
    ("label", "parts"),
    [
        ("tower_base_fa [MNm]", ("tower_base_fa", "MNm")),
        ("WS_[m/s]", ("WS", "m/s")),
        (" Power(kW) ", ("Power", "kW")),
        ("Strain(3)", ("Strain(3)", None)),
        ("Strain(3) [µε]", ("Strain(3)", "µε")),
    ],
)
def test_a_unit_is_parted_from_its_name(label, parts):
    assert split_unit(label) == parts


@pytest.mark.parametrize(
    ("name", "role"),
    [
        ("TwrBsMyt", "tower_base_fa"),
        ("RootMxc2", "blade2_edge"),
        ("WROT.RotPos", "azimuth"),
        ("WTUR_W", "power"),
        ("Wind Speed", "wind_speed"),
    ],
)
def test_known_names_need_no_mapping(name, role):
    assert recognise(name)[0].name == role
