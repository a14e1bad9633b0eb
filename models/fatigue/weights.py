"""What is summed over cycles: the link between a counter and an S-N curve."""

import math

import msgspec

from rotorwatch.models.errors import InputError


class Weight(msgspec.Struct, frozen=True, array_like=True):
    """Stands for the sum of n·R'^slope over the cycles with low ≤ R' < high, in the load's unit.

    R' is the range after Goodman's correction as MLife defines it,
    R·(ultimate − |fixed_mean|) / (ultimate − |cycle mean|), and is R while `ultimate` is infinite.
    A cycle whose mean reaches `ultimate` makes the sum infinite.
    """

    slope: float
    low: float = 0.0
    high: float = math.inf
    ultimate: float = math.inf
    fixed_mean: float = 0.0

    def __post_init__(self) -> None:
        if not 0 < self.slope <= 30:
            raise InputError(f"The slope must be above 0 and at most 30, not {self.slope:g}.")
        if not self.ultimate > abs(self.fixed_mean):
            raise InputError(
                f"The ultimate load ({self.ultimate:g}) must be above the size of the fixed mean "
                f"({abs(self.fixed_mean):g})."
            )


def equivalent_range(weighted_sum: float, slope: float, cycles: float) -> float:
    """The constant range that does the same damage in the given number of cycles."""
    if weighted_sum == 0:
        return 0.0
    if not 0 < cycles < math.inf:
        raise InputError(f"The number of equivalent cycles must be above 0, not {cycles:g}.")
    return float((weighted_sum / cycles) ** (1 / slope))
