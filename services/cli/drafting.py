"""rotorwatch model draft"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, echo

from rotorwatch.models.errors import InputError
from rotorwatch.services.cli import modelling
from rotorwatch.services.cli import options as opt
from rotorwatch.services.cli.output import print_json, say, warn

if TYPE_CHECKING:
    from rotorwatch.models.structure.design import Design
    from rotorwatch.models.turbine.definition import TurbineType


def draft(
    files: Annotated[
        list[Path],
        Argument(metavar="FILE...", help="A .fst file, or ElastoDyn's and AeroDyn's main files."),
    ],
    name: Annotated[str | None, Option(help="The type's name. By default the file's.")] = None,
    rated_kw: Annotated[float | None, Option(help="The electrical rating.")] = None,
    rated_rpm: Annotated[float | None, Option(help="The rotor's rated speed.")] = None,
    out: Annotated[Path | None, Option(help="Write the type to this new .toml file.")] = None,
    as_json: opt.Json = False,
) -> None:
    """Draft a turbine type from an OpenFAST deck."""
    from rotorwatch.models.structure.assembly import assemble
    from rotorwatch.services.config.catalogue import design_of, shipped_catalogue
    from rotorwatch.services.config.writing import toml_text
    from rotorwatch.services.readers.deck import draft_type

    modelling.check_range("--rated-kw", rated_kw, 0.1, 1e5)
    modelling.check_range("--rated-rpm", rated_rpm, 1, 500)
    if out and out.suffix.casefold() != ".toml":
        raise InputError(f"--out: {out.name} must end in .toml, which is how --type knows a file.")
    drafted, name = draft_type(files, rated_kw, rated_rpm), name or (out or files[0]).stem
    description = f"Drafted from {', '.join(file.name for file in files)}."
    document: dict[str, Any] = {"name": name, "description": description} | drafted.document
    design = design_of(document["model"], document["power"], f"{files[0].name}: type {name}")
    assemble(design)
    document["power"]["rated_wind_ms"], origin = _rated_wind(design)
    catalogue = shipped_catalogue()
    catalogue.define({name: document}, Path(), files[0].name)

    kind = catalogue.types[name]
    notes = [*drafted.notes, origin, *kind.doubts, *_not_in_a_deck(kind)]
    text = toml_text(document, [f"- {note}" for note in notes])
    if out:
        try:
            with out.open("x", encoding="utf-8") as file:
                file.write(text)
        except OSError as error:
            raise InputError(f"{out}: {error.strerror}.") from None
    for note in notes:
        warn(note)
    if as_json:
        print_json({"type": document, "notes": notes})
    elif out:
        say(f"Wrote {out}. Try: rotorwatch model turbine --type {out} --rpm 0")
    else:
        echo(text, nl=False)


def _rated_wind(design: "Design") -> tuple[float, str]:
    """In m/s, with a note on where it comes from."""
    from rotorwatch.models.turbine.consistency import Rating
    from rotorwatch.models.turbine.rated_wind import rated_wind_ms
    from rotorwatch.services.waiting import compiling

    try:
        with compiling():
            wind_ms = round(rated_wind_ms(design), 2)
    except InputError as error:
        why = str(error)
    else:
        if wind_ms < design.power.cut_out_ms:
            return wind_ms, f"The model reaches its rating at {wind_ms:g} m/s: power.rated_wind_ms."
        why = f"The model reaches its rating only at {wind_ms:g} m/s."
    return round(Rating.of(design).usual_rated_wind_ms, 1), (
        f"{why} Check the rating. power.rated_wind_ms is a guess from the rotor's size."
    )


def _not_in_a_deck(kind: "TurbineType") -> list[str]:
    power, site = kind.power, kind.design_site
    return [
        f"A deck does not state these, so check them: power.cut_in_ms {power.cut_in_ms:g}, "
        f"power.cut_out_ms {power.cut_out_ms:g}, design_life_years {kind.design_life_years:g}, and "
        f"a design_site of {site.mean_wind_ms:g} m/s with a turbulence of "
        f"{site.turbulence_intensity:g}.",
        "Its load and derating tables are borrowed from the NREL 5 MW, and scaled by the rated "
        "wind, until `rotorwatch model tables` and `model derating` make its own.",
        "It has no hot spots, so it gives no damage until you add them.",
    ]
