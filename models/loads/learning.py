"""Fitting a state's table to ten-minute statistics, from a simulator or from the field."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.linalg import block_diag
from scipy.special import logsumexp

from rotorwatch.models.arrays import Floats
from rotorwatch.models.loads.site import Site
from rotorwatch.models.loads.tables import SIZES, LoadTable, Periods, Row, StateTable

# Each is a penalty's weight, in periods: on a level's step from wind to wind, on an exponent's
# step, and on the exponent itself.
_LEVEL_STEP, _EXPONENT_STEP, _EXPONENT = 0.3, 1.0, 0.02
_WILD, _WILD_MEDIANS, _PASSES = math.log(4), 7.0, 4  # a wild period is beyond both
# The weight of a period in the scatter at the next wind to its own, and at all others. The second
# only serves winds that were not seen: the wide scatter of light winds says nothing of a gale.
_NEXT_WIND, _FAR_WIND = 0.3, 1e-6


def _hats(winds_ms: Sequence[float], wind_ms: Floats) -> Floats:
    return np.column_stack([np.interp(wind_ms, winds_ms, row) for row in np.eye(len(winds_ms))])


def _steps(size: int) -> Floats:
    steps = np.diff(np.eye(size), axis=0)
    return np.asarray(steps.T @ steps + 1e-9 * np.eye(size))


def _rounded(values: Floats, form: str = ".4g") -> Row:
    return tuple(float(format(value, form)) + 0.0 for value in values)


def lean_of(lowest: float, mean: float, highest: float) -> float:
    """How far the middle of a period's extremes lies over its mean, as a share of their range."""
    return ((lowest + highest) / 2 - mean) / (highest - lowest) if highest > lowest else 0.0


def along_wind(winds_ms: Sequence[float], wind_ms: Floats, values: Floats) -> Floats:
    """A broken line through the values, which runs on level where there are none."""
    hats = _hats(winds_ms, wind_ms)
    normal = hats.T @ hats + _LEVEL_STEP * _steps(len(winds_ms))
    return np.asarray(np.linalg.solve(normal, hats.T @ values), np.float64)


def _lift(hats: Floats, seen: Floats, fitted: Floats, power: float) -> Floats:
    """What to add to a fitted logarithm at each wind, for its mean to be right in a power.

    First the scatter round each wind sets it (Duan's smearing estimate). That takes the scatter to
    be the same in all weather, so one last factor makes the periods' total just what was seen.
    """
    size = hats.shape[1]
    neighbours = np.eye(size) + _NEXT_WIND * (np.eye(size, k=1) + np.eye(size, k=-1))
    weights = hats @ neighbours + _FAR_WIND
    smear = np.log(weights.T @ np.exp(power * (seen - fitted)) / weights.sum(axis=0))
    shortfall = logsumexp(power * seen) - logsumexp(power * fitted + hats @ smear)
    return np.asarray((smear + shortfall) / power)


def learn_load(
    before: StateTable, load: str, periods: Periods, site: Site, seen: Mapping[str, Floats]
) -> LoadTable:
    """`seen` has the mean and the sizes of each period. What is fitted is their departure from the
    table `before`, which so gives the shape in weather that was not seen.

    The logarithms are fitted by least squares, without periods so wild that a gauge must have
    failed. Each size is then raised until its mean is right in the power that damage takes it to.
    """
    winds_ms, old, size = before.winds_ms, before.loads[load], len(before.winds_ms)
    departures, variances = periods.departures(site)
    mean, expected = before.at(load, periods.wind_ms, departures, variances)
    hats, names = _hats(winds_ms, periods.wind_ms), list(old.sizes)
    misses = np.column_stack([np.log(seen[name]) - expected[name] for name in names])
    told = departures * (variances == 0)
    weather = np.hstack([hats * column[:, None] for column in told.T])
    design = np.hstack([hats, weather])
    stiff = _EXPONENT_STEP * _steps(size) + _EXPONENT * np.eye(size)
    penalty = block_diag(_LEVEL_STEP * _steps(size), stiff, stiff, stiff)
    sound, target = np.ones(len(misses), bool), misses.mean(axis=1)
    for _ in range(_PASSES):
        kept = design[sound]
        fitted = np.linalg.solve(kept.T @ kept + penalty, kept.T @ target[sound])
        off = np.abs(target - design @ fitted)
        sound = off <= max(_WILD, _WILD_MEDIANS * np.median(off))
    exponents, wind_ms, hats = fitted[size:], periods.wind_ms[sound], hats[sound]
    misses = (misses - (weather @ exponents)[:, None])[sound]
    levels, sizes = along_wind(winds_ms, wind_ms, misses), {}
    for name, level, miss in zip(names, levels.T, misses.T, strict=True):
        logs = np.log(seen[name][sound])
        lift = _lift(hats, logs, logs - miss + hats @ level, SIZES.get(name, 1.0))
        sizes[name] = _rounded(old.sizes[name] * np.exp(level + lift))
    first, second, third = (_rounded(r, ".2f") for r in old.exponents + exponents.reshape(3, -1))
    lean = old.lean
    if "lean" in seen:
        lean_misses = seen["lean"][sound] - before.lean_at(load, wind_ms)
        leans = before.lean_at(load, np.array(winds_ms)) + along_wind(
            winds_ms, wind_ms, lean_misses
        )
        lean = _rounded(np.clip(leans, -0.5, 0.5), ".2f")
    return LoadTable(
        mean=_rounded(old.mean + along_wind(winds_ms, wind_ms, (seen["mean"] - mean)[sound])),
        sizes=sizes,
        exponents=(first, second, third),
        lean=lean,
    )


def binned_mean(known_ms: Floats, values: Floats, asked_ms: Floats) -> Floats:
    """What tables are measured against: the mean in bins of 1 m/s, or in the nearest with data."""
    bins, places = np.unique(np.floor(known_ms), return_inverse=True)
    means = np.bincount(places, values) / np.bincount(places)
    return np.asarray(means[np.abs(np.floor(asked_ms)[:, None] - bins).argmin(axis=1)])


def blank_table(
    winds_ms: Sequence[float], loads: Sequence[str], sizes: Sequence[str]
) -> StateTable:
    """For learning from nothing."""
    zeros = (0.0,) * len(winds_ms)
    blank = LoadTable(
        mean=zeros, sizes=dict.fromkeys(sizes, (1.0,) * len(zeros)), exponents=(zeros,) * 3
    )
    return StateTable(winds_ms=tuple(winds_ms), loads=dict.fromkeys(loads, blank))
