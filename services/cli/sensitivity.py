"""rotorwatch model sensitivity"""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from rotorwatch.models.errors import InputError, suggest
from rotorwatch.services.cli import modelling
from rotorwatch.services.cli import options as opt
from rotorwatch.services.cli.output import print_json, print_table, progress, say

if TYPE_CHECKING:
    from rotorwatch.detectors.rotor.comparison import Comparison
    from rotorwatch.models.farm.faults import Fault
    from rotorwatch.models.farm.sensitivity import Study

_PAPER = [f"disbond={length_m}" for length_m in (0.625, 1.25, 1.875, 2.5, 4, 6)]
_FAULT_HELP = (
    "As for simulate: disbond=2.5, pitch_offset=1,blade=2. May be repeated, and the last ranks the "
    "channels. By default the six disbonds of Griffith et al."
)
_LONGEST_S = 6 * 3600
# These say where the turbine stands, and not how it responds.
_UNRANKED = "azimuth", "wind_speed"


def sensitivity(
    faults: Annotated[list[str] | None, Option("--fault", help=_FAULT_HELP)] = None,
    type_name: modelling.ModelledType = modelling.LAND,
    wind: Annotated[float, Option(help="The mean wind in m/s.")] = 11.4,
    duration: Annotated[str, Option(help="Of each run, as 10min or 1h.")] = "1h",
    stations: Annotated[
        list[float] | None,
        Option("--station", help="A gauge's metres from the root. May be repeated."),
    ] = None,
    top: Annotated[int, Option(min=1, help="How many channels the table lists.")] = 12,
    density: Annotated[
        str | None, Option(help="The channel whose densities --json gives. By default the best.")
    ] = None,
    seed: int = 1,
    config: opt.Config = None,
    as_json: opt.Json = False,
) -> None:
    """Rank channels and blade stations by how well they show a fault."""
    from rotorwatch.models.farm.fitting import scenario_channels
    from rotorwatch.models.farm.scenario import Scenario
    from rotorwatch.models.farm.sensitivity import Study, with_stations
    from rotorwatch.models.structure.assembly import output_units
    from rotorwatch.models.turbine.controller import Plant
    from rotorwatch.services.config.documents import validated
    from rotorwatch.services.simulation.scenarios import fault_of

    _, kind, design = modelling.load_model(config, type_name or modelling.LAND)
    modelling.check_range("--wind", wind, kind.power.cut_in_ms, kind.power.cut_out_ms)
    for span_m in stations or ():
        modelling.check_range("--station", span_m, 0.01, 0.99 * design.blade.length_m)
    design = with_stations(design, stations)
    given = {"faults": list(map(fault_of, faults or _PAPER)), "duration": duration, "seed": seed}
    scenario = validated(Scenario, given | {"wind_ms": wind}, "options")
    modelling.check_range("--duration, in seconds,", scenario.duration, 60, _LONGEST_S)
    for fault in scenario.faults:
        if fault.channel or fault.start or fault.grow or fault.end:
            raise InputError("--fault: give a fault of the structure, with no start, grow or end.")
    scenario_channels(scenario, design, None)
    units = {name: unit for name, unit in output_units(design).items() if name not in _UNRANKED}
    if density and density not in units:
        raise InputError(f'--density: there is no channel "{density}". {suggest(density, units)}')

    study = Study.of(Plant.of(design), scenario)
    found = _compare(study, scenario.faults, list(units))
    ranked = sorted(units, key=lambda name: -found[name][-1].rms_difference)
    labels = [f"{fault.label}={fault.size:g}" for fault in scenario.faults]
    rows = [{"name": name, "unit": units[name]} | _figures(found[name]) for name in ranked]
    if as_json:
        shown = density or ranked[0]
        result = {"type": kind.name, "wind_ms": wind, "duration_s": scenario.duration}
        densities = {"channel": shown, "azimuths": _densities(found[shown][-1])}
        print_json(result | {"faults": labels, "channels": rows, "densities": densities})
        return
    say(
        f"{kind.name} at {wind:g} m/s, {len(found[ranked[0]][0].healthy)} revolutions, from our "
        "own model. Standardised RMS difference between the synchronous averages of a sound and a "
        f"faulty turbine in the same wind. The last three columns are for {labels[-1]}."
    )
    alike = len({fault.label for fault in scenario.faults}) == 1
    headings = [label.split("=")[1] if alike else label for label in labels]
    print_table(
        ("<Channel", *headings, "Largest", "At (°)", "Overlap"),
        (
            (
                row["name"],
                *(f"{value:.3f}" for value in row["rms_difference"]),
                f"{row['largest_difference'][-1]:.3f}",
                f"{row['azimuth_deg'][-1]:.0f}",
                f"{row['density_overlap'][-1]:.0%}",
            )
            for row in rows[:top]
        ),
    )


def _compare(
    study: "Study", faults: "tuple[Fault, ...]", names: list[str]
) -> "dict[str, list[Comparison]]":
    import numpy as np

    from rotorwatch.detectors.rotor.comparison import Comparison, by_revolution
    from rotorwatch.services.waiting import compiling

    runs = []
    with compiling(), progress() as report:
        for done, fault in enumerate((None, *faults)):
            report("Simulating", done, len(faults) + 1)
            channels = study.run(fault)
            angle_deg = np.unwrap(channels["azimuth"], period=360)
            runs.append({name: by_revolution(channels[name], angle_deg) for name in names})
    return {name: [Comparison(runs[0][name], run[name]) for run in runs[1:]] for name in names}


def _figures(found: "list[Comparison]") -> dict[str, Any]:
    """Each has a value for each fault."""
    from rotorwatch.detectors.rotor.comparison import AZIMUTHS_DEG

    return {
        "rms_difference": [each.rms_difference for each in found],
        "largest_difference": [float(each.differences[each.clearest]) for each in found],
        "azimuth_deg": [float(AZIMUTHS_DEG[each.clearest]) for each in found],
        "density_overlap": [each.overlap(each.clearest) for each in found],
    }


def _densities(found: "Comparison") -> list[dict[str, Any]]:
    from rotorwatch.detectors.rotor.comparison import AZIMUTHS_DEG

    return [
        {"azimuth_deg": azimuth_deg}
        | {
            k: v.tolist()
            for k, v in zip(("values", "healthy", "faulty"), found.densities(i), strict=True)
        }
        for i, azimuth_deg in enumerate(AZIMUTHS_DEG.tolist())
    ]
