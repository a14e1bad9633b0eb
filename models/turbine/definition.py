"""A turbine type: what all machines of one design share."""

from typing import Any

from pydantic import Field, PositiveFloat, field_validator

from rotorwatch.models.advice.energy import PowerCurve
from rotorwatch.models.advice.response import DeratingTables
from rotorwatch.models.drivetrain.teeth import Gear
from rotorwatch.models.fatigue.hot_spots import HotSpot
from rotorwatch.models.loads.site import Site
from rotorwatch.models.loads.tables import LoadTables
from rotorwatch.models.parameters import Parameters
from rotorwatch.models.turbine.references import ReferenceModes

_CLASS_IIA = {"turbulence_intensity": 0.16, "availability": 1}


class TurbineType(Parameters):
    """What the monitor keeps of a type. Its physical model is large, and is held apart.

    `modes` are fixed figures, which come before the model's.
    """

    name: str = Field(min_length=1)
    description: str = ""
    design_life_years: PositiveFloat = 20.0
    # It matters only to a stand-in.
    design_site: Site = Site.model_validate(_CLASS_IIA)
    tables: LoadTables | None = None
    derating: DeratingTables | None = None
    # Whether repairs wait for calm water. By default, whether its model stands in the sea.
    offshore: bool | None = None
    power: PowerCurve = PowerCurve()
    modes: ReferenceModes = ReferenceModes()
    # Where blades have gauges for the local pitching moment. By default, as the model has them.
    gauges_m: tuple[PositiveFloat, ...] = ()
    gear: Gear | None = None
    hot_spots: dict[str, HotSpot] = Field(default_factory=dict)
    # Found when the type is read, and kept for the status: figures that do not fit together, and
    # those that it keeps from its base though it changes what they follow from.
    doubts: tuple[str, ...] = ()
    inherited: tuple[str, ...] = ()

    @field_validator("design_site", mode="before")
    @classmethod
    def _from_the_class(cls, given: Any) -> Any:
        return _CLASS_IIA | given if isinstance(given, dict) else given
