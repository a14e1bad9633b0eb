"""What derating does to the load on a track, and to the damage at its places."""

import numpy as np

from rotorwatch.detectors.life.exposure import SECTORS_RAD
from rotorwatch.detectors.life.wear import Wear, Weather
from rotorwatch.detectors.monitor.tracks import Track
from rotorwatch.models.advice.response import FULL, Setting, response_of, table_load
from rotorwatch.models.arrays import Floats, middles
from rotorwatch.models.loads.climate import edges_of
from rotorwatch.models.loads.tables import PRODUCING
from rotorwatch.models.turbine.installation import Turbine


def load_ratio(
    turbine: Turbine, track: Track, setting: Setting, wind_ms: float, yaw_deg: float | None
) -> float:
    """Of the ranges at a setting over those at full power."""
    squares = {n: float(s) ** 2 for n, s in track.from_nacelle(np.radians(yaw_deg or 0)).items()}
    if not (turbine.type.derating and (mix := _mix(turbine, squares))):
        return 1.0
    response = response_of(
        turbine.type.derating,
        (FULL, setting),
        (round(wind_ms, 0),),
        turbine.type.power.rated_wind_ms,
    )
    full, derated = response.size(mix)[:, 0]
    return float(derated / full)


class Relief:
    """At each of some settings, of which full power is the first."""

    def __init__(self, turbine: Turbine, settings: tuple[Setting, ...], weather: Weather) -> None:
        assert turbine.type.derating
        edges, power = edges_of(turbine.type.power), turbine.type.power
        winds_ms = tuple(middles(edges).tolist())
        self._turbine, self._weather = turbine, weather
        self._response = response_of(turbine.type.derating, settings, winds_ms, power.rated_wind_ms)

    def factors(self, track: Track, wear: Wear) -> Floats:
        """On a place's damage. That of idling, starts and stops stays as it is. A place on the
        tower feels the two moments as the winds seen have laid them on it."""
        if track.bearing is None:
            squares = {name: share**2 for name, share in track.mix.items()}
        else:
            shares = track.from_nacelle(SECTORS_RAD)
            squares = {n: float(self._weather.rose @ np.square(s)) for n, s in shares.items()}
        if not (mix := _mix(self._turbine, squares)):
            return np.ones(len(self._response.settings))
        sizes, producing = self._response.size(mix), wear.producing
        slope = sum(slope * share for slope, share in wear.slopes)
        if producing is None:
            producing = self._weather.climate.shares[PRODUCING] * (sizes[0] / sizes.max()) ** slope
            producing /= max(producing.sum(), 1e-300)
        return np.asarray(1 + ((sizes / sizes[0]) ** slope - 1) @ producing)


def _mix(turbine: Turbine, squares: dict[str, float]) -> dict[str, float]:
    """Empty if any channel's answer to derating is not known."""
    mix: dict[str, float] = {}
    for channel, square in squares.items():
        if not (load := turbine.roles[channel].derates_like or table_load(channel)):
            return {}
        mix[load] = mix.get(load, 0.0) + square
    return mix
