"""Verifying every record of a store, and repairing what is damaged."""

from collections.abc import Callable, Sequence

import msgspec

from rotorwatch.models.errors import InputError
from rotorwatch.services.drivers.editing import writer_of
from rotorwatch.services.drivers.fleet import Fleet
from rotorwatch.services.drivers.settings import settle
from rotorwatch.services.store.kinds import SETTINGS, Damage, misfit
from rotorwatch.services.store.repair import Repair, repair

Progress = Callable[[str, int, int], None]


class Findings(msgspec.Struct):
    """`damaged` is what is still damaged. `unprotected` records were written without a checksum, so
    they can only be shown to be readable. `corruption` is what SQLite finds wrong with its file.

    The frames that waited for a repair are `frames_counted` or `frames_refused` by it.
    """

    turbines: int = 0
    records: int = 0
    unprotected: int = 0
    corruption: str | None = None
    damaged: list[Damage] = msgspec.field(default_factory=list)
    repairs: list[Repair] = msgspec.field(default_factory=list)
    frames_counted: int = 0
    frames_refused: list[str] = msgspec.field(default_factory=list)


def check(fleet: Fleet, turbines: Sequence[str], repairing: bool, progress: Progress) -> Findings:
    """The fleet's farm gives settings only to a turbine that has lost both copies of its own."""
    findings = Findings(turbines=len(turbines))
    progress("Checking the database", 0, 1)
    fleet.store.health.check_file()
    findings.corruption = fleet.store.health.corruption
    # Writing to a corrupt file can spread the harm.
    repairing = repairing and not findings.corruption
    waiting = fleet.store.backlog.waiting() if repairing else {}
    for number, turbine in enumerate(turbines):
        progress("Checking", number, len(turbines))
        found = _search(fleet, turbine)
        if repairing and (found.damaged or found.unprotected or turbine in waiting):
            progress("Repairing", number, len(turbines))
            _repair(fleet, turbine, found.damaged, findings)
            found = _search(fleet, turbine)
        findings.records += found.records
        findings.unprotected += found.unprotected
        findings.damaged += found.damaged
    return findings


def _search(fleet: Fleet, turbine: str) -> Findings:
    """Records that are each sound may still not fit together, so the turbine is also assessed."""
    found = Findings()
    for page in fleet.store.damage.search(turbine):
        found.records += page.records
        found.unprotected += page.unprotected
        found.damaged += page.damaged
    if found.damaged:
        return found
    with fleet.store.snapshot(turbine) as snapshot:
        if snapshot.checkpoint.held.keys() != snapshot.windows_with_samples():
            found.damaged.append(misfit(turbine, "its held samples do not match its checkpoint"))
    if not found.damaged and fleet.status_if_sound(turbine, exact=True) is None:
        found.damaged += [damage for damage in fleet.damaged() if damage.turbine == turbine]
    return found


def _repair(fleet: Fleet, turbine: str, damaged: list[Damage], findings: Findings) -> None:
    farm = fleet.farm
    settings_json = None
    needs_settings = any(damage.record == SETTINGS.name for damage in damaged)
    if needs_settings and (turbine in farm.turbines or farm.new_type):
        settings_json = settle(farm, turbine, None).json
    repairs = repair(fleet.store, turbine, damaged, settings_json)
    findings.repairs += repairs
    if any(one.result == "left" for one in repairs):
        return
    for outcome in writer_of(fleet, turbine).catch_up(turbine):
        refusals = [str(result) for result in outcome.results if isinstance(result, InputError)]
        findings.frames_counted += len(outcome.results) - len(refusals)
        findings.frames_refused += [f"Turbine {turbine}: {refusal}" for refusal in refusals]
