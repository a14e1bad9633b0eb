"""What people have decided about a turbine's record. Nothing is erased, so each can be undone."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Literal, TypeVar

import msgspec
import numpy as np
from msgspec.structs import replace

from rotorwatch.detectors.monitor.frames import WINDOW_NS, to_ns
from rotorwatch.detectors.monitor.operation import reconsidered
from rotorwatch.detectors.monitor.plan import Plan
from rotorwatch.detectors.monitor.records import Records
from rotorwatch.detectors.monitor.summary import Virtual, WindowSummary
from rotorwatch.detectors.monitor.tracks import TOWER
from rotorwatch.models.advice.response import FULL, Setting

Value = TypeVar("Value")
Part = Literal["tower", "rotor", "drivetrain", "sensors"]
Kind = Literal["strike", "reset", "inspection", "rating"]
Blade = Literal["blade1", "blade2", "blade3"]


class Edit(msgspec.Struct, frozen=True):
    """`strike` leaves out every ten minutes that the period touches, on some `channels` or on all.

    `reset` has the baselines of some `parts`, or all, learnt anew from `start`. `inspection`
    found a disbond of `size_m` on a blade, or none if that is 0. `rating` says that the turbine has
    been run at that rating, in a `mode`, from `start` on.
    """

    number: int
    kind: Kind
    start: datetime
    end: datetime | None
    channels: tuple[str, ...]
    parts: tuple[Part, ...]
    note: str
    by: str
    made: datetime
    undone: datetime | None = None
    undone_by: str | None = None
    blade: Blade | None = None
    size_m: float | None = None
    mode: int | None = None
    rating: float | None = None

    @property
    def subject(self) -> str:
        if self.blade:
            return f"{self.blade}: " + (f"{self.size_m:g} m" if self.size_m else "sound")
        if self.rating:
            return Setting(self.rating, self.mode).label
        return ", ".join(self.channels or self.parts) or "all"

    @property
    def first_window_ns(self) -> int:
        """A window in which a repair ends is partly of the old structure."""
        start_ns = to_ns(self.start)
        return start_ns - start_ns % (WINDOW_NS if self.kind == "strike" else -WINDOW_NS)


def passed(edits: Iterable[Edit], after_ns: int, through_ns: int) -> list[Edit]:
    """Those that stand and take effect between two windows, in order of time."""
    due = (e for e in edits if not e.undone and after_ns < e.first_window_ns <= through_ns)
    return sorted(due, key=lambda edit: (edit.start, edit.number))


def setting_at(edits: Iterable[Edit], window_ns: int) -> Setting:
    told = [edit for edit in passed(edits, -1, window_ns) if edit.kind == "rating"]
    return Setting(told[-1].rating or 1.0, told[-1].mode) if told else FULL


def struck(edits: Iterable[Edit], window: WindowSummary) -> set[str]:
    """The channels that are struck out in a window."""
    return {
        channel
        for edit in edits
        if edit.kind == "strike" and edit.end and not edit.undone
        if edit.first_window_ns <= window.start_ns < to_ns(edit.end)
        for channel in edit.channels or (*window.statistics, *window.flaws)
    }


def unstruck(edits: Iterable[Edit], records: Records) -> Records:
    channels, starts_ns = dict(records.channels), records.starts_ns
    for edit in edits:
        if edit.kind == "strike" and edit.end and not edit.undone:
            gone = (edit.first_window_ns <= starts_ns) & (starts_ns < to_ns(edit.end))
            for name in channels.keys() & (edit.channels or channels.keys()):
                channels[name] = np.where(gone, np.nan, channels[name])
    return Records(starts_ns, channels)


def without(window: WindowSummary, channels: set[str], plan: Plan) -> WindowSummary:
    """The window with nothing that rests on these channels."""
    if not channels:
        return window
    tracks = plan.tracks

    def kept(found: Mapping[str, Value]) -> dict[str, Value]:
        return {name: value for name, value in found.items() if name not in channels}

    counts = {
        name: count
        for name, count in window.counts.items()
        if name in tracks and channels.isdisjoint(tracks[name].mix)
    }
    modes = {
        name: mode
        for name, mode in window.modes.items()
        if channels.isdisjoint([mode.channel, *(mode.shape or ()), *mode.sensors])
    }
    sound = {n for n, sensors in window.virtual.sensors.items() if channels.isdisjoint(sensors)}
    virtual = Virtual(
        {name: found for name, found in window.virtual.statistics.items() if name in sound},
        window.virtual.sensors,
        {
            name: count
            for name, count in window.virtual.counts.items()
            if name in tracks and sound.issuperset(TOWER if tracks[name].bearing else [name])
        },
    )
    of_rotor = any(name.startswith(("blade", "azimuth")) for name in channels)
    return replace(
        window,
        statistics=kept(window.statistics),
        counts=counts,
        averages=kept(window.averages),
        modes=modes,
        torques=kept(window.torques),
        flaws=kept(window.flaws),
        conditions=reconsidered(plan.turbine, window.conditions, window.statistics, channels),
        rotor=None if of_rotor else window.rotor,
        virtual=virtual,
    )
