"""Whether a scenario suits a design, and which channels it gives."""

from rotorwatch.models.drivetrain.teeth import Gear
from rotorwatch.models.errors import InputError, suggest
from rotorwatch.models.farm.scenario import Scenario
from rotorwatch.models.signals.roles import ROLES
from rotorwatch.models.structure.assembly import freedoms_of, matching_freedoms, output_units
from rotorwatch.models.structure.design import Design


def scenario_channels(scenario: Scenario, design: Design, gear: Gear | None) -> dict[str, str]:
    """The channels and their units: by default the standard roles, the blades' gauges and the
    tooth force. Refuses a scenario with anything that this design could not show."""
    known = (
        output_units(design)
        | {"air_temperature": "°C"}
        | ({"tide": "m"} if design.pile else {})
        | ({"tooth_force": "kN"} if gear else {})
    )
    usual = [name for name in known if name in ROLES or name.startswith(("blade", "tooth"))]
    chosen = scenario.channels or usual
    for name in chosen:
        if name not in known:
            raise InputError(f'channels: the model has no channel "{name}". {suggest(name, known)}')
    if scenario.waves and not design.hull:
        raise InputError("waves: this type stands on land.")
    if design.pile and scenario.tide_m >= -design.pile.height_m[0]:
        raise InputError("tide_m would lay the seabed dry.")

    moving = set(freedoms_of(design)) - matching_freedoms(design, scenario.off)
    needs = {
        "scour": (design.pile, "a type on a pile, such as nrel-5mw-monopile"),
        "foundation_stiffness": (design.foundation, "a type with a model.foundation"),
        "disbond": ("blade_torsion_1" in moving, "blades that twist: it changes nothing else"),
        "shaft_stiffness": ("drivetrain_1" in moving, "a shaft that twists"),
    }
    for fault in scenario.faults:
        if fault.channel and fault.channel not in chosen:
            hint = suggest(fault.channel, chosen)
            raise InputError(f'{fault.kind}: "{fault.channel}" is not among the channels. {hint}')
        met, what = needs.get(fault.kind, (True, ""))
        if not met:
            raise InputError(f"The fault {fault.kind} needs {what}.")
    return {name: known[name] for name in chosen}
