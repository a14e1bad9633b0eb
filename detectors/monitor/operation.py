"""How a turbine ran during a window, from whichever of its channels tell."""

import math
from collections.abc import Collection, Mapping

import numpy as np
from msgspec.structs import replace

from rotorwatch.detectors.conditions import CHANNELS, Conditions
from rotorwatch.detectors.monitor.frames import Run
from rotorwatch.detectors.monitor.records import Records
from rotorwatch.detectors.monitor.rotor import RotorAngle
from rotorwatch.detectors.monitor.statistics import Statistics
from rotorwatch.models.arrays import Flags, Floats
from rotorwatch.models.constants import WINDOW_S
from rotorwatch.models.turbine.installation import Turbine

# Parked with its blades feathered, a turbine is another structure, with other frequencies.
_RUNNING_RPM = 3.0
_FEATHERED_DEG = 40.0
_FULLY_FEATHERED_DEG = 90.0

# Shares of the rated power, or of a megawatt where that is not known.
_UNKNOWN_RATED_KW = 1000.0
_IDLE_POWER = 0.005
_WORKING_POWER = 0.05
# A turbine at rest draws power. One that gives some, but under this share of what the wind offers,
# has its power in MW, or as a share or a percentage of the rating.
_TOO_LITTLE_FOR_THE_WIND = 0.03
# One that seems to draw over this share of it has the opposite sign for production.
_MOST_DRAWN = 0.7
# Power in MW and a speed in rad/s would each confirm the stop that the other seems to show.
_MW_FITS_WITHIN = 3.0  # times what the wind offers, either way
_RPM_PER_RAD_S = 30 / math.pi
_SLOWEST_AT_WORK_RPM = 4.0
_GOOD_WIND_MS = 2.0  # above cut-in

# A slower or a shorter record of the wind shows only part of the turbulence.
_TURBULENT_HZ = 0.2
_TURBULENT_S = 300.0
_YAW_SAMPLES = 100
_SPEEDS = ("azimuth", "rotor_speed", "generator_speed")  # the best source first
_SIGNS = {*_SPEEDS, "pitch", "power"}


def _rated_kw(turbine: Turbine) -> float:
    return turbine.type.power.rated_kw or _UNKNOWN_RATED_KW


def idle_kw(turbine: Turbine) -> float:
    """Up to this power a turbine may be at rest."""
    return _IDLE_POWER * _rated_kw(turbine)


def working_kw(turbine: Turbine) -> float:
    """Above this power it surely works."""
    return _WORKING_POWER * _rated_kw(turbine)


def feathered(pitch_deg: Floats) -> Flags:
    """Some loggers write -0.5° as 359.5°."""
    return (pitch_deg >= _FEATHERED_DEG) & (pitch_deg < 360 - _FULLY_FEATHERED_DEG)


def in_good_wind(turbine: Turbine, wind_ms: Floats) -> Flags:
    """Where a turbine that is available surely runs."""
    curve = turbine.type.power
    return (wind_ms >= curve.cut_in_ms + _GOOD_WIND_MS) & (wind_ms <= curve.cut_out_ms)


def signs_of_work(turbine: Turbine, rpm: Floats, pitch_deg: Floats, power_kw: Floats) -> Floats:
    """A row for each: 1 at work, 0 if not, and NaN if it does not tell. The power is asked only
    where the speed is not known."""
    signs = np.abs(rpm) >= _RUNNING_RPM, ~feathered(pitch_deg), power_kw > idle_kw(turbine)
    silent = np.isnan(rpm), np.isnan(pitch_deg), np.isnan(power_kw) | ~np.isnan(rpm)
    return np.where(silent, np.nan, signs)


def doubted_signs(turbine: Turbine, means: Records) -> dict[str, Flags]:
    """For each channel that can say "idling", the rows in which the others contradict that."""
    curve = turbine.type.power
    rated_kw = _rated_kw(turbine)
    wind_ms = means.column("wind_speed")
    power_kw = means.column("power")
    pitch_deg = means.column("pitch")
    rpm = np.abs(means.column("rotor_speed"))
    at_rest = rpm < _RUNNING_RPM
    parked = feathered(pitch_deg)

    offered_kw = rated_kw * np.minimum(wind_ms / curve.rated_wind_ms, 1.0) ** 3
    windy = (curve.cut_in_ms <= wind_ms) & (wind_ms <= curve.cut_out_ms)
    least_kw = np.minimum(_TOO_LITTLE_FOR_THE_WIND * offered_kw, idle_kw(turbine))
    too_little = windy & (power_kw > 0) & (power_kw <= least_kw)
    most_drawn_kw = np.minimum(_MOST_DRAWN * offered_kw, working_kw(turbine))
    wrong_sign = windy & (-power_kw > np.maximum(most_drawn_kw, idle_kw(turbine)))

    as_mw_kw = 1000 * power_kw
    fits_as_mw = (as_mw_kw > offered_kw / _MW_FITS_WITHIN) & (
        as_mw_kw < offered_kw * _MW_FITS_WITHIN
    )
    pitched_to_work = np.isnan(power_kw) & ~np.isnan(pitch_deg) & in_good_wind(turbine, wind_ms)
    turns_in_rad_s = at_rest & (_RPM_PER_RAD_S * rpm > _SLOWEST_AT_WORK_RPM) & ~parked
    in_rad_s = turns_in_rad_s & ((too_little & fits_as_mw) | pitched_to_work)

    # A period in which it stopped has some power, from the share of the time before that.
    unfeathered_share = np.maximum(1 - pitch_deg / _FULLY_FEATHERED_DEG, 0)
    return {
        "power": (too_little | wrong_sign) & (in_rad_s | ~at_rest) & ~parked,
        "rotor_speed": in_rad_s | (at_rest & (power_kw > idle_kw(turbine))),
        "pitch": parked & (power_kw > unfeathered_share * rated_kw + working_kw(turbine)),
    }


def conditions_of(
    turbine: Turbine,
    statistics: Mapping[str, Statistics],
    grids: Mapping[str, Run],
    rotor: RotorAngle | None,
) -> Conditions:
    means: dict[str, float | None] = {
        key: statistics[channel].mean for channel, key in CHANNELS.items() if channel in statistics
    }
    means["rotor_speed_rpm"] = _rotor_speed_rpm(turbine, statistics, rotor)
    observed_s = 0.0
    if wind := statistics.get("wind_speed"):
        rate_hz = grids["wind_speed"].rate_hz
        observed_s = min(wind.samples / rate_hz, WINDOW_S)
        if (sigma_ms := _sigma_ms(wind, rate_hz, observed_s)) is not None:
            means.setdefault("sigma_ms", sigma_ms)
    if yaw := grids.get("yaw"):
        known = yaw.values[np.isfinite(yaw.values)]
        pointing = np.exp(1j * np.radians(known[:: max(len(known) // _YAW_SAMPLES, 1)])).sum()
        means["yaw_deg"] = float(np.degrees(np.angle(pointing)))
    conditions = _with_state(
        turbine, replace(Conditions(observed_s=observed_s), **means), statistics
    )

    # The doubted means are kept, so that the fold can report them.
    doubts = doubted_signs(turbine, Records.of_window(0, conditions))
    doubted = {name for name, flags in doubts.items() if flags[0]}
    if not (doubted and conditions.steady):
        return conditions
    credible = reconsidered(turbine, conditions, statistics, doubted)
    return replace(conditions, running=credible.running, steady=credible.steady)


def reconsidered(
    turbine: Turbine,
    conditions: Conditions,
    statistics: Mapping[str, Statistics],
    lost: Collection[str],
) -> Conditions:
    """The conditions as they would have been without some channels."""
    unknown = {CHANNELS[name] for name in lost if name in CHANNELS and name != "rotor_speed"}
    if "wind_speed" in lost:  # the turbulence may have come from it
        unknown.add("sigma_ms")
    conditions = replace(conditions, **dict.fromkeys(unknown))
    if _SIGNS.isdisjoint(lost):
        return conditions
    kept = {name: found for name, found in statistics.items() if name not in lost}
    # With none of its own, the window had the speed from its row of ten-minute SCADA.
    speed_from = next((name for name in _SPEEDS if name in statistics), "rotor_speed")
    if speed_from in lost:
        conditions = replace(conditions, rotor_speed_rpm=_rotor_speed_rpm(turbine, kept, None))
    return _with_state(turbine, conditions, kept)


def with_means(conditions: Conditions, statistics: Mapping[str, Statistics]) -> Conditions:
    """For a window that came in parts, with the statistics of the whole of it."""
    plain = CHANNELS.keys() - {"yaw", "rotor_speed"}  # which are more than a channel's mean
    means = {CHANNELS[name]: found.mean for name, found in statistics.items() if name in plain}
    wind = statistics.get("wind_speed")
    if wind and conditions.observed_s and "wind_speed_std" not in statistics:
        rate_hz = wind.samples / conditions.observed_s
        if (sigma_ms := _sigma_ms(wind, rate_hz, conditions.observed_s)) is not None:
            means["sigma_ms"] = sigma_ms
    return replace(conditions, **means)


def _sigma_ms(wind: Statistics, rate_hz: float, observed_s: float) -> float | None:
    if rate_hz < _TURBULENT_HZ or observed_s < _TURBULENT_S:
        return None
    return math.sqrt(wind.squares / wind.samples)


def _with_state(
    turbine: Turbine, conditions: Conditions, statistics: Mapping[str, Statistics]
) -> Conditions:
    """With `running` and `steady` as its means, and the channels' extremes, have them."""

    def ends(channel: str, mean: float | None) -> Floats:
        """On the whole, and at the window's two extremes."""
        found = statistics.get(channel)
        if found and mean is not None:
            return np.array([found.mean, found.minimum, found.maximum])
        return np.full(3, np.nan if mean is None else mean)

    rpm = conditions.rotor_speed_rpm
    speeds = ends("rotor_speed", rpm)
    if rpm is not None and not (abs(speeds[0]) - _RUNNING_RPM) * (rpm - _RUNNING_RPM) > 0:
        speeds[:] = rpm
    pitches = ends("pitch", conditions.pitch_deg)
    signs = signs_of_work(turbine, speeds, pitches, ends("power", conditions.power_kw))
    signs = signs[~np.isnan(signs[:, 0])]
    running = bool(signs[:, 0].all())
    return replace(conditions, running=running, steady=bool((signs == signs[:, :1]).all()))


def _rotor_speed_rpm(
    turbine: Turbine, statistics: Mapping[str, Statistics], rotor: RotorAngle | None
) -> float | None:
    """The angle comes first, since it is the better of the azimuth and the rotor speed."""
    if rotor and (rpm := rotor.mean_rpm) is not None:
        return rpm
    if "rotor_speed" in statistics:
        return abs(statistics["rotor_speed"].mean)
    if "generator_speed" in statistics and turbine.references:
        return abs(statistics["generator_speed"].mean) / turbine.references.gearbox_ratio
    return None
