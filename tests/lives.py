"""Whole lives of one hot spot, drawn as ten-minute statistics, and what the monitor makes of them.

The truth has much that the estimator is not told of: a wind that is not Weibull, with seasons, days
and a trend; a wake; storms with gusts of their own; the air's density; an availability that differs
and declines; an anemometer's bias; loads that depart from the tables by wind; and a strength that
is Weibull. Windows go into the books in bulk, since five years of samples cannot be simulated.
"""

import math
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace
from scipy.signal import lfilter
from scipy.special import log_ndtr

from rotorwatch.detectors.life.account import Account
from rotorwatch.detectors.life.exposure import Exposure, add_to
from rotorwatch.detectors.life.ledger import Ledger
from rotorwatch.detectors.life.tabling import swings
from rotorwatch.detectors.life.wear import Service, Weather
from rotorwatch.detectors.monitor.frames import WINDOW_NS
from rotorwatch.detectors.monitor.plan import Plan
from rotorwatch.models.fatigue.life import YEAR_S, Prospect
from rotorwatch.models.loads.spectra import Spectra
from rotorwatch.models.loads.tables import Periods
from rotorwatch.services.config.farm import Farm

YEAR, MONTH = 52596, 4383
BASES, LOADS = ("measured", "virtual", "statistics"), {"tower_base_fa": 4, "blade1_flap": 10}
# They give a life of about forty years at an ordinary site.
LOG_A = {"tower_base_fa": 14.0, "blade1_flap": 17.3}


def wander(rng, size, hours):
    keep = math.exp(-1 / 6 / hours)
    noise = rng.standard_normal(size) * math.sqrt(1 - keep**2)
    return lfilter([1], [1, -keep], noise, zi=[keep * rng.standard_normal()])[0]


@dataclass(frozen=True)
class Stretch:
    periods: Periods
    running: np.ndarray
    loads: Spectra


class Life:
    def __init__(self, seed):
        rng = self.rng = np.random.default_rng([seed, 6])
        self.basis, self.load = BASES[seed % 3], list(LOADS)[seed // 3 % 2]
        self.mean_ms, self.shape = rng.uniform(6.5, 10.5), rng.uniform(1.8, 2.5)
        self.season, self.day = rng.uniform(0.08, 0.25), rng.uniform(0, 0.1)
        self.intensity, self.wake = rng.uniform(0.11, 0.16), rng.uniform(0, 0.5)
        self.down, self.trend = rng.uniform(0.01, 0.07), rng.normal(0, 0.001)
        self.anemometer = math.exp(rng.normal(0, 0.03))
        self.departure = rng.normal(0, 0.14) + rng.normal(0, 0.08, 4)
        spread = {"measured": 0.03, "virtual": 0.08}.get(self.basis, 0)
        self.reading = rng.normal(0, spread) + rng.normal(0, spread / 2, 4)
        self.strength = (rng.weibull(2.8) / math.log(2) ** (1 / 2.8)) * math.exp(rng.normal(0, 0.3))
        self.first = int(rng.integers(YEAR))
        known = {"mean_wind_ms": self.mean_ms * math.exp(rng.normal(0, 0.05))}
        self.site = known if seed // 6 % 3 else {}
        self.plan = self.planned()

    def planned(self, **uncertainty):
        curve = {"kind": "power-law", "slope": LOADS[self.load], "log_a": LOG_A[self.load]}
        spot = {"channels": [self.load], "stress_per_unit_mpa": 1e-3, "curve": curve}
        entry = {"type": "nrel-5mw-land", "site": self.site, "hot_spots": {"spot": spot}}
        return Plan(Farm().build(entry | {"uncertainty": uncertainty}, "life"))

    def by_wind(self, values, wind_ms):
        return np.interp(wind_ms, (4, 10, 16, 24), values)

    def stretch(self, size, windiness):
        rng, phase = self.rng, 2 * np.pi * (self.first + np.arange(size))
        scores = 0.85 * wander(rng, size, 30) + 0.527 * wander(rng, size, 2)
        wind_ms = (-log_ndtr(-scores)) ** (1 / self.shape) / math.gamma(1 + 1 / self.shape)
        wind_ms *= self.mean_ms * windiness * (1 + self.season * np.cos(phase / YEAR))
        wind_ms *= 1 + self.day * np.cos(phase / 144)
        gusty = 0.15 * wander(rng, size, 5) + 0.15 * rng.standard_normal(size) - 0.02
        gusty += np.log1p(self.wake) * (wander(rng, size, 12) > 1.1) * (wind_ms < 14)
        gusty += 0.4 * (rng.random(size) < 0.002) + 0.05 * np.cos(phase / YEAR + 2.5)
        sigma_ms = self.intensity * (0.75 * wind_ms + 3.8) * np.exp(gusty)
        broken = log_ndtr(wander(rng, size, 60)) < math.log(self.down)
        running = (wind_ms > 3) & (wind_ms < 25) & ~broken
        states = Exposure().states(WINDOW_NS * np.arange(size), running)
        true = Periods.of(wind_ms, states, sigma_ms=sigma_ms)
        table = self.plan.tabling.setting.lookup(true).mixed({self.load: 1.0})
        size_log = self.by_wind(self.departure, wind_ms) + 0.025 * np.cos(phase / YEAR)
        loads = Spectra(table.mean * np.exp(self.departure.mean()), table.logs + size_log)
        loads.logs[:] += 0.07 * rng.standard_normal(size) - 0.01
        # Half of the owners have the wind's standard deviation in their SCADA.
        told = {"sigma_ms": sigma_ms} if self.first % 2 else {}
        return Stretch(Periods.of(wind_ms * self.anemometer, states, **told), running, loads)

    def sums(self, loads):
        """Of each window alone, and of all with the cycles that span them."""
        track = self.plan.tracks[self.load]
        alone, counter = 600 * loads.rates(track.weights), track.counter()
        extremes, swung = swings(loads, track.weights)
        counter.update(extremes)
        slow = np.array(list(counter.weighted_sums().values())) - swung
        return alone, alone.sum(axis=0) + slow.clip(0)

    def damage(self, loads):
        return self.sums(loads)[1][0] * 1e-3 ** LOADS[self.load] / 10 ** LOG_A[self.load]

    def band(self, seen, size, plan):
        track, exposure, ledger = plan.tracks[self.load], Exposure(), Ledger()
        periods, starts_ns = seen.periods[:size], WINDOW_NS * (self.first + np.arange(size))
        passage = exposure.add(starts_ns, periods, np.full(size, 600.0), plan.turbine.type.power)
        if self.basis == "statistics":
            ledger.add_tabled(track, plan.tabling.spectra(periods, [self.load])[self.load], passage)
        else:
            misread = seen.loads.logs[:, :size] + self.by_wind(self.reading, periods.wind_ms)
            alone, whole = self.sums(Spectra(seen.loads.mean[:size], misread))
            add_to(ledger.counted, passage.cells, np.insert(alone, 0, 600, axis=1))
            ledger.count = replace(track.counter().summary(), samples=6000 * size)
            ledger.observed_s, ledger.sums = 600.0 * size, whole.tolist()
            ledger.virtual = [600.0 * size, *whole] if self.basis == "virtual" else []
        account = Account(self.load, ledger, plan, Weather.of(exposure, plan.turbine))
        point = next(point for point in track.points if point.hot_spot == "spot")
        return account.wear(point, Service(0, 600.0 * size, 25), None, False)

    def outcomes(self, sizes):
        """After each number of windows: the band and the truth, and the same for a detail of just
        the curve's strength."""
        whole = -(-max(sizes) // YEAR)
        years = np.exp(self.rng.normal(0, 0.045, 2000) + self.trend * np.arange(2000).clip(0, 40))
        seen = self.stretch(whole * YEAR, np.repeat(years[:whole], YEAR))
        done = [
            self.damage(Spectra(seen.loads.mean[:size], seen.loads.logs[:, :size]))
            for size in (*sizes, whole * YEAR)
        ]
        # Later years take the damage of two more, a calm and a windy one, to their own wind.
        calm, windy = (math.log(self.damage(self.stretch(YEAR, w).loads)) for w in (0.8, 1.25))
        usual = (whole * math.log(done[-1] / whole) + calm + windy) / (whole + 2)
        later = np.exp(usual + (windy - calm) / math.log(1.25 / 0.8) * np.log(years[whole:]))
        later *= 1 - 0.002 * np.arange(len(later)).clip(0, 30)
        path, times = np.cumsum([0, done[-1], *later]), [0, *range(whole, len(years) + 1)]
        exact = self.plan.turbine.uncertainty.model_copy(update={"sn_curve": 0, "miner": 0})
        for size in sizes:
            wear = self.band(seen, size, self.plan)
            bands = wear.prospect.life, Prospect(wear.usage, exact).life
            ends = np.interp([self.strength, 1], path, times, right=np.inf)
            yield [
                (band, max(end - 600 * size / YEAR_S, 0))
                for band, end in zip(bands, ends, strict=True)
            ]
