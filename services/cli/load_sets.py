"""Reading a set of records for the `loads` studies."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from rotorwatch.detectors.loads.lengths import Series
from rotorwatch.models.errors import InputError
from rotorwatch.models.signals.roles import STEEL_SLOPE
from rotorwatch.models.turbine.installation import Turbine
from rotorwatch.services.cli.counting import in_unit
from rotorwatch.services.cli.output import progress, warn
from rotorwatch.services.cli.signals import Signal, SignalFile
from rotorwatch.services.readers.record import ReadOptions

_ALIKE_MS = 3.0


@dataclass
class LoadSet:
    """One channel of every record, in the first one's unit."""

    unit: str | None
    slope: float
    records: list[Series] = field(default_factory=list)


@dataclass(frozen=True)
class Reading:
    """The first `skip_s` of each record, such as a simulator's transient, are left out."""

    options: ReadOptions
    turbine: Turbine
    channels: Sequence[str]
    slope: float | None
    skip_s: float

    def of(self, paths: Sequence[Path]) -> tuple[dict[str, LoadSet], list[float]]:
        """The sets, and each record's mean wind, which is NaN if it has none."""
        sets, winds_ms = dict[str, LoadSet](), []
        with progress() as advance:
            for number, path in enumerate(paths):
                advance("Reading", number, len(paths))
                file = SignalFile.read(path, self.options, self.turbine)
                for name in dict.fromkeys(self.channels):
                    signal = file.signal(name)
                    by_role = (signal.role and signal.role.slope) or STEEL_SLOPE
                    slope = by_role if self.slope is None else self.slope
                    one = sets.setdefault(name, LoadSet(signal.unit, slope))
                    series = self._series(file, in_unit(signal, one.unit, file))
                    if series.duration_s <= 0:
                        after = f" after the first {self.skip_s:g} s" if self.skip_s else ""
                        raise InputError(f"{path.name}: {name} has under two values{after}.")
                    one.records.append(series)
                wind = self._series(file, found) if (found := file.role("wind_speed")) else None
                known = wind and wind.duration_s >= 0
                winds_ms.append(float(np.nanmean(wind.values)) if wind and known else np.nan)
        return sets, winds_ms

    def alike(self, paths: Sequence[Path]) -> dict[str, LoadSet]:
        """For studies that take the records as draws from the same weather."""
        sets, winds_ms = self.of(paths)
        if (known := [w for w in winds_ms if w == w]) and max(known) - min(known) > _ALIKE_MS:
            warn(
                f"The records' mean winds run from {min(known):.1f} to {max(known):.1f} m/s, so "
                "the result holds the change between winds too. Study one wind bin at a time."
            )
        return sets

    def _series(self, file: SignalFile, signal: Signal) -> Series:
        grid = file.grid(signal)
        return Series(grid.values[round(self.skip_s * grid.rate_hz) :], grid.rate_hz)
