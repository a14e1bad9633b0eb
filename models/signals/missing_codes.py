"""Numbers that loggers write for "no value", and when one of them cannot be a measurement.

The rule here looks at each value alone, so it gives the same answer however samples are cut into
frames. A code that the quantity could also take, such as -9999 kNm at a tower's base, can only be
told from the values round it. The file readers and the sensor checks do that, with `is_code`.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rotorwatch.models.arrays import Flags, Floats
from rotorwatch.models.signals.roles import Role

_NINES = (
    *(99.0, 99.9, 99.99, 99.999),
    *(999.0, 999.9, 999.99, 999.999),
    *(9999.0, 9999.9, 9999.99, 9999.999),
    *(99999.0, 99999.9, 99999.99),
    *(999999.0, 999999.9, 9999999.0, 99999999.0, 999999999.0),
)
# The ends of the two-byte floats of Campbell Scientific's loggers, new and old.
_CAMPBELL = (7999.0, 6999.0)
_ROUND = (1e6, 1e7, 1e9, 1e10, 1e12, 1e15)
_OTHERS = (-999.25, -8888.0, -88888.0, -9998.0)
_ENDS_OF_16_BITS = (-32768.0, -32767.0, 32767.0, 65535.0)
_ENDS_OF_32_BITS = (
    *(-2147483648.0, -2147483647.0, 2147483647.0, 4294967295.0),
    *(-2.147484e9, -2.14748e9, 2.147484e9, 2.14748e9),  # as written to seven and to six digits
)

CODES: tuple[float, ...] = (
    *(sign * size for size in (*_NINES, *_CAMPBELL, *_ROUND) for sign in (-1, 1)),
    *_OTHERS,
    *_ENDS_OF_16_BITS,
    *_ENDS_OF_32_BITS,
)
"""As the logger writes them: before any gain, offset or change of unit."""

HUGE = 9e18
"""Nothing is measured from this size up, not even a date in nanoseconds. The ends of 64-bit
integers lie beyond it, as do netCDF's 9.97e36 and float32's largest, however they are rounded."""

# Codes are compared as 32-bit floats, since -99.99 comes out of one as -99.98999786.
_AS_FLOAT32 = np.array(CODES, np.float32)
# Every value of every file is looked up, so a hash of its bits first rules nearly all of them out.
_HASH_FACTOR = np.uint32(2654435761)  # 2³² over the golden ratio, which spreads like bits apart
_HASH_BITS = 16
_BLOCK = 2**15  # values, which stay in the processor's cache

# Where a role's range is narrower than plus or minus `Role.plausible`, in its standard unit.
# These only decide whether a code is one. No other value is ever dropped for lying outside them.
_RANGES = {
    "wind_speed": (-50.0, 90.0),  # a simulation's wind has a sign
    "wind_speed_std": (0.0, 30.0),
    "power": (-900.0, 4e4),  # a turbine at rest draws a few hundred kW at most
    "rotor_speed": (-50.0, 500.0),
    "generator_speed": (-500.0, 5000.0),
    "azimuth": (-720.0, math.inf),  # some encoders count on past a turn
    "pitch": (-95.0, 360.0),
    "yaw": (-900.0, 900.0),  # the cables are untwisted by two and a half turns
}
_MOST_POWER_OVER_RATED = 1.5
# A tower's base has the largest moment: about 30 kNm for each kW of rating in a storm.
_MOST_MOMENT_KNM_PER_KW = 100.0


def _hash(rounded: NDArray[np.float32]) -> NDArray[np.uint32]:
    return np.asarray(rounded.view(np.uint32) * _HASH_FACTOR >> (32 - _HASH_BITS))


_HAS_CODE = np.zeros(2**_HASH_BITS, bool)
_HAS_CODE[_hash(_AS_FLOAT32)] = True


def is_code(values: Floats) -> Flags:
    """Which values are one of `CODES`, or `HUGE`. Many of them may still be measurements."""
    flat = np.ravel(values)
    found = np.empty(len(flat), bool)
    for first in range(0, len(flat), _BLOCK):
        rounded = _as_float32(flat[first : first + _BLOCK])
        found[first : first + _BLOCK] = np.abs(rounded) >= HUGE
        if len(places := np.flatnonzero(_HAS_CODE.take(_hash(rounded)))):
            found[first + places] |= (rounded[places, None] == _AS_FLOAT32).any(axis=1)
    return found.reshape(np.shape(values))


def _as_float32(values: ArrayLike) -> NDArray[np.float32]:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.array(values, np.float32)


def possible_range(role: Role, rated_kw: float | None = None) -> tuple[float, float]:
    """The lowest and the highest that a role could measure, in its standard unit."""
    lowest, highest = _RANGES.get(role.name, (-role.plausible, role.plausible))
    if rated_kw and role.name == "power":
        highest = min(highest, _MOST_POWER_OVER_RATED * rated_kw)
    if rated_kw and role.quantity == "moment":
        highest = min(highest, _MOST_MOMENT_KNM_PER_KW * rated_kw)
        lowest = -highest
    return lowest, highest


def impossible_codes(
    values: Floats,
    role: Role | None,
    to_standard: Callable[[Floats], Floats] | None = None,
    rated_kw: float | None = None,
) -> Flags:
    """Which values are codes for "no value" that the role could not have measured.

    `values` are as the logger wrote them, and `to_standard` takes them to the role's standard
    unit, with any gain and offset. The turbine's `rated_kw` narrows the range of power and of
    moments. With no role, only `HUGE` values and the ends of 32-bit integers are impossible.

    >>> from rotorwatch.models.signals.roles import ROLES
    >>> impossible_codes(np.array([-9999.0, -12.0, 999.0]), ROLES["power"]).tolist()
    [True, False, False]
    """
    found = is_code(values)
    if not found.any():
        return found
    codes = values[found]
    rounded = _as_float32(codes)
    impossible = (np.abs(rounded) >= HUGE) | np.isin(rounded, _as_float32(_ENDS_OF_32_BITS))
    if role is not None:
        lowest, highest = possible_range(role, rated_kw)
        ordinary = np.where(impossible, 0.0, codes)  # a gain could make a huge one overflow
        measured = to_standard(ordinary) if to_standard else ordinary
        impossible |= (measured < lowest) | (measured > highest)
    found[found] = impossible
    return found
