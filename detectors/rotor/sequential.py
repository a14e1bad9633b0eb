"""Wald's sequential probability ratio test on each indicator, and the average of what it has seen.

A test that accepts health begins again, as in Page's scheme. The window is its sample, never the
revolution: see `observation` for the one correlation and `baseline` for the other.
"""

import math

import numpy as np

from rotorwatch.detectors.rotor.baseline import Departures
from rotorwatch.detectors.rotor.indicators import Indicators
from rotorwatch.models.arrays import Flags, Floats, Records

# `ratios` has the log-likelihood ratio of a rise and of a fall in each value. `since` counts
# minutes. The fields from `mean` on are weighted averages, and `effects` are the signatures'.
FIELDS = [
    ("ratios", "<f4", (2, 3)),
    ("moved", "?"),
    ("since", "<u4"),
    *((name, "<f4") for name in ("count", "weight", "variance")),
    ("mean", "<f4", 3),
    ("effects", "<f4", 6),
    *((name, "<f4") for name in ("doubt", "smallest", "common", "spread")),
]
# The chance, for each test and window, of a false alarm or of a false all-clear. With 130 tests
# and 52,560 windows this bounds false alarms at 0.07 a year, if the misses are Gaussian.
ERROR_RATE = 1e-8
THRESHOLD = -math.log(ERROR_RATE)
FEWEST_WINDOWS = 6  # no shorter run decides anything, so that a freak hour cannot
_DOUBTS = 3.0  # this many of the baseline's standard deviations are let pass as well
_MEMORY = 36  # windows
_SIDES = np.array([1.0, -1.0])[:, None]


def weigh(rows: Records, found: Departures, chosen: Flags, minute: int) -> Flags:
    """Returns the rows that have now moved, or come back. One that has moved is tested for half
    the change that it shows."""
    shift = np.maximum(found.smallest + 2 * _DOUBTS * found.doubt, np.sqrt(found.noise) / 2)
    before = rows["moved"].copy()
    shift = np.where(before, np.maximum(shift, np.abs(rows["mean"]).max(axis=1)) / 2, shift)[
        :, None, None
    ]
    steps = (_SIDES * found.values[:, None] - shift / 2) * shift / found.noise[:, None, None]
    most = THRESHOLD / (FEWEST_WINDOWS - 0.5)
    steps = np.clip(steps, np.where(before, -most, -np.inf)[:, None, None], most)
    idle = rows["ratios"].max(axis=(1, 2)) < THRESHOLD / FEWEST_WINDOWS
    rows["since"][idle & ~before] = minute
    ratios = np.clip(rows["ratios"] + chosen[:, None, None] * steps, 0, THRESHOLD)
    rows["ratios"], highest = ratios, ratios.max(axis=(1, 2))
    rows["moved"] = highest >= np.where(before, 1, THRESHOLD * (1 - 1e-6))
    flipped: Flags = rows["moved"] != before
    return flipped


def average(
    rows: Records, seen: Indicators, found: Departures, effects: Floats, chosen: Flags
) -> None:
    """The baseline's doubt does not average out, so it weighs on a window for the whole memory."""
    weight = chosen * rows["size"] ** 2 / (found.noise + _MEMORY / 2 * found.doubt**2)
    rows["count"] += chosen
    rows["weight"] += weight
    share = weight / np.maximum(rows["weight"], 1e-30)
    rows["variance"] = (1 - share) ** 2 * rows["variance"] + share**2 * found.noise
    rows["mean"] += share[:, None] * (found.values - rows["mean"])
    known = np.where(np.isnan(rows["effects"]), effects, rows["effects"])
    rows["effects"] = known + share[:, None] * (effects - known)
    latest = found.doubt, found.smallest, seen.common, seen.spread
    for name, values in zip(("doubt", "smallest", "common", "spread"), latest, strict=True):
        rows[name] += share * (values - rows[name])


def fade(rows: Records) -> None:
    rows["count"] *= 1 - 1 / _MEMORY
    rows["weight"] *= 1 - 1 / _MEMORY


def forget(rows: Records) -> None:
    rows["count"] = rows["weight"] = 0


def mean_variance(rows: Records) -> Floats:
    """Of the averages. Even a perfect baseline leaves a part of the smallest change unexplained."""
    variance: Floats = rows["variance"] + rows["doubt"] ** 2 + (rows["smallest"] / 10) ** 2
    return variance


def suspect(rows: Records) -> Flags:
    """Whether a change may be under way, from which the baseline must not learn."""
    astray = (rows["mean"] ** 2).max(axis=1) > 2.5**2 * mean_variance(rows)
    flags: Flags = astray | (rows["ratios"].max(axis=(1, 2)) > THRESHOLD / 3) | rows["moved"]
    return flags
