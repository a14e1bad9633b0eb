"""How a frequency depends on the conditions: a Kalman filter over

    ln(f / reference) = wander + level + b·temperature + c·tide + the regime's own effect.

Only the wander changes with time. It is zero while the level is being learnt, and afterwards takes
up whatever changes slowly. So new weather is learnt for ever, from how one hour differs from the
next, while a slow fault stays out of what is expected.
"""

import math

import msgspec
import numpy as np

from rotorwatch.detectors.baseline.expectations import Expectation
from rotorwatch.detectors.conditions import Conditions
from rotorwatch.models.arrays import Floats

WANDER, LEVEL, TEMPERATURE, TIDE, FIRST_REGIME = range(5)
# A regime reaches this far in the logarithm of the speed, in pitch, in the root of the power as a
# share of the rated one, and in wind where nothing else is known.
_REACH = 0.06, 4.0, 0.13, 2.0
_SMOOTH_REACHES = 4.0
_MOST_REGIMES = 28
_UNKNOWN_LEVEL = 1.0
_USUAL_RATED_KW = 3000.0

Place = tuple[float | None, ...]


def place_of(conditions: Conditions, rated_kw: float | None) -> Place:
    """An operating point, in reaches of a regime."""
    rpm, kw = conditions.rotor_speed_rpm, conditions.power_kw
    figures = (
        math.log(rpm) if rpm else None,
        conditions.pitch_deg,
        None if kw is None else math.sqrt(max(kw, 0.0) / (rated_kw or _USUAL_RATED_KW)),
        conditions.wind_ms if kw is None or conditions.pitch_deg is None else None,
    )
    return tuple(x and x / reach for x, reach in zip(figures, _REACH, strict=True))


def _apart(first: Place, second: Place) -> float:
    """The square of the distance. A figure that only one of them has counts for two reaches."""
    total = 0.0
    for a, b in zip(first, second, strict=True):
        total += 4.0 * (a is not b) if a is None or b is None else (a - b) ** 2
    return total


class Regression(msgspec.Struct):
    """`packed` has the mean of the terms, and then the rows of their covariance."""

    places: list[Place] = msgspec.field(default_factory=list)
    learnt: list[int] = msgspec.field(default_factory=list)
    packed: bytes = b""

    def unpacked(self) -> tuple[Floats, Floats]:
        rows = np.frombuffer(self.packed, "<f8").reshape(-1, FIRST_REGIME + len(self.places))
        return rows[0], rows[1:]

    def _pack(self, mean: Floats, covariance: Floats) -> None:
        self.packed = mean.astype("<f8").tobytes() + covariance.astype("<f8").tobytes()

    def nearest(self, place: Place) -> int | None:
        """The regime that a place lies in."""
        apart = [_apart(place, known) for known in self.places]
        full = len(apart) == _MOST_REGIMES
        return apart.index(min(apart)) if apart and (min(apart) <= 1 or full) else None

    def regime(self, place: Place, expected: Expectation) -> int:
        """Opens a new regime where there is none, with what its neighbours say of it."""
        if (found := self.nearest(place)) is not None:
            return found
        if not self.packed:
            spreads = [0.0, _UNKNOWN_LEVEL, expected.per_k_std, expected.per_tide_m_std]
            self._pack(np.array([0.0, 0.0, expected.per_k, 0.0]), np.diag(spreads) ** 2)
        mean, covariance = self.unpacked()
        every = [*self.places, place]
        apart = np.array([[_apart(a, b) for a in every] for b in every])
        prior = expected.smooth**2 * np.exp(-apart / (2 * _SMOOTH_REACHES**2))
        prior += expected.local**2 * np.eye(len(every))
        shares = np.linalg.solve(prior[:-1, :-1], prior[:-1, -1])
        widened = np.vstack([np.eye(len(mean)), np.append(np.zeros(FIRST_REGIME), shares)])
        covariance = widened @ covariance @ widened.T
        covariance[-1, -1] += max(prior[-1, -1] - shares @ prior[:-1, -1], expected.local**2)
        self._pack(widened @ mean, covariance)
        self.places, self.learnt = every, [*self.learnt, 0]
        return len(every) - 1

    def terms(self, regime: int, warmer_k: float, tide_m: float) -> Floats:
        """What each term is multiplied by. The wander is left out."""
        terms = np.zeros(FIRST_REGIME + len(self.places))
        terms[LEVEL:FIRST_REGIME], terms[FIRST_REGIME + regime] = (1, warmer_k, tide_m), 1
        return terms

    def learn(self, terms: Floats, value: float, variance: float, wandered: float) -> float:
        """`wandered` is the variance that the wander has gained since the last. Returns the
        surprise, in standard deviations."""
        mean, covariance = (array.copy() for array in self.unpacked())
        covariance[WANDER, WANDER] += wandered
        terms[WANDER] = 1
        spread = covariance @ terms
        total = float(terms @ spread) + variance
        surprise = min(max((value - float(terms @ mean)) / math.sqrt(total), -3.5), 3.5)
        gain = spread / math.sqrt(total)
        self._pack(mean + gain * surprise, covariance - gain[:, None] * gain)
        self.learnt[int(np.argmax(terms[FIRST_REGIME:]))] += 1
        return surprise
