"""MLife's extrapolation from a set of records to a life (Hayman, MLife Theory Manual, 2012)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

import msgspec
import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from rotorwatch.models.advice.energy import WindClimate
from rotorwatch.models.arrays import Floats, middles
from rotorwatch.models.fatigue.life import YEAR_S
from rotorwatch.models.fatigue.weights import Weight, equivalent_range
from rotorwatch.models.loads.site import bin_of, weibull_shares, wind_bins

Kind = Literal["producing", "idling", "event"]
_COVERED = 0.8  # of the time in production, without which there is no time to failure


class DesignBasis(WindClimate):
    years: PositiveFloat = 20.0
    availability: float = Field(default=1.0, ge=0, le=1)
    cut_in_ms: PositiveFloat = 3.0
    cut_out_ms: PositiveFloat = 25.0
    highest_ms: float = Field(default=45.0, le=100)
    widest_bin_ms: float = Field(default=2.0, ge=0.1)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.cut_in_ms < self.cut_out_ms < self.highest_ms:
            raise ValueError("the cut-in, cut-out and highest winds must rise in that order")
        return self


@dataclass(frozen=True)
class Case:
    """One record, with its cycles' weighted sum. An event happens `occurrences` times in a life."""

    kind: Kind
    wind_ms: float
    duration_s: float
    weighted_sum: float
    occurrences: float = 0.0


class WindBin(msgspec.Struct, frozen=True):
    """`share` is that of the lifetime sum."""

    from_ms: float
    to_ms: float
    probability: float
    producing_s: float
    idling_s: float
    share: float


class Lifetime(msgspec.Struct, frozen=True, rename={"equivalent_load": "del"}):
    """`del` is at 1 Hz over the share of the life that is `covered` by records. `weights` is how
    often each record happens in a life."""

    equivalent_load: float | None
    damage: float | None
    time_to_failure_years: float | None
    covered: float
    event_share: float
    weights: list[float]
    bins: list[WindBin]
    note: str | None


def lifetime(cases: Sequence[Case], basis: DesignBasis, weight: Weight, gaps: bool) -> Lifetime:
    """With `gaps`, a time to failure is given however many bins have no record, as MLife does."""
    edges = wind_bins(basis.cut_in_ms, basis.cut_out_ms, basis.highest_ms, basis.widest_bin_ms)
    probability = weibull_shares(edges, basis.mean_wind_ms, basis.weibull_shape)
    centres, life_s = middles(edges), basis.years * YEAR_S
    available = basis.availability * ((basis.cut_in_ms < centres) & (centres < basis.cut_out_ms))
    wind_ms, duration_s, sums, weights = np.array(
        [(c.wind_ms, c.duration_s, c.weighted_sum, c.occurrences) for c in cases]
    ).T
    # As in MLife, a bin holds its upper edge: a run at cut-out is still one of production.
    bins, observed = bin_of(edges, np.nextafter(np.nan_to_num(wind_ms), 0)), dict[str, Floats]()
    for kind, time_share in (("producing", available), ("idling", 1 - available)):
        own = np.array([case.kind == kind for case in cases])
        observed[kind] = np.bincount(bins[own], duration_s[own], len(centres)).astype(float)
        weights[own] = life_s * (probability * time_share)[bins[own]] / observed[kind][bins[own]]

    event = np.array([case.kind == "event" for case in cases])
    parts, total, cycles = weights * sums, float(weights @ sums), float(weights @ duration_s)
    shares = np.bincount(bins[~event], parts[~event], len(centres)) / (total or 1.0)
    working = probability * available
    lacking = float(working[observed["producing"] == 0].sum() / (working.sum() or 1.0))
    notes, damage = [], None
    if weight.ultimate < np.inf:
        damage = total / (2 * (weight.ultimate - abs(weight.fixed_mean))) ** weight.slope
    else:
        notes.append("Damage needs the ultimate load.")
    if lacking > 0.005:
        notes.append(
            f"Wind bins with {lacking:.0%} of the production have no record, and add nothing."
        )
    if unused := int((weights[~event] == 0).sum()):
        notes.append(f"{unused} of the records are in a wind in which their kind has no time.")
    if withheld := bool(damage) and lacking > 1 - _COVERED and not gaps:
        notes.append("So there is no time to failure.")
    columns = edges[:-1], edges[1:], probability, observed["producing"], observed["idling"], shares
    return Lifetime(
        equivalent_range(total, weight.slope, cycles) if cycles else None,
        damage,
        basis.years / damage if damage and not withheld else None,
        float(weights[~event] @ duration_s[~event]) / life_s,
        float(parts[event].sum()) / (total or 1.0),
        weights.tolist(),
        [WindBin(*row) for row in np.array(columns).T.tolist()],
        " ".join(notes) or None,
    )
