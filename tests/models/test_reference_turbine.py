"""The NREL 5 MW beside its published figures and OpenFAST's results."""

import re

import numpy as np
import polars as pl
import pytest
from numpy.polynomial import Polynomial
from openfast_io.FAST_output_reader import FASTOutputFile

from designs import NO_TORSION, design, frequencies, plant
from rotorwatch.models.environment.waves import SeaState
from rotorwatch.models.structure.assembly import assemble
from rotorwatch.models.turbine.controller import Derating, Plant
from rotorwatch.models.turbine.linear import turbine_modes
from rotorwatch.models.turbine.load_case import LoadCase
from rotorwatch.models.turbine.modes import modes_at
from rotorwatch.models.turbine.periodic import RPM, NoSteadyStateError, PeriodicSolver
from rotorwatch.services.readers.linearisation import read_linearisation
from support import peer_sum


def trimmed(turbine, **options):
    return turbine.trim(PeriodicSolver(assemble(turbine.design, **options)))


def test_parked_frequencies_are_those_of_table_3():
    found = frequencies(plant(), off=["generator"])

    def pair(mode):
        return sorted(found[f"{mode}_{way}"] for way in ("yaw", "tilt"))

    first = [*pair("blade_flap_1"), found["blade_flap_1_collective"], *pair("blade_edge_1")]
    first += [found["tower_ss_1"], found["drivetrain_1"]]
    assert first == pytest.approx(
        [0.6664, 0.6675, 0.6993, 1.0793, 1.0898, 0.3120, 0.6205], rel=0.03
    )
    second = [*pair("blade_flap_2"), found["tower_fa_2"], found["tower_ss_2"]]
    assert second == pytest.approx([1.9223, 1.9337, 2.9003, 2.9361], rel=0.06)


def test_the_fore_aft_mode_is_below_table_3_by_what_the_decks_polynomial_adds(data):
    """It is 3.1% low, and so misses the 3% aimed for. FAST takes its shapes from the deck, and an
    assumed shape is always too stiff: Rayleigh's quotient says by how much."""
    path = data / "nrel5mw/decks/5MW_Baseline/NRELOffshrBsline5MW_Onshore_ElastoDyn_Tower.dat"
    tower, x = design().tower, np.linspace(0, 1, 2001)
    stiffness = np.interp(87.6 * x, tower.height_m, tower.stiffness_nm2)

    def flexibility(way):
        """The top's deflection under a force there, in that direction's two shapes."""
        text = path.read_text()
        shapes = [
            Polynomial([0, 0, *map(float, re.findall(rf"(\S+)\s+Tw{way}M{mode}Sh", text))])
            for mode in (1, 2)
        ]
        bends = np.array([shape.deriv(2)(x) for shape in shapes])
        return np.linalg.inv(np.trapezoid(stiffness * bends[:, None] * bends, x)).sum()

    exact = np.trapezoid((1 - x) ** 2 / stiffness, x)
    assert np.sqrt(exact / flexibility("SS")) == pytest.approx(1, abs=0.012)
    ours = frequencies(plant(), off=["generator"])["tower_fa_1"]
    assert ours * np.sqrt(exact / flexibility("FA")) == pytest.approx(0.3240, rel=0.01)


@pytest.mark.parametrize(("base", "low", "high"), [("monopile", 0.28, 0.28), ("spar", 0.48, 0.50)])
@pytest.mark.parametrize("rpm", [0, 9, 12.1])
def test_offshore_tower_modes_are_openfasts_with_the_generator_free(base, low, high, rpm):
    found = frequencies(plant(base), rpm)
    assert all(0.95 * low < found[name] < 1.05 * high for name in ("tower_fa_1", "tower_ss_1"))


def test_our_linearisation_is_openfasts_at_8_metres_a_second(data):
    paths = sorted((data / "nrel5mw/linearised").glob("5MW_Land*.lin"))
    theirs = turbine_modes([read_linearisation(path) for path in paths])
    ours = modes_at(plant(), 9.53, 0, 8, [*NO_TORSION, "nacelle_yaw"]).modes
    assert len(theirs) == 14
    assert {m.name: m.frequency_hz for m in ours} == pytest.approx(
        {m.name: m.frequency_hz for m in theirs}, rel=0.05
    )
    for name in ("tower_fa_1", "tower_ss_1", "drivetrain_1"):
        own, other = ({m.name: m.damping_ratio for m in modes}[name] for modes in (ours, theirs))
        assert own == pytest.approx(other, rel=0.2)


def test_our_linearisation_is_the_published_one_at_3_metres_a_second():
    found = frequencies(plant(), 6.972, 0, 3, ["generator"])
    ours = [found[name] for name in ("tower_ss_1", "tower_fa_1", "drivetrain_1")]
    assert ours == pytest.approx([0.3140, 0.3314, 0.6263], rel=0.05)


def test_the_rotors_loads_are_those_of_openfasts_aero_map(data):
    file = FASTOutputFile(str(data / "openfast/5MW_Land_AeroMap.outb"))
    cases = pl.DataFrame(file.data, schema=file.info["attribute_names"])
    producing = cases.filter(pl.col("RtAeroCp") > 0.2).rows(named=True)
    solver = PeriodicSolver(assemble(design(nacelle={"tilt_deg": 0}), off=NO_TORSION), 3)
    assert len(producing) >= 8
    for case in producing:
        point = solver.at(case["WindSpeed"], case["RotorSpeed"] * RPM, np.radians(case["Pitch"]))
        assert point.torque_nm == pytest.approx(case["RtAeroMxh"], rel=0.02)
        assert 1e3 * point.mean("thrust") == pytest.approx(case["RtAeroFxh"], rel=0.03)


def test_the_steady_curve_is_the_published_one_in_normal_shear(data):
    """With blades that do not twist, like the file's. The manual reports the power at 4 and 5 m/s
    as missed."""
    path = data / "nrel5mw/steady/NREL5MW_Oper_Onshore_Flexible_Discon.csv"
    curve = pl.read_csv(path, separator="\t", infer_schema_length=None)
    trim = trimmed(plant(), off=NO_TORSION, shear=0.2)
    rows = curve.filter(pl.col("WS_[m/s]").is_in(np.arange(4.0, 25).tolist())).rows(named=True)
    assert len(rows) == 21
    for row in rows:
        point = trim.in_wind(row["WS_[m/s]"])
        columns = {"thrust": "RtAeroFxh_[kN]", "shaft_thrust": "RotThrust_[kN]"}
        columns |= {"rotor_speed": "RotSpeed_[rpm]"}
        columns |= {"power": "GenPower_[kW]"} if point.wind_ms > 5 else {}
        for name, column in columns.items():
            assert point.mean(name) == pytest.approx(row[column], rel=0.05)
        assert point.mean("pitch") == pytest.approx(row["BldPitch_[deg]"], abs=1)


@pytest.mark.parametrize(
    ("record", "wind", "sea"), [("Test1", 8, (1.24, 7.9)), ("Test3", 18, (3.06, 7.3))]
)
def test_blade_and_fore_aft_fatigue_is_that_of_the_spars_records(data, record, wind, sea):
    """Side-side scatters too much from seed to seed for so few; the benchmark has it."""
    file = FASTOutputFile(str(data / f"openfast/{record}.outb"))
    theirs = dict(zip(file.info["attribute_names"], file.data.T, strict=True))
    waves = SeaState(height_m=sea[0], peak_period_s=sea[1])
    case = LoadCase(wind, theirs["WindVxi"].std(), waves, shear=0.14, rate_hz=10)
    ratios = []
    for seed in range(30, 34):
        ours = case.run(plant("spar"), seed, NO_TORSION).channels
        root = (ours["blade1_edge"] + 1j * ours["blade1_flap"]) * np.exp(
            -1j * np.radians(ours["pitch"])
        )
        pairs = (
            (root.imag, "RootMyc1", 10),
            (root.real, "RootMxc1", 10),
            (ours["tower_base_fa"], "TwrBsMyt", 4),
        )
        ratios.append(
            [(peer_sum(own, m) / peer_sum(theirs[name], m)) ** (1 / m) for own, name, m in pairs]
        )
    assert np.mean(ratios, axis=0) == pytest.approx([1, 1, 1], abs=0.25)


def test_gains_derived_from_the_rotor_are_near_the_published_ones():
    derived = dict.fromkeys(
        ("torque_gain_nms2", "proportional_s", "integral", "half_gain_pitch_deg")
    )
    ours, published = plant(controller=derived).controls[0], plant().controls[0]
    for gain in ("gain", "proportional", "integral", "half_gain_pitch"):
        assert ours[gain] == pytest.approx(published[gain], rel=0.15)


@pytest.mark.parametrize(
    ("mode", "shares"), [(1, (1, 1, 0.8, 0.8)), (2, (0.8, 0.8, 0.8, 0.8)), (3, (1, 1, 0.8, 1))]
)
def test_each_derating_mode_gives_up_power_where_the_paper_says(mode, shares):
    full, derated = trimmed(plant()), trimmed(Plant.of(design(), Derating(rating=0.8, mode=mode)))
    rated_ms = full.at_speed(full.rated_rad_s, 0).wind_ms
    for wind, share in zip((6, 8, rated_ms, 18), shares, strict=True):
        before, after = full.in_wind(wind), derated.in_wind(wind)
        assert after.mean("power") == pytest.approx(share * before.mean("power"), rel=0.02)
        assert after.mean("thrust") <= before.mean("thrust") * (1.001 if share == 1 else 0.9)


@pytest.mark.parametrize("base", ["land", "spar"])
def test_there_is_a_steady_state_in_any_wind_and_power_never_falls_as_it_rises(base):
    trim = trimmed(plant(base))
    winds = np.sort([0, 25, *np.random.default_rng(0).uniform(0, 30, 25)])
    powers = [trim.in_wind(wind).mean("power") for wind in winds]
    assert (np.diff(powers) > -0.5).all()
    assert (powers[0], powers[-1]) == pytest.approx((0, 5000), abs=1)


def test_a_speed_that_no_wind_gives_is_refused():
    with pytest.raises(
        NoSteadyStateError, match=r"No wind up to 40 m/s turns this rotor at 12 rpm"
    ):
        modes_at(plant(), 12, 60)
