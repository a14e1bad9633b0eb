"""rotorwatch model turbine"""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from rotorwatch.models.errors import InputError
from rotorwatch.services.cli import modelling
from rotorwatch.services.cli import options as opt
from rotorwatch.services.cli.drivetrain import GeneratorKind
from rotorwatch.services.cli.output import figure, print_json, print_table, say, warn

if TYPE_CHECKING:
    from rotorwatch.models.turbine.linear import TurbineMode


def turbine(
    type_name: modelling.ModelledType = None,
    rpm: Annotated[
        float | None, Option(help="The rotor's speed. By default the rated one; 0 is parked.")
    ] = None,
    pitch: Annotated[float | None, Option(help="In degrees. By default the fine pitch.")] = None,
    wind: Annotated[
        float | None, Option(help="In m/s. By default what keeps that speed and pitch.")
    ] = None,
    generator: Annotated[
        GeneratorKind | None, Option(help="By default fixed at 0 rpm, and otherwise variable.")
    ] = None,
    off: modelling.Off = None,
    campbell: Annotated[
        Path | None, Option(metavar="FILE", help="Draw a Campbell diagram, as PNG, SVG or PDF.")
    ] = None,
    config: opt.Config = None,
    lin: Annotated[
        list[Path] | None,
        Option("--lin", metavar="FILE...", help="OpenFAST .lin files of one operating point."),
    ] = None,
    # An option takes one value, so the files after the first arrive as arguments.
    more: Annotated[list[Path] | None, Argument(metavar="FILE", hidden=True)] = None,
    as_json: opt.Json = False,
) -> None:
    """A whole turbine's modes, from a type's model or from OpenFAST's linearisations."""
    of_a_type = type_name, rpm, pitch, wind, generator, off or None, campbell, config
    if lin and any(option is not None for option in of_a_type):
        raise InputError(
            "--lin files state their own turbine and operating point: give only those."
        )
    if lin:
        _from_files([*lin, *(more or ())], as_json)
        return
    if type_name is None or more:
        raise InputError("Give --type, as nrel-5mw-land, or --lin and OpenFAST's .lin files.")

    from rotorwatch.models.structure.assembly import matching_freedoms
    from rotorwatch.models.turbine.campbell import crossings, sweep
    from rotorwatch.models.turbine.controller import Plant
    from rotorwatch.models.turbine.modes import as_sensed, modes_at
    from rotorwatch.services.cli.campbell import draw_campbell
    from rotorwatch.services.cli.plots import check_picture
    from rotorwatch.services.waiting import compiling

    _, kind, design = modelling.load_model(config, type_name)
    rated_rpm = design.controller.rated_rpm
    rpm = rated_rpm if rpm is None else rpm
    modelling.check_range("--rpm", rpm, 0, 2 * rated_rpm)
    modelling.check_range("--pitch", pitch, -10, 95)
    modelling.check_range("--wind", wind, 0, 70)
    if campbell:
        check_picture(campbell, "--campbell")
    held = matching_freedoms(design, off or ())
    fixed = generator == GeneratorKind.FIXED
    with compiling():
        plant = Plant.of(design)
        braked = {"generator"} if fixed or (generator is None and not rpm) else set()
        found = modes_at(plant, rpm, pitch, wind, held | braked)
    result = {"type": kind.name, **vars(found), "as_sensed": as_sensed(found.modes)}
    result["generator"] = "fixed" if "generator" in held | braked else "variable"
    met = []
    if campbell:
        points = sweep(plant, pitch, held | ({"generator"} if fixed else set()))
        met = crossings(design.controller, points)
        draw_campbell(campbell, kind.name, design.controller, points, met)
        result |= {"campbell": points, "crossings": met}
    if unstable := [mode.name for mode in found.modes if mode.damping_ratio < -1e-6]:
        warn(f"Unstable here: {', '.join(unstable)}.")
    if as_json:
        print_json(result)
        return
    air = "without air" if found.wind_ms is None else f"in {found.wind_ms:.1f} m/s"
    say(
        f"{kind.name} at {rpm:.2f} rpm and {found.pitch_deg:g}° of pitch, {air}, with the "
        f"generator {'held' if result['generator'] == 'fixed' else 'free'}, as seen from the ground"
    )
    _show(found.modes)
    if edge_hz := as_sensed(found.modes).get("blade_edge_1"):
        say(f"A gauge on a blade sees the edgewise mode at {edge_hz:.4f} Hz.")
    for crossing in met:
        say(f"{crossing.order}P meets {crossing.mode} at {crossing.rotor_speed_rpm:.2f} rpm.")
    if campbell:
        say(f"The Campbell diagram is in {campbell}.")


def _from_files(paths: list[Path], as_json: bool) -> None:
    from rotorwatch.models.turbine.linear import BLADES, turbine_modes
    from rotorwatch.services.readers.linearisation import read_linearisation

    points = [read_linearisation(path) for path in paths]
    modes = turbine_modes(points)
    rpm = sum(point.speed_rad_s for point in points) / len(points) * 30 / math.pi
    if rpm and len(points) < BLADES:
        warn("A turning rotor's modes are an average over azimuths: give three files or more.")
    if as_json:
        print_json({"rotor_speed_rpm": rpm, "modes": modes})
        return
    say(f"At {rpm:.2f} rpm, as seen from the ground")
    _show(modes)


def _show(modes: list["TurbineMode"]) -> None:
    print_table(
        ("<Mode", "Frequency (Hz)", "Damping"),
        ((m.name, figure(m.frequency_hz, ".4f"), figure(m.damping_ratio, ".2%")) for m in modes),
    )
