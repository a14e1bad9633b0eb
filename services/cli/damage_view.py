"""Naming damaged turbines in the terminal, after the results of the others."""

from collections.abc import Collection
from typing import TYPE_CHECKING

import typer

from rotorwatch.services.cli.output import warn

if TYPE_CHECKING:
    from rotorwatch.detectors.monitor.status import TurbineStatus
    from rotorwatch.services.drivers.fleet import Fleet

DAMAGE_EXIT_STATUS = 1
"""The command did what it could. A mistake in the input, after which nothing was done, is 2."""


def status_unless_damaged(fleet: "Fleet", turbine: str) -> "TurbineStatus | None":
    """`end_with_damage` then names a turbine that is left out."""
    return fleet.status_if_sound(turbine, exact=True)


def end_with_damage(fleet: "Fleet", turbines: Collection[str]) -> None:
    """Names what is known to be damaged of these turbines, or of the database, and then exits with
    a status other than 0. Returns if nothing is."""
    from rotorwatch.services.store.patrol import Patrol

    Patrol(fleet.store).step()
    health = fleet.store.health
    health.check_small_file()
    damaged = [damage for damage in fleet.damaged() if damage.turbine in turbines]
    for damage in damaged:
        warn(damage.message)
    if health.corruption:
        warn(corruption_phrase(health.corruption))
    if damaged or health.corruption:
        raise typer.Exit(DAMAGE_EXIT_STATUS)


def corruption_phrase(corruption: str) -> str:
    return (
        f"The store's database is corrupt ({corruption}), so figures from it may lack data. "
        "`rotorwatch restore` puts a backup in its place."
    )
