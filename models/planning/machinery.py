"""What a maintenance study assumes. The defaults are those of Thöns and McMillan, section II.

*Condition Monitoring Benefit for Offshore Wind Turbines* gives Table II, the cases, the wave limit,
the capacity factor and the tariff. What is marked as ours, it leaves out.
"""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from rotorwatch.models.parameters import Parameters
from rotorwatch.models.planning.access import YEAR, Waves

Share = Annotated[float, Field(ge=0, le=1)]
Duration = Annotated[int, Field(ge=1, le=1000)]


class FailureMode(Parameters):
    """`repair_days` are those of a major failure. With `planned_days` it is monitored, and takes so
    many if it was foreseen. One that was not costs `premium` more.

    With `degraded_days` it is degraded for so long on average before it fails.
    """

    rate_per_year: float = Field(ge=0, le=100)
    p_minor: Share
    p_major: Share
    minor_cost: NonNegativeFloat = 0.0
    major_cost: NonNegativeFloat
    repair_days: Duration
    planned_days: Duration | None = None
    premium: float = Field(default=0.5, ge=0, le=10)
    degraded_days: Annotated[float, Field(ge=1)] | None = None

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if abs(self.p_minor + self.p_major - 1) > 1e-6:
            raise ValueError(f"p_minor and p_major sum to {self.p_minor + self.p_major:g}, not 1")
        return self

    def sound_days(self, factor: float) -> float:
        """The mean time to the first change, at which it fails at its rate if left alone."""
        rate = factor * self.rate_per_year
        return YEAR / rate - (self.degraded_days or 0.0) if rate else float("inf")


_KEYS = "rate_per_year", "repair_days", "p_minor", "p_major", "minor_cost", "major_cost"
_TABLE_II = {
    "controller": (0.176, 1, 0.450, 0.550, 1995, 16991),
    "gearbox": (0.180, 7, 0.978, 0.022, 16706, 489768),
    "nacelle": (0.328, 1, 0.536, 0.464, 1093, 2749),
    "transmission": (0.035, 43, 0.000, 1.000, 0, 234098),
}
_BEARINGS = {"degraded_days": 60}  # ours
_CASES: dict[int, dict[str, dict[str, float]]] = {
    1: {
        "controller": {"planned_days": 1},
        "gearbox": _BEARINGS | {"planned_days": 3},
        "nacelle": {"planned_days": 1},
        "transmission": _BEARINGS | {"planned_days": 7},
    },
    2: {
        "controller": {"premium": 0},
        "gearbox": {**_BEARINGS, "planned_days": 5, "premium": 0.1},
        "nacelle": {"premium": 0},
        "transmission": {**_BEARINGS, "planned_days": 20, "premium": 0.1},
    },
}


class Monitoring(Parameters):
    """`detection` is the share of the faults that are foreseen. All the figures are ours."""

    detection: Share = 1.0
    false_alarms_per_year: float = Field(default=0.0, ge=0, le=100)
    false_alarm_cost: NonNegativeFloat = 7500.0
    annual_cost: NonNegativeFloat = 5000.0


class MaintenanceStudy(Parameters):
    """`modes` amend those of the `case`, or stand alone with a case of 0. The yearly service costs
    every mode's minor repair unless `service_cost` is given."""

    case: Literal[0, 1, 2] = 1
    modes: dict[str, FailureMode] = Field(min_length=1, max_length=100)
    rate_factor: PositiveFloat = 1.0
    years: int = Field(default=20, ge=1, le=100)
    lives: int = Field(default=10000, ge=100, le=1_000_000)
    seed: int = Field(default=1, ge=0)
    rated_kw: PositiveFloat = 5000.0
    capacity_factor: float = Field(default=0.35, gt=0, le=0.9)
    price_per_mwh: NonNegativeFloat = 155.0  # £126, at our 1.23 euros to the pound
    service_cost: NonNegativeFloat | None = None
    service_day: int = Field(default=182, ge=1, le=YEAR)  # ours, as is its one day's length
    waves: Waves = Waves()
    monitoring: Monitoring = Monitoring()

    @model_validator(mode="before")
    @classmethod
    def _from_the_case(cls, given: Any) -> Any:
        if not (isinstance(given, dict) and isinstance(own := given.get("modes", {}), dict)):
            return given
        case, modes = given.get("case", 1), dict(own)
        for name, figures in (_CASES.get(case, {}) if isinstance(case, int) else {}).items():
            if isinstance(changes := own.get(name, {}), dict):
                modes[name] = dict(zip(_KEYS, _TABLE_II[name], strict=True)) | figures | changes
        return given | {"modes": modes}

    @model_validator(mode="after")
    def _possible(self) -> Self:
        for name, mode in self.modes.items():
            if mode.sound_days(self.rate_factor) < 1:
                raise ValueError(
                    f"modes.{name}: at {self.rate_factor * mode.rate_per_year:g} failures a year "
                    "there is no day left to be sound in. Lower the rate or degraded_days"
                )
        return self
