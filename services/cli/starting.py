"""rotorwatch init"""

import os
import shlex
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option, echo

from rotorwatch.models.errors import InputError
from rotorwatch.services.cli import options as opt
from rotorwatch.services.cli.output import print_json, say, warn

if TYPE_CHECKING:
    from rotorwatch.models.signals.matching import Matching
    from rotorwatch.services.config.farm import Farm
    from rotorwatch.services.config.sighting import Sighting


def init(
    files: opt.Files,
    out: Annotated[Path, Option(help="The file to write.")] = Path("farm.toml"),
    turbine: Annotated[
        str | None, Option(help="The turbine's id. By default those that the files name, or T01.")
    ] = None,
    type_name: opt.TypeName = None,
    rate: opt.Rate = None,
    timezone: opt.Timezone = None,
    date_order: opt.DateOrder = None,
    turbine_column: opt.TurbineColumn = None,
    overwrite: opt.Overwrite = False,
    as_json: opt.Json = False,
) -> None:
    """Draft a farm.toml from your files."""
    from rotorwatch.models.signals.matching import match_columns
    from rotorwatch.services.cli.signals import read_options
    from rotorwatch.services.config.drafting import farm_text
    from rotorwatch.services.config.farm import DEFAULT_TURBINE, load_farm
    from rotorwatch.services.config.sighting import sight
    from rotorwatch.services.config.writing import check_writable, write_text

    if out.suffix.casefold() != ".toml":
        raise InputError(f"--out: {out.name} must end in .toml.")
    check_writable(out, overwrite)
    blank = load_farm(None, type_name)
    roles = blank.settings_for(blank.chosen(turbine)).roles
    if type_file := blank.catalogue.files.get(blank.new_type or ""):
        type_name = Path(os.path.relpath(type_file, out.resolve().parent)).as_posix()

    options = read_options(rate, timezone, date_order, turbine_column)
    columns, sightings = sight(files, options, turbine, DEFAULT_TURBINE)
    matchings = {name: match_columns(seen, roles) for name, seen in columns.items()}
    nameless = not turbine and not all(file.turbines for file in sightings)
    unnamed = DEFAULT_TURBINE if nameless else None
    write_text(out, farm_text(matchings, type_name, unnamed), overwrite)

    farm = load_farm(out)
    usable = [file for file in sightings if _feeds(file, farm, turbine)]
    notes = [f"{file.path.name}: {note}" for file in sightings for note in file.notes]
    notes += _remarks(matchings)
    notes += [
        f"{file.path.name}: No column has a role yet. Fill one in before you replay it."
        for file in sightings
        if file not in usable
    ]
    flags = {
        "--config": out,
        "--rate": rate,
        "--timezone": timezone,
        "--date-order": date_order,
        "--turbine-column": turbine_column,
    }
    commands = list(_replays(usable or sightings, turbine, unnamed, flags))
    for note in notes:
        warn(note)
    if as_json:
        print_json({"path": str(out), "turbines": matchings, "notes": notes, "next": commands})
        return
    mapped = dict.fromkeys(m.channel or "" for one in matchings.values() for m in one.settled)
    left = {match.column for one in matchings.values() for match in one.open}
    say(f"Wrote {out} for {_some(list(matchings))}.")
    say(f"Mapped: {_some(list(mapped)) or 'nothing'}.", indent=2)
    if left:
        say(f"Columns left as comments, for you to fill in: {len(left)}.")
    say("Check what it marks as ASSUMED, then run:")
    for command in commands:
        echo(f"  {command}")


def _some(names: Sequence[str], most: int = 20) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def _feeds(file: "Sighting", farm: "Farm", turbine: str | None) -> bool:
    from rotorwatch.detectors.monitor.wiring import wire_up
    from rotorwatch.services.config.farm import DEFAULT_TURBINE

    settings = farm.settings_for(turbine or next(iter(file.turbines), DEFAULT_TURBINE))
    return any(wire_up(settings, [label]).wires for label in file.labels)


def _remarks(matchings: Mapping[str, "Matching"]) -> list[str]:
    """Each once, with the columns that it is about."""
    columns: dict[str, dict[str, None]] = {}
    for one in matchings.values():
        for match in one.settled:
            if match.remark:
                columns.setdefault(match.remark, {})[match.column] = None
        for match in (match for match in one.open if match.column in one.ignored):
            columns.setdefault(f"Left out. {match.remark}", {})[match.column] = None
    return [f"{_some(list(names))}: {remark}" for remark, names in columns.items()]


def _replays(
    files: Sequence["Sighting"],
    turbine: str | None,
    unnamed: str | None,
    flags: Mapping[str, object],
) -> Iterator[str]:
    """Files that name their turbines, and those that do not, need a command each."""
    groups: dict[str | None, list[str]] = {}
    for file in files:
        path = f"./{file.path}" if str(file.path).startswith("-") else str(file.path)
        groups.setdefault(turbine or (None if file.turbines else unnamed), []).append(path)
    for name, paths in groups.items():
        given = {**flags, "--turbine": name}
        words = [str(word) for pair in given.items() if pair[1] is not None for word in pair]
        yield _command_line(["rotorwatch", "replay", *paths, *words])


def _command_line(words: list[str]) -> str:
    from subprocess import list2cmdline

    return list2cmdline(words) if os.name == "nt" else shlex.join(words)
