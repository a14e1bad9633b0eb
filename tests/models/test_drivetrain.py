import numpy as np
import pytest
from scipy.linalg import eigh

from rotorwatch.models.drivetrain.lumped import lumped_model
from rotorwatch.models.drivetrain.modes import frequency_response, mesh_study, natural_modes
from rotorwatch.models.drivetrain.transient import Scenario, normal_operation, shutdown
from rotorwatch.services.config.drivetrain import load_drivetrain

TRAIN = load_drivetrain()
RATIO = 5.714 * 3.565 * 4
RATED_KNM = 750 / (1800 * np.pi / 30)


def frequencies(masses, generator, train=TRAIN):
    return [mode.frequency_hz for mode in natural_modes(lumped_model(train, masses, generator))]


@pytest.mark.parametrize(
    ("masses", "generator", "recomputed"),
    [
        (2, "fixed", [0.865, 5.890]),
        (2, "variable", [0, 2.524]),
        (5, "fixed", [0.865, 5.890, 324.5, 476.7, 1974]),
        (5, "variable", [0, 2.524, 324.5, 476.7, 1974]),
    ],
)
def test_frequencies_follow_from_the_papers_equations(masses, generator, recomputed):
    assert frequencies(masses, generator) == pytest.approx(recomputed, rel=0.002)


@pytest.mark.parametrize(
    ("generator", "recomputed", "paper"),
    [("fixed", [0.835, 5.85], [0.841, 5.859]), ("variable", [0, 2.42], [0, 2.44])],
)
def test_the_eleven_mass_model_has_the_papers_lowest_modes(generator, recomputed, paper):
    found = frequencies(11, generator)
    assert [*found[:2], found[-1]] == pytest.approx([*recomputed, 4426], rel=0.002)
    assert found[:2] == pytest.approx(paper, rel=0.02)


def test_freeing_the_planets_adds_only_the_double_mode_in_which_they_spin_against_each_other():
    radius = 0.195 * np.cos(np.radians(20))
    planets_hz = np.sqrt(2e9 * radius**2 / 3.2) / (2 * np.pi)
    assert frequencies(11, "fixed") == pytest.approx(
        sorted([*frequencies(9, "fixed"), *[planets_hz] * 2])
    )


def test_rigid_meshes_give_the_five_mass_models_lowest_modes():
    gears = TRAIN.gears.model_copy(update={"stage_n_per_m": (1e15, 1e15)})
    rigid = TRAIN.model_copy(update={"gears": gears}).with_planetary_mesh(1e15, 1e15)
    assert frequencies(11, "fixed", rigid)[:2] == pytest.approx(
        frequencies(5, "fixed")[:2], rel=1e-3
    )


@pytest.mark.parametrize("masses", [2, 5, 9, 11])
@pytest.mark.parametrize("generator", ["fixed", "variable"])
def test_shapes_solve_the_eigenproblem_and_a_free_train_turns_as_one(masses, generator):
    model = lumped_model(TRAIN, masses, generator)
    modes, stiffness = natural_modes(model), model.stiffness_matrix
    squares = eigh(stiffness, np.diag(model.masses), eigvals_only=True)
    assert len(modes) == masses
    for mode, square in zip(modes, squares, strict=True):
        shape = np.array(list(mode.shape.values()))
        assert stiffness @ shape == pytest.approx(
            square * model.masses * shape, abs=1e-8 * stiffness.max()
        )
    assert (list(modes[0].shape.values()) == pytest.approx([1] * masses)) == (
        generator == "variable"
    )


def test_the_two_mass_response_is_the_closed_form():
    model = lumped_model(TRAIN, 2, "variable")
    (rotor, generator), stiffness = model.masses, model.springs[0].stiffness
    s = 2j * np.pi * np.geomspace(0.05, 500, 40)
    expected = (
        RATIO * stiffness / (s * (rotor * generator * s**2 + stiffness * (rotor + generator)))
    )
    assert frequency_response(model, s.imag / (2 * np.pi), 0) == pytest.approx(
        expected, rel=1e-9, abs=0
    )


def test_the_response_peaks_at_the_modes():
    grid = np.linspace(0.2, 10, 4000)
    size = np.abs(frequency_response(lumped_model(TRAIN, 11, "fixed"), grid, 0.01))
    peaks = grid[1:-1][(size[1:-1] > size[:-2]) & (size[1:-1] > size[2:])]
    assert peaks == pytest.approx([0.835, 5.85], rel=0.003)


def test_stiffer_meshes_raise_the_gearboxs_modes_and_the_lowest_only_up_to_a_limit():
    soft, own, stiff = (np.array(case.frequencies_hz) for case in mesh_study(TRAIN, 11, "fixed"))
    assert (soft < own).all()
    assert (own < stiff).all()
    assert (stiff[:2] < frequencies(5, "fixed")[:2]).all()  # rigid meshes are the limit
    assert stiff[6] > 2 * soft[6]


def test_without_gusts_the_shafts_carry_the_rated_torque():
    run = normal_operation(
        TRAIN, 5, "fixed", Scenario(gust_size=0, duration_s=2), np.random.default_rng(1)
    )
    assert run.high_speed_torque_knm == pytest.approx(RATED_KNM)
    assert run.low_speed_torque_knm == pytest.approx(RATED_KNM * RATIO)


def test_the_dominant_frequencies_are_the_papers():
    run = normal_operation(TRAIN, 11, "fixed", Scenario(duration_s=200), np.random.default_rng(1))
    assert run.dominant_hz() == pytest.approx(0.84, rel=0.03)
    assert shutdown(TRAIN, 11, Scenario()).dominant_hz() == pytest.approx(2.44, rel=0.02)


def test_losing_the_grid_rings_the_shaft_as_the_closed_form_says():
    scenario = Scenario(duration_s=3, damping=0, trip_s=0, feather_s=1e12, brake_delay_s=10)
    run, model = shutdown(TRAIN, 2, scenario), lumped_model(TRAIN, 2, "variable")
    (rotor, generator), stiffness = model.masses, model.springs[0].stiffness
    share, omega = generator / (rotor + generator), np.sqrt(stiffness * (1 / rotor + 1 / generator))
    expected = RATED_KNM * (share + (1 - share) * np.cos(omega * run.time_s))
    assert run.high_speed_torque_knm == pytest.approx(expected, abs=1e-6)


def test_a_shutdown_ends_when_the_brake_has_taken_all_the_momentum():
    momentum = lumped_model(TRAIN, 5, "variable").masses.sum() * 1800 * np.pi / 30 / RATIO
    rated = 1000 * RATED_KNM * RATIO
    # The wind drives for half of the feathering's 3 s; the brake is as good as on from t = 3 s.
    expected_s = 3 + (momentum + 1.5 * rated) / (0.5 * rated)
    assert shutdown(TRAIN, 5, Scenario()).time_s[-1] == pytest.approx(expected_s, abs=0.2)
