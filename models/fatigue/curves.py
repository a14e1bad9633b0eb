"""S-N curves: cycles to failure against stress range in MPa."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, PositiveFloat, field_validator, model_validator

from rotorwatch.models.arrays import Floats
from rotorwatch.models.errors import suggest
from rotorwatch.models.parameters import Parameters

Slope = Annotated[float, Field(gt=0, le=30)]


@dataclass(frozen=True)
class Branch:
    """log10 N = log_a − slope·log10(range), for low_mpa ≤ range < high_mpa."""

    slope: float
    log_a: float
    low_mpa: float = 0.0
    high_mpa: float = math.inf


@dataclass(frozen=True)
class SNCurve:
    """Straight branches in log-log axes, the one for the largest ranges first.

    A plate thicker than the reference has its ranges raised by (t / reference) ** exponent.
    """

    name: str
    branches: tuple[Branch, ...]
    thickness_exponent: float = 0.0
    reference_thickness_mm: float = 25.0

    def thickness_factor(self, thickness_mm: float | None) -> float:
        ratio = (thickness_mm or 0.0) / self.reference_thickness_mm
        return float(max(ratio, 1.0) ** self.thickness_exponent)

    def miner_sum(self, range_mpa: ArrayLike, counts: ArrayLike = 1.0) -> float:
        """Miner's sum of n/N over a spectrum (Griffith et al., equation 2)."""
        ranges: Floats = np.asarray(range_mpa, dtype=np.float64)
        per_cycle = sum(
            np.where((b.low_mpa <= ranges) & (ranges < b.high_mpa), ranges**b.slope, 0)
            / 10**b.log_a
            for b in self.branches
        )
        return float(np.sum(np.asarray(counts) * per_cycle))


def _two_branches(upper: Branch, lower: Branch, knee_cycles: float) -> tuple[Branch, Branch]:
    knee_mpa = 10 ** ((upper.log_a - math.log10(knee_cycles)) / upper.slope)
    return (
        Branch(upper.slope, upper.log_a, low_mpa=knee_mpa),
        Branch(lower.slope, lower.log_a, high_mpa=knee_mpa),
    )


# DNV-RP-C203, April 2016, as fatpack quotes it: the first slope; log a in air, with cathodic
# protection, past the knee, and in free corrosion; the thickness exponent in air and with cathodic
# protection.
DNV_CLASSES = {
    "B1": (4, 15.117, 14.917, 17.146, 12.436, 0.0),
    "B2": (4, 14.885, 14.685, 16.856, 12.262, 0.0),
    "C": (3, 12.592, 12.192, 16.320, 12.115, 0.05),
    "C1": (3, 12.449, 12.049, 16.081, 11.972, 0.10),
    "C2": (3, 12.301, 11.901, 15.835, 11.824, 0.15),
    "D": (3, 12.164, 11.764, 15.606, 11.687, 0.20),
    "E": (3, 12.010, 11.610, 15.350, 11.533, 0.20),
    "F": (3, 11.855, 11.455, 15.091, 11.378, 0.25),
    "F1": (3, 11.699, 11.299, 14.832, 11.222, 0.25),
    "F3": (3, 11.546, 11.146, 14.576, 11.068, 0.25),
    "G": (3, 11.398, 10.998, 14.330, 10.921, 0.25),
    "W1": (3, 11.261, 10.861, 14.101, 10.784, 0.25),
    "W2": (3, 11.107, 10.707, 13.845, 10.630, 0.25),
    "W3": (3, 10.970, 10.570, 13.617, 10.493, 0.25),
}
# The classes whose thickness exponent is another in free corrosion, from a public transcription of
# the standard's Table 2-4.
_FREE_CORROSION_EXPONENTS = {"C": 0.15, "C1": 0.15}


class DnvCurve(Parameters):
    """A class of DNV-RP-C203 in one of its three environments."""

    kind: Literal["dnv"] = "dnv"
    detail: str
    environment: Literal["air", "protected", "free-corrosion"] = "air"

    @field_validator("detail")
    @classmethod
    def _known_class(cls, detail: str) -> str:
        if detail.upper() not in DNV_CLASSES:
            raise ValueError(f'"{detail}" is not a DNV class. {suggest(detail, DNV_CLASSES, 14)}')
        return detail.upper()

    def build(self) -> SNCurve:
        slope, air, protected, past_knee, corroding, exponent = DNV_CLASSES[self.detail]
        lower = Branch(5, past_knee)
        branches: tuple[Branch, ...] = {
            "air": _two_branches(Branch(slope, air), lower, 1e7),
            "protected": _two_branches(Branch(slope, protected), lower, 1e6),
            "free-corrosion": (Branch(3, corroding),),
        }[self.environment]
        if self.environment == "free-corrosion":
            exponent = _FREE_CORROSION_EXPONENTS.get(self.detail, exponent)
        return SNCurve(f"DNV {self.detail} ({self.environment})", branches, exponent)


class PowerLawCurve(Parameters):
    """One slope, or two that meet at a knee."""

    kind: Literal["power-law"] = "power-law"
    slope: Slope
    log_a: float = Field(gt=0, lt=150)
    knee_cycles: PositiveFloat | None = None
    slope_past_knee: Slope | None = None
    thickness_exponent: float = Field(default=0.0, ge=0, le=1)
    reference_thickness_mm: PositiveFloat = 25.0

    @model_validator(mode="after")
    def _whole_knee(self) -> Self:
        if (self.knee_cycles is None) != (self.slope_past_knee is None):
            raise ValueError("give both knee_cycles and slope_past_knee, or neither")
        return self

    def build(self) -> SNCurve:
        upper = Branch(self.slope, self.log_a)
        name = f"slope {self.slope:g}, log a {self.log_a:g}"
        branches: tuple[Branch, ...] = (upper,)
        if self.knee_cycles and self.slope_past_knee:
            log_knee = math.log10(self.knee_cycles)
            log_a = log_knee + self.slope_past_knee * (self.log_a - log_knee) / self.slope
            branches = _two_branches(upper, Branch(self.slope_past_knee, log_a), self.knee_cycles)
            name += f", slope {self.slope_past_knee:g} past {self.knee_cycles:g} cycles"
        return SNCurve(name, branches, self.thickness_exponent, self.reference_thickness_mm)


class CompositeCurve(Parameters):
    """N = (strength / amplitude) ** slope (Griffith et al., equation 3; also MLife's form)."""

    kind: Literal["composite"] = "composite"
    strength_mpa: PositiveFloat
    slope: Slope = 10.0

    def build(self) -> SNCurve:
        branch = Branch(self.slope, self.slope * math.log10(2 * self.strength_mpa))
        return SNCurve(f"composite, {self.strength_mpa:g} MPa, slope {self.slope:g}", (branch,))


CurveChoice = Annotated[DnvCurve | PowerLawCurve | CompositeCurve, Field(discriminator="kind")]
