"""What people have decided about a turbine's record. Nothing is erased, so each can be undone."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Literal, TypeVar

import msgspec
from msgspec.structs import replace

from rotorwatch.detectors.monitor.frames import WINDOW_NS, to_ns
from rotorwatch.detectors.monitor.summary import WindowSummary
from rotorwatch.detectors.monitor.tracks import Track

Value = TypeVar("Value")
Part = Literal["tower", "rotor", "drivetrain", "sensors"]
_CONDITIONS = {
    "pitch": "pitch_deg",
    "power": "power_kw",
    "wind_speed": "wind_ms",
    "air_temperature": "temperature_c",
    "tide": "tide_m",
}


class Edit(msgspec.Struct, frozen=True):
    """`strike` leaves out every ten minutes that the period touches, on some `channels` or on all.

    `reset` has the baselines of some `parts`, or all, learnt anew from `start`.
    """

    number: int
    kind: Literal["strike", "reset"]
    start: datetime
    end: datetime | None
    channels: tuple[str, ...]
    parts: tuple[Part, ...]
    note: str
    by: str
    made: datetime
    undone: datetime | None = None
    undone_by: str | None = None

    @property
    def first_window_ns(self) -> int:
        """A window in which a repair ends is partly of the old structure."""
        start_ns = to_ns(self.start)
        return start_ns - start_ns % (WINDOW_NS if self.kind == "strike" else -WINDOW_NS)


def struck(edits: Iterable[Edit], window: WindowSummary) -> set[str]:
    """The channels that are struck out in a window."""
    return {
        channel
        for edit in edits
        if edit.kind == "strike" and edit.end and not edit.undone
        if edit.first_window_ns <= window.start_ns < to_ns(edit.end)
        for channel in edit.channels or (*window.statistics, *window.flaws)
    }


def without(
    window: WindowSummary, channels: set[str], tracks: Mapping[str, Track]
) -> WindowSummary:
    """The window with nothing that rests on these channels."""
    if not channels:
        return window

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
    unknown = dict.fromkeys(_CONDITIONS[name] for name in channels & _CONDITIONS.keys())
    of_rotor = any(name.startswith(("blade", "azimuth")) for name in channels)
    return replace(
        window,
        statistics=kept(window.statistics),
        counts=counts,
        averages=kept(window.averages),
        modes=modes,
        torques=kept(window.torques),
        flaws=kept(window.flaws),
        conditions=replace(window.conditions, **unknown),
        rotor=None if of_rotor else window.rotor,
    )
