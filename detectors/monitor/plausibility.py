"""Doubting the SCADA that says whether a turbine works, where the rest contradicts it.

Idling does next to no damage. So power in the wrong unit, or a code for "no value", must never be
read as idling: that would hide years of wear behind a confident figure.
"""

from collections.abc import Mapping

import msgspec
import numpy as np

from rotorwatch.detectors.monitor.frames import SECOND_NS, WINDOW_NS, to_datetime
from rotorwatch.detectors.monitor.operation import (
    doubted_signs,
    feathered,
    idle_kw,
    in_good_wind,
    signs_of_work,
)
from rotorwatch.detectors.monitor.records import Records
from rotorwatch.models.arrays import Flags, Integers
from rotorwatch.models.phrases import duration_phrase
from rotorwatch.models.signals.missing_codes import impossible_codes
from rotorwatch.models.turbine.installation import Turbine

# A start or a stop within a period makes a few rows disagree. So many in a row are a fault.
_ROWS_TO_WARN = 12
# Repairs do take days. After a week of good wind it is worth asking whether it really stood.
_STANDING_ROWS_TO_WARN = 7 * 144
_NEVER_RAN_ROWS_TO_WARN = 144  # of a turbine that has yet to be seen running
_STANDING = "standing"
_CAUSES = {
    "power": "does not fit the wind",
    "rotor_speed": "shows a rotor at rest while the turbine works",
    "pitch": "shows feathered blades while the turbine gives power",
}


class Streak(msgspec.Struct, array_like=True):
    """Rows that were doubted: `rows` in all, and the longest run with no sound row in it."""

    rows: int = 0
    current: int = 0
    current_from_ns: int = 0
    longest: int = 0
    longest_from_ns: int = 0
    longest_to_ns: int = 0

    def add(self, starts_ns: Integers, doubted: Flags, sound: Flags) -> None:
        """Rows that are neither, as in a calm, tell nothing."""
        self.rows += int(doubted.sum())
        sound_before = np.cumsum(sound)
        runs = sound_before[doubted]
        for number in np.unique(runs).tolist():
            run_ns = starts_ns[doubted][runs == number]
            if number or not self.current:
                self.current = 0
                self.current_from_ns = int(run_ns[0])
            self.current += len(run_ns)
            if self.current > self.longest:
                self.longest = self.current
                self.longest_from_ns = self.current_from_ns
                self.longest_to_ns = int(run_ns[-1]) + WINDOW_NS
        if sound_before[-1] > (runs[-1] if len(runs) else 0):
            self.current = 0

    @property
    def span(self) -> str:
        start = to_datetime(self.longest_from_ns)
        return f"from {start:%F %H:%M} to {to_datetime(self.longest_to_ns):%F %H:%M} UTC"


class Doubts(msgspec.Struct):
    """What was not believed, by channel. `codes` counts ten-minute values."""

    codes: dict[str, int] = msgspec.field(default_factory=dict)
    streaks: dict[str, Streak] = msgspec.field(default_factory=dict)
    has_run: bool = False

    def without_codes(self, records: Records, turbine: Turbine) -> Records:
        channels = dict(records.channels)
        rated_kw = turbine.type.power.rated_kw
        for name, values in records.channels.items():
            coded = impossible_codes(values, turbine.roles.get(name), rated_kw=rated_kw)
            if coded.any():
                self.codes[name] = self.codes.get(name, 0) + int(coded.sum())
                channels[name] = np.where(coded, np.nan, values)
        return Records(records.starts_ns, channels)

    def credible(self, records: Records, turbine: Turbine) -> Records:
        """Without the values that are doubted. The other channels then tell whether it ran."""
        doubted = doubted_signs(turbine, records)
        channels = dict(records.channels)
        for name, flags in doubted.items():
            if flags.any():
                channels[name] = np.where(flags, np.nan, channels[name])
        kept = Records(records.starts_ns, channels)
        self._tally(kept, doubted, turbine)
        return kept

    def warnings(self) -> list[str]:
        warnings = [
            f'{name}: {count:,} ten-minute values are codes for "no value", and count as missing.'
            for name, count in sorted(self.codes.items())
        ]
        for name, cause in _CAUSES.items():
            if (streak := self.streaks.get(name)) and streak.longest >= _ROWS_TO_WARN:
                warnings.append(
                    f"{name} {cause} for {_duration(streak.rows)}, longest {streak.span}. It is "
                    "not read as idling there: the other channels tell whether the turbine ran. "
                    "Check its unit and its sign."
                )
        standing = self.streaks.get(_STANDING)
        least_rows = _STANDING_ROWS_TO_WARN if self.has_run else _NEVER_RAN_ROWS_TO_WARN
        if standing and standing.longest >= least_rows:
            warnings.append(
                f"Its power or rotor speed says that the turbine stood {standing.span}, through "
                f"{_duration(standing.longest)} of good wind. That is read as idling, which does "
                "little damage. If it ran, check their units, and strike them out for that time."
            )
        return warnings

    def _tally(self, kept: Records, doubted: Mapping[str, Flags], turbine: Turbine) -> None:
        rpm = kept.column("rotor_speed")
        pitch_deg = kept.column("pitch")
        power_kw = kept.column("power")
        wind_ms = kept.column("wind_speed")
        signs = signs_of_work(turbine, rpm, pitch_deg, power_kw)
        working = power_kw > idle_kw(turbine)
        runs = (signs != 0).all(axis=0) & (signs == 1).any(axis=0)
        self.has_run |= bool(runs.any())
        sound = {
            "power": working,
            "rotor_speed": signs[0] == 1,
            "pitch": working & (signs[1] == 1),
            _STANDING: runs,
        }
        # Feathered blades prove a stop.
        standing = in_good_wind(turbine, wind_ms) & (signs == 0).any(axis=0) & ~feathered(pitch_deg)
        for name, flags in {**doubted, _STANDING: standing}.items():
            if name in self.streaks or flags.any():
                self.streaks.setdefault(name, Streak()).add(kept.starts_ns, flags, sound[name])


def _duration(rows: int) -> str:
    return duration_phrase(rows * WINDOW_NS / SECOND_NS)
