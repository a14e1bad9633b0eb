"""rotorwatch report"""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from rotorwatch.models.errors import InputError
from rotorwatch.services.cli import options as opt
from rotorwatch.services.cli.damage_view import end_with_damage
from rotorwatch.services.cli.monitoring import chosen_turbines, mapped, open_fleet, replay_files
from rotorwatch.services.cli.output import print_json, progress, say

if TYPE_CHECKING:
    from rotorwatch.services.drivers.fleet import Fleet
    from rotorwatch.services.report.history import TurbineHistory


def report(
    files: Annotated[
        list[Path] | None, Argument(metavar="[FILE]...", help="Report on these, with no store.")
    ] = None,
    store: Annotated[
        str | None, Option(help=f"A folder, or a database URL. By default {opt.DEFAULT_STORE}.")
    ] = None,
    turbine: Annotated[str | None, Option(help="By default the whole farm.")] = None,
    out: Annotated[Path, Option(help="The page to write.")] = Path("report.html"),
    tables: Annotated[
        Path | None, Option("--csv", help="Also write its tables into this folder.")
    ] = None,
    overwrite: opt.Overwrite = False,
    type_name: opt.TypeName = None,
    config: opt.Config = None,
    mappings: opt.Mappings = None,
    rate: opt.Rate = None,
    timezone: opt.Timezone = None,
    date_order: opt.DateOrder = None,
    turbine_column: opt.TurbineColumn = None,
    as_json: opt.Json = False,
) -> None:
    """Write a life report: one self-contained HTML page for a turbine or a farm."""
    from rotorwatch.services.cli.signals import read_options
    from rotorwatch.services.config.farm import load_farm
    from rotorwatch.services.config.writing import check_writable
    from rotorwatch.services.drivers.replay import Files
    from rotorwatch.services.report.page import page_of
    from rotorwatch.services.report.tables import TABLES

    if files and store:
        raise InputError("Give files or --store, not both. `replay` adds files to a store.")
    if not files and (type_name or config or mappings):
        raise InputError(
            "A store is reported with its own settings. `replay` or `serve` change them."
        )
    sheets = {table: tables / f"{table}.csv" for table in TABLES} if tables else {}
    for path in (out, *(sheet for sheet in sheets.values() if sheet.exists())):
        check_writable(path, overwrite)
    farm = load_farm(config, type_name, retype=True, columns=mapped(mappings or []))
    with ExitStack() as stack:
        place = stack.enter_context(TemporaryDirectory()) if files else store or opt.DEFAULT_STORE
        fleet = stack.enter_context(open_fleet(place, farm, create=bool(files)))
        if files:
            options = read_options(rate, timezone, date_order, turbine_column)
            replay_files(fleet, Files(files, turbine, options, None))
        names = chosen_turbines(fleet, [] if turbine is None else [turbine])
        if not names:
            raise InputError("The store has no turbine yet. `replay` adds files to it.")
        with progress() as advance:
            histories = _histories(fleet, names, partial(advance, "Reading"))
            drawing = partial(advance, "Drawing")
            shown = {history.status.id for history in histories}
            left_out = [d.message for d in fleet.damaged() if d.turbine in {*names} - shown]
            page = page_of(histories, datetime.now(UTC), drawing, left_out) if histories else None
        if page:
            _write(page, out, histories, sheets, overwrite)
            _show(histories, out, tables, sheets, as_json)
        end_with_damage(fleet, names)


def _histories(
    fleet: "Fleet", names: list[str], advance: Callable[[int, int], None]
) -> list["TurbineHistory"]:
    """Ranked. A turbine whose history has a damaged record is left out."""
    from rotorwatch.services.drivers.statuses import monitor_of
    from rotorwatch.services.report.history import history_of
    from rotorwatch.services.report.ranking import ranked
    from rotorwatch.services.store.kinds import DamagedTurbineError

    found = {}
    for number, name in enumerate(names):
        advance(number, len(names))
        with suppress(DamagedTurbineError), fleet.store.snapshot(name) as snapshot:
            found[name] = history_of(monitor_of(snapshot, True), snapshot.checkpoint.extents)
    return [found[status.id] for status in ranked(history.status for history in found.values())]


def _write(
    page: str,
    out: Path,
    histories: list["TurbineHistory"],
    sheets: dict[str, Path],
    overwrite: bool,
) -> None:
    from rotorwatch.services.config.writing import write_text
    from rotorwatch.services.report.tables import csv_of

    for folder in {path.parent for path in sheets.values()}:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: {error.strerror}.") from None
    write_text(out, page, overwrite)
    for table, path in sheets.items():
        write_text(path, csv_of(table, histories), overwrite)


def _show(
    histories: list["TurbineHistory"],
    out: Path,
    tables: Path | None,
    sheets: dict[str, Path],
    as_json: bool,
) -> None:
    from rotorwatch.services.cli.status_view import show_ranking

    statuses = [history.status for history in histories]
    if as_json:
        print_json({"page": str(out), "tables": [*map(str, sheets.values())], "turbines": statuses})
        return
    show_ranking(statuses)
    say()
    say(f"Wrote {out}" + (f", and its tables into {tables}." if tables else "."))
