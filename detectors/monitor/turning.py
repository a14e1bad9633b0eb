"""Turning a window's counts round the tower, when its yaw is known only from ten-minute SCADA."""

import cmath
import math
from collections.abc import Mapping

from msgspec.structs import replace

from rotorwatch.detectors.monitor.summary import Count, WindowSummary
from rotorwatch.detectors.monitor.tracks import Track


def turned(window: WindowSummary, yaw_deg: float, tracks: Mapping[str, Track]) -> WindowSummary:
    """It was counted as if the nacelle stood at 0°, so each place takes the count of the one that
    lay nearest to its own angle from the nacelle. Moments in fixed axes are already in place."""
    places = {name: t.bearing for name, t in tracks.items() if t.turns and t.bearing}
    sources = {}
    for name, bearing in places.items():
        wanted = bearing * cmath.rect(1, -math.radians(yaw_deg))
        cosines = {other: (wanted / own).real for other, own in places.items()}
        nearest = max(cosines, key=lambda other: abs(cosines[other]))
        sources[name] = nearest, math.copysign(1, cosines[nearest])

    def moved(counts: Mapping[str, Count]) -> dict[str, Count]:
        others = {name: count for name, count in counts.items() if name not in places}
        found = ((name, counts.get(source), sign) for name, (source, sign) in sources.items())
        return others | {name: count.scaled(sign, 0.0) for name, count, sign in found if count}

    virtual = replace(window.virtual, counts=moved(window.virtual.counts))
    counts = window.counts if window.fixed_axes else moved(window.counts)
    return replace(window, counts=counts, virtual=virtual)
