"""What an inspection study assumes. The costs are those of Thöns and McMillan's Table III."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from rotorwatch.models.arrays import Floats
from rotorwatch.models.parameters import Parameters

_EXAMPLES, _EXAMPLE_LIVES = 92, (100, 10000)


class Finding(Parameters):
    """An inspection at an age, and the depth of any crack that it found and left."""

    age_years: PositiveFloat
    depth_mm: PositiveFloat | None = None


class Weld(Parameters):
    """Its life from new is lognormal, with `spread` as the logarithm's standard deviation. That of
    the default is a 25% error in the load at slope 3, an S-N curve's scatter, and Miner's.

    `collapse` is the chance that the structure fails when this weld does.
    """

    median_life_years: float = Field(gt=0, le=1e30)
    spread: float = Field(default=0.93, ge=0.05, le=5)
    age_years: NonNegativeFloat = 0.0
    thickness_mm: float = Field(default=30.0, ge=3, le=500)
    collapse: float = Field(default=1.0, ge=0, le=1)
    inspections: tuple[Finding, ...] = ()

    @model_validator(mode="after")
    def _past(self) -> Self:
        for finding in self.inspections:
            if finding.age_years > self.age_years:
                raise ValueError(f"an inspection at {finding.age_years:g} years is after age_years")
            if (finding.depth_mm or 0) >= self.thickness_mm:
                raise ValueError(f"a depth_mm of {finding.depth_mm:g} is through the wall")
        return self


class Cracks(Parameters):
    """A crack grows from a lognormal flaw through the wall in the weld's life. It is found with the
    probability 1 − 1 / (1 + (depth / `found_mm`) ** `steepness`), and sized to within `sizing`.

    The figures are our assumptions, for eddy currents on a weld in good conditions.
    """

    flaw_mm: float = Field(default=0.1, ge=0.001, le=1)
    flaw_spread: float = Field(default=0.5, ge=0, le=1)
    exponent: float = Field(default=3.0, ge=1, le=6)
    found_mm: PositiveFloat = 0.4
    steepness: float = Field(default=1.43, gt=0, le=20)
    repair_mm: NonNegativeFloat = 1.0  # a shallower one is ground out on the spot, at no cost
    sizing: float = Field(default=0.3, ge=0.05, le=2)

    def detection(self, depth_mm: Floats) -> Floats:
        return np.asarray(1 - 1 / (1 + (depth_mm / self.found_mm) ** self.steepness))


class Costs(Parameters):
    failure: PositiveFloat = 7.5e6
    inspection: NonNegativeFloat = 7500.0
    repair: NonNegativeFloat = 75000.0
    system_per_channel: NonNegativeFloat = 1000.0
    installation_per_channel: NonNegativeFloat = 1000.0
    operation_per_year: NonNegativeFloat = 5000.0
    channels_per_hot_spot: int = Field(default=3, ge=1, le=100)
    discount_rate: float = Field(default=0.05, ge=0, le=1)


def example_welds() -> dict[str, Weld]:
    """As many as the paper's tripod has, whose own are not published."""
    lives = np.geomspace(*_EXAMPLE_LIVES, _EXAMPLES)
    return {f"example_{n + 1:02d}": Weld(median_life_years=life) for n, life in enumerate(lives)}


class InspectionStudy(Parameters):
    """A weld is inspected whenever its next year's probability of failure would pass the threshold.
    Monitoring divides its probability of failure in the `years` to come by `reduction`."""

    hot_spots: dict[str, Weld] = Field(default_factory=example_welds, min_length=1, max_length=2000)
    years: int = Field(default=20, ge=1, le=100)
    thresholds: tuple[Annotated[float, Field(ge=1e-7, le=0.1)], ...] = Field(
        default=(1e-3, 1e-4), min_length=1, max_length=10
    )
    reduction: float = Field(default=3.0, ge=1, le=100)
    lives: int = Field(default=20000, ge=100, le=1_000_000)
    seed: int = Field(default=1, ge=0)
    cracks: Cracks = Cracks()
    costs: Costs = Costs()

    def discount(self, years: Floats) -> Floats:
        """The paper's equation 5 prints (1 − i)^t, where discounting needs (1 + i)^t."""
        return np.exp(-math.log1p(self.costs.discount_rate) * years)
