"""What each indicator reads on this rotor when healthy, as a function of the conditions.

It is a Bayesian regression, so it knows how unsure it is in conditions that it has seldom met.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rotorwatch.detectors.rotor.indicators import TERMS, Indicators, priors
from rotorwatch.models.arrays import Flags, Floats, Record, Records

# `root` is a square root of the coefficients' covariance, which single precision can bear.
# `squares` and `lagged` sum the standardised misses, squared and times the one before (`last`).
FIELDS = [
    ("root", "<f4", (TERMS, TERMS)),
    ("coefficients", "<f4", (TERMS, 3)),
    ("last", "<f4", 3),
    *((name, "<f4") for name in ("learnt", "size", "squares", "lagged")),
]
_PRIOR_WINDOWS = 10  # the weight of the assumption that windows scatter as their own errors say
_MOST_CORRELATED = 0.9
_UNKNOWN_TERM = 1.5  # how far from zero a term may be, if its sensor has failed
_OUTLIER = 4.0  # standard deviations


@dataclass(frozen=True)
class Departures:
    """Indicators less their baselines.

    `noise` is a variance that averages out, enlarged for the correlation between windows. `doubt`
    is the baseline's own standard deviation, which does not. `smallest` is the change looked for.
    """

    values: Floats
    noise: Floats
    doubt: Floats
    smallest: Floats

    @cached_property
    def largest(self) -> Floats:
        largest: Floats = np.abs(self.values).max(axis=1)
        return largest

    @property
    def surprising(self) -> Flags:
        return self.largest**2 > _OUTLIER**2 * (self.noise + self.doubt**2)

    @property
    def unfamiliar(self) -> Flags:
        """The baseline is too unsure for a verdict."""
        return (self.doubt**2 > 4 * self.noise) & (self.doubt > self.smallest / 2)


def begin(row: Record, name: str, size: float) -> None:
    row["root"], row["size"] = np.diag(size * priors(name)), size


def _scatter(rows: Records) -> Floats:
    """The variance between windows, over the one that each window claims for itself."""
    ratio: Floats = (rows["squares"] + _PRIOR_WINDOWS) / (rows["learnt"] + _PRIOR_WINDOWS)
    return ratio


def departures(rows: Records, seen: Indicators) -> Departures:
    terms, coefficients = seen.terms[:, None], rows["coefficients"]
    doubt = ((terms @ rows["root"]) ** 2).sum(axis=(1, 2))
    if seen.unknown.any():
        doubt += _UNKNOWN_TERM**2 * (seen.unknown * (coefficients**2).max(axis=2)).sum(axis=1)
    lag = (rows["lagged"] / (rows["squares"] + _PRIOR_WINDOWS)).clip(0, _MOST_CORRELATED)
    return Departures(
        seen.values - (terms @ coefficients)[:, 0],
        seen.error**2 * _scatter(rows) * (1 + lag) / (1 - lag),
        np.sqrt(doubt),
        seen.smallest * np.maximum(rows["size"], seen.size),
    )


def learn(rows: Records, seen: Indicators, found: Departures, chosen: Flags) -> None:
    """Potter's square-root form of the Kalman update, in which an outlier counts for less."""
    leverage = (seen.terms[:, None] @ rows["root"])[:, 0]
    known = (leverage**2).sum(axis=1)
    total = np.maximum(found.noise + found.doubt**2, (found.largest / _OUTLIER) ** 2)
    gain = chosen[:, None] * (rows["root"] @ leverage[:, :, None])[:, :, 0] / total[:, None]
    rows["coefficients"] += gain[:, :, None] * found.values[:, None]
    shrink = gain / (1 + np.sqrt(np.maximum(1 - known / total, 0)))[:, None]
    rows["root"] -= shrink[:, :, None] * leverage[:, None]

    misses = found.values * np.sqrt(found.noise / total)[:, None] / seen.error[:, None]
    values = np.maximum(np.count_nonzero(seen.values, axis=1), 1)
    rows["squares"] += chosen * (misses**2).sum(axis=1) / values
    rows["lagged"] += chosen * (misses * rows["last"]).sum(axis=1) / values
    rows["last"] = chosen[:, None] * misses
    rows["learnt"] += chosen
    rows["size"] += chosen * (seen.size - rows["size"]) / np.maximum(rows["learnt"], 1)
