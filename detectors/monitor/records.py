"""Ten-minute SCADA. It is kept by the day and folded in bulk, since owners have years of it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from rotorwatch.detectors.conditions import CHANNELS, Conditions
from rotorwatch.detectors.monitor.frames import WINDOW_NS, Run
from rotorwatch.models.arrays import Floats, Integers

_ROWS = 144
DAY_NS = _ROWS * WINDOW_NS
_LONGEST_HELD = 36  # windows, for which a value from a slower feed stands

# For each channel, a value for every window of a UTC day, as little-endian float64.
Day = dict[str, bytes]


def is_record(rate_hz: float) -> bool:
    return rate_hz * WINDOW_NS < 1.01e9


def held_for(rate_hz: float) -> int:
    """How many windows a value stands for."""
    return min(max(round(1e9 / rate_hz / WINDOW_NS), 1), _LONGEST_HELD)


def by_day(run: Run) -> Iterator[tuple[int, Floats]]:
    """Each value belongs to the window in which its time falls, give or take a few seconds."""
    held = held_for(run.rate_hz)
    offsets_ns = np.round(np.arange(len(run.values)) * run.period_ns).astype(np.int64)
    windows = (run.start_ns + offsets_ns + WINDOW_NS // 100) // WINDOW_NS
    days, rows = np.divmod((windows[:, None] + np.arange(held)).ravel(), _ROWS)
    values, bounds = np.repeat(run.values, held), np.flatnonzero(np.diff(days)) + 1
    for places in np.split(np.arange(len(days)), bounds) if len(days) else ():
        whole = np.full(_ROWS, np.nan)
        whole[rows[places]] = values[places]
        yield int(days[places[0]]) * DAY_NS, whole


def values_of(day: Day, channel: str) -> Floats:
    return np.frombuffer(day[channel], "<f8") if channel in day else np.full(_ROWS, np.nan)


@dataclass(frozen=True)
class Records:
    """The windows that have any value, in order."""

    starts_ns: Integers
    channels: Mapping[str, Floats]

    @classmethod
    def of(cls, days: Iterable[tuple[int, Day]]) -> "Records":
        if not (ordered := sorted(days, key=lambda entry: entry[0])):
            return cls(np.empty(0, np.int64), {})
        names = sorted({name for _, day in ordered for name in day})
        channels = {n: np.concatenate([values_of(day, n) for _, day in ordered]) for n in names}
        starts_ns = np.add.outer([ns for ns, _ in ordered], WINDOW_NS * np.arange(_ROWS)).ravel()
        filled = np.isfinite(list(channels.values())).any(axis=0)
        return cls(starts_ns[filled], {name: values[filled] for name, values in channels.items()})

    @classmethod
    def of_window(cls, start_ns: int, conditions: Conditions) -> "Records":
        """A window's means, as one row."""
        means = {channel: getattr(conditions, key) for channel, key in CHANNELS.items()}
        row = {channel: np.array([mean]) for channel, mean in means.items() if mean is not None}
        return cls(np.array([start_ns]), row)

    def __len__(self) -> int:
        return len(self.starts_ns)

    def parted(self, at_ns: int) -> tuple["Records", "Records"]:
        """Those before a time, and the others."""
        if not len(self):
            return self, self
        place = int(np.searchsorted(self.starts_ns, at_ns))
        before, after = (
            Records(self.starts_ns[cut], {n: values[cut] for n, values in self.channels.items()})
            for cut in (slice(place), slice(place, None))
        )
        return before, after

    def outside(self, spans: Iterable[tuple[int, int]]) -> "Records":
        """Those that start in none of the spans."""
        kept = np.ones(len(self), bool)
        for start_ns, end_ns in spans:
            kept &= (self.starts_ns < start_ns) | (self.starts_ns >= end_ns)
        if kept.all():
            return self
        channels = {name: values[kept] for name, values in self.channels.items()}
        return Records(self.starts_ns[kept], channels)

    def column(self, channel: str) -> Floats:
        return self.channels.get(channel, np.full(len(self), np.nan))
