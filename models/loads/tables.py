"""Tables of ten-minute load statistics by wind, turbulence, sea state and operating state."""

from dataclasses import dataclass, fields
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from rotorwatch.models.arrays import Floats, Integers
from rotorwatch.models.environment import typical
from rotorwatch.models.loads.site import Site
from rotorwatch.models.parameters import Parameters, rises

STATES = ("producing", "idling", "changing")  # the last is a period with a start or a stop in it
PRODUCING, IDLING, CHANGING = range(3)
# What a table gives of a load's size, each with the power in which its mean is kept: the largest
# range, and the 1 Hz damage-equivalent range at three slopes.
SIZES = {"range": 1.0, "del_10": 10.0, "del_5": 5.0, "del_3": 3.0}
_SPREADS = np.array([typical.SIGMA_SPREAD, typical.HEIGHT_SPREAD, typical.PERIOD_SPREAD])
_FURTHEST = np.array([1.0, 1.2, 0.7])  # logarithms, beyond which a table is not extrapolated
_CALM_MS, _LIGHT = 0.5, 0.7  # the second is a share of the rated wind

Row = tuple[float, ...]


@dataclass(frozen=True)
class Periods:
    """The conditions in some periods of up to ten minutes. All but the wind may be NaN."""

    wind_ms: Floats
    state: Integers
    sigma_ms: Floats
    height_m: Floats
    period_s: Floats
    yaw_deg: Floats

    @classmethod
    def of(cls, wind_ms: Floats, state: Any, **known: Any) -> "Periods":
        others = {field.name: known.get(field.name) for field in fields(cls)[2:]}
        filled = {n: np.full(len(wind_ms), np.nan if v is None else v) for n, v in others.items()}
        return cls(wind_ms, np.full(len(wind_ms), state), **filled)

    def __getitem__(self, chosen: Any) -> "Periods":
        return Periods(*(values[chosen] for values in vars(self).values()))

    def departures(self, site: Site) -> tuple[Floats, Floats]:
        """The logarithms of turbulence, wave height and wave period over the typical ones, and
        their variances. What is not known is the site's, with its usual scatter."""
        given = np.column_stack([self.sigma_ms, self.height_m, self.period_s])
        wind_ms, known = np.maximum(self.wind_ms, _CALM_MS), given > 0
        usual = np.column_stack([site.sigma_ms(wind_ms), *site.sea(wind_ms)])
        values = np.where(known, given, usual)
        steep = typical.peak_period_s(np.where(known[:, 2], values[:, 1], usual[:, 1]))
        common = [typical.mean_sigma_ms(wind_ms), typical.wave_height_m(wind_ms), steep]
        logs = np.log(values / np.column_stack(common))
        return np.clip(logs, -_FURTHEST, _FURTHEST), ~known * _SPREADS**2


class LoadTable(Parameters):
    """One load in one state, at each wind. `sizes` are in typical weather, and go with turbulence,
    wave height and wave period to the powers in the three rows of `exponents`.

    `lean` is how far the middle of the largest range lies over the mean, as a share of that range.
    A torque that dips from its rated value has -0.5. Tables without it have none.
    """

    mean: Row
    sizes: dict[str, tuple[PositiveFloat, ...]]
    exponents: tuple[Row, Row, Row]
    lean: tuple[Annotated[float, Field(ge=-0.5, le=0.5)], ...] = ()

    def scaled(self, factor: float) -> "LoadTable":
        def times(row: Row) -> Row:
            return tuple(float(f"{factor * value:.4g}") for value in row)

        sizes = {name: times(row) for name, row in self.sizes.items()}
        return self.model_copy(update={"mean": times(self.mean), "sizes": sizes})


class StateTable(Parameters):
    """`correlations` are those of each load with the one at right angles to it."""

    winds_ms: Row = Field(min_length=2)
    loads: dict[str, LoadTable]
    correlations: dict[str, Row] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if not rises(self.winds_ms):
            raise ValueError("winds_ms must rise")
        rows = [*self.correlations.values()]
        for load in self.loads.values():
            rows += [load.mean, *load.sizes.values(), *load.exponents]
            if load.lean:
                rows.append(load.lean)
        if any(len(row) != len(self.winds_ms) for row in rows):
            raise ValueError("every row needs a value for each of winds_ms")
        return self

    def at(
        self, load: str, wind_ms: Floats, departures: Floats, variances: Floats
    ) -> tuple[Floats, dict[str, Floats]]:
        """The mean, and the logarithm of each size."""
        table = self.loads[load]

        def read(row: Any) -> Floats:
            return np.asarray(np.interp(wind_ms, self.winds_ms, row))

        exponents = np.column_stack([read(row) for row in table.exponents])
        shift, scatter = (exponents * departures).sum(1), (exponents**2 * variances).sum(1)
        return read(table.mean), {
            name: read(np.log(row)) + shift + SIZES.get(name, 1.0) * scatter / 2
            for name, row in table.sizes.items()
        }

    def lean_at(self, load: str, wind_ms: Floats) -> Floats:
        row = self.loads[load].lean
        return np.asarray(np.interp(wind_ms, self.winds_ms, row)) if row else np.zeros(len(wind_ms))


class LoadTables(Parameters):
    """`error` is the standard deviation of the logarithm of a load's size on a turbine that the
    tables were not made on. `design` marks the model that they are for. `borrowed` tables are those
    of another turbine: they tell how loads change with the weather, and not how large they are.
    So it is with `unsized` loads in any tables. `errors` has those of loads that differ in it.
    """

    version: Literal[1] = 1
    source: str = Field(max_length=500)
    design: str = ""
    borrowed: bool = False
    error: float = Field(ge=0, le=1)
    errors: dict[str, Annotated[float, Field(ge=0, le=1)]] = Field(default_factory=dict)
    unsized: tuple[str, ...] = ()
    rated_wind_ms: PositiveFloat
    producing: StateTable
    idling: StateTable
    changing: StateTable

    @property
    def states(self) -> tuple[StateTable, StateTable, StateTable]:
        return self.producing, self.idling, self.changing

    @model_validator(mode="after")
    def _alike(self) -> Self:
        if not {"tower_base_fa", "blade1_flap"} <= self.producing.loads.keys():
            raise ValueError("tower_base_fa and blade1_flap are needed, as shapes for other loads")
        for state in self.states:
            if state.loads.keys() != self.producing.loads.keys():
                raise ValueError("every state needs the same loads")
            if any(load.sizes.keys() != SIZES.keys() for load in state.loads.values()):
                raise ValueError(f"every load needs the sizes {', '.join(SIZES)}")
        return self

    def __hash__(self) -> int:
        return hash((self.source, self.design, self.borrowed, self.error))

    def at_rated(self, wind_ms: float) -> "LoadTables":
        """For a turbine with another rated wind."""
        states, ratio = {}, wind_ms / self.rated_wind_ms
        for name, state in zip(STATES, self.states, strict=True):
            winds_ms = tuple(round(ratio * wind, 3) for wind in state.winds_ms)
            states[name] = state.model_copy(update={"winds_ms": winds_ms})
        return self.model_copy(update=states | {"rated_wind_ms": wind_ms})

    def lent(self) -> "LoadTables":
        """For another design. A tower that meets 3P in light winds does so by its own frequency, so
        there its loads fall with the wind at least as the blades' do."""
        table, loads = self.producing, dict(self.producing.loads)
        place = max(int(np.searchsorted(table.winds_ms, _LIGHT * self.rated_wind_ms)) - 1, 0)
        for name in loads.keys() & {"tower_base_fa", "tower_base_ss"}:
            sizes = {}
            for size, row in loads[name].sizes.items():
                flap = np.array(loads["blade1_flap"].sizes[size])
                light = np.minimum(row, row[place] * flap / flap[place])[:place]
                sizes[size] = (*(float(f"{value:.4g}") for value in light), *row[place:])
            loads[name] = loads[name].model_copy(update={"sizes": sizes})
        producing = table.model_copy(update={"loads": loads})
        return self.model_copy(update={"producing": producing, "borrowed": True})

    def error_of(self, channel: str) -> float | None:
        """None where the tables do not give the channel's size."""
        load = self.name_for(channel)
        sized = load and not self.borrowed and load not in self.unsized
        return self.errors.get(load, self.error) if load and sized else None

    def name_for(self, channel: str) -> str | None:
        """The load that stands for a channel. All blades share the first one's."""
        shared = f"blade1{channel[6:]}" if channel.startswith(("blade2_", "blade3_")) else channel
        return next((name for name in (channel, shared) if name in self.producing.loads), None)
