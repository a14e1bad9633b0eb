"""What a gauge should read in given conditions, learnt on the turbine, and how far off it is.

A window's mean and the logarithm of its standard deviation are regressed on the conditions. The
leverage of a window says whether its conditions have been seen.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from rotorwatch.models.arrays import Floats
from rotorwatch.models.compiled import kernel
from rotorwatch.models.signals.roles import ROLES, Role

# Steady running windows that are learnt before any is judged: a day, less its stops.
_LEARNING = 100
# Above the first leverage a window is also learnt, and above the second it is not judged.
_NEW, _UNSEEN = 0.15, 1.0
_RIDGE = 0.01
_WITHOUT_YAW = 9  # the terms that come before those of the yaw
_SIGMAS = 5.0
# The least offset that counts, as a share of the gauge's highest level. A few degrees of pitch
# error move a blade's mean by a quarter, and a gauge that the nacelle yaws over is fitted loosely.
# 0.6° of tilt moves an accelerometer's mean by 0.1 m/s².
_OFFSET_SHARE, _LOOSE_SHARE, _TILT_MS2 = 0.1, 0.4, 0.1
# Turbulence and waves, which no condition tells, can halve or double a spread for hours.
_GAIN = math.log(3.0)
_WILD = 2.0  # an offset of this many highest levels is no structure's, and needs no confirming
_TWINS = {"nacelle_acc_fa": "tower_base_fa", "nacelle_acc_ss": "tower_base_ss"}
_FOLLOWING = 1 / 12  # the weight of a window in the running offset


class Departure(NamedTuple):
    """`offset` is in the gauge's unit and `gain` a logarithm. The scores are those over their
    limits, and `load` is the expected mean over the highest level."""

    offset: float
    gain: float
    offset_score: float
    gain_score: float
    load: float
    leverage: float
    wild: bool


def verdict(name: str, own: Departure, others: Mapping[str, Departure]) -> tuple[str, float, bool]:
    """The sign that speaks most for a drift, its score, and whether the gauge is alone in it.

    A change in the structure, or in a sensor of the conditions, moves more than one gauge. More
    vibration may always be real, unless the load that goes with it is as before. Less may be calm
    air, unless a gauge that feels the wind says otherwise.
    """
    if own.gain_score > 0:
        twin = others.get(_TWINS.get(name, ""))
        witnessed = twin is not None and twin.gain_score < 0.3
    else:
        witnessed = any(not other.endswith("_edge") for other in others)
    alone = all(abs(d.offset_score) <= 0.5 and d.gain_score <= 1 for d in others.values())
    if not witnessed or abs(own.offset_score) >= min(abs(own.gain_score), 1):
        return "offset", own.offset_score, alone
    side = math.copysign(1, own.gain_score)
    return "gain", own.gain_score, alone and all(side * d.gain_score < 0.5 for d in others.values())


class Given(NamedTuple):
    """The conditions that explain a gauge, each None if it is not known."""

    power_kw: float | None
    pitch_deg: float | None
    wind_ms: float | None
    rotor_speed_rpm: float | None
    temperature_c: float | None
    yaw_deg: float | None

    @property
    def known(self) -> int:
        """A bit for each that is known."""
        return sum((value is not None) << place for place, value in enumerate(self))

    @property
    def enough(self) -> bool:
        """Thrust follows from power below rated, and from pitch or wind above, derated or not."""
        return self.power_kw is not None and (self.pitch_deg, self.wind_ms) != (None, None)

    def terms(self, used: int) -> Floats:
        power_kw, pitch, wind, speed, warmth, yaw_deg = (
            (value or 0.0) * (used >> place & 1) for place, value in enumerate(self)
        )
        root, pitch, wind = math.sqrt(max(power_kw, 0) / 1e3), pitch / 10, wind / 10
        row = [1.0, root, root**2, pitch, pitch**2, wind, root * wind, speed / 10, warmth / 10]
        if used >> len(self) - 1:  # a gauge on the tower sees the thrust from where the rotor is
            cos, sin = math.cos(math.radians(yaw_deg)), math.sin(math.radians(yaw_deg))
            thrust = 1.0, root, root**2, root * (pitch if used & 0b10 else wind)
            row += [turn * term for turn in (cos, sin) for term in thrust]
            row += [cos * cos - sin * sin, 2 * cos * sin]  # a spread repeats every half turn
        return np.array(row)


def may_be_fixed(role: Role) -> bool:
    """Whether the nacelle may yaw over it."""
    return role.component == "tower" or role.name not in ROLES


def has_sisters(name: str, present: Mapping[str, object]) -> bool:
    """Such a gauge is set against the other two blades', which is far keener."""
    return name.startswith("blade") and all(f"blade{n}{name[6:]}" in present for n in "123")


class Expectation(msgspec.Struct, array_like=True):
    """`factor` is the triangle R of the QR factorisation of the learnt rows, each of them the terms
    and then the two readings. `known` marks the conditions that they had."""

    known: int = 0
    factor: bytes = b""
    windows: int = 0
    level: float = 0.0
    offset: float = 0.0

    def gives_way_to(self, known: int) -> bool:
        """Whether to start again, because a further condition has come while it still learns."""
        return self.windows < _LEARNING and known != self.known and not self.known & ~known

    def judge(self, row: Floats, role: Role, mean: float, spread: float) -> Departure | None:
        """None while it learns, and in conditions that it has not seen."""
        if self.windows < _LEARNING:
            return None
        factor = np.frombuffer(self.factor, "<f4")
        leverage, without_yaw, by_yaw, due_mean, due_log, *squares = _predict(factor, row)
        # What yaw can do has a known form, so a new direction only widens the errors.
        if without_yaw > _UNSEEN:
            return None
        errors = [_SIGMAS * math.sqrt(s * (1 + leverage) / (self.windows - 1)) for s in squares]
        level = max(self.level, abs(due_mean))
        loose = role.component.startswith("blade") or by_yaw > 3 * squares[0]
        least = level * (_LOOSE_SHARE if loose else _OFFSET_SHARE)
        least = max(least, _TILT_MS2 * (role.quantity == "acceleration"))
        offset, gain = mean - due_mean, math.log(spread) - due_log
        scores = offset / max(least, errors[0]), gain / max(_GAIN, 0.8 * errors[1])
        wild = abs(offset) > _WILD * max(level, least, errors[0])
        return Departure(offset, gain, *scores, abs(due_mean) / level, leverage, wild)

    def follow(self, departure: Departure) -> None:
        """Keeps the offset that well-known conditions show."""
        if departure.leverage <= _NEW:
            self.offset += _FOLLOWING * (departure.offset - self.offset)

    def learn(self, row: Floats, mean: float, spread: float) -> None:
        """After the first day only new conditions are learnt, and without the offset that the
        known ones show. So a slow drift does not become normal."""
        size = len(row) + 2
        if not self.factor:
            ridge = np.diag([_RIDGE] * len(row) + [0.0, 0.0])
            self.factor = ridge[np.triu_indices(size)].astype("<f4").tobytes()
        factor = np.frombuffer(self.factor, "<f4")
        if self.windows < _LEARNING or _predict(factor, row)[0] > _NEW:
            readings = mean - self.offset, math.log(spread)
            self.factor = _with_row(factor, np.append(row, readings)).tobytes()
            self.level = max(self.level, math.hypot(readings[0], spread))
            self.windows += 1


@kernel
def _predict(factor: NDArray[np.float32], row: Floats) -> tuple[float, ...]:
    """The row's leverage, and that without the yaw; the sum of squares of the means that the yaw
    explains; the two expected readings; and their sums of squared residuals."""
    size, at = len(row) + 2, 0
    leverage = without_yaw = by_yaw = 0.0
    left = np.append(row, np.zeros(2))
    for i in range(len(row)):
        weight = left[i] / factor[at]
        leverage += weight * weight
        if i < _WITHOUT_YAW:
            without_yaw = leverage
        else:
            by_yaw += factor[at + size - i - 2] ** 2
        for j in range(i, size):
            left[j] -= weight * factor[at + j - i]
        at += size - i
    last = factor[at:].astype(np.float64) ** 2
    return leverage, without_yaw, by_yaw, -left[-2], -left[-1], last[0], last[1] + last[2]


@kernel
def _with_row(factor: NDArray[np.float32], row: Floats) -> NDArray[np.float32]:
    """By Givens rotations."""
    grown, at = factor.copy(), 0
    for i in range(len(row)):
        length = np.hypot(factor[at], row[i])
        if length > 0:
            cos, sin = factor[at] / length, row[i] / length
            for j in range(i, len(row)):
                old = factor[at + j - i]
                grown[at + j - i], row[j] = cos * old + sin * row[j], cos * row[j] - sin * old
        at += len(row) - i
    return grown
