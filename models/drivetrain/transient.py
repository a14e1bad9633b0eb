"""The drivetrain's response in time, in normal operation and in a shutdown.

The paper does not give its torque histories, so these are ours. The equations are linear and are
stepped exactly, so the step limits only what can be seen, not the accuracy.
"""

import math
from dataclasses import dataclass

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat
from scipy.linalg import expm
from scipy.signal import lfilter

from rotorwatch.models.arrays import Floats
from rotorwatch.models.drivetrain.lumped import Generator, LumpedModel, lumped_model
from rotorwatch.models.drivetrain.modes import modal_basis
from rotorwatch.models.drivetrain.parameters import Drivetrain
from rotorwatch.models.parameters import Parameters


class Scenario(Parameters):
    """Torques are shares of the rated torque. The paper's models have no damping."""

    duration_s: float = Field(default=60.0, ge=1, le=3600)
    rate_hz: PositiveFloat = 200.0
    damping: float = Field(default=0.01, ge=0, lt=1)
    gust_size: NonNegativeFloat = 0.1
    gust_time_s: PositiveFloat = 1.0
    # In a shutdown the generator drops out at once, the blades feather, and the brake closes.
    trip_s: NonNegativeFloat = 1.0
    feather_s: PositiveFloat = 3.0
    brake_delay_s: NonNegativeFloat = 1.0
    brake_ramp_s: PositiveFloat = 2.0
    brake_torque: PositiveFloat = 0.5


@dataclass(frozen=True)
class TimeResponse:
    time_s: Floats
    rotor_rpm: Floats
    generator_rpm: Floats
    low_speed_torque_knm: Floats
    high_speed_torque_knm: Floats

    def dominant_hz(self) -> float:
        """The highest peak in the spectrum of the high-speed torque's rate of change, which is
        blind to the slow ramps of wind and brake. 0 if the torque is steady."""
        change = np.diff(self.high_speed_torque_knm)
        if len(change) < 4 or np.ptp(change) < 1e-9 * np.abs(self.high_speed_torque_knm).max():
            return 0.0
        size = 16 * len(change)
        spectrum = np.abs(np.fft.rfft(change - change.mean(), size))
        return float(np.argmax(spectrum) / (size * (self.time_s[1] - self.time_s[0])))


def _rated(train: Drivetrain, model: LumpedModel) -> tuple[float, float]:
    """Speed in rad/s and torque in N·m at the low-speed shaft."""
    speed = train.rated_generator_rpm * math.pi / 30 / model.ratio
    return speed, 1000 * train.rated_power_kw / speed


def _respond(
    train: Drivetrain, model: LumpedModel, scenario: Scenario, changes: Floats, slope: float = 0.0
) -> TimeResponse:
    """Steps the departure from rated operation, in modal coordinates.

    `changes` holds the change of the torque on the rotor and on the generator at each time, as
    shares of rated. `slope` is the share by which the generator's load grows per share of speed.
    """
    speed, torque = _rated(train, model)
    omegas, shapes = modal_basis(model)
    size, ends = len(omegas), shapes[[0, -1]].T
    system = np.zeros((2 * size + 2, 2 * size + 2))
    system[:size, size : 2 * size] = np.eye(size)
    system[size : 2 * size, :size] = -np.diag(omegas**2)
    system[size : 2 * size, size : 2 * size] = -np.diag(2 * scenario.damping * omegas)
    system[size : 2 * size, size : 2 * size] -= slope * torque / speed * np.outer(*[shapes[-1]] * 2)
    system[size : 2 * size, 2 * size :] = torque * ends
    step = expm(system / scenario.rate_hz)[: 2 * size]
    states = np.zeros((len(changes), 2 * size))
    for i in range(1, len(changes)):
        states[i] = step @ np.concatenate([states[i - 1], changes[i - 1]])
    angles, speeds = states[:, :size] @ shapes.T, speed + states[:, size:] @ ends

    def shaft_knm(name: str) -> Floats:
        shaft = next((s for s in model.springs if s.name == name), model.springs[0])
        return (torque + shaft.stiffness * (angles @ model.levers(shaft))) / 1000

    return TimeResponse(
        np.arange(len(changes)) / scenario.rate_hz,
        speeds[:, 0] * 30 / math.pi,
        speeds[:, 1] * 30 / math.pi * model.ratio,
        shaft_knm("low-speed shaft"),
        shaft_knm("high-speed shaft") / model.ratio,
    )


def normal_operation(
    train: Drivetrain,
    masses: int,
    generator: Generator,
    scenario: Scenario,
    rng: np.random.Generator,
) -> TimeResponse:
    """Rated load with gusts. A variable-speed generator's torque follows its speed squared."""
    samples = round(scenario.duration_s * scenario.rate_hz) + 1
    memory = math.exp(-1 / (scenario.rate_hz * scenario.gust_time_s))
    size = scenario.gust_size * math.sqrt(1 - memory**2)
    gusts = lfilter([size], [1, -memory], rng.standard_normal(samples))
    changes = np.column_stack([gusts, np.zeros(samples)])
    model = lumped_model(train, masses, generator)
    return _respond(train, model, scenario, changes, 2.0 if generator == "variable" else 0.0)


def shutdown(train: Drivetrain, masses: int, scenario: Scenario) -> TimeResponse:
    """From rated load until the generator first stands still, where the brake would stick.

    Off the grid, either kind of generator turns freely.
    """
    time_s = np.arange(round(scenario.duration_s * scenario.rate_hz) + 1) / scenario.rate_hz
    since_s = time_s - scenario.trip_s
    braking = np.clip((since_s - scenario.brake_delay_s) / scenario.brake_ramp_s, 0, 1)
    on_rotor = -np.clip(since_s / scenario.feather_s, 0, 1)
    on_generator = (since_s >= 0) - scenario.brake_torque * braking
    model = lumped_model(train, masses, "variable")
    whole = _respond(train, model, scenario, np.column_stack([on_rotor, on_generator]))
    stop = int(np.argmax(np.append(whole.generator_rpm <= 0, True)))
    return TimeResponse(*(series[:stop] for series in vars(whole).values()))
