"""Which of the places round a hot spot's section speak for it."""

from collections.abc import Sequence
from dataclasses import dataclass

from rotorwatch.detectors.life.wear import Wear


@dataclass(frozen=True)
class Section:
    """Three places, which are often one.

    `damaged` has the most damage in the monitored windows. `used` has the most of its life used,
    with earlier service and gaps. `limiting` has the least life left. They part when the weather
    to come is not that which was seen: after a calm day a blade root's edge has the most damage,
    but in the long run it is the flap that limits it.
    """

    damaged: Wear
    used: Wear
    limiting: Wear

    @classmethod
    def of(cls, places: Sequence[Wear]) -> "Section":
        """A place whose damage is not known might be the worst, so it is all three."""
        limiting = max(places, key=lambda place: place.severity)
        if limiting.damage is None:
            return cls(damaged=limiting, used=limiting, limiting=limiting)
        ordered = [limiting, *places]  # of equals, `max` takes the first
        return cls(
            damaged=max(ordered, key=lambda place: place.damage or 0.0),
            used=max(ordered, key=lambda place: place.used),
            limiting=limiting,
        )

    @property
    def life_used(self) -> float | None:
        """The greatest share of the limit that any place has used."""
        usage = self.limiting.usage
        return self.used.used / usage.limit if usage else None
