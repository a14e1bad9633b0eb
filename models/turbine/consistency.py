"""Whether a type's figures can all be true of one turbine.

These checks are apart from the types' own validation, so that a stored type always opens.
"""

import math
from dataclasses import dataclass

from rotorwatch.models.advice.energy import PowerCurve
from rotorwatch.models.structure.design import Design
from rotorwatch.models.turbine.definition import TurbineType
from rotorwatch.models.turbine.installation import Turbine

BETZ_LIMIT = 16 / 27
# The share of the wind's power that a rotor takes at its rated wind. By our model it is 0.46 to
# 0.47 for the NREL 5 MW and the IEA 3.4, 10 and 15 MW. The bounds are 4% and 12% of wind from that.
_USUAL_SHARE = 0.46
_MOST_SHARE = 0.52
_LEAST_SHARE = 0.33
# Those four turbines have 250 to 400 W for each m² of rotor, and tips at 79 to 95 m/s.
_LEAST_W_M2 = 100.0
_MOST_W_M2 = 700.0
_FASTEST_TIP_MS = 120.0
_LEAST_TIP_SPEED_RATIO = 4.0  # at the rated wind: a slower rotor is stalled there
_SAME_RATIO = 0.02  # a gearbox's ratio is often rounded
_DATASHEETS = (
    "A datasheet's rated wind is often higher, since it allows for turbulence: give the steady "
    "wind that first reaches the rating."
)


@dataclass(frozen=True)
class Rating:
    """A rated power, and the rotor that has to give it. `efficiency` is the drivetrain's."""

    power: PowerCurve
    radius_m: float
    efficiency: float
    air_density_kg_m3: float = 1.225

    @classmethod
    def of(cls, design: Design) -> "Rating":
        return cls(
            power=design.power,
            radius_m=design.radius_m,
            efficiency=design.shaft.gearbox_efficiency * design.shaft.generator_efficiency,
            air_density_kg_m3=design.air_density_kg_m3,
        )

    @property
    def specific_power_w_m2(self) -> float:
        return 1e3 * (self.power.rated_kw or 0.0) / (math.pi * self.radius_m**2)

    @property
    def power_coefficient(self) -> float:
        """The share of the rated wind's power that the rotor would have to take."""
        in_the_wind_w_m2 = 0.5 * self.air_density_kg_m3 * self.power.rated_wind_ms**3
        return self.specific_power_w_m2 / self.efficiency / in_the_wind_w_m2

    @property
    def usual_rated_wind_ms(self) -> float:
        """At which a usual rotor of this size reaches the rating."""
        return float(self.power.rated_wind_ms * (self.power_coefficient / _USUAL_SHARE) ** (1 / 3))

    def impossibility(self) -> str | None:
        if self.power_coefficient <= BETZ_LIMIT:
            return None
        return self._mismatch(f"over Betz's limit of {BETZ_LIMIT:.0%}")

    def doubt(self) -> str | None:
        if _LEAST_SHARE <= self.power_coefficient <= _MOST_SHARE:
            return None
        mismatch = self._mismatch(f"where about {_USUAL_SHARE:.0%} is usual")
        if self.power_coefficient < _LEAST_SHARE:
            return f"{mismatch} {_DATASHEETS}"
        return self.impossibility() or mismatch

    def _mismatch(self, against: str) -> str:
        return (
            f"power.rated_kw of {self.power.rated_kw:,.0f} at a power.rated_wind_ms of "
            f"{self.power.rated_wind_ms:g} takes {self.power_coefficient:.0%} of the wind's power "
            f"through a rotor of {2 * self.radius_m:.0f} m, {against}. Such a rotor needs about "
            f"{self.usual_rated_wind_ms:.1f} m/s. Correct one of the three."
        )


def doubts_about(kind: TurbineType, design: Design | None) -> list[str]:
    """A sentence for each set of figures that is possible but does not fit together."""
    if design is None:
        return []
    return [*_rotor_doubts(design), *_gear_doubts(kind, design)]


def _rotor_doubts(design: Design) -> list[str]:
    rating, doubts = Rating.of(design), []
    if mismatch := rating.doubt():
        doubts.append(mismatch)
    elif "rated_wind_ms" not in design.power.model_fields_set:
        doubts.append(
            f"power.rated_wind_ms is not set, so {design.power.rated_wind_ms:g} m/s scales its "
            f"tables. Its rotor needs about {rating.usual_rated_wind_ms:.1f} m/s."
        )
    if not _LEAST_W_M2 <= rating.specific_power_w_m2 <= _MOST_W_M2:
        doubts.append(
            f"power.rated_kw of {design.power.rated_kw:,.0f} is {rating.specific_power_w_m2:,.0f} "
            f"W for each m² of its {2 * design.radius_m:.0f} m rotor, where 200 to 500 is usual."
        )
    tip_ms = _rated_rad_s(design) * design.radius_m
    if not _LEAST_TIP_SPEED_RATIO * design.power.rated_wind_ms <= tip_ms <= _FASTEST_TIP_MS:
        doubts.append(
            f"model.controller.rated_rpm of {design.controller.rated_rpm:g} moves the tips at "
            f"{tip_ms:.0f} m/s, which is {tip_ms / design.power.rated_wind_ms:.1f} times the rated "
            "wind. From 70 to 100 m/s, and 6 to 9 times, is usual."
        )
    return doubts


def _gear_doubts(kind: TurbineType, design: Design) -> list[str]:
    if (gear := kind.gear) is None:
        return []
    doubts = []
    if gear.ratio and abs(gear.ratio / design.shaft.ratio - 1) > _SAME_RATIO:
        doubts.append(
            f"gear.ratio is {gear.ratio:g}, but model.shaft.ratio is {design.shaft.ratio:g}."
        )
    torque_knm = design.rated_w / 1e3 / Rating.of(design).efficiency / _rated_rad_s(design)
    rated_kn = gear.kn_per_knm["shaft_torque"] * torque_knm
    if gear.limit_kn and gear.limit_kn < rated_kn:
        doubts.append(
            f"gear.limit_kn of {gear.limit_kn:,.0f} is under the {rated_kn:,.0f} kN of rated "
            "power, so ordinary running passes it."
        )
    return doubts


def _rated_rad_s(design: Design) -> float:
    return design.controller.rated_rpm * math.pi / 30


def type_warnings(turbine: Turbine) -> list[str]:
    """For a status. A type that was stored unchecked is checked against its stored rotor."""
    kind = turbine.type
    doubts = list(kind.doubts)
    if not doubts and kind.power.rated_kw and turbine.references and turbine.references.reduced:
        model = turbine.references.reduced
        efficiency = model.rotor.gearbox_efficiency * model.rotor.generator_efficiency
        if impossible := Rating(kind.power, model.radius_m, efficiency).impossibility():
            doubts.append(impossible)
    return [f"The type {kind.name}: {doubt}" for doubt in doubts]
