"""Linear and reduced models against the nonlinear one, scipy, and their own error bounds."""

from itertools import combinations

import numpy as np
import pytest
from scipy import signal
from scipy.linalg import solve_continuous_lyapunov

from designs import BLADES, NO_TORSION, TOWER, plant, spell
from rotorwatch.models.dynamics.layout import SETTLED
from rotorwatch.models.environment.turbulence import kaimal
from rotorwatch.models.errors import InputError
from rotorwatch.models.reduction.choice import balanced_truncations, smallest_model
from rotorwatch.models.reduction.comparison import compare, spectral_mse, with_pitch_held
from rotorwatch.models.reduction.linearising import linearise
from rotorwatch.models.reduction.state_space import StateSpace
from rotorwatch.models.structure.assembly import assemble
from rotorwatch.models.turbine.load_case import LoadCase
from rotorwatch.models.turbine.periodic import PeriodicSolver
from rotorwatch.models.turbine.simulator import Simulator

HZ = np.geomspace(1 / 600, 10, 4000)


@pytest.fixture(scope="module")
def full():
    return linearise(plant("monopile"), 24, NO_TORSION)


def random_model(seed, size=8):
    rng = np.random.default_rng(seed)
    a, b, c = rng.standard_normal((size, size)), *rng.standard_normal((2, size, 1))
    a -= (np.linalg.eigvals(a).real.max() + 0.3) * np.eye(size)
    return StateSpace(a, b, c.T, np.full((1, 1), 0.5), tuple("abcdefgh"), ("u",), ("y",))


def error_of(model, whole):
    weights = kaimal(HZ, 24, 90)
    missed, variance = (
        np.trapezoid(weights * np.abs(g) ** 2, HZ)
        for g in (model.gain(HZ) - whole.gain(HZ), whole.gain(HZ))
    )
    return np.sqrt(missed / variance)


@pytest.mark.filterwarnings("ignore::scipy.signal.BadCoefficients")
@pytest.mark.parametrize("seed", range(5))
def test_a_linear_model_answers_as_scipys_does(seed):
    model, times = random_model(seed), np.arange(300) / 10
    inputs = np.append(0, np.random.default_rng(seed).standard_normal(299))
    peer = signal.StateSpace(model.a, model.b, model.c, model.d)
    assert model.run(inputs[:, None], 10)[:, 0] == pytest.approx(
        signal.lsim(peer, inputs, times)[1]
    )
    assert model.gain(HZ[::100]) == pytest.approx(signal.freqresp(peer, 2 * np.pi * HZ[::100])[1])


@pytest.mark.parametrize("seed", range(5))
def test_balanced_truncation_stays_stable_and_within_glovers_bound(seed):
    model = random_model(seed)
    reached = solve_continuous_lyapunov(model.a, -model.b @ model.b.T)
    seen = solve_continuous_lyapunov(model.a.T, -model.c.T @ model.c)
    hankel = np.sort(np.sqrt(np.abs(np.linalg.eigvals(reached @ seen))))[::-1]
    cuts = list(balanced_truncations(model))
    assert len(cuts) >= 5
    for size, cut in enumerate(cuts[:5], 1):
        worst = np.abs(cut.gain(HZ) - model.gain(HZ)).max()
        assert cut.stable
        assert 0.99 * hankel[size] <= worst <= 2.001 * hankel[size:].sum()


def test_the_papers_operating_point_and_model_sizes(full):
    assert (full.means["rotor_speed"], full.count(full.freedoms)) == (pytest.approx(12.1), 16)
    assert full.means["pitch"] == pytest.approx(21.9, abs=0.3)
    assert len(full.without().states) == 31  # its 32, less the azimuth


def test_the_linear_model_follows_the_nonlinear_one_through_the_papers_step(full):
    """From 24 to 25 m/s. The linear model has no 3P, so that is averaged out of both."""

    def run(wind_ms):
        turbine = with_pitch_held(plant("monopile"))
        running = Simulator(turbine, 50, np.random.default_rng(0), NO_TORSION, wake=SETTLED)
        running.advance(spell(60, 24))
        return running.advance(spell(40, wind_ms)).channels

    stepped, steady = run(25), run(24)
    outputs = ["rotor_speed", "tower_top_fa", "tower_base_fa", "thrust"]
    linear = full.without().between(["wind_speed"], outputs).run(np.ones((2000, 1)), 50)
    for name, column in zip(outputs, linear.T, strict=True):
        ours, truth = (
            np.convolve(values, np.ones(83) / 83, "valid")
            for values in (column, stepped[name] - steady[name])
        )
        assert np.abs(ours - truth).max() < 0.06 * np.abs(truth).max()


def test_the_gain_from_torque_and_pitch_is_the_change_in_the_steady_state(full):
    solver = PeriodicSolver(assemble(plant("monopile").design, off=NO_TORSION, shear=0.2))
    model = full.without().between(["pitch", "generator_torque"], ["rotor_speed"])
    ((per_degree, per_knm),) = model.d - model.c @ np.linalg.solve(model.a, model.b)
    speed = full.point.speed_rad_s + (0.1 * per_degree + 0.5 * per_knm) * np.pi / 30
    moved = solver.at(24, speed, full.point.pitch_rad + np.radians(0.1))
    assert moved.mean("generator_torque") - full.point.mean("generator_torque") == pytest.approx(
        0.5, abs=0.03
    )


@pytest.mark.parametrize(
    "off", [TOWER, ("tower_fa_1", "tower_ss_1"), ("drivetrain_1", "nacelle_yaw")]
)
def test_holding_modes_in_the_linear_model_is_linearising_without_them(full, off):
    again = linearise(plant("monopile"), 24, [*NO_TORSION, *off]).without()
    held = full.without(off)
    assert held.states == again.states
    assert error_of(*(m.between(["wind_speed"], ["shaft_torque"]) for m in (held, again))) < 0.01


def test_the_modal_model_chosen_is_within_the_error_and_no_smaller_one_is(full):
    best = smallest_model(full, "tower_base_fa", 0.05, "modal", 90)
    whole = full.without().between(["wind_speed"], ["tower_base_fa"])
    assert error_of(best.model, whole) == pytest.approx(best.error, rel=0.01)
    assert best.error <= 0.05
    others = [name for name in full.freedoms if name != "generator"]
    for kept in (c for n in range(4) for c in combinations(others, n)):
        if full.count(kept) + 1 < full.count(best.kept):
            model = full.without(set(others) - set(kept)).between(["wind_speed"], ["tower_base_fa"])
            assert error_of(model, whole) > 0.05


@pytest.mark.parametrize("method", ["modal", "balanced"])
def test_a_tighter_error_never_takes_a_smaller_model(full, method):
    errors = (0.5, 0.1, 0.01, 1e-6)
    chosen = [smallest_model(full, "shaft_torque", error, method, 90) for error in errors]
    sizes = [len(one.model.states) for one in chosen]
    assert sizes == sorted(sizes)
    assert sizes[0] < sizes[-1] <= 31
    assert all(one.error <= error for one, error in zip(chosen, errors, strict=True))


@pytest.mark.parametrize(
    ("output", "message"),
    [("pitch", "does not answer to the wind"), ("shaft_torq", "shaft_torque")],
)
def test_an_output_that_cannot_be_kept_is_refused(full, output, message):
    with pytest.raises(InputError, match=message):
        smallest_model(full, output, 0.05, "modal", 90)


def test_spectral_mse_is_the_papers_equation_5():
    assert spectral_mse(np.array([1.0, 2, 4]), np.array([2.0, 2, 1])) == (1 + 0 + 0.75**2) / 3


def test_the_study_has_the_papers_models_and_finds_that_blades_matter_more_than_the_tower(full):
    case = LoadCase(24, 4.09, duration_s=200)
    study = compare(plant("monopile"), full, case, "shaft_torque", [11], NO_TORSION)
    models = {(model.name, model.linear): model for model in study.models}
    for linear in (False, True):
        sizes = [models[name, linear].freedoms for name in ("full", "MT1", "MT2", "MT3")]
        assert sizes == [16, 14, 5, 12]
        errors = [models[name, linear].spectral_mse for name in ("MT1", "MT3", "MT2")]
        assert max(errors[:2]) < errors[2]
    assert [model.mean for model in study.models] == pytest.approx([4180] * 9, rel=0.01)
    assert study.peaks_hz["tower_ss_1"] == pytest.approx(0.28, abs=0.02)
    assert set(list(study.peaks_hz)[-2:]) == {"tower_fa_2", "tower_ss_2"}
    assert set(BLADES[:3]) < study.peaks_hz.keys()
