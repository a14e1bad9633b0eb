"""What the commands that run a physical model share."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from rotorwatch.models.errors import InputError
from rotorwatch.services.cli.output import warn

if TYPE_CHECKING:
    from rotorwatch.models.structure.design import Design
    from rotorwatch.models.turbine.definition import TurbineType
    from rotorwatch.services.config.farm import Farm

LAND, MONOPILE = "nrel-5mw-land", "nrel-5mw-monopile"


class Turbulence(StrEnum):
    NONE = "none"
    NORMAL = "normal"
    EXTREME = "extreme"


ModelledType = Annotated[
    str | None,
    Option(
        "--type",
        help="nrel-5mw-land, nrel-5mw-monopile, nrel-5mw-spar, a type from farm.toml, or a type's "
        "own .toml file.",
    ),
]
Off = Annotated[
    list[str] | None,
    Option("--off", help="Hold a degree of freedom, as nacelle_yaw or tower. May be repeated."),
]
Rating = Annotated[float | None, Option("--rating", help="Derate to this share of rated power.")]
DeratingMode = Annotated[
    int | None, Option("--mode", help="How to derate: 1 (the default), 2 or 3.")
]


def load_model(config: Path | None, type_name: str) -> tuple["Farm", "TurbineType", "Design"]:
    from rotorwatch.services.config.farm import load_farm

    farm = load_farm(config, type_name)
    name = farm.new_type or type_name
    design = farm.catalogue.design_named(name, "--type")
    kind = farm.catalogue.types[name]
    for note in (*(f"The type {name}: {doubt}" for doubt in kind.doubts), *kind.inherited):
        warn(note)
    return farm, kind, design


def check_range(option: str, value: float | None, least: float, greatest: float) -> None:
    """NaN is outside every range."""
    if value is not None and not least <= value <= greatest:
        raise InputError(f"{option} must be from {least:g} to {greatest:g}, not {value:g}.")
