"""Units as people spell them, and conversion to the standard unit of each quantity."""

import math
import re
import unicodedata
from dataclasses import dataclass

from rotorwatch.models.arrays import Floats
from rotorwatch.models.errors import InputError


@dataclass(frozen=True)
class Unit:
    """A value in this unit, times `scale`, plus `shift`, is in the quantity's standard unit."""

    symbol: str
    quantity: str
    scale: float = 1.0
    shift: float = 0.0

    def to_standard(self, values: Floats) -> Floats:
        if self.scale == 1.0 and self.shift == 0.0:
            return values
        return values * self.scale + self.shift


_POUND_FOOT_KNM = 1.3558179483314004e-3

# Each unit with its other spellings, as _fold leaves them. A quantity's first unit is its standard.
_SPELLINGS: tuple[tuple[Unit, str], ...] = (
    (Unit("kNm", "moment"), "kn? kn?m"),
    (Unit("Nm", "moment", 1e-3), "n? n?m"),
    (Unit("MNm", "moment", 1e3), ""),
    (Unit("Nmm", "moment", 1e-6), ""),
    (Unit("lbf·ft", "moment", _POUND_FOOT_KNM), "lbft ftlb ftlbf"),
    (Unit("kip·ft", "moment", 1e3 * _POUND_FOOT_KNM), "ftkip"),
    (Unit("kN", "force"), ""),
    (Unit("N", "force", 1e-3), ""),
    (Unit("MN", "force", 1e3), ""),
    (Unit("MPa", "stress"), "n/mm2"),
    (Unit("Pa", "stress", 1e-6), "n/m2"),
    (Unit("kPa", "stress", 1e-3), ""),
    (Unit("ksi", "stress", 6.894757293168361), ""),
    (Unit("microstrain", "strain"), "uε ue ueps ustrain ustr um/m microstrains"),
    (Unit("strain", "strain", 1e6), "m/m mm/mm ε"),
    (Unit("mm/m", "strain", 1e3), "millistrain"),
    (Unit("kW", "power"), ""),
    (Unit("W", "power", 1e-3), ""),
    (Unit("MW", "power", 1e3), ""),
    (Unit("m/s", "speed"), "m/sec ms1 mps metres/second meters/second"),
    (Unit("km/h", "speed", 1 / 3.6), "kph"),
    (Unit("mph", "speed", 0.44704), ""),
    (Unit("knots", "speed", 1852 / 3600), "kt kts knot"),
    (Unit("rpm", "rotation"), "1/min min1 rev/min r/min u/min"),
    (Unit("rad/s", "rotation", 30 / math.pi), "rad/sec"),
    (Unit("deg/s", "rotation", 1 / 6), "°/s deg/sec"),
    (Unit("Hz", "rotation", 60.0), "rps rev/s"),
    (Unit("deg", "angle"), "° degree degrees"),
    (Unit("rad", "angle", 180 / math.pi), "radian radians"),
    (Unit("m/s²", "acceleration"), "m/sec2 m/s/s ms2"),
    (Unit("g", "acceleration", 9.80665), ""),
    (Unit("mg", "acceleration", 9.80665e-3), ""),
    (Unit("mm/s²", "acceleration", 1e-3), ""),
    (Unit("°C", "temperature"), "c degc oc celsius celcius"),
    (Unit("K", "temperature", 1.0, -273.15), "kelvin"),
    (Unit("°F", "temperature", 5 / 9, -160 / 9), "f degf fahrenheit"),
    (Unit("m", "length"), "metre metres meter meters"),
    (Unit("cm", "length", 0.01), ""),
    (Unit("ft", "length", 0.3048), "feet"),
    (Unit("s", "time"), "sec secs second seconds"),
    (Unit("ms", "time", 1e-3), "msec"),
    (Unit("µs", "time", 1e-6), ""),
    (Unit("ns", "time", 1e-9), ""),
    (Unit("min", "time", 60.0), "minutes"),
    (Unit("h", "time", 3600.0), "hr hours"),
    (Unit("days", "time", 86400.0), "d day"),
)


def _fold(text: str) -> str:
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).casefold()
    text = text.replace("\N{GREEK SMALL LETTER MU}", "u").replace("\ufffd", "?")
    return re.sub(r"[\s·⋅∙*.^_−-]", "", text)


_BY_SPELLING = {
    spelling: unit
    for unit, others in _SPELLINGS
    for spelling in (_fold(unit.symbol), *others.split())
}
_STANDARD = {unit.quantity: unit for unit, _ in reversed(_SPELLINGS)}
# Letter case is forgiven, except here, where it is the difference between milli and mega.
_MILLI = re.compile(r"m(N|W|Pa)")
_BRACKETED = re.compile(r"(.*?\S)[\s_]*(?:\[([^\[\]]*)\]|\(([^()]*)\))\s*", re.DOTALL)


def find_unit(text: str) -> Unit | None:
    """The unit that a text spells, if we know it."""
    return None if _MILLI.match(text.strip()) else _BY_SPELLING.get(_fold(text))


def standard_unit(quantity: str) -> Unit:
    return _STANDARD[quantity]


def unit_of(quantity: str, text: str) -> Unit:
    """The unit that a text spells, which must measure the given quantity."""
    unit = find_unit(text)
    if unit is None or unit.quantity != quantity:
        fitting = ", ".join(u.symbol for u, _ in _SPELLINGS if u.quantity == quantity)
        raise InputError(f'"{text}" is not a unit of {quantity}. Use one of: {fitting}.')
    return unit


def split_unit(label: str) -> tuple[str, str | None]:
    """Parts `tower_base_fa [MNm]` into a name and a unit.

    Digits in brackets are an index, as in a logger's `Strain(3)`, and stay in the name.
    """
    match = _BRACKETED.fullmatch(label.strip())
    if match is None:
        return label.strip(), None
    unit = (match[2] or match[3] or "").strip()
    if unit.isdigit():
        return label.strip(), None
    return match[1].rstrip("_"), unit or None
