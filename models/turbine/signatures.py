"""What each rotor fault of unit size does to the synchronous averages, from a turbine's model."""

import math
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from rotorwatch.models.arrays import Complexes, Floats
from rotorwatch.models.parameters import Parameters

if TYPE_CHECKING:
    from rotorwatch.models.structure.design import Design

BLADES = 3
# Channels off the blades, in which an unbalanced rotor shows once a revolution.
STANDING = "tower_base_ss", "tower_base_fa", "nacelle_acc_ss", "nacelle_acc_fa", "shaft_torque"
# The field of BladeCondition for each fault, its value, and the size that this stands for: in
# degrees, in kilograms at three quarters of the span, and as the share of stiffness lost.
_TRIED = {
    "pitch_offset": ("pitch_offset_deg", 0.5, 0.5),
    "mass_imbalance": ("added_kg", 0.005, 0.005),
    "blade_stiffness": ("bending", 0.95, 0.05),
}
FAULTS = tuple(_TRIED)
_UNKNOWN = (math.nan,) * 2 * len(FAULTS)
# One blade less the other two, and what those two differ by, scaled to scatter alike.
ALONG, ACROSS = (1.0, -0.5, -0.5), (0.0, 3**-0.5, -(3**-0.5))
_WINDS = 0.0, 0.1, 0.2, 0.3, 0.42, 0.55, 0.75, 1.0  # from cut-in to cut-out
_GAUGE = re.compile(r"blade1_(flap|edge|torsion|torsion_\d[\d.e+-]*m)")


def gauge_channel(name: str, blade: int) -> str:
    """Blades count from 0."""
    return f"blade{blade + 1}_{name}"


def gauge_sets(channels: Collection[str]) -> list[str]:
    """The gauges that all three blades have, as `flap` or `torsion_15.8m`."""
    names = sorted(found[1] for channel in channels if (found := _GAUGE.fullmatch(channel)))
    return [n for n in names if all(gauge_channel(n, b) in channels for b in range(BLADES))]


def own_swings(lines: Complexes) -> Floats:
    """Each blade's 1P amplitude, from the three blades' lines along the last axis.

    An unbalanced rotor speeds up and slows down once a revolution, and its controller pitches in
    answer. All blades feel that at the same instant, so what they have in phase is taken out. Half
    of one blade's own change goes with it, and is put back.
    """
    sizes = np.abs(lines - lines.mean(axis=-1, keepdims=True))
    swings: Floats = 2 * sizes - sizes.mean(axis=-1, keepdims=True)
    return swings


class Effects(Parameters):
    """At one operating point, the change for a unit of each of FAULTS ALONG, and then ACROSS.

    `flap level` is a gauge's mean and `flap swing` its 1P amplitude, in the channel's unit.
    `tower_base_ss line` is the size of the change in a 1P line.
    """

    rpm: float
    pitch_deg: float
    changes: dict[str, Annotated[tuple[float, ...], Field(min_length=6, max_length=6)]]


class DisbondLaw(Parameters):
    """A gauge over a disbond of L metres reads high by 1 / (1 - loss·L^exponent).

    `reached_m` has the shortest disbond that reaches each gauge.
    """

    loss: float = Field(gt=0)
    exponent: float = Field(gt=0)
    reached_m: dict[str, float]

    def length_m(self, gain: float) -> float:
        """`gain` is the share by which the gauge reads high."""
        return float((max(gain, 0) / (1 + max(gain, 0)) / self.loss) ** (1 / self.exponent))


class Signatures(Parameters):
    """The points run from cut-in to cut-out."""

    points: tuple[Effects, ...] = Field(min_length=1)
    disbond: DisbondLaw

    def changes_at(self, names: Sequence[str], rpm: float, pitch_deg: float) -> Floats:
        """A row for each name, NaN where the model has none. Along the operating curve first the
        speed rises and then the pitch, so their sum finds the place."""
        places = np.maximum.accumulate([point.rpm + point.pitch_deg for point in self.points])
        place = float(np.interp(rpm + pitch_deg, places, range(len(places))))
        below, above = (
            np.array([self.points[i].changes.get(name, _UNKNOWN) for name in names])
            for i in (math.floor(place), math.ceil(place))
        )
        changes: Floats = below + place % 1 * (above - below)
        return changes


def signatures_of(design: "Design") -> Signatures | None:
    """From periodic steady states in sheared wind. None for a design that has no steady state."""
    from rotorwatch.models.structure.assembly import assemble, output_units
    from rotorwatch.models.structure.condition import BladeCondition, Condition
    from rotorwatch.models.turbine.controller import Plant
    from rotorwatch.models.turbine.periodic import RPM, NoSteadyStateError, PeriodicSolver
    from rotorwatch.models.turbine.simulator import NORMAL_SHEAR

    def solver(blade: BladeCondition) -> PeriodicSolver:
        return PeriodicSolver(assemble(design, Condition((blade, sound, sound)), (), NORMAL_SHEAR))

    blade, sound, names = design.blade, BladeCondition(), list(output_units(design))
    blade_kg = float(np.trapezoid(blade.mass_kg_m, blade.span_m))
    faulty, sizes = [], []
    for field, value, size in _TRIED.values():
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


def _disbond_law(design: "Design") -> DisbondLaw:
    from rotorwatch.models.structure.assembly import modes_of
    from rotorwatch.models.structure.condition import BladeCondition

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
