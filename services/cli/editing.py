"""rotorwatch edit strike, reset, inspection, rating, undo and list"""

import getpass
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from rotorwatch.models.errors import InputError
from rotorwatch.services.cli import options as opt
from rotorwatch.services.cli.monitoring import moment_of, open_fleet
from rotorwatch.services.cli.output import print_json, print_table, say

if TYPE_CHECKING:
    from rotorwatch.detectors.monitor.edits import Edit
    from rotorwatch.services.drivers.fleet import Fleet

app = Typer(
    help="Strike out a period, reset a baseline, or enter an inspection or a rating.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

Turbine = Annotated[str, Option("--turbine", help="Its id in the store.")]
Start = Annotated[str, Option("--start", help="A time such as 2026-03-01T14:20Z; UTC by default.")]
Note = Annotated[str, Option("--note", help="Why. It is kept with the edit.")]
By = Annotated[str | None, Option("--by", help="Who decided it. By default, your login.")]
_LIMITS = {
    "parts": "--part takes tower, rotor, drivetrain or sensors.",
    "size_m": "--size must be from 0 to 100 metres.",
    "rating": "The rating must be from 0.2 to 1.",
    "note": "--note takes 1 to 500 characters.",
}


@app.command()
def strike(
    turbine: Turbine,
    start: Start,
    end: Annotated[str, Option("--end", help="The period's end.")],
    note: Note,
    channels: Annotated[list[str] | None, Option("--channel", help="By default, all.")] = None,
    by: By = None,
    store: opt.StorePlace = opt.DEFAULT_STORE,
    as_json: opt.Json = False,
) -> None:
    """Keep a period out of damage and baselines, in whole windows of ten minutes."""
    asked = {"kind": "strike", "end": moment_of(end, "--end"), "channels": channels or []}
    _make(store, as_json, turbine=turbine, start=moment_of(start), note=note, by=_who(by), **asked)


@app.command()
def reset(
    turbine: Turbine,
    start: Start,
    note: Note,
    parts: Annotated[
        list[str] | None,
        Option("--part", help="tower, rotor, drivetrain or sensors. By default, all."),
    ] = None,
    by: By = None,
    store: opt.StorePlace = opt.DEFAULT_STORE,
    as_json: opt.Json = False,
) -> None:
    """Learn baselines anew from a time on, as after a repair. Damage stays as it is."""
    asked = {"kind": "reset", "parts": parts or []}
    _make(store, as_json, turbine=turbine, start=moment_of(start), note=note, by=_who(by), **asked)


@app.command()
def inspection(
    turbine: Turbine,
    start: Start,
    blade: Annotated[int, Option(min=1, max=3)],
    size: Annotated[float, Option(help="The disbond's length in metres, or 0 for none.")],
    note: Note,
    by: By = None,
    store: opt.StorePlace = opt.DEFAULT_STORE,
    as_json: opt.Json = False,
) -> None:
    """Enter what an inspection of a blade found. Advice is worked out again."""
    asked = {"kind": "inspection", "blade": f"blade{blade}", "size_m": size}
    _make(store, as_json, turbine=turbine, start=moment_of(start), note=note, by=_who(by), **asked)


@app.command()
def rating(
    share: Annotated[float, Argument(help="Of the rated power; 1 ends a derating.")],
    turbine: Turbine,
    start: Start,
    note: Note,
    mode: Annotated[int | None, Option(min=1, max=3, help="How it is derated.")] = None,
    by: By = None,
    store: opt.StorePlace = opt.DEFAULT_STORE,
    as_json: opt.Json = False,
) -> None:
    """Say that a turbine is run derated, so that its lower loads are not taken for the site's."""
    asked = {"kind": "rating", "rating": share, "mode": mode}
    _make(store, as_json, turbine=turbine, start=moment_of(start), note=note, by=_who(by), **asked)


@app.command()
def undo(
    number: Annotated[int, Argument(help="As `edit list` gives it.")],
    turbine: Turbine,
    by: By = None,
    store: opt.StorePlace = opt.DEFAULT_STORE,
    as_json: opt.Json = False,
) -> None:
    """Undo an edit. It stays in the record."""
    from rotorwatch.services.drivers.editing import undo_edit

    _run(store, as_json, lambda fleet: [undo_edit(fleet, turbine, number, _who(by))])


@app.command("list")
def list_edits(
    turbine: Turbine, store: opt.StorePlace = opt.DEFAULT_STORE, as_json: opt.Json = False
) -> None:
    """List a turbine's edits."""
    from rotorwatch.services.drivers.editing import edits_of

    _run(store, as_json, lambda fleet: edits_of(fleet, turbine))


def _who(given: str | None) -> str:
    if not given:
        with suppress(OSError, KeyError):
            return getpass.getuser()
        raise InputError("Give --by: your login is not known.")
    return given[:100]


def _make(store: str, as_json: bool, **fields: object) -> None:
    import msgspec

    from rotorwatch.services.drivers.editing import EditRequest, make_edit

    try:
        asked = msgspec.convert(fields, EditRequest)
    except msgspec.ValidationError as error:
        field = next((name for name in _LIMITS if f"$.{name}" in str(error)), "note")
        raise InputError(_LIMITS[field]) from None
    _run(store, as_json, lambda fleet: [make_edit(fleet, asked)])


def _run(store: str, as_json: bool, action: Callable[["Fleet"], Sequence["Edit"]]) -> None:
    from rotorwatch.services.config.farm import Farm

    with open_fleet(store, Farm(), create=False) as fleet:
        edits = action(fleet)
    if as_json:
        print_json({"edits": edits})
    elif not edits:
        say("The turbine has no edits.")
    else:
        heads = "No.", "<Edit", "<From (UTC)", "<To", "<Of", "<By", "<Note"
        print_table(heads, map(_row, edits))


def _row(edit: "Edit") -> tuple[str, ...]:
    return (
        str(edit.number),
        edit.kind + (" (undone)" if edit.undone else ""),
        f"{edit.start:%F %H:%M}",
        f"{edit.end:%F %H:%M}" if edit.end else "",
        edit.subject,
        edit.by,
        edit.note,
    )
