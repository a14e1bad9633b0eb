"""The moment at the tower's base in one plane, from the rotor's loads and the nacelle's motion.

The rotor's estimated loads drive the model, and carry what is slow. What they miss, and the waves,
are further states, which the accelerometer and the inclinometer reveal.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import block_diag, solve_continuous_lyapunov

from rotorwatch.detectors.virtual.kalman import Kalman, between_rows
from rotorwatch.models.arrays import Floats
from rotorwatch.models.constants import GRAVITY
from rotorwatch.models.environment.waves import TYPICAL_RAD_S
from rotorwatch.models.turbine.reduced import Plane, ReducedModel

# Standard deviations and memories of what is unknown. The force and the moment on the hub are
# shares of the rated thrust, the second at the rotor's radius. Drift is current and mooring.
_FORCE, _MOMENT, _GUST_S = 0.03, 0.02, 1.0
_WAVE_M, _WAVE_DAMPING = 0.7, 0.4
_DRIFT, _DRIFT_S = 0.1, 100.0
_BIAS_MS2, _BIAS_S = 0.02, 30.0
# The sensors' noise in the root of a hertz, with what the model cannot follow.
_SHAKING_MS2, _TILT_RAD = 2e-3, 1e-4
_UNSETTLED = 100.0  # a window may begin this far, in variance, from what the unknowns explain


@dataclass(frozen=True)
class Sensing:
    rate_hz: float
    sideways: bool
    tilt: bool
    gravity: bool
    above_top_m: float


@dataclass(frozen=True)
class _Observer:
    """`outputs` are the acceleration, the tilt, the moment and the force, from the states and then
    the inputs. `settled` gives them from inputs that stand still."""

    filter: Kalman
    outputs: Floats
    settled: Floats


def _fading(deviation: float, memory_s: float) -> tuple[Floats, Floats]:
    return np.array([[-1 / memory_s]]), np.array([[2 * deviation**2 / memory_s]])


def _unknowns(model: ReducedModel, plane: Plane) -> tuple[Floats, Floats, Floats]:
    """Their dynamics, their noise, and their loads. The hub's two come first, and the
    accelerometer's bias last."""
    size, thrust = len(plane.hub), model.rated_thrust_n
    parts = [_fading(_FORCE * thrust, _GUST_S), _fading(_MOMENT * thrust * model.radius_m, _GUST_S)]
    loads = [np.array(plane.hub), np.array(plane.top_slope)]
    if plane.waves:
        w, zeta = TYPICAL_RAD_S, _WAVE_DAMPING
        swell = np.array([[0, w], [-w, -2 * zeta * w]])
        parts.append((swell, np.diag([0, 4 * zeta * w * _WAVE_M**2])))
        loads += [np.zeros(size), np.array(plane.waves)]
    if model.floats:
        parts += [_fading(_DRIFT * thrust * arm, _DRIFT_S) for arm in (1, plane.arm_m)]
        loads += [*np.array(plane.drifts)]
    parts.append(_fading(_BIAS_MS2, _BIAS_S))
    dynamics, noise = (block_diag(*blocks) for blocks in zip(*parts, strict=True))
    return dynamics, noise, np.column_stack([*loads, np.zeros(size)])


@lru_cache(maxsize=64)
def _observer(model: ReducedModel, sensing: Sensing) -> _Observer:
    plane = model.side_side if sensing.sideways else model.fore_aft
    dynamics, noise, loads = _unknowns(model, plane)
    n, size = len(plane.hub), 2 * len(plane.hub) + len(dynamics)
    accelerations = np.hstack(
        [-np.array(plane.stiffness), -np.array(plane.damping), loads, loads[:, :2]]
    )
    each = np.eye(size + 2)
    places, on_hub = each[:n], each[2 * n : 2 * n + 2] + each[size:]
    a, b = np.hsplit(
        np.vstack([each[n : 2 * n], accelerations, dynamics @ each[2 * n : size]]), [size]
    )
    leaning = sensing.gravity * GRAVITY * np.array(plane.top_slope) @ places
    outputs = np.array(
        [
            (plane.top + sensing.above_top_m * np.array(plane.top_slope)) @ accelerations
            - leaning
            + each[size - 1],
            plane.base_slope @ places,
            (plane.arm_m, 1) @ on_hub + plane.leaning @ places - plane.swaying @ accelerations,
            on_hub[0],
        ]
    )
    process, sensed = block_diag(np.zeros((2 * n, 2 * n)), noise), slice(1 + sensing.tilt)
    kalman = Kalman(
        (a, b, outputs[sensed, :size]),
        process,
        np.array([_SHAKING_MS2, _TILT_RAD])[sensed] ** 2,
        _UNSETTLED * solve_continuous_lyapunov(a, -process),
        sensing.rate_hz,
    )
    return _Observer(kalman, outputs, outputs @ np.vstack([-np.linalg.solve(a, b), np.eye(2)]))


def base_moment(
    model: ReducedModel, sensing: Sensing, on_hub: Floats, shaking_ms2: Floats, tilt_deg: Floats
) -> tuple[Floats, Floats]:
    """The moment at the base and the force on the hub, from a row each of the force and the moment
    there. The sensors' means are their offsets, and are left out."""
    observer, mean = _observer(model, sensing), on_hub.mean(axis=1)
    inputs, sensed = on_hub - mean[:, None], slice(1 + sensing.tilt)
    readings = np.array([shaking_ms2, np.radians(tilt_deg)] if sensing.tilt else [shaking_ms2])
    direct = observer.outputs[:, -2:] @ inputs
    measured = readings - readings.mean(axis=1, keepdims=True) - direct[sensed]
    loads = observer.filter.smooth(measured.T, between_rows(inputs.T), observer.outputs[2:, :-2])
    moment, force = loads + direct[2:] + (observer.settled[2:] @ mean)[:, None]
    return moment, force
