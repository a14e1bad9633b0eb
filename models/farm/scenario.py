"""Everything that decides a simulated farm's signals, besides its turbine type."""

from datetime import UTC, datetime
from typing import Annotated, Self

from pydantic import AwareDatetime, Field, model_validator

from rotorwatch.models.advice.energy import WindClimate
from rotorwatch.models.environment.turbulence import Kind
from rotorwatch.models.environment.waves import SeaState
from rotorwatch.models.errors import suggest
from rotorwatch.models.farm.faults import Fault, Seconds
from rotorwatch.models.loads.metocean import Metocean
from rotorwatch.models.parameters import Parameters
from rotorwatch.models.turbine.controller import FULL_POWER, Derating
from rotorwatch.models.turbine.simulator import NORMAL_SHEAR

WindSpeed = Annotated[float, Field(ge=0, le=60)]


def turbine_name(number: int) -> str:
    return f"T{number + 1:02d}"


class Step(Parameters):
    wind_ms: WindSpeed
    at: Seconds


class Stop(Parameters):
    """A stop that is ordered. Without a turbine it is the whole farm's."""

    start: Seconds
    end: Seconds | None = None
    turbine: str | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end is not None and self.end <= self.start:
            raise ValueError("end must come after start")
        return self


class Scenario(Parameters):
    """Without `wind_ms` the weather wanders through the climate, and turbines also stop by chance.

    `ideal` takes away all that makes a healthy turbine depart from its design: the differences
    between turbines, temperature, tide, sensor noise and chance stops.
    """

    seed: int = Field(default=1, ge=0)
    turbines: int = Field(default=1, ge=1, le=9999)
    start: AwareDatetime = datetime(2026, 1, 1, tzinfo=UTC)
    duration: Seconds = Field(default=600, ge=1)
    rate_hz: int = Field(default=25, ge=1, le=200)
    channels: tuple[str, ...] = ()
    wind_ms: WindSpeed | None = None
    steps: tuple[Step, ...] = ()
    climate: WindClimate = WindClimate()
    metocean: Metocean | None = None  # in place of the climate, and of the typical sea
    turbulence: Kind = "normal"
    intensity: float = Field(default=0.14, gt=0, le=0.3)
    shear: float = Field(default=NORMAL_SHEAR, ge=-0.2, le=0.6)
    waves: SeaState | None = None
    tide_m: float = Field(default=1.5, ge=0, le=8)
    derating: Derating = FULL_POWER
    off: tuple[str, ...] = ()
    ideal: bool = False
    stops_per_day: float = Field(default=1.0, ge=0, le=48)
    stops: tuple[Stop, ...] = ()
    faults: tuple[Fault, ...] = ()

    @property
    def names(self) -> list[str]:
        return list(map(turbine_name, range(self.turbines)))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.steps and self.wind_ms is None:
            raise ValueError("steps need a wind to start from")
        if not 1980 <= self.start.year < 2160:
            raise ValueError("start must lie between the years 1980 and 2160")
        events: list[Stop | Fault] = [*self.stops, *self.faults]
        for event in events:
            if event.turbine is not None and event.turbine not in self.names:
                hint = suggest("", self.names)
                raise ValueError(f'the farm has no turbine "{event.turbine}". {hint}')
        late = [event.start for event in events] + [step.at for step in self.steps]
        if late and max(late) >= self.duration:
            raise ValueError(
                f"a fault, stop or step at {max(late)} s would never happen in a run of "
                f"{self.duration} s"
            )
        return self
