"""What each cause of a frequency shift does to a design's modes."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from rotorwatch.models.structure.assembly import assemble
from rotorwatch.models.structure.condition import AS_DESIGNED, BladeCondition, Condition
from rotorwatch.models.structure.design import Design, Foundation
from rotorwatch.models.turbine.causes import Effect
from rotorwatch.models.turbine.linear import BLADES
from rotorwatch.models.turbine.modes import sensed_at
from rotorwatch.models.turbine.periodic import RPM

_SHARES = (0.08, 0.25, 0.55, 1.0)  # of a cause's greatest size
_ROUNDING = 1e-3

Change = Callable[[float], tuple[Design, Condition]]


def _changes(design: Design) -> Iterator[tuple[str, float, Change]]:
    """Each cause with its greatest size, the commonest first."""

    def sprung(rad_per_gnm: float) -> tuple[Design, Condition]:
        foundation = Foundation(rocking_stiffness_nm_rad=1e9 / rad_per_gnm)
        return design.model_copy(update={"foundation": foundation}), AS_DESIGNED

    def blades(blade: BladeCondition) -> tuple[Design, Condition]:
        return design, Condition((blade,) * BLADES)

    tower, nacelle_t = design.tower, design.nacelle.mass_kg / 1e3
    if design.pile:
        yield "scour", 4 * design.pile.diameter_m[0], lambda m: (design, Condition(scour_m=m))
    if design.foundation:
        yield "foundation_stiffness", 0.9, lambda s: (design, Condition(foundation_stiffness=1 - s))
    elif not design.hull:
        yield "foundation_spring", 1e9 * tower.height_m[-1] / max(tower.stiffness_nm2) / 2, sprung
    yield "tower_stiffness", 0.5, lambda lost: (design, Condition(tower_stiffness=1 - lost))
    yield "top_mass", nacelle_t / 4, lambda t: (design, Condition(nacelle_mass=1 + t / nacelle_t))
    yield "blade_mass", design.radius_m**2, lambda kg: blades(BladeCondition(ice_kg=kg))
    yield "blade_stiffness", 0.3, lambda lost: blades(BladeCondition(bending=1 - lost))
    yield "shaft_stiffness", 0.6, lambda lost: (design, Condition(shaft_stiffness=1 - lost))


def effects_of(design: Design) -> dict[str, Effect]:
    """At the rated speed and the fine pitch, without air."""
    speed = design.controller.rated_rpm * RPM
    pitch = math.radians(design.controller.fine_pitch_deg)

    def sensed(changed: Design, condition: Condition) -> dict[str, float]:
        machine = assemble(changed, replace(condition, air_density=0.0))
        return sensed_at(machine, 0.0, speed, pitch)

    sound, effects = sensed(design, AS_DESIGNED), {}
    for kind, greatest, change in _changes(design):
        found = {share * greatest: sensed(*change(share * greatest)) for share in _SHARES}
        table = {0.0: sound} | {size: at for size, at in found.items() if at.keys() >= sound.keys()}
        shifts = {
            mode: _while_falling([round(math.log(at[mode] / hz), 5) for at in table.values()])
            for mode, hz in sound.items()
        }
        if len(table) > 1:
            effects[kind] = Effect(sizes=tuple(table), shifts=shifts)
    return effects


def _while_falling(shifts: list[float]) -> tuple[float, ...]:
    """Every cause softens or loads. Where a frequency rises, its name has passed to another."""
    rises = [n for n in range(1, len(shifts)) if shifts[n] > shifts[n - 1] + _ROUNDING]
    return tuple(shifts[: min(rises, default=None)])
