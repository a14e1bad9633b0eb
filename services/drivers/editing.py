"""Striking out a period, resetting a baseline, and undoing either."""

from datetime import UTC, datetime
from typing import Annotated, Literal

import msgspec
from msgspec.structs import replace

from rotorwatch.detectors.monitor.edits import Edit, Part
from rotorwatch.detectors.monitor.frames import LAST_NS, to_ns
from rotorwatch.detectors.monitor.monitor import Monitor
from rotorwatch.models.errors import InputError, suggest
from rotorwatch.services.config.catalogue import Catalogue
from rotorwatch.services.config.farm import Farm
from rotorwatch.services.drivers.fleet import OVER_HTTP, Fleet

MOST_EDITS = 2000
Moment = Annotated[datetime, msgspec.Meta(tz=True)]
Name = Annotated[str, msgspec.Meta(min_length=1, max_length=100)]


class NoSuchThingError(InputError):
    """The turbine or the edit does not exist."""


class EditRequest(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A strike takes `end` and perhaps `channels`; a reset perhaps `parts`."""

    turbine: str
    kind: Literal["strike", "reset"]
    start: Moment
    note: Annotated[str, msgspec.Meta(min_length=1, max_length=500)]
    by: Name
    end: Moment | None = None
    channels: tuple[str, ...] = ()
    parts: tuple[Part, ...] = ()


def edits_of(fleet: Fleet, turbine: str) -> list[Edit]:
    """Those that were undone too."""
    _check_known(fleet, turbine)
    with fleet.store.snapshot(turbine) as snapshot:
        return snapshot.checkpoint.edits


def make_edit(fleet: Fleet, asked: EditRequest) -> Edit:
    """Asking again for an edit that stands changes nothing."""
    strike = asked.kind == "strike"
    if strike != (asked.end is not None):
        raise InputError("end: a strike needs one, and a reset takes none.")
    if asked.parts if strike else asked.channels:
        raise InputError("A strike takes channels, and a reset takes parts.")
    if asked.end and asked.end <= asked.start:
        raise InputError("end: it must come after start.")
    if not all(0 <= to_ns(moment) < LAST_NS for moment in (asked.start, asked.end or asked.start)):
        raise InputError("The times must lie between the years 1970 and 2200.")

    def decide(monitor: Monitor) -> Edit:
        roles, now = monitor.turbine.roles, datetime.now(UTC)
        for channel in (channel for channel in asked.channels if channel not in roles):
            raise InputError(
                f'channels: there is no channel "{channel}". {suggest(channel, roles)}'
            )
        period = asked.start.astimezone(UTC), asked.end and asked.end.astimezone(UTC)
        names = tuple(sorted(set(asked.channels))), tuple(sorted(set(asked.parts)))
        edit = Edit(len(monitor.edits) + 1, asked.kind, *period, *names, asked.note, asked.by, now)
        for old in monitor.edits:
            if old == replace(edit, number=old.number, made=old.made):
                return old
        if edit.number > MOST_EDITS:
            raise InputError(f"{asked.turbine} has {MOST_EDITS} edits, which is the most it can.")
        return edit

    return _writer(fleet, asked.turbine).edit(asked.turbine, decide)


def undo_edit(fleet: Fleet, turbine: str, number: int, by: str) -> Edit:
    def decide(monitor: Monitor) -> Edit:
        if not 1 <= number <= len(monitor.edits):
            raise NoSuchThingError(f"{turbine} has no edit {number}; it has {len(monitor.edits)}.")
        edit = monitor.edits[number - 1]
        return edit if edit.undone else replace(edit, undone=datetime.now(UTC), undone_by=by)

    return _writer(fleet, turbine).edit(turbine, decide)


def _check_known(fleet: Fleet, turbine: str) -> None:
    if turbine not in (names := fleet.store.versions()):
        raise NoSuchThingError(f'The store has no turbine "{turbine}". {suggest(turbine, names)}')


def _writer(fleet: Fleet, turbine: str) -> Fleet:
    """It keeps to the stored settings. For a turbine on Kafka it fills the outbox, which the
    turbine's worker publishes."""
    _check_known(fleet, turbine)
    writer = Fleet(fleet.store, Farm(catalogue=Catalogue()))
    with fleet.store.snapshot(turbine) as snapshot:
        if snapshot.source not in (None, OVER_HTTP):
            from rotorwatch.services.cluster.messages import announce

            writer.announce = announce
    return writer
