"""A design's reference modes over rotor speed and pitch."""

import math

from rotorwatch.models.structure.assembly import assemble
from rotorwatch.models.structure.condition import Condition
from rotorwatch.models.structure.design import Design
from rotorwatch.models.turbine.condensing import reduced_model
from rotorwatch.models.turbine.controller import Plant
from rotorwatch.models.turbine.effects import effects_of
from rotorwatch.models.turbine.linear import BLADES
from rotorwatch.models.turbine.modes import as_sensed, modes_about
from rotorwatch.models.turbine.periodic import RPM, NoSteadyStateError, PeriodicSolver
from rotorwatch.models.turbine.references import ReferenceModes, ReferenceTable
from rotorwatch.models.turbine.unbalancing import signatures_of

_SPEEDS = (0.0, 0.3, 0.55, 0.7, 0.85, 0.93, 1.0)  # shares of the rated speed
_PITCHES_DEG = (0, 5, 10, 15, 20, 25, 45, 70)  # past the fine pitch; and then feather


def reference_table(design: Design, fingerprint: str) -> ReferenceTable:
    """Each entry is in the wind that keeps its speed and pitch, or without air if none does.

    A mode that the design lacks, or that does not swing everywhere, is left out.
    """
    rated_rpm, fine_deg = design.controller.rated_rpm, design.controller.fine_pitch_deg
    speeds_rpm = [round(share * rated_rpm, 4) for share in _SPEEDS]
    pitches_deg = [*(fine_deg + pitch for pitch in _PITCHES_DEG if fine_deg + pitch < 90), 90.0]
    in_air, airless = assemble(design), assemble(design, Condition(air_density=0.0))
    held = assemble(design, Condition(air_density=0.0), ["generator"])
    trim = Plant.of(design).trim(PeriodicSolver(in_air, BLADES))

    def sensed(rpm: float, pitch_deg: float, braked: bool = False) -> dict[str, float]:
        speed, pitch, machine = rpm * RPM, math.radians(pitch_deg), held if braked else airless
        try:
            found = as_sensed(modes_about(in_air, trim.at_speed(speed, pitch))) if rpm else {}
        except NoSteadyStateError:
            found = {}
        if len(found) < len(ReferenceModes.model_fields):
            point = PeriodicSolver(machine, BLADES if rpm else 1).at(0.0, speed, pitch)
            found = as_sensed(modes_about(machine, point)) | found
        return {name: round(hz, 4) for name, hz in found.items()}

    turning = [[sensed(rpm, pitch) for pitch in pitches_deg] for rpm in speeds_rpm]
    braked = [sensed(0.0, pitch, braked=True) for pitch in pitches_deg]
    names = [n for n in braked[0] if all(n in at for row in (braked, *turning) for at in row)]
    return ReferenceTable(
        fingerprint=fingerprint,
        rated_rpm=rated_rpm,
        gearbox_ratio=design.shaft.ratio,
        speeds_rpm=tuple(speeds_rpm),
        pitches_deg=tuple(pitches_deg),
        turning={n: tuple(tuple(at[n] for at in row) for row in turning) for n in names},
        effects=effects_of(design),
        signatures=signatures_of(design),
        reduced=reduced_model(design),
        braked={name: tuple(at[name] for at in braked) for name in names},
    )
