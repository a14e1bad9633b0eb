"""The figures of a window that are watched, and the conditions that they are expected from.

Each has three values. For a gauge these are each blade less the mean of the other two, which
cancels the wind. A 1P line is projected on three axes, so that its values too add up to zero.
"""

import math
from dataclasses import dataclass

import numpy as np

from rotorwatch.detectors.conditions import Conditions
from rotorwatch.detectors.rotor.observation import RotorWindow
from rotorwatch.models.arrays import Flags, Floats

# Gravity's 1P on all blades together. It alone shows ice that is even, and has one value.
WEIGHT = "edge weight"
TERMS = 7
_AXES = [(math.cos(turn), math.sin(turn)) for turn in (0, 2 * math.pi / 3, 4 * math.pi / 3)]

# The smallest change that is looked for, as a share of the indicator's size; half of it is let
# pass. On the NREL 5 MW that is 0.3° of pitch, 75 kg on a blade, 0.7 m of disbond, 170 kg of ice.
_SMALLEST = {"level": 0.03, "swing": 0.01, "line": 0.1, "weight": 0.02}
_SMALLEST |= {"flap swing": 0.05, "torsion swing": 0.04}
# How far a healthy indicator may depend on each term before anything is learnt, as shares of its
# size. The terms are: a constant; what the three gauges read on average, which takes up their
# unequal gains; thrust; speed; pitch in tens of degrees, and its square; tens of kelvins.
_PRIORS = {
    "level": (1.0, 0.1, 0.05, 0.05, 0.05, 0.02, 0.02),
    "swing": (0.3, 0.1, 0.02, 0.02, 0.02, 0.01, 0.005),
    "line": (3.0, 0.3, 0.3, 0.3, 0.3, 0.1, 0.03),
    "weight": (3.0, 0.3, 0.1, 0.05, 0.05, 0.05, 0.015),
}
_FINEST = 3e-4  # of the size: no gauge is steadier than this


@dataclass(frozen=True)
class Indicators:
    """A row for each name. `common` is the blades' mean, and an `unknown` term is 0."""

    names: list[str]
    values: Floats
    error: Floats
    common: Floats
    size: Floats
    spread: Floats
    smallest: Floats
    terms: Floats
    unknown: Flags


def priors(name: str) -> Floats:
    return np.array(_PRIORS[name.split()[1]])


def indicators(seen: RotorWindow, conditions: Conditions, units: dict[str, float]) -> Indicators:
    """`units` keeps the first size of each term that has no natural one, and is added to."""
    speed = 3 * math.log(seen.rpm / units.setdefault("rpm", seen.rpm))
    pitch = math.nan if conditions.pitch_deg is None else conditions.pitch_deg / 10
    warmth = math.nan if conditions.temperature_c is None else conditions.temperature_c / 10 - 1
    thrust, rows = math.nan, dict[str, tuple[float, ...]]()
    if flap := seen.gauges.get("flap"):
        level = sum(flap.level) / 3
        thrust = level / units.setdefault("flap level", math.hypot(level, flap.spread))
    loads = {name: math.hypot(sum(g.level) / 3, g.spread) for name, g in seen.gauges.items()}
    # A gauge near the tip carries little, but its zero is no steadier than one near the root.
    twisted = [name for name in loads if name.startswith("torsion")]
    loads |= dict.fromkeys(twisted, max(map(loads.__getitem__, twisted), default=0.0))
    for gauge, found in seen.gauges.items():
        level, swing, spread = sum(found.level) / 3, sum(found.swing) / 3, found.spread
        least = loads[gauge] / 2 if gauge.startswith("torsion_") else 0.0
        for name, (a, b, c), common, error, size in (
            (f"{gauge} level", found.level, level, found.level_error, loads[gauge]),
            (f"{gauge} swing", found.swing, swing, found.swing_error, max(swing, spread, least)),
        ):
            apart = a - (b + c) / 2, b - (a + c) / 2, c - (a + b) / 2
            own = common / units.setdefault(name, size)
            rows[name] = *apart, error, common, size, spread, 1, own, thrust
        if gauge == "edge":
            # The air's own 1P adds to gravity's, and the flapwise gauges tell how much.
            air = [part / units["edge swing"] for part in seen.flap_line or (math.nan, math.nan)]
            rows[WEIGHT] = swing, 0, 0, 2 * found.swing_error, swing, size, spread, 1, *air
    for channel, line in seen.lines.items():
        along = [line.real * cos + line.imaginary * sin for cos, sin in _AXES]
        size = line.spread
        rows[f"{channel} line"] = *along, line.error, 0, size, size, 1, speed**2, thrust
    shared = speed, pitch, pitch**2, warmth
    table = np.array([row + shared for row in rows.values()])
    errors, commons, sizes, spreads = table.T[3:7]
    smallest = np.array([_SMALLEST.get(name) or _SMALLEST[name.split()[1]] for name in rows])
    errors, unknown = np.hypot(errors, _FINEST * sizes), np.isnan(table[:, 7:])
    terms = np.where(unknown, 0, table[:, 7:])
    return Indicators(
        list(rows), table[:, :3], errors, commons, sizes, spreads, smallest, terms, unknown
    )
