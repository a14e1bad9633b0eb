"""Counting how often the torque takes the gear teeth past their limit."""

from collections.abc import Sequence
from typing import Self

import msgspec
import numpy as np

from rotorwatch.detectors.monitor.frames import Run
from rotorwatch.models.drivetrain.teeth import Gear, excursions


def torque_limits(gear: Gear | None) -> dict[str, float | None]:
    """The limit in each channel that can give the force."""
    if gear is None:
        return {}
    return {name: gear.limit_kn and gear.limit_kn / k for name, k in gear.kn_per_knm.items()}


class Stretch(msgspec.Struct, frozen=True, array_like=True):
    """One unbroken run. Its ends are kept, so that an exceedance across a join counts once."""

    start_ns: int
    observed_s: float
    beyond_s: float
    exceedances: int
    starts_beyond: bool
    ends_beyond: bool


class Torques(msgspec.Struct, frozen=True, array_like=True):
    """One channel in one window, with its runs in time order."""

    limit_knm: float | None
    peak_knm: float
    stretches: list[Stretch]

    @classmethod
    def of(cls, runs: Sequence[Run], limit_knm: float | None) -> Self:
        peak_knm, stretches = 0.0, []
        for run in runs:
            if len(sizes := np.abs(run.values[np.isfinite(run.values)])):
                peak_knm, beyond = max(peak_knm, float(sizes.max())), sizes > (limit_knm or np.inf)
                observed_s, beyond_s = len(sizes) / run.rate_hz, float(beyond.sum() / run.rate_hz)
                ends = bool(beyond[0]), bool(beyond[-1])
                stretches.append(
                    Stretch(run.start_ns, observed_s, beyond_s, excursions(beyond), *ends)
                )
        return cls(limit_knm, peak_knm, stretches)

    def merge(self, later: "Torques") -> "Torques":
        earlier = self.stretches if self.limit_knm == later.limit_knm else []
        stretches = sorted(earlier + later.stretches, key=lambda stretch: stretch.start_ns)
        return Torques(later.limit_knm, max(self.peak_knm, later.peak_knm), stretches)


class TorqueTotal(msgspec.Struct):
    limit_knm: float | None
    observed_s: float = 0.0
    beyond_s: float = 0.0
    exceedances: int = 0
    beyond: bool = False
    latest_knm: float = 0.0
    latest_ns: int = 0

    def add(self, window_ns: int, torques: Torques) -> None:
        for stretch in torques.stretches:
            self.observed_s += stretch.observed_s
            self.beyond_s += stretch.beyond_s
            self.exceedances += stretch.exceedances - (self.beyond and stretch.starts_beyond)
            self.beyond = stretch.ends_beyond
        self.latest_knm, self.latest_ns = torques.peak_knm, window_ns
