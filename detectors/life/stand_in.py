"""A stand-in for a turbine of which nothing is known but its SCADA.

It has the loads of the tables' own turbine, and hot spots that are just used up after the design
life in the design climate. Its life so compares the site with that climate, and says nothing of the
margins that the real design has.
"""

import math
from functools import lru_cache

import numpy as np

from rotorwatch.detectors.life.exposure import Exposure
from rotorwatch.detectors.life.tabling import Setting, Tabling
from rotorwatch.detectors.monitor.tracks import TOWER, plan_tracks
from rotorwatch.models.fatigue.curves import PowerLawCurve
from rotorwatch.models.fatigue.hot_spots import HotSpot
from rotorwatch.models.fatigue.life import YEAR_S, LifeUncertainty
from rotorwatch.models.loads.climate import long_run
from rotorwatch.models.signals.roles import ROLES, STEEL_SLOPE
from rotorwatch.models.turbine.definition import TurbineType
from rotorwatch.models.turbine.installation import Turbine

_SPOTS = {"tower_base": TOWER, "blade_root": ("blade1_flap",), "main_shaft": ("shaft_torque",)}
_SPOT_OF_PART = {
    ROLES[channels[0]].component.rstrip("123"): name for name, channels in _SPOTS.items()
}
# The turbine's settings that hold for its stand-in too.
_KEPT = (
    "commissioned",
    "years_in_service",
    "target_life_years",
    "prior_damage_spread",
    "site",
    "uncertainty",
    "advice",
)
_MPA_PER_KNM = 1e-3  # any figure would do: the curve is set to match


def stand_in_for(turbine: Turbine) -> Turbine | None:
    kind, tables = turbine.type, turbine.load_tables
    if tables is None:
        return None
    own = tables.model_copy(update={"borrowed": False, "unsized": ()})
    spots = dict(_hot_spots(Setting(own, kind.design_site, kind.power), kind.design_life_years))
    like = TurbineType(
        name=kind.name,
        design_life_years=kind.design_life_years,
        power=kind.power,
        hot_spots=spots,
        tables=own,
        derating=kind.derating,
    )
    priors = {name: max(shares.values()) for name, shares in prior_shares(turbine).items()}
    return Turbine(type=like, prior_damage=priors, **{key: getattr(turbine, key) for key in _KEPT})


def prior_shares(turbine: Turbine) -> dict[str, dict[str, float]]:
    """For each of a stand-in's hot spots, the share of its limit that `prior_damage` has used at
    each of the turbine's own on the same part. A stand-in's limit is 1, and it takes the greatest.
    """
    shares: dict[str, dict[str, float]] = {}
    for name, damage in turbine.prior_damage.items():
        spot = turbine.all_hot_spots[name]
        part = turbine.roles[spot.channels[0]].component.rstrip("123")
        if standing_in := _SPOT_OF_PART.get(part):
            shares.setdefault(standing_in, {})[name] = damage / spot.damage_limit
    return shares


def assumption(turbine: Turbine) -> str:
    kind = turbine.type
    site = kind.design_site
    borrowed = turbine.load_tables is not None and turbine.load_tables.borrowed
    lacking = "load tables" if borrowed else "hot spots with load tables"
    sentences = [
        f"There are no {lacking} for the type {kind.name}, so a stand-in is assessed: a "
        f"pitch-regulated turbine, rated at {kind.power.rated_wind_ms:g} m/s, whose loads follow "
        "the weather as the tables below say, and whose tower, blades and shaft last just "
        f"{kind.design_life_years:g} years in a mean wind of {site.mean_wind_ms:g} m/s with a "
        f"turbulence of {site.turbulence_intensity:g}. The lives rank turbines and compare the "
        "site with that design; they know nothing of the real margins."
    ]
    if borrowed:
        sentences.append("Those tables were made for another design, and are only borrowed.")
    for name, shares in prior_shares(turbine).items():
        given, share = max(shares.items(), key=lambda entry: entry[1])
        sentences.append(f"Its {name} starts {share:.1%} used, from prior_damage.{given}.")
    return " ".join(sentences)


@lru_cache(maxsize=16)
def _hot_spots(setting: Setting, years: float) -> tuple[tuple[str, HotSpot], ...]:
    kind = TurbineType(name="design", power=setting.power, tables=setting.tables)
    design = Turbine(type=kind, site=setting.site)
    tabling, spots = Tabling(design, plan_tracks(design)), []
    seen = Exposure().seen(setting.power)
    shares = long_run(setting.site, setting.power, seen, LifeUncertainty()).shares
    for name, channels in _SPOTS.items():
        usual, slope = tabling.usual(channels[0]), ROLES[channels[0]].slope or STEEL_SLOPE
        assert usual
        (within,), (slow,) = usual.sums
        lifetime = float(np.vdot(shares, usual.rates[0, 0])) * (1 + slow / within) * years * YEAR_S
        curve = PowerLawCurve(slope=slope, log_a=math.log10(lifetime * _MPA_PER_KNM**slope))
        spot = HotSpot(channels=channels, curve=curve, stress_per_unit_mpa=_MPA_PER_KNM)
        spots.append((name, spot))
    return tuple(spots)
