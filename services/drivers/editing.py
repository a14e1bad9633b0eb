"""What people enter into a turbine's record, and undoing it."""

from datetime import UTC, datetime, timedelta
from typing import Annotated, Literal

import msgspec
from msgspec.structs import replace

from rotorwatch.detectors.monitor.edits import Blade, Edit, Kind, Part
from rotorwatch.detectors.monitor.frames import LAST_NS, to_ns
from rotorwatch.detectors.monitor.monitor import Monitor
from rotorwatch.models.errors import InputError, suggest
from rotorwatch.services.config.catalogue import Catalogue
from rotorwatch.services.config.farm import Farm
from rotorwatch.services.drivers.fleet import OVER_HTTP, Fleet

MOST_EDITS = 2000
_LEAST_M, _AHEAD = 0.01, timedelta(days=1)
# What each kind needs, and what else it may have.
_FIELDS = {
    "strike": ({"end"}, {"channels"}),
    "reset": (set(), {"parts"}),
    "inspection": ({"blade", "size_m"}, set()),
    "rating": ({"rating"}, {"mode"}),
}
Moment = Annotated[datetime, msgspec.Meta(tz=True)]
Name = Annotated[str, msgspec.Meta(min_length=1, max_length=100)]


class NoSuchThingError(InputError):
    """The turbine or the edit does not exist."""


class EditRequest(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A strike takes `end` and perhaps `channels`; a reset perhaps `parts`. An inspection takes
    `blade` and `size_m`. A rating takes `rating`, and below 1 a `mode`."""

    turbine: str
    kind: Kind
    start: Moment
    note: Annotated[str, msgspec.Meta(min_length=1, max_length=500)]
    by: Name = "anonymous"
    end: Moment | None = None
    channels: tuple[str, ...] = ()
    parts: tuple[Part, ...] = ()
    blade: Blade | None = None
    size_m: Annotated[float, msgspec.Meta(ge=0, le=100)] | None = None
    mode: Literal[1, 2, 3] | None = None
    rating: Annotated[float, msgspec.Meta(ge=0.2, le=1)] | None = None


def edits_of(fleet: Fleet, turbine: str) -> list[Edit]:
    """Those that were undone too."""
    check_known(fleet, turbine)
    with fleet.store.snapshot(turbine) as snapshot:
        return snapshot.checkpoint.edits


def make_edit(fleet: Fleet, asked: EditRequest) -> Edit:
    """Asking again for an edit that stands changes nothing."""
    needed, optional = _FIELDS[asked.kind]
    for name in ("end", "channels", "parts", "blade", "size_m", "mode", "rating"):
        given = getattr(asked, name) not in (None, ())
        if given != (name in needed) and name not in optional:
            raise InputError(f"{name}: the {asked.kind} {'takes none' if given else 'needs one'}.")
    if asked.rating and (asked.rating < 1) != (asked.mode is not None):
        raise InputError("mode: a rating below 1 needs one, and full power takes none.")
    if asked.size_m and asked.size_m < _LEAST_M:
        raise InputError(f"size_m: it must be at least {_LEAST_M:g}, or 0 for a sound blade.")
    if asked.kind == "inspection" and asked.start > datetime.now(UTC) + _AHEAD:
        raise InputError("start: an inspection cannot lie in the future.")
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
        edit = replace(
            edit, blade=asked.blade, size_m=asked.size_m, mode=asked.mode, rating=asked.rating
        )
        for old in monitor.edits:
            if old == replace(edit, number=old.number, made=old.made):
                return old
        if edit.number > MOST_EDITS:
            raise InputError(f"{asked.turbine} has {MOST_EDITS} edits, which is the most it can.")
        return edit

    return writer_of(fleet, asked.turbine).edit(asked.turbine, decide)


def undo_edit(fleet: Fleet, turbine: str, number: int, by: str) -> Edit:
    def decide(monitor: Monitor) -> Edit:
        if not 1 <= number <= len(monitor.edits):
            raise NoSuchThingError(f"{turbine} has no edit {number}; it has {len(monitor.edits)}.")
        edit = monitor.edits[number - 1]
        return edit if edit.undone else replace(edit, undone=datetime.now(UTC), undone_by=by)

    return writer_of(fleet, turbine).edit(turbine, decide)


def check_known(fleet: Fleet, turbine: str) -> None:
    if turbine not in (names := fleet.store.versions()):
        raise NoSuchThingError(f'The store has no turbine "{turbine}". {suggest(turbine, names)}')


def writer_of(fleet: Fleet, turbine: str) -> Fleet:
    """It keeps to the stored settings. For a turbine on Kafka it fills the outbox, which the
    turbine's worker publishes."""
    check_known(fleet, turbine)
    writer = Fleet(fleet.store, Farm(catalogue=Catalogue()))
    with fleet.store.snapshot(turbine) as snapshot:
        if snapshot.source not in (None, OVER_HTTP):
            from rotorwatch.services.cluster.messages import announce

            writer.announce = announce
    return writer
