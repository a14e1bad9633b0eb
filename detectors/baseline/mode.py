"""One mode's baseline, and the test of its latest windows against it."""

import math
from dataclasses import dataclass
from functools import cache

import msgspec
import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from rotorwatch.detectors.baseline.expectations import Expectation
from rotorwatch.detectors.baseline.regression import Place, Regression
from rotorwatch.detectors.baseline.steps import (
    VARIANCE,
    WARMER_K,
    WINDOW,
    residuals_of,
    steps,
)
from rotorwatch.detectors.baseline.verdicts import LatestSteps
from rotorwatch.detectors.conditions import Conditions
from rotorwatch.models.arrays import Floats, Integers
from rotorwatch.models.turbine.installation import AlertRules

DAY = 144  # windows
_LEAST_LEARNT = 60
_ANCHORING = 10 * DAY  # for so many windows the level is still learnt
_WANDER = 5e-4**2 / DAY  # variance gained in a window
_YOUNG_KEPT = 5
# A step must exceed so many standard deviations of the noise, which is tested anew in every window,
# together with so many of the errors that last. A few windows have heavier tails than many.
_NOISE_Z, _TAILS, _LASTING_Z = 5.0, 4.0, 3.0
_WEATHER_WINDOWS = 36.0
# Without a thermometer, the seasons must fit under the limit; and without a speed or a power, so
# must the operating point.
_SEASONS_K, _BLIND = 25.0, 2.0
_FAMILIAR, _FAMILIAR_K = 6, 5.0
_LUCKY = 0.8
_REVISED = 0.15  # of its size: a smaller change leaves a shift as it was found
_FURTHER = 2.0  # a step to this many times a shift is sized anew, and not averaged with it
_ROW = np.dtype(("<f4", VARIANCE + 1))  # the columns of steps.py
_ROW_BYTES = _ROW.itemsize
_MEMORY = 500  # windows, over which the scatter is followed


@dataclass(frozen=True)
class Sighting:
    """`value` is the logarithm of the frequency over its reference; `window` counts from 1970."""

    window: int
    value: float
    variance: float
    place: Place
    conditions: Conditions


class Shift(msgspec.Struct, frozen=True):
    """Of the logarithm of the frequency, over the `windows` from the one numbered `since`."""

    size: float
    std: float
    limit: float
    since: int
    windows: int


class Scatter(msgspec.Struct):
    """How the estimates really scatter. Real sensors and weather do not keep to a fit's error."""

    count: int = 0
    stated: float = 0.0
    scale: float = 1.3
    correlation: float = 0.0
    last: float = 0.0

    def variance(self, stated: float) -> float:
        """A fit that claims more than the usual precision has mostly been lucky."""
        self.stated = self.stated or stated
        return self.scale * max(stated, _LUCKY * self.stated)

    def note(self, stated: float, surprise: float) -> None:
        self.count += 1
        share = 1 / min(self.count + 8, _MEMORY)
        self.stated += max(share, 1 / self.count) * (min(stated, 4 * self.stated) - self.stated)
        self.scale = max(self.scale * (1 + share * (surprise**2 - 1)), 0.5)
        self.correlation += share * (surprise * self.last - self.correlation)
        self.last = surprise

    @property
    def lasting(self) -> float:
        """The variance that is clearly shared by neighbouring windows."""
        chance = 2 / math.sqrt(min(self.count + 8, 2 * _MEMORY))
        return max(self.correlation - chance, 0.0) * self.scale * self.stated


class ModeBaseline(msgspec.Struct):
    """Windows wait in `waiting` and are tested. Those that leave with no shift raised are learnt.

    `origin_c` is the temperature from which others are counted. `raised` is the shift that shows
    now, and the last one went in the window `back_from`. Its alert stands for longer.
    """

    first: int
    regression: Regression = msgspec.field(default_factory=Regression)
    scatter: Scatter = msgspec.field(default_factory=Scatter)
    waiting: bytes = b""
    learnt_to: int = 0
    mature: bool = False
    anchored: bool = False
    origin_c: float | None = None
    range_k: tuple[float, float] = (0.0, 0.0)
    recent: Shift | None = None
    raised: Shift | None = None
    back_from: int = 0

    def ready(self, rules: AlertRules) -> bool:
        return self.scatter.count + self.count_waiting >= rules.baseline_windows

    @property
    def count_waiting(self) -> int:
        return len(self.waiting) // _ROW_BYTES

    def add(self, seen: Sighting, expected: Expectation, rules: AlertRules) -> LatestSteps | None:
        """May set `raised`, bring it up to date or clear it. Returns the steps that were tested."""
        conditions = seen.conditions
        if self.origin_c is None and not self.mature:
            self.origin_c = conditions.temperature_c
        regime = self.regression.regime(seen.place, expected)
        row = seen.window, regime, self._warmer_k(conditions), conditions.tide_m or 0.0
        self.waiting += np.array([*row, seen.value, seen.variance], "<f4").tobytes()
        latest = self._test(seen, expected, rules) if self.scatter.count else None
        young = not self.mature
        kept = min(_YOUNG_KEPT, self.scatter.count) if young else expected.kept
        self._learn(self.count_waiting - (DAY if young and self.raised else kept))
        if young and seen.window - self.first >= DAY - 1 and self.scatter.count >= _LEAST_LEARNT:
            self.mature = True
        return latest

    def clear(self, back_from: int) -> None:
        """Takes the shift to have gone in a window. Only later ones can raise it again."""
        self._keep_from(back_from)
        self.raised = None
        self.back_from = back_from

    def _keep_from(self, window: int) -> None:
        earlier = int((_unpacked(self.waiting)[:, WINDOW] < window).sum())
        self.waiting = self.waiting[_ROW_BYTES * earlier :]

    def expected(self, place: Place, conditions: Conditions) -> float | None:
        """The value in these conditions, where they lie in a known regime."""
        if (regime := self.regression.nearest(place)) is None:
            return None
        warmer_k = float(np.nan_to_num(self._warmer_k(conditions)))
        terms = self.regression.terms(regime, warmer_k, conditions.tide_m or 0.0)
        return float(terms @ self.regression.unpacked()[0])

    def unfamiliar(self, place: Place, conditions: Conditions) -> str | None:
        """What the baseline has not seen of these conditions."""
        regime = self.regression.nearest(place)
        if regime is None or self.regression.learnt[regime] < _FAMILIAR:
            return "this operating point"
        warmer_k, (coldest_k, warmest_k) = self._warmer_k(conditions), self.range_k
        beyond = warmer_k < coldest_k - _FAMILIAR_K or warmer_k > warmest_k + _FAMILIAR_K
        return "this temperature" if beyond else None

    def _warmer_k(self, conditions: Conditions) -> float:
        known = self.origin_c is not None and conditions.temperature_c is not None
        return (conditions.temperature_c or 0.0) - (self.origin_c or 0.0) if known else math.nan

    def _rows(self) -> Floats:
        return _unpacked(self.waiting).astype(float)

    def _learn(self, count: int) -> None:
        if count <= 0:
            return
        size = _ROW_BYTES * count
        rows, self.waiting = _unpacked(self.waiting[:size]).tolist(), self.waiting[size:]
        for window, regime, warmer_k, tide_m, value, stated in rows:
            if self.raised or (math.isnan(warmer_k) and self.origin_c is not None):
                continue
            warmer_k = 0.0 if math.isnan(warmer_k) else warmer_k
            self.anchored |= self.scatter.count >= _ANCHORING
            wandered = self.anchored * _WANDER * (window - self.learnt_to)
            terms = self.regression.terms(int(regime), warmer_k, tide_m)
            surprise = self.regression.learn(terms, value, self.scatter.variance(stated), wandered)
            self.scatter.note(stated, surprise)
            self.learnt_to = int(window)
            self.range_k = min(self.range_k[0], warmer_k), max(self.range_k[1], warmer_k)

    def _steps(self, lengths: Integers, expected: Expectation) -> tuple[Floats, Floats, Floats]:
        """The waiting windows, their residuals, and rows of each step, its noise and what lasts."""
        rows, (mean, covariance) = self._rows(), self.regression.unpacked()
        rows[np.isnan(rows[:, WARMER_K]), WARMER_K] = 0.0
        floor = _LUCKY * self.scatter.stated
        rows[:, VARIANCE] = self.scatter.scale * np.maximum(rows[:, VARIANCE], floor)
        residuals = residuals_of(rows, mean)
        found = steps(rows, residuals, covariance, lengths).T
        weather = max(expected.lasting**2, self.scatter.lasting)
        found[2] += weather / (1 + lengths / (2 * _WEATHER_WINDOWS))
        return rows, residuals, found

    def since(self, window: int, expected: Expectation) -> Shift | None:
        """The step from a window on, however small."""
        count = int((self._rows()[:, WINDOW] >= window).sum())
        if count < 3 or not self.scatter.count:
            return None
        size, noise, lasting = self._steps(np.array([count]), expected)[2][:, 0].tolist()
        return Shift(size, math.sqrt(noise + lasting), math.inf, window, count)

    def _limits(
        self,
        place: Place,
        lengths: Integers,
        found: Floats,
        expected: Expectation,
        rules: AlertRules,
    ) -> Floats:
        least = max(expected.least, rules.frequency_shift, 0 if self.mature else rules.early_shift)
        if all(figure is None for figure in place):
            least += _BLIND * expected.smooth
        tailed = (_NOISE_Z + _TAILS / np.sqrt(lengths)) ** 2
        limits: Floats = np.maximum(np.sqrt(tailed * found[1] + _LASTING_Z**2 * found[2]), least)
        return limits + self._seasons(lengths, expected)

    def _seasons(self, lengths: Integers, expected: Expectation) -> Floats:
        """What the temperature may have done in the windows that have none."""
        unknown = np.isnan(_unpacked(self.waiting)[:, WARMER_K])
        shares: Floats = np.cumsum(unknown[::-1])[lengths - 1] / lengths
        return _SEASONS_K * abs(expected.per_k) * shares

    def _test(self, seen: Sighting, expected: Expectation, rules: AlertRules) -> LatestSteps | None:
        if not len(lengths := _lengths(self.count_waiting, rules.confirming_windows)):
            return None
        rows, residuals, found = self._steps(lengths, expected)
        sizes, noise, lasting = found
        limits = self._limits(seen.place, lengths, found, expected, rules)
        latest = LatestSteps(
            lengths=lengths,
            sizes=sizes,
            noise=noise,
            lasting=lasting,
            limits=limits,
            # A baseline that never had a thermometer has the seasons in every shift that it finds.
            unexplained=self._seasons(lengths, expected) * (self.origin_c is not None),
        )

        def shift(n: int) -> Shift:
            size, std, limit = map(float, (sizes[n], math.sqrt(noise[n] + lasting[n]), limits[n]))
            return Shift(size, std, limit, int(rows[-lengths[n], WINDOW]), int(lengths[n]))

        self.recent = shift(int(np.argmin(np.abs(lengths - DAY))))
        if (raised := self.raised) is None:
            if self.ready(rules) and (beyond := np.abs(sizes) > limits).any():
                best = shift(int(np.argmax(beyond * sizes**2 / noise)))
                self.raised = replace(best, since=_onset(rows, residuals, best.size))
                self.anchored |= self.mature
            return latest

        if (gone := latest.rule_out(raised.size)).any():
            recent = slice(-2 * int(lengths[np.argmax(gone)]), None)
            back_from = _onset(rows[recent], residuals[recent] - raised.size, -raised.size)
            self.clear(max(back_from, raised.since + 1))
            return latest
        towards = sizes * math.copysign(1, raised.size)
        further = (towards > _FURTHER * abs(raised.size)) & (towards - abs(raised.size) > limits)
        if further.any():
            best = shift(int(np.argmax(further * (sizes - raised.size) ** 2 / noise)))
            onset = _onset(rows, residuals - raised.size, best.size - raised.size)
            self.raised = replace(best, since=onset)
            return latest
        # The size follows the last day, once that differs clearly from what was said.
        within = np.flatnonzero((rows[-lengths, WINDOW] >= raised.since) & (lengths <= 1.5 * DAY))
        for n in within[-1:].tolist():
            reach = max(_REVISED * abs(raised.size), 2 * math.sqrt(noise[n]))
            if abs(sizes[n] - raised.size) > reach and towards[n] > expected.least:
                self.raised = replace(shift(n), since=raised.since)
        return latest


def _unpacked(packed: bytes) -> NDArray[np.float32]:
    return np.frombuffer(packed, _ROW)


def _onset(rows: Floats, residuals: Floats, size: float) -> int:
    """The window from which a step of about this size is likeliest."""
    likelihood = np.cumsum((size * (residuals - size / 2) / rows[:, VARIANCE])[::-1])
    return int(rows[-1 - int(np.argmax(likelihood)), WINDOW])


@cache
def _lengths(count: int, shortest: int) -> Integers:
    """The numbers of latest windows that are tested, each half as many again as the last."""
    lengths = {min(round(shortest * 1.5**power), count) for power in range(16)}
    return np.array(sorted(length for length in lengths if length >= shortest), np.int64)
