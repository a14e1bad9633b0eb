"""A turbine type: what all machines of one design share."""

from pydantic import Field, PositiveFloat

from rotorwatch.models.advice.energy import PowerCurve
from rotorwatch.models.drivetrain.teeth import Gear
from rotorwatch.models.fatigue.hot_spots import HotSpot
from rotorwatch.models.loads.site import Site
from rotorwatch.models.loads.tables import LoadTables
from rotorwatch.models.parameters import Parameters
from rotorwatch.models.turbine.references import ReferenceModes


class TurbineType(Parameters):
    """What the monitor keeps of a type. Its physical model is large, and is held apart.

    `modes` are fixed figures, which come before the model's.
    """

    name: str = Field(min_length=1)
    description: str = ""
    design_life_years: PositiveFloat = 20.0
    # IEC class IIA, always available. It matters only to a type without load tables of its own.
    design_site: Site = Site.model_validate({"turbulence_intensity": 0.16, "availability": 1})
    tables: LoadTables | None = None
    power: PowerCurve = PowerCurve()
    modes: ReferenceModes = ReferenceModes()
    # Where blades have gauges for the local pitching moment. By default, as the model has them.
    gauges_m: tuple[PositiveFloat, ...] = ()
    gear: Gear | None = None
    hot_spots: dict[str, HotSpot] = Field(default_factory=dict)
    # Per load channel, where this design departs from the role's own exponent.
    derating_exponents: dict[str, float] = Field(default_factory=dict)
