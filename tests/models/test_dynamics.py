"""The equations of motion and their march in time, against the laws of mechanics."""

import numpy as np
import pytest

from designs import (
    BLADES,
    SHAFT,
    SQUARE,
    TOWER,
    G,
    design,
    frequencies,
    order,
    plant,
    spell,
    uniform_blade,
)
from rotorwatch.models.compiled import kernel, part
from rotorwatch.models.dynamics import layout
from rotorwatch.models.dynamics.layout import DRIVETRAIN, GENERATOR, SIZE, records
from rotorwatch.models.dynamics.response import ARGUMENTS, FORCES, PITCH, RATES, respond
from rotorwatch.models.environment.waves import SeaState
from rotorwatch.models.errors import InputError
from rotorwatch.models.structure.assembly import assemble, freedoms_of
from rotorwatch.models.structure.condition import BladeCondition, Condition
from rotorwatch.models.turbine.load_case import LoadCase
from rotorwatch.models.turbine.periodic import RPM, PeriodicSolver
from rotorwatch.models.turbine.simulator import DivergedError, Simulator


def simulator(turbine, seed=0, rate_hz=50, **options):
    return Simulator(turbine, rate_hz, np.random.default_rng(seed), **options)


@pytest.fixture(scope="module")
def lossless():
    """The spar with unequal blades, and nothing that takes energy out."""
    turbine = design(
        "spar",
        blade={"damping": dict.fromkeys(layout.BLADE_MODES, 0)},
        tower={"damping": [0, 0]},
        spar={"drag": 0, "surge_damping_ns_m": 0},
        shaft={"damping_nms_rad": 0},
        nacelle={"yaw_damping_nms_rad": 0, "centre_left_m": 0.3},
        hub={"offset_m": 0.4},
    )
    blades = BladeCondition(ice_kg=900, pitch_offset_deg=7), *[BladeCondition()] * 2
    return assemble(turbine, Condition(blades, air_density=0))


def mass_and_force(machine, q, v, pitch):
    rows = np.zeros((SIZE + 1, ARGUMENTS))
    rows[:, :SIZE], rows[:, RATES:FORCES], rows[:, PITCH] = q, v, pitch
    rows[1:, FORCES : FORCES + SIZE] = 1e12 * np.eye(SIZE)
    flows = records(layout.FLOW, len(rows), 3, len(machine.elements))
    accelerations = respond(machine, rows, flows, layout.FROZEN)[:, :SIZE]
    mass = np.linalg.inv((accelerations[1:] - accelerations[0]) / 1e12)
    return mass, mass @ accelerations[0]


@pytest.mark.parametrize("seed", range(4))
def test_the_equations_are_lagranges_for_their_own_mass_matrix_and_a_potential(lossless, seed):
    rng = np.random.default_rng(seed)
    angles = [
        f.coordinate.endswith(("pitch", "roll", "yaw", "torsion_1", "train_1"))
        for f in layout.FREEDOMS
    ]
    q, v = rng.standard_normal((2, SIZE)) * np.where(angles, 0.05, 1.0)
    pitch, steps = rng.uniform(0, 1.5), 1e-4 * np.eye(SIZE)
    ahead, behind = (
        [mass_and_force(lossless, q + sign * step, 0 * v, pitch) for step in steps]
        for sign in (1, -1)
    )
    mass_slopes, force_slopes = (
        np.array([(a[n] - b[n]) / 2e-4 for a, b in zip(ahead, behind, strict=True)]) for n in (0, 1)
    )
    (mass, moving), (_, still) = (mass_and_force(lossless, q, k * v, pitch) for k in (1, 0))
    size = np.sqrt(np.diag(mass))
    inertial = np.einsum("kij,j,k->i", mass_slopes, v, v) - mass_slopes @ v @ v / 2
    assert np.abs(inertial / size).max() > 50
    assert (still - moving) / size == pytest.approx(inertial / size, abs=0.01)
    stiffness = force_slopes / np.outer(size, size)
    assert stiffness == pytest.approx(stiffness.T, abs=1e-4)


def test_a_rigid_rotors_gauges_read_its_weight():
    turbine = design(
        **SQUARE | {"blade": uniform_blade(), "nacelle": SQUARE["nacelle"] | {"overhang_m": 5}}
    )
    machine = assemble(turbine, Condition(air_density=0), [*BLADES, *TOWER, *SHAFT])
    point = PeriodicSolver(machine).at(0, 1.0, 0)
    channels = dict(zip(layout.OUTPUTS, point.outputs.T, strict=False))
    root_knm, rotor_kg = G * 300 * 61.5**2 / 2e3, 3 * 300 * 61.5 + 56780
    assert order(channels, "blade1_edge") == pytest.approx(1j * root_knm, rel=1e-4)
    assert order(channels, "blade2_edge") == pytest.approx(
        1j * root_knm * np.exp(-2j * np.pi / 3), rel=1e-4
    )
    assert channels["tower_base_fa"] == pytest.approx([-5 * rotor_kg * G / 1e3] * 10)
    assert np.abs([channels["blade1_flap"], channels["tower_base_ss"]]).max() < 1e-6


def test_an_imbalance_shakes_the_tower_with_its_centrifugal_force_and_its_weight():
    blades = BladeCondition(added_kg=100), *[BladeCondition()] * 2
    machine = assemble(
        design(**SQUARE), Condition(blades, air_density=0), [*BLADES, *TOWER, *SHAFT]
    )
    channels = dict(
        zip(layout.OUTPUTS, PeriodicSolver(machine).at(0, 1.2, 0).outputs.T, strict=False)
    )
    unbalance = 100 * (1.5 + 0.75 * 61.5) / 1e3
    assert order(channels, "shaft_torque") == pytest.approx(1j * G * unbalance)
    assert order(channels, "tower_base_ss") == pytest.approx(1j * unbalance * (G + 1.2**2 * 87.6))


def test_the_sum_of_the_rotors_loads_is_what_the_shafts_spring_carries():
    stiffness = design().shaft.stiffness_nm_rad
    response = LoadCase(14, 2.5, duration_s=40, rate_hz=50).run(plant("spar"), 1)
    twist, channels = response.coordinates[:, DRIVETRAIN], response.channels
    slip = (channels["rotor_speed"] - channels["generator_speed"] / 97) * RPM
    assert 1e3 * channels["shaft_torque"] == pytest.approx(
        stiffness * twist + 6.215e6 * slip, rel=1e-7
    )


def test_the_towers_base_carries_what_the_foundations_spring_does():
    """Of a stiff tower, whose one mode is the rocking. One is a sum of loads, the other a turn."""
    tower = {"stiffness_nm2": [1e18] * 11, "damping": [0, 0]}
    turbine = plant(tower=tower, foundation={"rocking_stiffness_nm_rad": 1.5e10})
    case = LoadCase(12, 2.0, duration_s=60)
    channels = case.run(turbine, 2, ["tower_fa_2", "tower_ss_2"]).channels
    assert channels["tower_base_fa"] == pytest.approx(
        1.5e7 * np.radians(channels["tilt_fa"]), rel=2e-3
    )


def test_a_gauge_at_the_root_reads_the_roots_pitching_moment():
    turbine = plant(blade={"gauges_m": [0.01, 30, 61.4]})
    channels = LoadCase(18, 2.5, duration_s=60).run(turbine, 3).channels
    root, near = channels["blade2_torsion"], channels["blade2_torsion_0.01m"]
    assert np.std(near - root) < 0.03 * np.std(root)
    assert np.abs(channels["blade2_torsion_61.4m"]).max() < 0.01 * np.abs(root).max()


@pytest.mark.parametrize("wind", [7, 16])
def test_marching_in_steady_wind_stays_on_the_periodic_steady_state(wind):
    turbine = plant()
    point = turbine.trim(PeriodicSolver(assemble(turbine.design, shear=0.2))).in_wind(wind)
    channels = LoadCase(wind, duration_s=100, settling_s=100).run(turbine, 0).channels
    for name in ("power", "rotor_speed", "thrust", "blade1_flap", "tower_base_fa"):
        assert channels[name].mean() == pytest.approx(point.mean(name), rel=0.02)
    assert channels["pitch"].mean() == pytest.approx(point.mean("pitch"), abs=0.15)


def test_a_free_rotor_in_a_vacuum_is_slowed_by_its_generator_as_newton_has_it():
    turbine = plant(**SQUARE | {"blade": uniform_blade()})
    running = simulator(turbine, off=[*BLADES, *TOWER, "nacelle_yaw", "drivetrain_1"])
    running.advance(spell(1, 10))
    running.become(Condition(air_density=0))
    running.advance(spell(1, 10))
    channels = running.advance(spell(10, 10)).channels
    inertia = 300 * (63**3 - 1.5**3) + 115926 + 534.116 * 97**2
    impulse = np.trapezoid(97e3 * channels["generator_torque"], dx=0.02)
    assert -np.diff(channels["rotor_speed"][[0, -1]]) * RPM == pytest.approx(
        impulse / inertia, rel=1e-3
    )


def test_how_a_run_is_cut_into_spells_does_not_matter():
    whole = simulator(plant(), 4).advance(spell(40, 13, 2.0)).channels
    cut = simulator(plant(), 4)
    parts = [cut.advance(spell(seconds, 13, 2.0)).channels for seconds in (5, 12, 23)]
    for name in ("tower_base_ss", "blade3_flap", "wind_speed"):
        joined = np.concatenate([one[name] for one in parts])
        assert joined == pytest.approx(whole[name], abs=1e-5 * np.ptp(whole[name]))


def test_a_quarter_of_the_step_changes_the_loads_by_under_a_percent():
    coarse, fine = (
        LoadCase(15, 2.5, duration_s=100, rate_hz=rate).run(plant("monopile"), 5).channels
        for rate in (50, 200)
    )
    for name in ("tower_base_fa", "tower_base_ss", "blade1_flap", "blade1_edge", "rotor_speed"):
        assert coarse[name].std() == pytest.approx(fine[name].std(), rel=0.01)


@pytest.mark.parametrize("name", freedoms_of(design("spar")))
def test_each_degree_of_freedom_can_be_held_while_the_rest_move(name):
    sea = SeaState(height_m=3, peak_period_s=8, heading_deg=30)
    case = LoadCase(13, 2.0, sea, duration_s=5, settling_s=0)
    coordinates = case.run(plant("spar"), 6, [name]).coordinates
    coordinates[:, GENERATOR] = np.gradient(np.unwrap(coordinates[:, GENERATOR]))
    still = np.ptp(coordinates, axis=0) < 1e-12
    assert still.tolist() == [freedom.coordinate == name for freedom in layout.FREEDOMS]


def test_a_stop_feathers_the_rotor_and_a_start_brings_it_back_without_overspeed():
    running = simulator(plant(), 7, rate_hz=10)
    running.advance(spell(30, 20, 2.5))
    stopped = running.advance(spell(200, 20, 2.5, running=False)).channels
    assert (stopped["power"][-1], stopped["pitch"][-1]) == (0, pytest.approx(85))
    assert abs(stopped["rotor_speed"][-1]) < 1.5
    assert running.held_back
    started = running.advance(spell(400, 20, 2.5)).channels
    assert started["power"][-1000:].mean() == pytest.approx(5000, rel=0.02)
    assert started["rotor_speed"].max() < 1.2 * 12.1
    assert not running.held_back


def scaled(table, size):
    """The same materials and tip speed: each figure goes with the powers of length in its unit."""
    powers = {"_kg_m2": 5, "polar_inertia_kg_m": 4, "_kg_m": 2, "_kg": 3, "_nm2": 4, "_m": 1}
    powers |= {
        "_nm_rad": 3,
        "_nms_rad": 4,
        "_kw": 2,
        "_rpm": -1,
        "_hz": -1,
        "_deg_s": -1,
        "_per_s": -1,
    }

    def one(key, value):
        if isinstance(value, dict):
            return scaled(value, size)
        power = next((power for end, power in powers.items() if key.endswith(end)), None)
        return value if power is None or value is None else (np.array(value) * size**power).tolist()

    return {key: one(key, value) for key, value in table.items()}


@pytest.mark.parametrize("size", [0.15, 1.8])
def test_a_turbine_of_another_size_follows_the_laws_of_similarity_with_derived_gains(size):
    gains = dict.fromkeys(("torque_gain_nms2", "proportional_s", "integral", "half_gain_pitch_deg"))
    other = plant(**scaled(design(controller=gains).model_dump(), size))
    ours, theirs = (frequencies(turbine, off=["generator"]) for turbine in (other, plant()))
    # Only gravity breaks the similarity.
    assert {
        name: hz * size for name, hz in ours.items() if "flap_2" in name or "drive" in name
    } == pytest.approx(
        {name: hz for name, hz in theirs.items() if "flap_2" in name or "drive" in name}, rel=0.01
    )
    channels = LoadCase(17, 2.0, duration_s=60, settling_s=20).run(other, 8).channels
    assert channels["power"].mean() == pytest.approx(5000 * size**2, rel=0.02)
    assert channels["rotor_speed"] == pytest.approx(np.full(1500, 12.1 / size), rel=0.15)


def test_a_run_that_diverges_stops_and_says_where_and_when():
    running = simulator(plant(controller={"pitch_rate_deg_s": 1e-3}))
    running.advance(spell(5, 10))
    with pytest.raises(
        DivergedError, match=r"diverged after \d+\.\d s, in a wind of 55\.0 m/s: \w+"
    ):
        running.advance(spell(300, 55))


def test_a_mode_too_stiff_for_any_step_is_named():
    with pytest.raises(InputError, match=r"nacelle_yaw is at \d+ Hz, too stiff"):
        simulator(plant(nacelle={"yaw_stiffness_nm_rad": 1e17}))


def test_a_kernel_is_kept_under_a_name_that_follows_the_parts_it_calls():
    def name_with(factor):
        scope = {"FACTOR": factor}
        exec("def inner(x): return FACTOR * x\ndef outer(x): return inner(x)", scope)
        part(scope["inner"])
        compiled = kernel(scope["outer"])
        assert compiled(3.0) == 3 * factor
        return compiled.py_func.__qualname__

    assert name_with(2.0) == name_with(2.0) != name_with(5.0)
