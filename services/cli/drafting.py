"""rotorwatch model draft"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, echo

from rotorwatch.models.errors import InputError
from rotorwatch.services.cli import modelling
from rotorwatch.services.cli import options as opt
from rotorwatch.services.cli.output import print_json, say, warn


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
    from rotorwatch.services.config.catalogue import shipped_catalogue
    from rotorwatch.services.config.writing import toml_text
    from rotorwatch.services.readers.deck import draft_type

    modelling.check_range("--rated-kw", rated_kw, 0.1, 1e5)
    modelling.check_range("--rated-rpm", rated_rpm, 1, 500)
    if out and out.suffix.casefold() != ".toml":
        raise InputError(f"--out: {out.name} must end in .toml, which is how --type knows a file.")
    drafted, name = draft_type(files, rated_kw, rated_rpm), name or (out or files[0]).stem
    description = f"Drafted from {', '.join(file.name for file in files)}."
    document = {"name": name, "description": description} | drafted.document
    catalogue = shipped_catalogue()
    catalogue.define({name: document}, Path(), files[0].name)
    assemble(catalogue.designs[name])

    notes = [*drafted.notes, "It has no hot spots, so it gives no damage until you add them."]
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
