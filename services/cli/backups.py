"""rotorwatch backup and rotorwatch restore"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from rotorwatch.models.errors import InputError
from rotorwatch.services.cli import options as opt
from rotorwatch.services.cli.damage_view import DAMAGE_EXIT_STATUS
from rotorwatch.services.cli.output import print_json, say, warn

if TYPE_CHECKING:
    from rotorwatch.services.store.backup import Contents


def backup(
    file: Annotated[Path, Argument(help="The file to write, such as farm.backup.")],
    store: opt.StorePlace = opt.DEFAULT_STORE,
    overwrite: opt.Overwrite = False,
    as_json: opt.Json = False,
) -> None:
    """Copy the store into one file, and verify it. The store may be in use.

    If it has damaged records, the backup is still written, and the command exits with 1.
    """
    from rotorwatch.services.config.writing import check_writable
    from rotorwatch.services.store.backup import back_up

    if file.is_dir():
        raise InputError(f"{file} is a folder. Name the file to write, as {file / 'farm.backup'}.")
    check_writable(file, overwrite)
    contents = back_up(store, file)
    size_bytes = file.stat().st_size
    if as_json:
        print_json({"file": str(file), "bytes": size_bytes, "contents": contents})
    else:
        say(f"Wrote {file} ({size_bytes / 1e6:,.1f} MB). {_counts(contents)}")
    _end_with_damage(contents)


def restore(
    file: Annotated[Path, Argument(help="A backup, or the folder of a store.")],
    store: opt.StorePlace = opt.DEFAULT_STORE,
    allow_damaged: Annotated[
        bool, Option("--allow-damaged", help="Restore it even if some records are damaged.")
    ] = False,
    as_json: opt.Json = False,
) -> None:
    """Verify a backup, and put it in the store's place. What it replaces is kept.

    Stop everything that uses the store first.
    """
    from rotorwatch.services.store.restore import restore as put_back

    restored = put_back(file, store, allow_damaged)
    if as_json:
        print_json(restored)
    else:
        say(f"Restored {file}. {_counts(restored.contents)}")
        if restored.replaced:
            say(f"What it replaced is kept in {restored.replaced}")
        say(
            "Frames, edits and tokens are as they were at the backup. Send or replay the data "
            "since then, and revoke again any token that was revoked since."
        )
    _end_with_damage(restored.contents)


def _counts(contents: "Contents") -> str:
    return f"Turbines: {len(contents.turbines):,}. Records verified: {contents.records:,}."


def _end_with_damage(contents: "Contents") -> None:
    for damage in contents.damaged:
        warn(damage.message)
    if contents.damaged:
        raise Exit(DAMAGE_EXIT_STATUS)
