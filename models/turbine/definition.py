"""A turbine type: what all machines of one design share."""

from pydantic import Field, PositiveFloat

from rotorwatch.models.advice.energy import PowerCurve
from rotorwatch.models.fatigue.hot_spots import HotSpot
from rotorwatch.models.parameters import Parameters


class ReferenceModes(Parameters):
    """The frequencies, in Hz, that the sensors of a healthy turbine should see in operation."""

    tower_fa_1: PositiveFloat | None = None
    tower_ss_1: PositiveFloat | None = None
    blade_edge_1: PositiveFloat | None = None
    drivetrain_1: PositiveFloat | None = None


class TurbineType(Parameters):
    name: str = Field(min_length=1)
    description: str = ""
    design_life_years: PositiveFloat = 20.0
    power: PowerCurve = PowerCurve()
    modes: ReferenceModes = ReferenceModes()
    hot_spots: dict[str, HotSpot] = Field(default_factory=dict)
    # Per load channel, where this design departs from the role's own exponent.
    derating_exponents: dict[str, float] = Field(default_factory=dict)
