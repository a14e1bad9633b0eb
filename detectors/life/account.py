"""From a track's ledger to the damage and remaining life at each place that it loads."""

import math
from collections.abc import Mapping
from functools import cached_property, partial

import numpy as np

from rotorwatch.detectors.life.exposure import UNKNOWN, dense
from rotorwatch.detectors.life.ledger import Basis, Ledger
from rotorwatch.detectors.life.wear import Service, Wear, Weather
from rotorwatch.detectors.monitor.plan import Plan
from rotorwatch.detectors.monitor.tracks import Point
from rotorwatch.models.arrays import Floats, weighed
from rotorwatch.models.fatigue.life import (
    DAY_S,
    YEAR_S,
    Amount,
    Source,
    Usage,
)
from rotorwatch.models.loads.forecast import Forecast, forecast, unbinned_spread

SLOWEST_HZ = 0.9  # slower samples miss the rotor's and the tower's cycles altogether
LEAST_TABLED_S = DAY_S  # less tells nothing that the site's climate does not
_SHORTEST_S = 20.0  # less than a few turns of the rotor holds no rate at all
_LEAST_DAMAGE = 1e-200  # a smaller sum comes from rounding, and its reciprocal would overflow
_SLOW_S = 10 * DAY_S  # what the tables' share of slow cycles counts for, in observed time


class Account:
    """One ledger, read. Its sums have an entry for each of the track's weights."""

    def __init__(self, name: str, ledger: Ledger, plan: Plan, weather: Weather) -> None:
        self.ledger, self.track, self._turbine = ledger, plan.tracks[name], plan.turbine
        self._weather, self._sized = weather, name in plan.tabling.tracks
        self.sums = np.array(ledger.sums or [0.0] * len(self.track.weights))
        self.exact = bool(ledger.count and not (ledger.count.forced or ledger.count.binned))
        columns, power = 1 + len(self.sums), plan.turbine.type.power
        self._counted, self._tabled = (
            dense(cells, power, columns) for cells in (ledger.counted, ledger.tabled)
        )
        self._at_full_power = self._counted
        if ledger.spared:
            self._at_full_power = self._counted + dense(ledger.spared, power, columns)
        unknown = np.array(ledger.counted.get(UNKNOWN, [0.0] * columns))
        self._alone = self._counted[1:].sum(axis=(1, 2)) + unknown[1:]
        self._within = self._tabled[1:].sum(axis=(1, 2))
        self.tabled_sums = self._within + ledger.tabled_slow(self.track)
        self.tabled_s = float(self._tabled[0].sum())
        binned = self._counted[0].sum() + self.tabled_s > unknown[0]
        self._usual = plan.tabling.usual(name) if binned else None
        self._expected = self._usual.facing(weather.rose) if self._usual else None
        self._finite = math.isfinite(sum((self.sums + self.tabled_sums + self._alone).tolist()))
        self._plain = np.eye(1, len(self.sums))[0]
        self._table_error = plan.tabling.errors.get(name)

    @property
    def basis(self) -> Basis:
        """The one that has the most time."""
        ledger = self.ledger
        times: dict[Basis, float] = {
            "measured": ledger.observed_s - ledger.virtual_s,
            "virtual": ledger.virtual_s,
            "statistics": self.tabled_s,
        }
        return max(times, key=lambda basis: times[basis])

    @property
    def enough(self) -> bool:
        return self.ledger.duration_s >= _SHORTEST_S or self.tabled_s >= LEAST_TABLED_S

    def lifetime_rate(self) -> float | None:
        """Of the plain sum in a second, over a life in the site's wind."""
        found = self.plain_forecast
        return found.per_second * (1 + self._slow_to_come(self._plain, found)) if found else None

    @cached_property
    def plain_forecast(self) -> Forecast | None:
        return (
            self._forecast(self._plain, self.track.slope) if self.enough and self._finite else None
        )

    def wear(self, point: Point, service: Service, fault: str | None, checked: bool) -> Wear:
        """`checked` is whether a gauge has set the virtual gauge."""
        ledger, terms = self.ledger, {term.weight: term.factor for term in point.terms}
        observed_s = ledger.duration_s + self.tabled_s
        bare = partial(Wear, point, self.basis, ledger.latest, observed_s)
        if ledger.count and (rate_hz := ledger.count.samples / ledger.observed_s) < SLOWEST_HZ:
            fault = fault or f"At {rate_hz:.2g} Hz the samples are too far apart for damage."
        if not self._finite:
            note = f"A cycle's mean is at or beyond the ultimate strength of {point.hot_spot}."
            fault = fault or f"{note} Check the gauge's offset and unit."
        if fault:
            return bare(note=fault)
        factors = np.array([terms.get(weight, 0.0) for weight in self.track.weights])
        parts = factors * (self.sums + self.tabled_sums)
        damage = sum(parts.tolist())
        if not self.enough:
            needs = f"{_SHORTEST_S:g} s of data" if ledger.count else "a day of SCADA"
            return bare(
                damage, f"A life needs at least {needs}.", slow_share=self._slow_share(factors, 1)
            )
        if damage < _LEAST_DAMAGE:
            return bare(damage, "No cycles were counted, so there is no rate to go on.")

        shares = (parts / damage).tolist()
        slopes = tuple((w.slope, s) for w, s in zip(self.track.weights, shares, strict=True) if s)
        slope = sum(slope * share for slope, share in slopes)
        found = self._forecast(factors, slope)
        if found is None and self._usual and not self._sized:
            return bare(damage, "It has been seen only while idling, which tells no life.")
        if found is None and self._usual:
            return bare(damage, f"The tables' mean load breaks {point.hot_spot} at once.")
        done, rate = self._amounts(factors, slope, found, service, checked)
        turbine = self._turbine
        spot = turbine.all_hot_spots[point.hot_spot]
        prior = turbine.prior_damage.get(point.hot_spot)
        damage = sum(part.median for part in done.values())
        gaps_years = max(service.monitored_s - ledger.observed_s - self.tabled_s, 0.0) / YEAR_S
        done["climate"] = rate.times(gaps_years + (service.before_years if prior is None else 0.0))
        done["prior"] = Amount(prior or 0.0, {"prior": turbine.prior_damage_spread})
        scale = found.scale if found else 1.0
        within = weighed(factors, self._counted[1:] + scale * self._tabled[1:])
        return bare(
            damage,
            provisional=observed_s < turbine.advice.established_days * DAY_S,
            usage=Usage(done, rate, spot.damage_limit, spot.margin(slope)),
            uncertainty=turbine.uncertainty,
            slopes=slopes,
            coverage=min(observed_s / max(service.monitored_s, 1.0), 1.0),
            slow_share=self._slow_share(factors, scale),
            by_wind=found.by_wind * rate.median / found.per_second if found else None,
            seen_by_wind=within.sum(axis=0) if found else None,
            producing=found.producing / found.per_second if found else None,
        )

    def _slow_share(self, factors: Floats, scale: float) -> float | None:
        whole = float(factors @ (self.sums + scale * self.tabled_sums))
        within = float(factors @ (self._alone + scale * self._within))
        return max(1 - within / whole, 0.0) if whole else None

    def _forecast(self, factors: Floats, slope: float) -> Forecast | None:
        if self._expected is None:
            return None
        weather = self._weather
        layers = np.zeros((2, 1 + len(factors)))
        layers[0, 0], layers[1, 1:] = 1.0, factors
        tabled, counted = weighed(layers, self._tabled), weighed(layers, self._at_full_power)
        return forecast(
            weighed(self._table_factors(factors), self._expected),
            tabled,
            counted,
            (weather.climate, weather.seen, self._turbine.uncertainty),
            slope,
            self._table_error,
        )

    def _table_factors(self, factors: Floats) -> Floats:
        """Tables that give only a shape take each slope in the share that was counted."""
        if self._sized or self._expected is None:
            return factors
        means = np.tensordot(self._expected, self._weather.climate.shares, 2)
        return np.asarray((factors * self.sums + 1e-250 * (factors > 0)) / means)

    def _slow_to_come(self, factors: Floats, found: Forecast) -> float:
        """What the cycles that span windows add, as a share of the others."""
        assert self._usual
        within, slow = self._usual.sums @ self._table_factors(factors)
        usual = _SLOW_S * found.per_second
        seen = float(factors @ (self._alone + found.scale * self._within))
        whole = float(factors @ (self.sums + found.scale * self.tabled_sums))
        return float((whole - seen + usual * slow / within) / (seen + usual))

    def _amounts(
        self, factors: Floats, slope: float, found: Forecast | None, service: Service, checked: bool
    ) -> tuple[dict[str, Amount], Amount]:
        """The damage on each basis, and that of a year to come."""
        ledger, u = self.ledger, self._turbine.uncertainty
        counted = float(factors @ self.sums)
        virtual = (
            float(factors @ ledger.virtual[1:]) / counted if ledger.virtual and counted else 0.0
        )
        virtual = min(max(virtual, 0.0), 1.0)
        gauge, estimate = slope * u.calibration, slope * u.virtual / (2 if checked else 1)
        trust = found.trust if found else 1.0
        level: Mapping[Source, float] = {
            "calibration": trust * (1.0 if checked else 1 - virtual) * gauge,
            "basis": trust * virtual * estimate + (1 - trust) * slope * (self._table_error or 0.0),
        }
        if found:
            per_year = found.per_second * (1 + self._slow_to_come(factors, found)) * YEAR_S
            years = min(max(1 / per_year, 1.0), max(service.years_left, 10.0))
            to_come = found.errors(self._weather.climate, years, u.wind_year)
            to_come["basis"] = math.hypot(level["basis"], found.shape)
        else:
            per_year = counted / ledger.duration_s * YEAR_S
            to_come = {"sampling": unbinned_spread(ledger.duration_s, slope, ledger.scatter, u)}
        tabled = float(factors @ self.tabled_sums) * (found.scale if found else 1.0)
        done = {
            "measured": Amount(counted * (1 - virtual), {"calibration": gauge}),
            "virtual": Amount(
                counted * virtual, {"calibration": checked * gauge, "basis": estimate}
            ),
            "statistics": Amount(tabled, {**level, "sampling": to_come["sampling"]}),
        }
        return done, Amount(per_year, {**level, **to_come})
