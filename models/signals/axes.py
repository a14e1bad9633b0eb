"""OpenFAST's channels whose axes do not yaw, and how they are taken to the nacelle's.

The roles follow the nacelle: x points downwind, y to the left of it and z up. `yaw` is a compass
heading, clockwise from above. OpenFAST's yaw is anticlockwise, and its tower channels keep the axes
that the nacelle has at a yaw of zero.
"""

from dataclasses import dataclass

import numpy as np

from rotorwatch.models.arrays import Floats
from rotorwatch.models.signals.roles import fold_name

ALIGNED_DEG = 0.1
"""A nacelle that stays within this of the fixed axes has not yawed: it only flexes on its bearing,
by under 0.04° in OpenFAST's 5 MW. Its channels then keep the file's own values."""

_FIXED = {
    "twrbsmyt": "tower_base_fa",
    "twrbsmxt": "tower_base_ss",
    "yawbrtaxp": "nacelle_acc_fa",
    "yawbrtayp": "nacelle_acc_ss",
    "ptfmpitch": "tilt_fa",
}
_ANTICLOCKWISE = ("nacyaw", "yawpzn")
_WIND_IN_THE_PLANE = "wind1velxy"
WINDS_ALONG_X = ("wind1velx", "windvxi", "uwind")
FIXED_ROLES = frozenset(_FIXED.values())


@dataclass(frozen=True)
class Components:
    """The roles of a level vector's two components. A fore-aft moment is one about y."""

    x: str
    y: str

    def in_nacelle_axes(
        self, fixed_x: Floats, fixed_y: Floats, yaw_rad: Floats | float
    ) -> dict[str, Floats]:
        """Both components by role. `yaw_rad` is clockwise from the fixed x axis."""
        cos = np.cos(yaw_rad)
        sin = np.sin(yaw_rad)
        return {self.x: cos * fixed_x - sin * fixed_y, self.y: sin * fixed_x + cos * fixed_y}


TOWER_MOMENT = Components(x="tower_base_ss", y="tower_base_fa")
NACELLE_ACCELERATION = Components(x="nacelle_acc_fa", y="nacelle_acc_ss")
VECTORS = (TOWER_MOMENT, NACELLE_ACCELERATION)


def has_fixed_axes(column: str, role: str) -> bool:
    """Whether a column of this name gives the role in axes that do not yaw."""
    return _FIXED.get(fold_name(column)) == role


def was_read_otherwise(column: str, role: str) -> bool:
    """Whether version 0.1.0 stored other values for the role from a file with this column. It kept
    the yaw's sign, and took the wind along x."""
    turning_wind = role == "wind_speed" and fold_name(column) == _WIND_IN_THE_PLANE
    return turning_wind or is_anticlockwise(column, role)


def is_anticlockwise(column: str, role: str) -> bool:
    return role == "yaw" and fold_name(column) in _ANTICLOCKWISE
