"""What follows from settings alone, and so is worked out once for all turbines that share them."""

import math
from functools import cached_property, lru_cache

from rotorwatch.detectors.life.stand_in import stand_in_for
from rotorwatch.detectors.life.tabling import Tabling
from rotorwatch.detectors.monitor.tracks import plan_tracks
from rotorwatch.detectors.monitor.wiring import Wiring, hint_for, wire_up
from rotorwatch.models.errors import InputError
from rotorwatch.models.turbine.installation import Turbine

_FEEDS = 64


class Plan:
    """With `histograms`, the totals also keep every track's rainflow matrix."""

    def __init__(self, turbine: Turbine, histograms: bool = False) -> None:
        self.turbine, self.tracks, self.histograms = turbine, plan_tracks(turbine), histograms
        self.tabling = Tabling(turbine, self.tracks)
        derived = {moment for ring in turbine.gauges.values() for moment in ring.moments}
        self.sensors = {name: role for name, role in turbine.roles.items() if name not in derived}
        self.wiring = lru_cache(maxsize=_FEEDS)(self._wiring)

    @cached_property
    def stand_in(self) -> "Plan | None":
        turbine = None if self.tabling.tracks else stand_in_for(self.turbine)
        return Plan(turbine) if turbine else None

    @cached_property
    def mean_corrected(self) -> set[str]:
        """The gauges whose mean counts, by Goodman's correction, and whose first zero stands."""
        settings = self.turbine.channels
        corrected = {
            gauge
            for track in self.tracks.values()
            if any(weight.ultimate < math.inf for weight in track.weights)
            for gauge in track.mix
        }
        turning = {gauge for track in self.tracks.values() if track.turns for gauge in track.mix}
        trusted = {name for name, channel in settings.items() if channel.trust_new_zero}
        return corrected - turning - trusted

    def resting_on(self, channels: set[str]) -> set[str]:
        """The channels, and the moments of the rings that they are gauges of."""
        rings = (r for r in self.turbine.gauges.values() if not channels.isdisjoint(r.angles_deg))
        return channels | {moment for ring in rings for moment in ring.moments}

    def _wiring(self, labels: tuple[str, ...]) -> Wiring:
        """Refuses a frame's labels if none of them feeds a channel."""
        try:
            wiring = wire_up(self.turbine, labels)
        except InputError as error:
            raise InputError(f"channels: {error}") from None
        if not wiring.wires:
            why, hint = wiring.unused[labels[0]], hint_for(self.turbine, labels[0])
            raise InputError(f"channels.{labels[0]}: {why} {hint}")
        return wiring
