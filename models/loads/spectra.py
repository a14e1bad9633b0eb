"""From a table's few figures to the sums of any S-N curve, at any angle round a section."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rotorwatch.models.arrays import Floats
from rotorwatch.models.fatigue.weights import Weight
from rotorwatch.models.loads.ranges import RangeDistribution
from rotorwatch.models.loads.site import Site
from rotorwatch.models.loads.tables import SIZES, LoadTables, Periods

_LEAST_BRANCH = 1e-300  # of a sum: a branch that no range reaches must still have a logarithm
_LEAST_SHARE = 0.02  # of two loads' variances that is left however they cancel


@dataclass(frozen=True)
class Spectra:
    """A load in some periods: its mean, and a row for the logarithm of each of SIZES.
    `offset` is how far the middle of its largest range lies over its mean."""

    mean: Floats
    logs: Floats
    offset: Floats | float = 0.0

    @property
    def range(self) -> Floats:
        return np.asarray(np.exp(self.logs[0]))

    def rates(self, weights: Sequence[Weight]) -> Floats:
        """Each weight's sum in a second, in columns."""
        _, del_10, del_5, del_3 = self.logs
        ranges = RangeDistribution.from_log_dels(at_3=del_3, at_5=del_5, at_10=del_10)
        columns = []
        for weight in weights:
            shift = self._goodman(weight)
            rate = np.exp(ranges.log_sum(weight.slope) + weight.slope * shift)
            if weight.low > 0 or weight.high < math.inf:
                # A branch's ends are ranges after Goodman's correction.
                moved = np.nan_to_num(shift, posinf=0)
                low = (math.log(weight.low) if weight.low else -math.inf) - moved
                high = math.log(weight.high) - moved
                rate *= np.maximum(ranges.share(weight.slope, low, high), _LEAST_BRANCH)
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
            return Spectra(a * one.mean, one.logs + np.log(np.abs(a)), a * one.offset)
        ((second, b),) = others
        other, opposite = self._load(second)
        u, v = a * np.exp(one.logs), b * np.exp(other.logs)
        apart = u * u + v * v
        square = np.maximum(apart + 2 * (correlation + opposite) * u * v, _LEAST_SHARE * apart)
        return Spectra(
            mean=a * one.mean + b * other.mean,
            logs=np.log(square) / 2,
            offset=a * one.offset + b * other.offset,
        )

    def _load(self, name: str) -> tuple[Spectra, Floats]:
        if name not in self._known:
            mean, correlation, lean = np.zeros((3, self._size))
            logs = np.empty((len(SIZES), self._size))
            for table, chosen, weather in self._states:
                mean[chosen], sizes = table.at(name, *weather)
                logs[:, chosen] = [sizes[size] for size in SIZES]
                lean[chosen] = table.lean_at(name, weather[0])
                if row := table.correlations.get(name):
                    correlation[chosen] = np.interp(weather[0], table.winds_ms, row)
            self._known[name] = Spectra(mean, logs, lean * np.exp(logs[0])), correlation
        return self._known[name]
