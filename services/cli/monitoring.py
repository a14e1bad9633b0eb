"""rotorwatch replay and rotorwatch status"""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated

from typer import Option

from rotorwatch.models.errors import InputError, suggest
from rotorwatch.services.cli import options as opt
from rotorwatch.services.cli.output import progress, warn

if TYPE_CHECKING:
    from rotorwatch.detectors.monitor.status import TurbineStatus
    from rotorwatch.services.config.farm import Farm
    from rotorwatch.services.drivers.fleet import Fleet
    from rotorwatch.services.drivers.replay import Files


@contextmanager
def open_fleet(store: str, farm: "Farm", create: bool = True) -> Iterator["Fleet"]:
    from sqlalchemy.exc import DBAPIError

    from rotorwatch.services.cli.damage_view import corruption_phrase
    from rotorwatch.services.drivers.fleet import Fleet
    from rotorwatch.services.store.database import Store
    from rotorwatch.services.store.health import cause_of

    opened = Store(store, create)
    try:
        yield Fleet(opened, farm)
    except DBAPIError as error:
        if cause_of(error.orig) == "corrupt":
            raise InputError(corruption_phrase(str(error.orig))) from None
        raise InputError(
            f"The store failed: {error.orig}. What it held before is intact."
        ) from None
    finally:
        opened.close()


def replay(
    files: opt.Files,
    turbine: opt.ReplayedTurbine = None,
    type_name: opt.TypeName = None,
    store: opt.StorePlace = opt.DEFAULT_STORE,
    config: opt.Config = None,
    mappings: opt.Mappings = None,
    start: opt.Start = None,
    rate: opt.Rate = None,
    timezone: opt.Timezone = None,
    date_order: opt.DateOrder = None,
    turbine_column: opt.TurbineColumn = None,
    as_json: opt.Json = False,
) -> None:
    """Run files through the monitor, and print the status: for several turbines, a ranked table.

    Samples that the store has already counted change nothing.
    """
    from rotorwatch.detectors.monitor.frames import to_ns
    from rotorwatch.services.cli.signals import read_options
    from rotorwatch.services.cli.status_view import show_ranking, show_statuses
    from rotorwatch.services.config.farm import load_farm
    from rotorwatch.services.drivers.replay import Files
    from rotorwatch.services.report.ranking import ranked

    farm = load_farm(config, type_name, retype=True, columns=mapped(mappings or []))
    options = read_options(rate, timezone, date_order, turbine_column)
    start_ns = None if start is None else to_ns(moment_of(start))
    with open_fleet(store, farm) as fleet:
        names = replay_files(fleet, Files(files, turbine, options, start_ns))
        found = ranked(list(filter(None, map(fleet.status, names))))
    if len(found) > 1 and not as_json:
        show_ranking(found)
    else:
        show_statuses(found, as_json)


def replay_files(fleet: "Fleet", files: "Files") -> list[str]:
    """Returns the turbines that they were of."""
    from rotorwatch.services.drivers.replay import replay as run
    from rotorwatch.services.drivers.replay import survey

    farm = fleet.farm
    with progress() as advance:
        sources, notes = survey(files, farm, fleet.settings, advance)
        reports = {n: run(fleet, n, own, files.start_ns, advance) for n, own in sources.items()}
    for note in notes:
        warn(note)
    for name, report in reports.items():
        listed = farm.turbines.get(name)
        if farm.new_type and listed and listed.type.name != farm.new_type:
            warn(f"--type is not used: {farm.source} makes {name} a {listed.type.name}.")
        if report.left_out:
            warn(f"Some rows of {name} are left out: {report.left_out}")
        if report.created_as:
            warn(f"Turbine {name} is new, and was created with the type {report.created_as}.")
    if repeated := sum(report.repeated for report in reports.values()):
        warn(
            f"{repeated:,} values were in the store already, and stay as they were; "
            f"{sum(report.counted for report in reports.values()):,} were new. To count them with "
            "another unit or calibration, use a new store or turbine."
        )
    return list(reports)


def chosen_turbines(fleet: "Fleet", named: list[str]) -> list[str]:
    """Those that are named, or else all in the store."""
    names = list(fleet.store.versions())
    for name in named:
        if name not in names:
            raise InputError(f'The store has no turbine "{name}". {suggest(name, names)}')
    return list(dict.fromkeys(named)) or names


def status(
    store: opt.StorePlace = opt.DEFAULT_STORE,
    turbine: Annotated[str | None, Option(help="Show only this turbine.")] = None,
    brief: Annotated[bool, Option("--brief", help="One line for each turbine.")] = False,
    as_json: opt.Json = False,
) -> None:
    """Print the status of the turbines in a store, their open windows included."""
    from rotorwatch.services.cli.damage_view import end_with_damage, status_unless_damaged
    from rotorwatch.services.cli.status_view import show_farm, show_statuses
    from rotorwatch.services.config.farm import Farm

    with open_fleet(store, Farm(), create=False) as fleet:
        names = chosen_turbines(fleet, [] if turbine is None else [turbine])
        found: list[TurbineStatus] = []
        with progress() as advance:
            for number, name in enumerate(names):
                advance("Assessing", number, len(names))
                found += filter(None, [status_unless_damaged(fleet, name)])
        if brief and not as_json:
            show_farm(found)
        elif found or as_json or not names:
            show_statuses(found, as_json)
        end_with_damage(fleet, names)


def mapped(mappings: list[str]) -> dict[str, str]:
    pairs = [[part.strip() for part in mapping.split("=", 1)] for mapping in mappings]
    for pair in pairs:
        if len(pair) != 2 or not all(pair):
            raise InputError(
                f'--map takes ROLE=COLUMN, as blade1_edge=MBY_A, not "{"=".join(pair)}".'
            )
    return {pair[0]: pair[1] for pair in pairs}


def moment_of(text: str, option: str = "--start") -> datetime:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(
            f'{option}: "{text}" is not a time such as 2026-03-01T00:00:00Z.'
        ) from None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
