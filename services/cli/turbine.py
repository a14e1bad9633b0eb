"""rotorwatch model turbine"""

import math
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rotorwatch.services.cli import options as opt
from rotorwatch.services.cli.output import figure, print_json, print_table, say, warn


def turbine(
    lin: Annotated[
        list[Path],
        Option("--lin", metavar="FILE...", help="OpenFAST .lin files of one operating point."),
    ],
    # An option takes one value, so the files after the first arrive as arguments.
    more: Annotated[list[Path] | None, Argument(metavar="FILE", hidden=True)] = None,
    as_json: opt.Json = False,
) -> None:
    """A whole turbine's modes, from OpenFAST's linearisations."""
    from rotorwatch.models.turbine.linear import BLADES, turbine_modes
    from rotorwatch.services.readers.linearisation import read_linearisation

    points = [read_linearisation(path) for path in (*lin, *(more or ()))]
    modes = turbine_modes(points)
    rpm = sum(point.speed_rad_s for point in points) / len(points) * 30 / math.pi
    if rpm and len(points) < BLADES:
        warn("A turning rotor's modes are an average over azimuths: give three files or more.")
    if as_json:
        print_json({"rotor_speed_rpm": rpm, "modes": modes})
        return
    say(f"At {rpm:.2f} rpm, as seen from the ground")
    print_table(
        ("<Mode", "Frequency (Hz)", "Damping"),
        ((m.name, figure(m.frequency_hz, ".4f"), figure(m.damping_ratio, ".2%")) for m in modes),
    )
