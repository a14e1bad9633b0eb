"""One step of the baseline torque and pitch controller (Jonkman et al., NREL/TP-500-38060)."""

import math

from rotorwatch.models.arrays import Record
from rotorwatch.models.compiled import part
from rotorwatch.models.dynamics.layout import BLADES, RINGS
from rotorwatch.models.dynamics.vectors import clip, look_up

FEATHER = math.pi / 2
IDLING = math.radians(85.0)  # a stopped rotor is left turning slowly
SCHEDULE_STEP_MS = 0.5
# The baseline controller neither starts nor stops. These rates are ordinary ones for its size.
_STOPPING, _STARTING = math.radians(2.0), math.radians(0.5)
_WIND_ESTIMATE_S = 2.0


@part
def torque_demand(control: Record, speed: float, pitched: bool) -> float:
    """The generator's torque at a speed of its own. `pitched` keeps it full at any speed."""
    full = control.rating * control.rated_torque
    if control.holds_power:
        held = max(speed, 1e-3) if pitched else max(speed, control.full_speed)
        full *= min(control.rated_speed / held, control.highest_torque)
    if speed <= control.cut_in_speed:
        return 0.0
    if pitched or speed >= control.full_speed:
        return float(full)
    optimal = control.gain * max(speed, control.region_2_speed) ** 2
    optimal *= min(
        (speed - control.cut_in_speed) / (control.region_2_speed - control.cut_in_speed), 1.0
    )
    steep = full * (speed - control.slip_speed) / (control.full_speed - control.slip_speed)
    return float(min(max(optimal, steep), full))


@part
def least_pitch(control: Record, wind: float) -> float:
    return look_up(control.least_pitch, wind / SCHEDULE_STEP_MS)


@part
def _rotor_wind(drive: Record) -> float:
    """The wind along the blades, weighted by the area that they sweep: a perfect estimator."""
    total = 0.0
    for blade in range(BLADES):
        for ring in range(RINGS):
            total += ring * drive.gusts[blade, ring, 0]
    return float(drive.wind + total / (BLADES * RINGS * (RINGS - 1) / 2))


@part
def regulate(
    control: Record, memory: Record, drive: Record, speed: float, running: bool, step: float
) -> None:
    """Moves the pitch and the torque on by one step, from the generator's speed."""
    if control.open_loop:
        return
    memory.speed += (speed - memory.speed) * (1 - math.exp(-step * control.filter_rate))
    memory.wind += (_rotor_wind(drive) - memory.wind) * step / _WIND_ESTIMATE_S
    least = least_pitch(control, memory.wind)
    if running:
        memory.floor = max(memory.floor - _STARTING * step, -FEATHER)
    else:
        memory.floor = min(max(memory.floor, drive.pitch) + _STOPPING * step, IDLING)
    least = max(least, memory.floor)

    demand = torque_demand(control, memory.speed, drive.pitch > least + control.full_torque_pitch)
    reach = control.torque_rate * step
    drive.torque = clip(demand, drive.torque - reach, drive.torque + reach)
    error = memory.speed - control.rated_speed
    gain = 1 / max(1 + drive.pitch / control.half_gain_pitch, 0.5)
    weight = gain * control.integral
    memory.integral = clip(memory.integral + error * step, least / weight, FEATHER / weight)
    wanted = clip(gain * control.proportional * error + weight * memory.integral, least, FEATHER)
    reach = control.pitch_rate * step
    drive.pitch = clip(wanted, drive.pitch - reach, drive.pitch + reach)
