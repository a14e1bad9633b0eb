"""The modes against rotor speed, and where the rotor's orders meet them."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rotorwatch.models.structure.design import Controller
from rotorwatch.models.turbine.controller import Plant
from rotorwatch.models.turbine.modes import ModesAt, modes_at
from rotorwatch.models.turbine.periodic import NoSteadyStateError

# Seen from the ground, three equal blades force at multiples of 3P. Imbalance adds 1P.
ORDERS = (1, 3, 6, 9, 12)
RESONANT_DAMPING = 0.15  # a mode damped more than this has no peak to speak of
# Not from rest, where the whirling modes have other names.
_SPEEDS = np.linspace(0.01, 1.15, 24)


@dataclass(frozen=True)
class Crossing:
    mode: str
    order: int
    rotor_speed_rpm: float
    frequency_hz: float


def sweep(plant: Plant, pitch_deg: float | None, off: Collection[str] = ()) -> list[ModesAt]:
    """Each speed in the wind that keeps it. A speed that no wind keeps is left out."""
    points = []
    for rpm in _SPEEDS * plant.design.controller.rated_rpm:
        with suppress(NoSteadyStateError):
            points.append(modes_at(plant, float(rpm), pitch_deg, None, off))
    if len(points) < 2:
        raise NoSteadyStateError("The rotor does not turn at this pitch, so it has no diagram.")
    return points


def crossings(controller: Controller, points: Sequence[ModesAt]) -> list[Crossing]:
    """Those of lightly damped modes, between the cut-in and the rated speed."""
    found = []
    for slower, faster in pairwise(points):
        later = {mode.name: mode.frequency_hz for mode in faster.modes}
        speeds = np.array([slower.rotor_speed_rpm, faster.rotor_speed_rpm])
        for mode in slower.modes:
            for order in (
                ORDERS if mode.name in later and mode.damping_ratio < RESONANT_DAMPING else ()
            ):
                before, after = (
                    np.array([mode.frequency_hz, later[mode.name]]) - order * speeds / 60
                )
                if before >= 0 > after:
                    rpm = float(speeds[0] + np.ptp(speeds) * before / (before - after))
                    found.append(Crossing(mode.name, order, rpm, order * rpm / 60))
    least_rpm = controller.cut_in_speed * controller.rated_rpm
    found.sort(key=lambda crossing: crossing.rotor_speed_rpm)
    return [one for one in found if least_rpm <= one.rotor_speed_rpm <= controller.rated_rpm]
