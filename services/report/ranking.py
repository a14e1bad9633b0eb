"""Which hot spot, and which turbine, has the least life left."""

import math
from collections.abc import Iterable

from rotorwatch.detectors.life.status import HotSpotStatus
from rotorwatch.detectors.monitor.status import TurbineStatus
from rotorwatch.models.fatigue.life import LifeBand
from rotorwatch.models.phrases import years_phrase


def _need(spot: HotSpotStatus | None) -> tuple[float, float]:
    life = spot and spot.remaining_life_years
    return (life.p50, -(spot.life_used or 0.0)) if spot and life else (math.inf, 0.0)


def weakest(status: TurbineStatus) -> tuple[str, HotSpotStatus | None]:
    return min(status.hot_spots.items(), key=lambda entry: _need(entry[1]), default=("-", None))


def ranked(statuses: Iterable[TurbineStatus]) -> list[TurbineStatus]:
    """Those without a life come last."""
    return sorted(statuses, key=lambda status: (_need(weakest(status)[1]), status.id))


def band_phrase(life: LifeBand | None) -> str:
    if life is None:
        return "-"
    years = (years_phrase(y) for y in (life.p10, life.p50, life.p90))
    return " / ".join(y.replace("over ", ">").replace("under ", "<") for y in years)
