"""A design's signatures, from steady states of its model with a fault in one blade."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from rotorwatch.models.arrays import Floats
from rotorwatch.models.structure.assembly import assemble, modes_of, output_units
from rotorwatch.models.structure.condition import BladeCondition, Condition
from rotorwatch.models.structure.design import Design
from rotorwatch.models.turbine.controller import Plant
from rotorwatch.models.turbine.periodic import RPM, NoSteadyStateError, PeriodicSolver
from rotorwatch.models.turbine.signatures import (
    ACROSS,
    ALONG,
    BLADES,
    FAULTS,
    STANDING,
    DisbondLaw,
    Effects,
    Signatures,
    gauge_channel,
    gauge_sets,
    own_swings,
)
from rotorwatch.models.turbine.simulator import NORMAL_SHEAR

# The field of BladeCondition for each fault, its value, and the size that this stands for: in
# degrees, in kilograms at three quarters of the span, and as the share of stiffness lost.
_TRIED = {
    "pitch_offset": ("pitch_offset_deg", 0.5, 0.5),
    "mass_imbalance": ("added_kg", 0.005, 0.005),
    "blade_stiffness": ("bending", 0.95, 0.05),
}
_WINDS = 0.0, 0.1, 0.2, 0.3, 0.42, 0.55, 0.75, 1.0  # from cut-in to cut-out


def signatures_of(design: Design) -> Signatures | None:
    """From periodic steady states in sheared wind. None for a design that has no steady state."""

    def solver(blade: BladeCondition) -> PeriodicSolver:
        return PeriodicSolver(assemble(design, Condition((blade, sound, sound)), (), NORMAL_SHEAR))

    blade, sound, names = design.blade, BladeCondition(), list(output_units(design))
    blade_kg = float(np.trapezoid(blade.mass_kg_m, blade.span_m))
    faulty, sizes = [], []
    for field, value, size in (_TRIED[fault] for fault in FAULTS):
        unit = blade_kg if field == "added_kg" else 1.0
        faulty.append(solver(replace(sound, **{field: unit * value})))
        sizes.append(unit * size)
    trim, points = Plant.of(design).trim(solver(sound)), []
    for wind_ms in np.interp(_WINDS, (0, 1), (design.power.cut_in_ms, design.power.cut_out_ms)):
        with suppress(NoSteadyStateError):
            point = trim.in_wind(float(wind_ms))
            held = point.wind_ms, point.speed_rad_s, point.pitch_rad
            outputs = np.array([point.outputs, *(each.at(*held).outputs for each in faulty)])
            changes = _changes(names, outputs)
            rounded = {k: [float(f"{x:.4g}") for x in (v / sizes).flat] for k, v in changes.items()}
            where = {"rpm": point.speed_rad_s / RPM, "pitch_deg": math.degrees(point.pitch_rad)}
            points.append(Effects.model_validate(where | {"changes": rounded}))
    return Signatures(points=tuple(points), disbond=_disbond_law(design)) if points else None


def _changes(names: list[str], outputs: Floats) -> dict[str, Floats]:
    """`outputs` is by rotor, azimuth and name. The first rotor is sound."""
    orders = np.fft.rfft(outputs, axis=1) / outputs.shape[1]
    means, lines, changes = orders[:, 0].real, 2 * orders[:, 1], {}
    for gauge in gauge_sets(names):
        places = [names.index(gauge_channel(gauge, blade)) for blade in range(BLADES)]
        for figure, values in (
            ("level", means[:, places]),
            ("swing", own_swings(lines[:, places])),
        ):
            changes[f"{gauge} {figure}"] = np.array([ALONG, ACROSS]) @ (values[1:] - values[0]).T
    for name in STANDING:
        if name != "shaft_torque":  # the generator is held here, and a real one gives way
            changes[f"{name} line"] = np.outer(
                (1, 0), abs(lines[1:] - lines[0])[:, names.index(name)]
            )
    return changes


def _disbond_law(design: Design) -> DisbondLaw:
    blade, disbond = design.blade, modes_of(design, BladeCondition())[2]
    lengths_m = np.arange(1, 121) / 20
    places_m = np.array([disbond.start_m, *blade.gauges_m])
    lost = np.array(
        [1 - replace(disbond, length_m=m).stiffness(blade, places_m) for m in lengths_m]
    )
    exponent, log_loss = np.polyfit(np.log(lengths_m), np.log(lost[:, 0]), 1)
    reached_m = {
        f"torsion_{span_m:g}m": float(lengths_m[np.argmax(losses > 0)])
        for span_m, losses in zip(blade.gauges_m, lost.T[1:], strict=True)
        if losses.any()
    }
    return DisbondLaw(loss=math.exp(log_loss), exponent=exponent, reached_m=reached_m)
