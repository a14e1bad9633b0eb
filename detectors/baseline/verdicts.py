"""What the latest windows say of a shift that was found before."""

import math
from dataclasses import dataclass

import numpy as np

from rotorwatch.models.arrays import Flags, Floats, Integers

_CLEARLY_Z = 3.0  # standard deviations
_BACK = 0.7  # of the limit: an alert does not end where it could be raised again at once


@dataclass(frozen=True, kw_only=True)
class LatestSteps:
    """The step over each number of latest windows in `lengths`, which rise.

    `noise` and `lasting` are its variances, and beyond `limits` it is a shift. `unexplained` is
    what the temperature may have done while the thermometer was out.
    """

    lengths: Integers
    sizes: Floats
    noise: Floats
    lasting: Floats
    limits: Floats
    unexplained: Floats

    def rule_out(self, size: float) -> Flags:
        """Where the step is clearly under half of a shift, and not for want of knowing the
        conditions."""
        towards = self._towards(size)
        halved = towards + _CLEARLY_Z * np.sqrt(self.noise) < abs(size) / 2
        hidden = _CLEARLY_Z * np.sqrt(self.noise + self.lasting) + self.unexplained
        gone: Flags = halved & (towards + hidden < abs(size)) & (towards < _BACK * self.limits)
        return gone

    def settled(self, size: float) -> bool:
        """Whether the longer spans rule a shift out, and no span is near to raising it again."""
        longer = 2 * self.lengths >= self.lengths[-1]
        far = self._towards(size) < _BACK * self.limits
        return bool(far.all() and self.rule_out(size)[longer].any())

    def _towards(self, size: float) -> Floats:
        return self.sizes * math.copysign(1, size)
