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


@contextmanager
def open_fleet(store: str, farm: "Farm", create: bool = True) -> Iterator["Fleet"]:
    from sqlalchemy.exc import DBAPIError

    from rotorwatch.services.drivers.fleet import Fleet
    from rotorwatch.services.store.database import Store

    opened = Store(store, create)
    try:
        yield Fleet(opened, farm)
    except DBAPIError as error:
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
    as_json: opt.Json = False,
) -> None:
    """Run files through a turbine's monitor, and print its status.

    Samples that the store has already counted change nothing.
    """
    from rotorwatch.detectors.monitor.frames import to_ns
    from rotorwatch.services.cli.signals import read_options
    from rotorwatch.services.cli.status_view import show_statuses
    from rotorwatch.services.config.farm import load_farm
    from rotorwatch.services.drivers.replay import replay as run

    farm = load_farm(config, type_name, retype=True, columns=mapped(mappings or []))
    turbine = farm.chosen(turbine)
    if type_name and (listed := farm.turbines.get(turbine)) and listed.type.name != farm.new_type:
        warn(f"--type is not used: {farm.source} makes {turbine} a {listed.type.name}.")
    options = read_options(rate, timezone, date_order)
    start_ns = None if start is None else to_ns(moment_of(start))
    with open_fleet(store, farm) as fleet:
        with progress() as advance:
            report = run(fleet, turbine, files, options, start_ns, advance)
            found = fleet.status(turbine)
        for note in report.notes:
            warn(note)
        if report.created_as:
            warn(f"Turbine {turbine} is new, and was created with the type {report.created_as}.")
        if report.repeated:
            warn(
                f"{report.repeated:,} values were in the store already, and stay as they were; "
                f"{report.counted:,} were new. To count them with another unit or calibration, "
                "use a new store or turbine."
            )
        show_statuses([found] if found else [], as_json)


def status(
    store: opt.StorePlace = opt.DEFAULT_STORE,
    turbine: Annotated[str | None, Option(help="Show only this turbine.")] = None,
    brief: Annotated[bool, Option("--brief", help="One line for each turbine.")] = False,
    as_json: opt.Json = False,
) -> None:
    """Print the status of the turbines in a store, their open windows included."""
    from rotorwatch.services.cli.status_view import show_farm, show_statuses
    from rotorwatch.services.config.farm import Farm

    with open_fleet(store, Farm(), create=False) as fleet, progress() as advance:
        names = list(fleet.store.versions())
        if turbine is not None and turbine not in names:
            raise InputError(f'The store has no turbine "{turbine}". {suggest(turbine, names)}')
        names = names if turbine is None else [turbine]
        found: list[TurbineStatus] = []
        for number, name in enumerate(names):
            advance("Assessing", number, len(names))
            found += filter(None, [fleet.status(name)])
    if brief and not as_json:
        show_farm(found)
    else:
        show_statuses(found, as_json)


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
