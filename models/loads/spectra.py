"""From a table's few figures to the sums of any S-N curve, at any angle round a section."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from rotorwatch.models.arrays import Floats
from rotorwatch.models.fatigue.weights import Weight
from rotorwatch.models.loads.site import Site
from rotorwatch.models.loads.tables import SIZES, LoadTables, Periods

# A DEL's logarithm is nearly straight in 1 / slope, and tends to that of the largest range. This
# takes the four sizes to the cubic through them.
_CUBIC = np.linalg.inv(np.vander([0, 1 / 10, 1 / 5, 1 / 3], increasing=True))
_NARROWEST = 0.1  # of the ranges that do the damage, in their logarithm
_LEAST_SHARE = 0.02  # of two loads' variances that is left however they cancel


@dataclass(frozen=True)
class Spectra:
    """A load in some periods: its mean, and a row for the logarithm of each of SIZES."""

    mean: Floats
    logs: Floats

    @property
    def range(self) -> Floats:
        return np.asarray(np.exp(self.logs[0]))

    def rates(self, weights: Sequence[Weight]) -> Floats:
        """Each weight's sum in a second, in columns. The ranges that do a slope's damage are taken
        as lognormal, which shares them out between the branches of a curve."""
        c0, c1, c2, c3 = _CUBIC @ self.logs
        columns = []
        for weight in weights:
            x, shift = 1 / weight.slope, self._goodman(weight)
            rate = np.exp(weight.slope * (c0 + x * (c1 + x * (c2 + x * c3)) + shift))
            if weight.low > 0 or weight.high < math.inf:
                centre = c0 - x * x * (c2 + 2 * x * c3) + np.nan_to_num(shift, posinf=0)
                width = np.sqrt(np.maximum(x**3 * (2 * c2 + 6 * x * c3), _NARROWEST**2))
                low, high = (math.log(v) if v else -math.inf for v in (weight.low, weight.high))
                share = ndtr((high - centre) / width) - ndtr((low - centre) / width)
                rate *= np.maximum(share, 1e-300)
            columns.append(rate)
        return np.column_stack(columns)

    def _goodman(self, weight: Weight) -> Floats | float:
        if weight.ultimate == math.inf:
            return 0.0
        room = np.maximum(weight.ultimate - np.abs(self.mean), 0)
        with np.errstate(divide="ignore"):
            return math.log(weight.ultimate - abs(weight.fixed_mean)) - np.log(room)


class Lookup:
    """The tables in some periods. Winds are scaled to the tables' own rated wind."""

    def __init__(
        self, tables: LoadTables, site: Site, rated_wind_ms: float, periods: Periods
    ) -> None:
        self._size, self._known = len(periods.wind_ms), dict[str, tuple[Spectra, Floats]]()
        departures, variances = periods.departures(site)
        wind_ms = periods.wind_ms * tables.rated_wind_ms / rated_wind_ms
        self._states = [
            (table, chosen, (wind_ms[chosen], departures[chosen], variances[chosen]))
            for state, table in enumerate(tables.states)
            if (chosen := periods.state == state).any()
        ]

    def mixed(self, shares: Mapping[str, Floats | float]) -> Spectra:
        """Of one load, or of two at right angles, whose sizes add as standard deviations do."""
        (first, a), *others = shares.items()
        one, correlation = self._load(first)
        if not others:
            return Spectra(a * one.mean, one.logs + np.log(np.abs(a)))
        ((second, b),) = others
        other, opposite = self._load(second)
        u, v = a * np.exp(one.logs), b * np.exp(other.logs)
        apart = u * u + v * v
        square = np.maximum(apart + 2 * (correlation + opposite) * u * v, _LEAST_SHARE * apart)
        return Spectra(a * one.mean + b * other.mean, np.log(square) / 2)

    def _load(self, name: str) -> tuple[Spectra, Floats]:
        if name not in self._known:
            mean, correlation, *_ = np.zeros((2, self._size))
            logs = np.empty((len(SIZES), self._size))
            for table, chosen, weather in self._states:
                mean[chosen], sizes = table.at(name, *weather)
                logs[:, chosen] = [sizes[size] for size in SIZES]
                if row := table.correlations.get(name):
                    correlation[chosen] = np.interp(weather[0], table.winds_ms, row)
            self._known[name] = Spectra(mean, logs), correlation
        return self._known[name]
