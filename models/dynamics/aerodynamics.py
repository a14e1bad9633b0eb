"""Blade-element momentum theory, with the wind that each element meets.

The airfoils are quasi-steady. Induction has Prandtl's tip and hub losses and Buhl's correction,
leaves out drag, and follows Øye's two time constants.
"""

import math

from rotorwatch.models.arrays import Floats, Record
from rotorwatch.models.compiled import part
from rotorwatch.models.dynamics.kinematics import Motion, deflect, tangent
from rotorwatch.models.dynamics.layout import (
    ANGLES,
    BLADES,
    HEIGHTS,
    LAGGING,
    LOSSES,
    MODES,
    RINGS,
    SETTLED,
    TORSION,
    WIDEST_LOSS,
    Machine,
)
from rotorwatch.models.dynamics.vectors import (
    Axes,
    Vector,
    add,
    clip,
    cross,
    dot,
    gather,
    into,
    locate,
    look_up,
    out_of,
    plus,
    read,
    scale,
)

_CALM_MS = 0.5  # momentum theory divides by the wind
_AT_ONCE = 0.6  # the share of a change in induction that follows Øye's short time constant
# Derivatives need the induction far closer than a run in time does.
_SETTLED_MS, _SETTLED_IN_TIME_MS, _SWEEPS = 1e-9, 2e-3, 60


@part
def free_wind(body: Record, drive: Record, ray: int, ring: float, height: float) -> Vector:
    row, share = locate(ring, RINGS)
    gusts = drive.gusts[ray]
    gust = plus(scale(read(gusts[row], 0), 1 - share), read(gusts[row + 1], 0), share)
    profile = look_up(body.shear, height / (2 * body.hub_height) * (HEIGHTS - 1))
    return gust[0] + drive.wind * profile, gust[1], gust[2]


@part
def _past_tower(body: Record, wind: Vector, place: Vector) -> Vector:
    """The wind at a place relative to the tower's top: potential flow round a cylinder, and
    behind it Powles's shadow."""
    x, y, z = place
    # A sudden end at the top would be a step in the loads, which has no derivative.
    present = min(1 - z / body.top_radius, 1.0)
    if present <= 0:
        return wind
    taper = (body.base_radius - body.top_radius) / (body.top_height - body.base_height)
    radius = body.top_radius - min(z, 0.0) * taper
    square = max(x * x + y * y, radius * radius)
    strength = present * wind[0] * (radius / square) ** 2
    along = wind[0] - strength * (x * x - y * y)
    if x > 0:
        spread = math.sqrt(math.sqrt(square) / radius)
        if abs(y) < spread * radius:
            depth = body.tower_drag / spread * math.cos(math.pi / 2 * y / (spread * radius)) ** 2
            along -= present * wind[0] * min(depth, 0.5)
    return along, wind[1] - 2 * strength * x * y, wind[2]


@part
def _coefficients(polar: Floats, attack: float) -> Vector:
    """Lift, drag and moment."""
    turns = attack / (2 * math.pi) + 0.5
    row, share = locate((turns - math.floor(turns)) * (ANGLES - 1), ANGLES)
    return plus(scale(read(polar[row], 0), 1 - share), read(polar[row + 1], 0), share)


@part
def _balance(
    body: Record, element: Record, wind: float, through: float, across: float, lift: float
) -> tuple[float, float]:
    """The induced velocities that momentum theory gives for an element's present lift.

    `wind` is along the rotor's axis before induction; `through` and `across` are after it.
    """
    speed = math.sqrt(through * through + across * across)
    steepness = speed / max(abs(through), 1e-9)
    rows = (LOSSES - 1) / WIDEST_LOSS
    loss = look_up(body.prandtl, math.sqrt(element.tip_loss * steepness) * rows)
    loss = max(loss * look_up(body.prandtl, math.sqrt(element.hub_loss * steepness) * rows), 1e-2)
    bound = BLADES * element.chord * lift * speed / (2 * math.pi * element.annulus)
    # In a calm the induction fades out, so that it does not jump as the wind turns round.
    fading = clip(wind / _CALM_MS, -1.0, 1.0)
    thrust = bound * across * fading / max(abs(wind), _CALM_MS) ** 2
    if thrust <= 0.96 * loss:
        induction = 0.5 - 0.5 * math.sqrt(1 - thrust / loss)
    else:
        root = math.sqrt(thrust * (50 - 36 * loss) + 12 * loss * (3 * loss - 4))
        induction = (18 * loss - 20 - 3 * root) / (36 * loss - 50)
    return induction * wind, fading * bound / (4 * loss)


@part
def _settle(
    body: Record,
    element: Record,
    polar: Floats,
    flow: Record,
    wind: float,
    passing: float,
    setting: float,
    tolerance: float,
) -> None:
    """Iterates an element's induction to its fixed point, with Aitken's relaxation."""
    relaxation, axial_before, swirl_before = 0.3, 0.0, 0.0
    for sweep in range(_SWEEPS):
        through, across = wind - flow.axial, passing + flow.swirl
        lift = _coefficients(polar, math.atan2(through, across) - setting)[0]
        axial, swirl = _balance(body, element, wind, through, across, lift)
        axial, swirl = axial - flow.axial, swirl - flow.swirl
        if abs(axial) + abs(swirl) < tolerance:
            break
        if sweep:
            first, second = axial - axial_before, swirl - swirl_before
            gain = (axial_before * first + swirl_before * second) / (first**2 + second**2 + 1e-300)
            relaxation = clip(-relaxation * gain, 0.02, 1.0)
        flow.axial += relaxation * axial
        flow.swirl += relaxation * swirl
        axial_before, swirl_before = axial, swirl
    flow.slow_axial, flow.slow_swirl = (1 - _AT_ONCE) * flow.axial, (1 - _AT_ONCE) * flow.swirl


@part
def _lag(
    body: Record, element: Record, flow: Record, axial: float, swirl: float, travel: float
) -> None:
    """Moves the induction towards its balance while the wind travels so many rotor radii."""
    slow = travel / 1.1
    fast = min(slow / (0.39 - 0.26 * (element.annulus / body.radius) ** 2), 0.3)
    flow.slow_axial += slow * ((1 - _AT_ONCE) * axial - flow.slow_axial)
    flow.slow_swirl += slow * ((1 - _AT_ONCE) * swirl - flow.slow_swirl)
    flow.axial += fast * (flow.slow_axial + _AT_ONCE * axial - flow.axial)
    flow.swirl += fast * (flow.slow_swirl + _AT_ONCE * swirl - flow.swirl)


@part
def load_blade(
    machine: Machine,
    blade: int,
    frame: Motion,
    in_ground: Axes,
    in_nacelle: Axes,
    q: Floats,
    v: Floats,
    drive: Record,
    flows: Record,
    wake: int,
    step: float,
    work: Record,
    force: Floats,
) -> None:
    """Adds the air's loads on one blade to `force`, for its coordinates `q`, and to `work.air`."""
    body, pitch = machine.body[0], drive.pitch + machine.blades[blade].pitch_offset
    cos, sin = math.cos(pitch), math.sin(pitch)
    for j in range(len(flows)):
        point, element, flow = machine.sections[blade, j], machine.elements[j], flows[j]
        place, velocity = deflect(point, q, v, work.modal)
        beside = add(read(body.apex, 0), out_of(in_nacelle, place))
        wind = free_wind(body, drive, blade, element.ring, body.top_height + beside[2])
        wind = into(in_ground, _past_tower(body, wind, beside))
        wind = plus(wind, add(add(frame.velocity, velocity), cross(frame.spin, place)), -1.0)

        span = tangent(point, q)
        normal = 1 - 0.5 * span[0] ** 2, 0.0, -span[0]
        chordwise = 0.0, 1 - 0.5 * span[1] ** 2, -span[1]
        twisting = point.torsion * v[TORSION]
        # Thin-airfoil theory takes the angle of attack at three quarters of the chord.
        facing = dot(wind, normal) + twisting * (0.5 * element.chord - element.centre_ahead)
        edgewise = dot(wind, chordwise)
        axial, passing = cos * facing + sin * edgewise, cos * edgewise - sin * facing
        setting = pitch + element.twist - point.torsion * q[TORSION]
        polar = machine.polars[int(element.airfoil)]
        if wake == SETTLED:
            tolerance = _SETTLED_IN_TIME_MS if step else _SETTLED_MS
            _settle(body, element, polar, flow, axial, passing, setting, tolerance)
        through, across = axial - flow.axial, passing + flow.swirl
        lift, drag, moment = _coefficients(polar, math.atan2(through, across) - setting)
        if wake == LAGGING:
            induced, swirl = _balance(body, element, axial, through, across, lift)
            mean = max(drive.wind, _CALM_MS)
            travel = step * (mean - 1.3 * clip(flow.axial, 0.0, 0.5 * mean)) / body.radius
            _lag(body, element, flow, induced, swirl, travel)

        speed = math.sqrt(through * through + across * across)
        pressure = 0.5 * body.air_density * speed * element.chord * element.width
        thrust = pressure * (lift * across + drag * through)
        braking = pressure * (drag * across - lift * through)
        facing, edgewise = cos * thrust - sin * braking, sin * thrust + cos * braking
        moment = (
            pressure * element.chord * (moment * speed - math.pi / 4 * element.chord * twisting)
        )
        twist = setting - pitch
        moment += element.centre_ahead * (facing * (1 - 0.5 * twist * twist) - edgewise * twist)
        load = plus(scale(normal, facing), chordwise, edgewise)
        flow.force_x, flow.force_y, flow.force_z, flow.moment = load[0], load[1], load[2], moment
        for i in range(MODES):
            force[i] += dot(read(work.modal[i], 0), load)
        force[TORSION] += point.torsion * moment
        gather(work.air[blade], 0, load)
        gather(work.air[blade], 3, plus(cross(place, load), span, moment))
