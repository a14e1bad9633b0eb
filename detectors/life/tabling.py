"""What load tables say of one turbine's tracks: in given periods, and in its site's weather."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.signal import lfilter

from rotorwatch.detectors.life.exposure import SECTORS_RAD
from rotorwatch.detectors.monitor.tracks import TOWER, Track
from rotorwatch.detectors.rainflow.counter import RainflowCounter, sums_of
from rotorwatch.models.advice.energy import PowerCurve
from rotorwatch.models.arrays import Floats, weighed
from rotorwatch.models.constants import WINDOW_S
from rotorwatch.models.fatigue.life import YEAR_S
from rotorwatch.models.fatigue.weights import Weight
from rotorwatch.models.loads.climate import edges_of
from rotorwatch.models.loads.site import Site
from rotorwatch.models.loads.spectra import Lookup, Spectra
from rotorwatch.models.loads.tables import (
    CHANGING,
    IDLING,
    PRODUCING,
    STATES,
    LoadTables,
    Periods,
)
from rotorwatch.models.turbine.installation import Turbine

_POINTS = 4  # across a wind bin
# The made-up weather that tells how much slow cycles add, until the turbine's own does.
_WINDOWS, _MEMORY_WINDOWS, _SEED = 8640, 72, 0


@dataclass(frozen=True)
class Setting:
    tables: LoadTables
    site: Site
    power: PowerCurve

    def lookup(self, periods: Periods) -> Lookup:
        return Lookup(self.tables, self.site, self.power.rated_wind_ms, periods)


@dataclass(frozen=True)
class Usual:
    """In the site's weather. `rates` are by yaw sector, weight, state and wind bin; a track that is
    not fixed to the tower has one sector. `sums` has a row for the cycles within windows, and one
    for those across them."""

    rates: Floats
    sums: Floats
    finite: bool

    def facing(self, rose: Floats) -> Floats | None:
        """None if a mean load in the tables is beyond a hot spot's strength."""
        if not self.finite:
            return None
        return weighed(rose, self.rates) if len(self.rates) > 1 else self.rates[0]


class Tabling:
    """`tracks` are those with a hot spot whose size the tables give, to within `errors`. For any
    other they give a shape, that of the most similar load that they have."""

    def __init__(self, turbine: Turbine, tracks: Mapping[str, Track]) -> None:
        tables = turbine.load_tables
        self.setting = Setting(tables, turbine.site, turbine.type.power) if tables else None
        self._roles, self._all, self._usual = turbine.roles, tracks, dict[str, Usual]()
        self.errors: dict[str, float] = {}
        for name, track in tracks.items():
            errors = [
                tables and tables.error_of(c) for c in (TOWER if track.bearing else track.mix)
            ]
            if track.points and None not in errors:
                self.errors[name] = max(error or 0.0 for error in errors)
        self.tracks = {name: tracks[name] for name in self.errors}

    def spectra(self, periods: Periods, names: list[str]) -> dict[str, Spectra]:
        if not (names and self.setting):
            return {}
        lookup, yaw = self.setting.lookup(periods), np.radians(np.nan_to_num(periods.yaw_deg))
        return {name: lookup.mixed(self._shares(self.tracks[name], yaw)) for name in names}

    def usual(self, name: str) -> Usual | None:
        if name not in self._usual and self.setting:
            track = self._all[name]
            mixes = tuple(
                tuple((load, float(share)) for load, share in self._shares(track, yaw).items())
                for yaw in (SECTORS_RAD if track.bearing else SECTORS_RAD[:1])
            )
            sized = name in self.tracks
            weights = track.weights if sized else tuple(Weight(w.slope) for w in track.weights)
            self._usual[name] = _usual(self.setting, mixes, weights)
        return self._usual.get(name)

    def _shares(self, track: Track, yaw_rad: Floats | float) -> dict[str, Floats | float]:
        shares = track.from_nacelle(yaw_rad)
        name_for = self.setting.tables.name_for if self.setting else str
        if all(map(name_for, shares)):
            return {str(name_for(channel)): share for channel, share in shares.items()}
        on_blade = self._roles[next(iter(track.mix))].component.startswith("blade")
        return {"blade1_flap" if on_blade else TOWER[0]: 1.0}


def swings(spectra: Spectra, weights: tuple[Weight, ...]) -> tuple[Floats, Floats]:
    """Each period's lowest and highest load in turn, and the sums of those swings alone. Counting
    the first gives the second, and beyond it what the changes from period to period add."""
    ranges = spectra.range
    middles = spectra.mean + spectra.offset
    extremes = middles[:, None] + np.outer(ranges, (-0.5, 0.5))
    return extremes.ravel(), sums_of(ranges, middles, weights)


@lru_cache(maxsize=16)
def _lookups(setting: Setting) -> tuple[Lookup, Lookup]:
    """Across every cell, and along two months of made-up weather."""
    site, power, edges = setting.site, setting.power, edges_of(setting.power)
    across = edges[:-1, None] + np.outer(np.diff(edges), (np.arange(_POINTS) + 0.5) / _POINTS)
    states = np.repeat(np.arange(len(STATES)), across.size)
    cells = Periods.of(np.tile(across.ravel(), len(STATES)), states)

    keep = math.exp(-1 / _MEMORY_WINDOWS)
    noise = np.random.default_rng(_SEED).standard_normal(_WINDOWS)
    scores = lfilter([1], [1, -keep], noise)
    wind_ms = site.wind_at((scores - scores.mean()) / scores.std())
    running = (power.cut_in_ms < wind_ms) & (wind_ms < power.cut_out_ms)
    stops = round(site.stops_per_year * _WINDOWS / (YEAR_S / WINDOW_S))
    for place in np.linspace(0, _WINDOWS, stops, endpoint=False).astype(int):
        running[place : place + 3] = False
    steady = np.where(running, PRODUCING, IDLING)
    weather = Periods.of(wind_ms, np.where(np.diff(running, prepend=True), CHANGING, steady))
    return setting.lookup(cells), setting.lookup(weather)


@lru_cache(maxsize=512)
def _usual(
    setting: Setting, mixes: tuple[tuple[tuple[str, float], ...], ...], weights: tuple[Weight, ...]
) -> Usual:
    cells, weather = _lookups(setting)
    rates = np.array([cells.mixed(dict(mix)).rates(weights).T for mix in mixes])
    by_bin = rates.reshape(len(mixes), len(weights), len(STATES), -1, _POINTS).mean(axis=4)
    # Slow cycles are of the thrust, so a place on the tower is taken with the wind on it.
    spectra = weather.mixed(dict(max(mixes, key=lambda mix: abs(dict(mix).get(TOWER[0], 0)))))
    extremes, alone = swings(spectra, weights)
    counter = RainflowCounter((), weights=weights)
    counter.update(extremes)
    within = WINDOW_S * spectra.rates(weights).sum(axis=0)
    sums = counter.weighted_sums()  # by name: borrowed tables may be asked for one slope twice
    with np.errstate(invalid="ignore"):
        slow = np.array([sums[weight] for weight in weights]) - alone
    return Usual(by_bin, np.array([within, np.maximum(slow, 0.0)]), bool(np.isfinite(by_bin).all()))
