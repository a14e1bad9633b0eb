"""Putting a design together into the machine that the kernels take."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from rotorwatch.models.arrays import Floats, Record, Records, middles
from rotorwatch.models.dynamics import layout
from rotorwatch.models.dynamics.layout import FREEDOMS, OUTPUTS, Machine, records
from rotorwatch.models.errors import InputError, suggest
from rotorwatch.models.structure.blade import BladeModes, Disbond, blade_modes
from rotorwatch.models.structure.condition import AS_DESIGNED, BladeCondition, Condition
from rotorwatch.models.structure.design import Design
from rotorwatch.models.structure.support import support
from rotorwatch.models.turbine.linear import BLADES

_AT_AN_END = 1e-3  # of the blade's length: the tip and the root carry no load


@dataclass(frozen=True)
class _Fitted:
    """One blade, with its radii taken from the rotor's apex."""

    record: Record
    masses: Records
    sections: Records
    gauges: Records
    gains: Floats
    modes: BladeModes


def freedoms_of(design: Design) -> list[str]:
    """The degrees of freedom that a design has. One name stands for all three blades."""
    lacking = {
        "platform": design.spar is None,
        "nacelle_yaw": design.nacelle.yaw_stiffness_nm_rad is None,
        "drivetrain": design.shaft.stiffness_nm_rad is None,
        "blade_torsion": design.blade.torsion_stiffness_nm2 is None,
    }
    absent = tuple(name for name, lacks in lacking.items() if lacks)
    names = dict.fromkeys(freedom.coordinate for freedom in FREEDOMS)
    return [name for name in names if not name.startswith(absent)]


def matching_freedoms(design: Design, names: Collection[str]) -> frozenset[str]:
    """Those that are named, or whose first words are: `tower` stands for its four modes."""
    known, found = freedoms_of(design), set()
    for name in names:
        if not (meant := [one for one in known if f"{one}_".startswith(f"{name}_")]):
            raise InputError(f'The model has no degree of freedom "{name}". {suggest(name, known)}')
        found.update(meant)
    return frozenset(found)


def output_units(design: Design) -> dict[str, str]:
    """The outputs, in the order in which the kernels give them."""
    spans = design.blade.gauges_m
    return OUTPUTS | {f"blade{n + 1}_torsion_{m:g}m": "kNm" for n in range(BLADES) for m in spans}


def free_places(design: Design, off: Collection[str]) -> Records:
    moving = set(freedoms_of(design)) - set(off)
    return np.flatnonzero([freedom.coordinate in moving for freedom in FREEDOMS])


def assemble(
    design: Design,
    condition: Condition = AS_DESIGNED,
    off: Collection[str] = (),
    shear: float = 0.0,
) -> Machine:
    """`off` names the degrees of freedom that are held, and `shear` is the wind's exponent."""
    span_m, edges_m, elements = _elements(design)
    fitted = [_fit(design, blade, span_m, edges_m) for blade in condition.blades]
    elements["polar_inertia"] = _between(fitted[0].modes, fitted[0].modes.polar_inertia, edges_m)
    masses = np.array([blade.masses for blade in fitted])
    body = _body(design, condition, shear)
    planes, strips = support(design, condition, _top_masses(body[0], masses["mass"].sum()))
    _check_upright(design, planes)
    gauges_m = np.array(design.blade.gauges_m)[:, None]
    return Machine(
        body,
        planes,
        strips,
        np.array([blade.record for blade in fitted]),
        masses,
        np.array([blade.sections for blade in fitted]),
        elements,
        np.array([blade.gauges for blade in fitted]),
        np.array([blade.gains for blade in fitted]),
        np.clip((edges_m[1:] - gauges_m) / np.diff(edges_m), 0, 1),
        _polars(design),
        free_places(design, off),
    )


def _elements(design: Design) -> tuple[Floats, Floats, Records]:
    """The loaded stations, the edges of the strips that they stand for, and their records."""
    planform, length_m = design.planform, design.blade.length_m
    stations = np.array(planform.span_m)
    edges = np.concatenate([stations[:1], middles(stations), stations[-1:]])
    loaded = np.abs(stations / length_m - 0.5) < 0.5 - _AT_AN_END
    span_m, names = stations[loaded], list(design.airfoils)
    radius_m = design.hub.radius_m + span_m
    elements = records(layout.ELEMENT, len(span_m))
    elements["width"] = np.diff(edges)[loaded]
    elements["chord"] = np.array(planform.chord_m)[loaded]
    elements["twist"] = np.radians(planform.twist_deg)[loaded]
    elements["centre_ahead"] = np.array(planform.centre_ahead_m or 0 * stations)[loaded]
    elements["airfoil"] = np.array([names.index(name) for name in planform.airfoil])[loaded]
    elements["ring"] = radius_m / design.radius_m * (layout.RINGS - 1)
    elements["annulus"] = radius_m * math.cos(math.radians(design.hub.cone_deg))
    elements["tip_loss"] = BLADES / 2 * (design.radius_m - radius_m) / radius_m
    elements["hub_loss"] = BLADES / 2 * span_m / design.hub.radius_m
    return span_m, np.concatenate([[0], middles(span_m), [length_m]]), elements


def _between(modes: BladeModes, lumps: Floats, edges_m: Floats) -> Floats:
    """What is lumped at the chain's edges, shared out among wider strips."""
    chain = modes.points["radius"]
    bounds = np.concatenate([chain[:1], middles(chain), chain[-1:]])
    return np.diff(np.interp(edges_m, bounds, np.cumsum(np.pad(lumps, (1, 0)))))


def modes_of(design: Design, condition: BladeCondition) -> tuple[BladeModes, Floats, Disbond]:
    """A blade's modes, the factors on their stiffnesses, and its disbond."""
    widest_m = design.planform.span_m[int(np.argmax(design.planform.chord_m))]
    disbond = Disbond(widest_m, condition.disbond_m)
    ice_kg, added_kg = condition.ice_kg / condition.mass, condition.added_kg / condition.mass
    factors = condition.stiffness * np.array([condition.bending] * layout.BENDING + [1.0])
    return blade_modes(design.blade, ice_kg, added_kg, disbond), factors, disbond


def _fit(design: Design, condition: BladeCondition, span_m: Floats, edges_m: Floats) -> _Fitted:
    modes, factors, disbond = modes_of(design, condition)
    gauges_m = np.array(design.blade.gauges_m)
    masses, sections, gauges = modes.mass_points(), modes.at(span_m), modes.at(gauges_m)
    sections["mass"] = _between(modes, modes.points["mass"], edges_m)
    for points in (masses, sections, gauges):
        points["radius"] += design.hub.radius_m
        points["mass"] *= condition.mass

    record, twist = records(layout.BLADE, 1)[0], modes.points["torsion"]
    ratios = np.array([getattr(design.blade.damping, mode) for mode in layout.BLADE_MODES])
    record["stiffness"] = factors * modes.stiffness
    record["damping"] = 2 * ratios * np.sqrt(factors) * modes.stiffness / modes.circular_frequency
    record["twist_inertia"] = modes.polar_inertia @ twist**2
    record["twist_coupling"] = modes.polar_inertia @ twist
    record["pitch_offset"] = math.radians(condition.pitch_offset_deg)
    # A gauge is calibrated on the sound blade, so a softer section makes it read high.
    gains = 1 / disbond.stiffness(design.blade, gauges_m)
    return _Fitted(record, masses, sections, gauges, gains, modes)


def _polars(design: Design) -> Floats:
    angles = np.linspace(-180, 180, layout.ANGLES)
    polars = np.zeros((len(design.airfoils), len(angles), 3))
    for polar, foil in zip(polars, design.airfoils.values(), strict=True):
        for column, values in enumerate(filter(None, (foil.lift, foil.drag, foil.moment))):
            polar[:, column] = np.interp(angles, foil.angle_deg, values)
    return polars


def _shaft_axes(tilt: float) -> Floats:
    """The shaft's axes as rows, in the nacelle's."""
    cos, sin = math.cos(tilt), math.sin(tilt)
    return np.array([[cos, 0, -sin], [0, 1, 0], [sin, 0, cos]])


def _body(design: Design, condition: Condition, shear: float) -> Records:
    hub, nacelle, shaft, tower = design.hub, design.nacelle, design.shaft, design.tower
    tilt = math.radians(nacelle.tilt_deg)
    axes = _shaft_axes(tilt)
    apex = np.array([0, 0, nacelle.shaft_height_m]) - nacelle.overhang_m * axes[0]
    centre = np.array([nacelle.centre_downwind_m, nacelle.centre_left_m, nacelle.centre_height_m])
    places = np.array([axes @ (centre - apex), axes @ -apex, [hub.offset_m, 0, 0]])
    nacelle_kg = condition.nacelle_mass * nacelle.mass_kg
    masses = np.array([nacelle_kg, nacelle.bearing_mass_kg, hub.mass_kg])
    second = places.T @ (masses[:, None] * places)
    inertia = np.trace(second) * np.eye(3) - second
    inertia += nacelle.own_yaw_inertia_kg_m2 * np.outer(axes[:, 2], axes[:, 2])
    inertia[0, 0] += hub.inertia_kg_m2 + shaft.generator_inertia_kg_m2
    exponents = np.linspace(0, layout.WIDEST_LOSS, layout.LOSSES) ** 2
    fields = {
        "air_density": design.air_density_kg_m3 * condition.air_density,
        "radius": design.radius_m,
        "hub_radius": hub.radius_m,
        "hub_height": design.hub_height_m,
        "cone": math.radians(hub.cone_deg),
        "tilt": tilt,
        "base_height": tower.height_m[0],
        "top_height": tower.height_m[-1],
        "base_radius": tower.diameter_m[0] / 2,
        "top_radius": tower.diameter_m[-1] / 2,
        "tower_drag": tower.drag,
        "mass": masses.sum(),
        "hub_mass": hub.mass_kg,
        "hub_inertia": hub.inertia_kg_m2,
        "generator_inertia": shaft.generator_inertia_kg_m2,
        "ratio": shaft.ratio,
        "gearbox_efficiency": shaft.gearbox_efficiency,
        "generator_efficiency": shaft.generator_efficiency,
        "shaft_stiffness": condition.shaft_stiffness * (shaft.stiffness_nm_rad or 0.0),
        "shaft_damping": shaft.damping_nms_rad,
        "yaw_stiffness": nacelle.yaw_stiffness_nm_rad or 0.0,
        "yaw_damping": nacelle.yaw_damping_nms_rad,
        "apex": apex,
        "first_moment": masses @ places,
        "inertia": inertia,
        "shear": np.linspace(1e-3, 2, layout.HEIGHTS) ** shear,
        "prandtl": 2 / np.pi * np.arccos(np.exp(-exponents)),
    }
    body = records(layout.BODY, 1)
    for name, value in fields.items():
        body[name] = value
    return body


def _top_masses(body: Record, blades_kg: float) -> Floats:
    """The mass matrix of the tower's top in each plane, for choosing the tower's shapes.

    The blades count as a point at the apex. Their rotary inertia plays little part in the first
    mode, and they are too soft to follow the second.
    """
    axes, apex, mass = _shaft_axes(body["tilt"]), body["apex"], body["mass"] + blades_kg
    first = axes.T @ body["first_moment"]
    inertia = axes.T @ body["inertia"] @ axes
    second = np.outer(first, apex) + np.outer(apex, first) + mass * np.outer(apex, apex)
    inertia += np.trace(second) * np.eye(3) - second
    raised = first[2] + mass * apex[2]
    return np.array([[[mass, raised], [raised, inertia[axis, axis]]] for axis in (1, 0)])


def carried_masses(machine: Machine) -> tuple[Floats, float]:
    """Of what the tower carries: its mass matrices, and its first moment downwind of the axis."""
    body, blades_kg = machine.body[0], float(machine.masses["mass"].sum())
    first = _shaft_axes(body["tilt"]).T @ body["first_moment"]
    downwind = first[0] + (body["mass"] + blades_kg) * body["apex"][0]
    return _top_masses(body, blades_kg), float(downwind)


def _check_upright(design: Design, planes: Records) -> None:
    for stiffness in planes["stiffness"]:
        if np.linalg.eigvalsh(stiffness[: layout.SHIFT, : layout.SHIFT])[0] <= 0:
            raise InputError(
                "model.tower would buckle under the weight that it carries: check stiffness_nm2, "
                "the masses, and any foundation."
            )
        if design.spar and np.linalg.eigvalsh(stiffness)[0] <= 0:
            raise InputError("model.spar would capsize: check centre_height_m and the masses.")
