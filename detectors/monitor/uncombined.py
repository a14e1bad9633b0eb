"""Naming the channels that had to be combined, but came too far apart for their samples to meet."""

from collections.abc import Collection

import msgspec

from rotorwatch.detectors.monitor.plan import Plan
from rotorwatch.detectors.monitor.summary import WindowSummary


class Uncombined(msgspec.Struct):
    windows: int = 0
    channels: list[str] = msgspec.field(default_factory=list)

    def add(self, window: WindowSummary, plan: Plan) -> None:
        if not window.part:
            return

        def all_came(channels: Collection[str]) -> bool:
            return all(name in window.statistics for name in channels)

        apart: set[str] = set()
        for name, track in plan.tracks.items():
            if len(track.mix) > 1 and all_came(track.mix) and name not in window.counts:
                apart.update(track.mix)
        for ring in plan.turbine.gauges.values():
            if all_came(ring.angles_deg) and not all_came(ring.moments):
                apart.update(ring.angles_deg)
        if apart:
            self.windows += 1
            self.channels = sorted(apart.union(self.channels))

    def warnings(self) -> list[str]:
        if not self.windows:
            return []
        return [
            f"{', '.join(self.channels)} came too far apart to be combined in {self.windows:,} "
            "windows, so the damage round their section may be too low. Replay their files "
            "together into a new store, or raise held_windows for a live feed."
        ]
