"""rotorwatch check"""

from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from rotorwatch.models.errors import InputError
from rotorwatch.services.cli import options as opt
from rotorwatch.services.cli.damage_view import DAMAGE_EXIT_STATUS, corruption_phrase
from rotorwatch.services.cli.monitoring import chosen_turbines, open_fleet
from rotorwatch.services.cli.output import print_json, progress, say

if TYPE_CHECKING:
    from rotorwatch.services.drivers.checking import Findings
    from rotorwatch.services.store.kinds import Damage

_VERDICTS = {"recovered": "Recovered", "lost": "NOT RECOVERED", "left": "STILL DAMAGED"}


def check(
    store: opt.StorePlace = opt.DEFAULT_STORE,
    turbine: Annotated[str | None, Option(help="By default, all.")] = None,
    repair: Annotated[
        bool, Option("--repair", "--rebuild", help="Rebuild what is damaged from what is sound.")
    ] = False,
    config: opt.Config = None,
    type_name: opt.TypeName = None,
    as_json: opt.Json = False,
) -> None:
    """Verify every stored record, and name those that are damaged. The store may be in use.

    It exits with 1 if anything is still damaged. --config and --type give settings only to a
    turbine that has lost both copies of its own.
    """
    from rotorwatch.services.config.farm import Farm, load_farm
    from rotorwatch.services.drivers.checking import check as run

    farm = load_farm(config, type_name) if config or type_name else Farm()
    with open_fleet(store, farm, create=False) as fleet, progress() as advance:
        if repair and fleet.store.read_only:
            raise InputError("The store cannot be written, so it cannot be repaired where it is.")
        names = chosen_turbines(fleet, [] if turbine is None else [turbine])
        findings = run(fleet, names, repair, advance)
    if as_json:
        print_json(findings)
    else:
        _show(findings, repair)
    if findings.damaged or findings.corruption:
        raise Exit(DAMAGE_EXIT_STATUS)


def _show(findings: "Findings", repairing: bool) -> None:
    for one in findings.repairs:
        say(f"{_VERDICTS[one.result]}. {record_phrase(one.damage)} {one.detail}", 4)
    told = {one.damage for one in findings.repairs if one.result == "left"}
    for damage in findings.damaged:
        if damage not in told:
            say(f"DAMAGED. {record_phrase(damage)}", 4)
    if findings.frames_counted:
        say(f"Frames that had been kept, and are now counted: {findings.frames_counted:,}.")
    for refusal in dict.fromkeys(findings.frames_refused):
        say(f"Kept frames refused: {findings.frames_refused.count(refusal):,}. {refusal}", 4)
    if findings.corruption:
        say(corruption_phrase(findings.corruption))
    say(
        f"Turbines: {findings.turbines:,}. Records checked: {findings.records:,}. "
        f"Damaged: {len(findings.damaged):,}."
    )
    if findings.unprotected:
        say(f"Records from before checksums: {findings.unprotected:,}. --repair gives them one.")
    if findings.damaged and not (repairing or findings.corruption):
        say("`rotorwatch check --repair` rebuilds them, and says what it cannot recover.")


def record_phrase(damage: "Damage") -> str:
    from rotorwatch.services.store.kinds import KINDS

    kind = KINDS.get(damage.record)
    what = kind.phrase(*damage.place) if kind else "its records as a whole"
    return f"Turbine {damage.turbine}, {what}: {damage.cause}."
