"""The rule for loggers' codes that looks at each value alone."""

import numpy as np
import pytest

from rotorwatch.models.signals.missing_codes import CODES, impossible_codes
from rotorwatch.models.signals.roles import ROLES
from rotorwatch.models.signals.units import find_unit

FLOAT32_LARGEST = float(np.finfo(np.float32).max)


@pytest.mark.parametrize(
    ("role", "value", "unit", "missing"),
    [
        ("power", -9999, "kW", True),
        ("power", -9999, "W", False),  # what an idle turbine draws
        ("power", 999, "kW", False),
        ("power", 9999, "kW", True),  # twice the rating
        ("wind_speed", -99.99, "m/s", True),
        ("wind_speed", np.float32(-99.99), "m/s", True),
        ("wind_speed", 99.9, "m/s", True),
        ("wind_speed", 99.9, "km/h", False),
        ("wind_speed", -123.4, "m/s", False),  # wrong, but no code
        ("air_temperature", -999.9, "°C", True),
        ("yaw", 99.9, "deg", False),
        ("yaw", 999, "deg", True),
        ("tower_base_fa", -7999, "kNm", False),
        ("tower_base_fa", -1000000, "kNm", True),
        ("tower_base_fa", -1000000, "Nm", False),
        ("tower_base_fa", -2147483648, "Nmm", True),
        ("tower_base_fa", FLOAT32_LARGEST, "Nmm", True),
        ("tower_base_fa", np.nan, "kNm", False),
    ],
)
def test_a_code_is_missing_only_where_a_5_mw_turbine_could_not_measure_it(
    role, value, unit, missing
):
    values = np.array([value], float)
    found = impossible_codes(values, ROLES[role], find_unit(unit).to_standard, rated_kw=5000)
    assert found.tolist() == [missing]


@pytest.mark.parametrize("role", ROLES)
def test_how_values_are_cut_or_ordered_changes_nothing(role):
    rng = np.random.default_rng(0)
    values = rng.permutation([*CODES, *rng.normal(0, 1e4, 50), np.nan, np.inf])
    alone = [impossible_codes(np.array([value]), ROLES[role])[0] for value in values]
    assert impossible_codes(values, ROLES[role]).tolist() == alone
