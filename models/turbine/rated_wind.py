"""The wind in which a design first reaches its rated power."""

import math

from rotorwatch.models.structure.assembly import assemble
from rotorwatch.models.structure.design import Design
from rotorwatch.models.turbine.controller import Plant
from rotorwatch.models.turbine.linear import BLADES
from rotorwatch.models.turbine.periodic import PeriodicSolver


def rated_wind_ms(design: Design) -> float:
    """The steady wind that gives the rated torque at the rated speed and fine pitch, with flexible
    blades. The design's own `power.rated_wind_ms` plays no part.

    Raises InputError if no wind does.
    """
    trim = Plant.of(design).trim(PeriodicSolver(assemble(design), BLADES))
    fine_pitch_rad = math.radians(design.controller.fine_pitch_deg)
    return float(trim.at_speed(trim.rated_rad_s, fine_pitch_rad).wind_ms)
