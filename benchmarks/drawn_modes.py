"""Years of modal estimates, drawn from full runs of our simulator.

Each ten minutes of drawn weather takes the estimates of a real window in a like wind, with their
scatter, outliers and gaps. That turbine's own level and temperature are taken out. Put in are the
drawn temperature, a slow error, and a dependence on the wind that is the drawn turbine's own. The
last two share what neighbouring windows of the full runs have in common, or that figure's standard
error if it is the larger.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from msgspec.structs import replace

from recordings import Recorded, healthy, scenario_of, type_of
from rotorwatch.detectors.baseline.watch import scales_hz
from rotorwatch.detectors.conditions import Conditions
from rotorwatch.detectors.modal.kinds import MODE_KINDS, ModeEstimate
from rotorwatch.detectors.monitor.detection import summarise
from rotorwatch.detectors.monitor.frames import WINDOW_NS, Run, to_ns
from rotorwatch.detectors.monitor.summary import WindowSummary
from rotorwatch.models.farm.weather import weather
from rotorwatch.models.turbine.installation import Turbine
from rotorwatch.services.config.farm import Farm
from short_form import sized

NEIGHBOURS = sized(40, short=4)
LAGS = range(1, sized(13, short=3))
SLOW_WINDOWS = 36
STOPPED = 0.04
Windows = Sequence[tuple[WindowSummary, dict]]


def turbine_of(kind: str) -> Turbine:
    farm = Farm(new_type=kind)
    return farm.with_references(farm.settings_for("T01"), None)


def summary_of(window: Recorded, turbine: Turbine) -> WindowSummary:
    runs = {name: [Run(window.start_ns, window.rate_hz, v)] for name, v in window.channels.items()}
    return summarise(turbine, {}, window.start_ns, 0, {}, runs)


@cache
def healthy_summaries(seed: int) -> Windows:
    turbine = turbine_of(type_of(seed))
    return [(summary_of(window, turbine), window.truths[0]) for window in healthy(seed)]


class Donors:
    """The steady running windows of some turbines of one type, each with its truth."""

    def __init__(self, turbine: Turbine, runs: Sequence[Windows]) -> None:
        pool = [
            (number, summary, truth)
            for number, run in enumerate(runs)
            for summary, truth in run
            if summary.conditions.running and summary.conditions.steady
        ]
        self._windows = [summary for _, summary, _ in pool]
        owner = np.array([number for number, _, _ in pool])
        self._wind = np.array([window.conditions.wind_ms for window in self._windows])
        warmth = np.array([window.conditions.temperature_c for window in self._windows])
        found, true = np.full((2, len(pool), len(MODE_KINDS)), np.nan)
        for row, (_, summary, truth) in enumerate(pool):
            for column, (kind, hz) in enumerate(scales_hz(turbine, summary.conditions).items()):
                found[row, column] = (summary.modes[kind.name].frequency_hz or np.nan) / (
                    hz or np.nan
                )
                true[row, column] = (truth[f"{kind.reference}_hz"] or np.nan) / (hz or np.nan)
        found, true = np.log(found), np.log(true)
        self._order = np.argsort(self._wind)
        owners = owner[:, None] == np.arange(len(runs))
        curve = np.maximum(1 - np.abs(np.clip(self._wind, 4, 20)[:, None] - np.arange(4, 21)), 0)
        self.per_k, self._removed = np.zeros(len(MODE_KINDS)), np.zeros_like(found)
        self.slow, self.own = np.zeros((2, len(MODE_KINDS)))
        for n in range(len(MODE_KINDS)):
            self.per_k[n] = _fit(np.column_stack([warmth, owners, curve]), true[:, n])[0]
            rest = found[:, n] - self.per_k[n] * warmth
            terms = _fit(np.column_stack([owners, curve]), rest)
            self._removed[:, n] = self.per_k[n] * warmth + owners @ terms[: len(runs)]
            rest -= np.column_stack([owners, curve]) @ terms
            shared = np.mean([np.nanmean(rest[lag:] * rest[:-lag]) for lag in LAGS])
            chance = np.nanvar(rest) / math.sqrt(len(rest) * len(LAGS))
            self.slow[n] = self.own[n] = math.sqrt(max(shared, chance) / 2)

    def draw(
        self, seed: int, days: float
    ) -> Iterator[tuple[int, dict[str, ModeEstimate], Conditions]]:
        rng, scenario = np.random.default_rng([seed, 9]), scenario_of(seed)
        winds, keep = self._wind[self._order], math.exp(-1 / SLOW_WINDOWS)
        own = self.own * rng.standard_normal((30, len(MODE_KINDS)))
        slow = self.slow * rng.standard_normal(len(MODE_KINDS))
        marks = weather(scenario, np.random.default_rng([seed, 0]))
        for number, now in zip(range(round(144 * days)), marks, strict=False):
            slow = keep * slow + math.sqrt(1 - keep**2) * self.slow * rng.standard_normal(len(slow))
            if not 3 <= now.wind_ms <= 25 or rng.random() < STOPPED:
                continue
            first = np.searchsorted(winds, now.wind_ms) - NEIGHBOURS // 2
            row = self._order[
                min(max(first, 0), len(winds) - NEIGHBOURS) + rng.integers(NEIGHBOURS)
            ]
            donor, (below, share) = self._windows[row], divmod(now.wind_ms / 4, 1)
            curve = (1 - share) * own[int(below)] + share * own[int(below) + 1]
            factors = np.exp(self.per_k * now.temperature_c + curve + slow - self._removed[row])
            modes = {
                kind.name: replace(mode, frequency_hz=mode.frequency_hz * factor)
                for kind, factor in zip(MODE_KINDS, factors.tolist(), strict=True)
                if (mode := donor.modes[kind.name]).frequency_hz
            }
            conditions = replace(donor.conditions, temperature_c=now.temperature_c, tide_m=None)
            yield to_ns(scenario.start) + number * WINDOW_NS, modes, conditions


def _fit(terms: np.ndarray, values: np.ndarray) -> np.ndarray:
    known = np.isfinite(values)
    return np.linalg.lstsq(terms[known], values[known])[0]
