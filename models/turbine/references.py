"""The frequencies that a healthy turbine's sensors should see."""

import math
from bisect import bisect_left
from collections.abc import Sequence

from pydantic import Field, PositiveFloat

from rotorwatch.models.parameters import Parameters
from rotorwatch.models.turbine.causes import Effect
from rotorwatch.models.turbine.reduced import ReducedModel
from rotorwatch.models.turbine.signatures import Signatures

_FEATHER_DEG = 90.0
_ONE_MODE = 1.15  # neighbouring entries of one mode are closer than this
# A rotor that idles turns far faster than the first. One that produces turns above the second,
# which is a share of the rated speed.
_BRAKED_RPM, _PRODUCING = 0.005, 0.3


class ReferenceModes(Parameters):
    """In Hz. The edgewise mode is as a gauge on the turning blade sees it."""

    tower_fa_1: PositiveFloat | None = None
    tower_ss_1: PositiveFloat | None = None
    blade_edge_1: PositiveFloat | None = None
    drivetrain_1: PositiveFloat | None = None


class ReferenceTable(Parameters):
    """A model's reference modes. Each has a row for each speed, and a column for each pitch.

    `fingerprint` tells which design and which version of the model they come from.
    """

    fingerprint: str
    rated_rpm: PositiveFloat
    gearbox_ratio: PositiveFloat
    speeds_rpm: tuple[float, ...]
    pitches_deg: tuple[float, ...]
    turning: dict[str, tuple[tuple[PositiveFloat, ...], ...]]
    braked: dict[str, tuple[PositiveFloat, ...]]
    effects: dict[str, Effect] = Field(default_factory=dict)
    signatures: Signatures | None = None
    reduced: ReducedModel | None = None

    def at(self, rpm: float | None, pitch_deg: float | None) -> ReferenceModes:
        """An unknown speed is taken as rated, and an unknown pitch as what the speed suggests."""
        rpm = self.rated_rpm if rpm is None else abs(rpm)
        if pitch_deg is None:
            pitch_deg = self.pitches_deg[0] if rpm > _PRODUCING * self.rated_rpm else _FEATHER_DEG
        above = min(max(bisect_left(self.speeds_rpm, rpm), 1), len(self.speeds_rpm) - 1)
        found, near = {}, slice(above - 1, above + 1)
        for name in self.turning:
            rows = [_between(pitch_deg, self.pitches_deg, row) for row in self.turning[name][near]]
            hz = _between(rpm, self.speeds_rpm[near], rows)
            if rpm < _BRAKED_RPM:
                hz = _between(pitch_deg, self.pitches_deg, self.braked[name])
            found[name] = None if math.isnan(hz) else hz
        return ReferenceModes(**found)


def _between(place: float, places: Sequence[float], frequencies_hz: Sequence[float]) -> float:
    """NaN where the name passes from one mode to another, for no mode lies between them."""
    above = min(max(bisect_left(places, place), 1), len(places) - 1)
    (start, stop), (first, second) = (
        places[above - 1 : above + 1],
        frequencies_hz[above - 1 : above + 1],
    )
    if not start < place < stop:
        return first if place <= start else second
    one_mode = first < _ONE_MODE * second and second < _ONE_MODE * first
    return first + (second - first) * (place - start) / (stop - start) if one_mode else math.nan
