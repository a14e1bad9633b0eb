"""What each rotor fault of unit size does to the synchronous averages."""

import math
import re
from collections.abc import Collection, Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from rotorwatch.models.arrays import Complexes, Floats
from rotorwatch.models.parameters import Parameters

BLADES = 3
# Channels off the blades, in which an unbalanced rotor shows once a revolution.
STANDING = "tower_base_ss", "tower_base_fa", "nacelle_acc_ss", "nacelle_acc_fa", "shaft_torque"
FAULTS = "pitch_offset", "mass_imbalance", "blade_stiffness"
_UNKNOWN = (math.nan,) * 2 * len(FAULTS)
# One blade less the other two, and what those two differ by, scaled to scatter alike.
ALONG, ACROSS = (1.0, -0.5, -0.5), (0.0, 3**-0.5, -(3**-0.5))
_GAUGE = re.compile(r"blade1_(flap|edge|torsion|torsion_\d[\d.e+-]*m)")


def gauge_channel(name: str, blade: int) -> str:
    """Blades count from 0."""
    return f"blade{blade + 1}_{name}"


def gauge_sets(channels: Collection[str]) -> list[str]:
    """The gauges that all three blades have, as `flap` or `torsion_15.8m`."""
    names = sorted(found[1] for channel in channels if (found := _GAUGE.fullmatch(channel)))
    return [n for n in names if all(gauge_channel(n, b) in channels for b in range(BLADES))]


def own_swings(lines: Complexes) -> Floats:
    """Each blade's 1P amplitude, from the three blades' lines along the last axis.

    An unbalanced rotor speeds up and slows down once a revolution, and its controller pitches in
    answer. All blades feel that at the same instant, so what they have in phase is taken out. Half
    of one blade's own change goes with it, and is put back.
    """
    sizes = np.abs(lines - lines.mean(axis=-1, keepdims=True))
    swings: Floats = 2 * sizes - sizes.mean(axis=-1, keepdims=True)
    return swings


class Effects(Parameters):
    """At one operating point, the change for a unit of each of FAULTS ALONG, and then ACROSS.

    `flap level` is a gauge's mean and `flap swing` its 1P amplitude, in the channel's unit.
    `tower_base_ss line` is the size of the change in a 1P line.
    """

    rpm: float
    pitch_deg: float
    changes: dict[str, Annotated[tuple[float, ...], Field(min_length=6, max_length=6)]]


class DisbondLaw(Parameters):
    """A gauge over a disbond of L metres reads high by 1 / (1 - loss·L^exponent).

    `reached_m` has the shortest disbond that reaches each gauge.
    """

    loss: float = Field(gt=0)
    exponent: float = Field(gt=0)
    reached_m: dict[str, float]

    def length_m(self, gain: float) -> float:
        """`gain` is the share by which the gauge reads high."""
        return float((max(gain, 0) / (1 + max(gain, 0)) / self.loss) ** (1 / self.exponent))


class Signatures(Parameters):
    """The points run from cut-in to cut-out."""

    points: tuple[Effects, ...] = Field(min_length=1)
    disbond: DisbondLaw

    def changes_at(self, names: Sequence[str], rpm: float, pitch_deg: float) -> Floats:
        """A row for each name, NaN where the model has none. Along the operating curve first the
        speed rises and then the pitch, so their sum finds the place."""
        places = np.maximum.accumulate([point.rpm + point.pitch_deg for point in self.points])
        place = float(np.interp(rpm + pitch_deg, places, range(len(places))))
        below, above = (
            np.array([self.points[i].changes.get(name, _UNKNOWN) for name in names])
            for i in (math.floor(place), math.ceil(place))
        )
        changes: Floats = below + place % 1 * (above - below)
        return changes
