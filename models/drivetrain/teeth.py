"""The force on the teeth of a gearbox's first stage (Lin et al., equation 4)."""

import numpy as np
from pydantic import PositiveFloat

from rotorwatch.models.arrays import Flags
from rotorwatch.models.parameters import Parameters


class Gear(Parameters):
    """The gear that the main shaft drives. The force is that on all its meshes together.

    `ratio` is the whole gearbox's, and lets the generator's torque stand in for the shaft's.
    """

    pitch_diameter_m: PositiveFloat
    ratio: PositiveFloat | None = None
    limit_kn: PositiveFloat | None = None
    assumed: str | None = None

    @property
    def kn_per_knm(self) -> dict[str, float]:
        """F_t = 2T/d, for each channel that can give T, the best first."""
        shaft = 2 / self.pitch_diameter_m
        return {"shaft_torque": shaft} | (
            {"generator_torque": shaft * self.ratio} if self.ratio else {}
        )


def excursions(beyond: Flags, was_beyond: bool = False) -> int:
    """How often a signal passes a limit, from whether each sample is beyond it."""
    return int(np.count_nonzero(beyond & np.diff(beyond, prepend=was_beyond)))
