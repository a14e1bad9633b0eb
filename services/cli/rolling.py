"""rotorwatch roll-up"""

from functools import partial
from typing import TYPE_CHECKING, Annotated

from typer import Option

from rotorwatch.services.cli import options as opt
from rotorwatch.services.cli.damage_view import end_with_damage
from rotorwatch.services.cli.monitoring import chosen_turbines, open_fleet
from rotorwatch.services.cli.output import print_json, print_table, progress, say, warn

if TYPE_CHECKING:
    from rotorwatch.services.store.rolling import Rolled

# Windows are quicker to read than days, and late data and edits seldom go back so far.
DEFAULT_AGE_DAYS = 730
# The page draws the averages of a turbine's last twelve hours.
_LEAST_AGE_DAYS = 1


def roll_up(
    store: opt.StorePlace = opt.DEFAULT_STORE,
    turbine: Annotated[str | None, Option(help="By default, all.")] = None,
    older_than_days: Annotated[
        int, Option(min=_LEAST_AGE_DAYS, help="Counted back from each turbine's latest window.")
    ] = DEFAULT_AGE_DAYS,
    as_json: opt.Json = False,
) -> None:
    """Pack old windows into days, to save space. Damage stays the same, and the store in use."""
    from rotorwatch.services.config.farm import Farm

    with open_fleet(store, Farm(), create=False) as fleet:
        names = chosen_turbines(fleet, [] if turbine is None else [turbine])
        with progress() as advance:
            found = [
                fleet.store.roller.roll_up(name, older_than_days, partial(advance, name))
                for name in names
            ]
        _show(found, older_than_days, as_json)
        end_with_damage(fleet, names)


def _show(found: list["Rolled"], older_than_days: int, as_json: bool) -> None:
    if damaged := sum(one.days_damaged for one in found):
        warn(f"Days that have a damaged record, and are left until it is repaired: {damaged}.")
    if left := sum(one.days_left for one in found):
        warn(f"Days that were being written to, and are left for the next run: {left}.")
    if as_json:
        print_json({"turbines": found})
    elif rolled := [one for one in found if one.days]:
        print_table(("<Turbine", "Days", "Windows", "Before (MB)", "After (MB)"), map(_row, rolled))
    elif not (left or damaged):
        say(f"Nothing to roll up: no window is {older_than_days} days behind its turbine's latest.")
        say("Ten-minute SCADA is stored by the day from the start.")


def _row(one: "Rolled") -> tuple[str, ...]:
    sizes = (f"{size / 1e6:,.2f}" for size in (one.bytes_before, one.bytes_after))
    return one.turbine, f"{one.days:,}", f"{one.windows:,}", *sizes
