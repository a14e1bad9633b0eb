import numpy as np
import pytest

from rotorwatch.models.errors import InputError
from rotorwatch.models.turbine.linear import Linearisation, State, turbine_modes

STATES = tuple(State("edge", blade, rate) for rate in (False, True) for blade in (1, 2, 3))


def rotor(azimuth, speed, omega=7.0, damping=0.02, states=STATES):
    """Three like blades on a rigid hub."""
    matrix = np.kron([[0, 1], [-(omega**2), -2 * damping * omega]], np.eye(3))
    return Linearisation(states, matrix, azimuth, speed)


@pytest.mark.parametrize("azimuth", np.random.default_rng(1).uniform(0, 7, 4))
@pytest.mark.parametrize("speed", [1.2, -0.7])
def test_from_the_ground_a_blade_mode_splits_by_the_rotors_speed(azimuth, speed):
    modes = turbine_modes([rotor(azimuth, speed)])
    damped = 7 * np.sqrt(1 - 0.02**2) + abs(speed) * np.array([-1, 0, 1])
    assert [mode.name for mode in modes] == ["edge_backward", "edge_collective", "edge_forward"]
    assert [2 * np.pi * mode.damped_frequency_hz for mode in modes] == pytest.approx(damped)
    decay = [2 * np.pi * mode.frequency_hz * mode.damping_ratio for mode in modes]
    assert decay == pytest.approx([0.14] * 3)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([rotor(0, 1), rotor(2, 1.2)], "different rotor speeds"),
        ([rotor(0, 1), rotor(2, 1, states=STATES[::-1])], "same states"),
        ([rotor(0, 1, states=(State("tower"), *STATES[1:]))], "three blades"),
    ],
)
def test_linearisations_that_do_not_belong_together_are_refused(points, message):
    with pytest.raises(InputError, match=message):
        turbine_modes(points)
