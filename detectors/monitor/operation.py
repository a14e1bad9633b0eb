"""How a turbine ran during a window, from whichever of its channels tell."""

import math
from collections.abc import Mapping

import numpy as np
from msgspec.structs import replace

from rotorwatch.detectors.conditions import CHANNELS, Conditions
from rotorwatch.detectors.monitor.frames import Run
from rotorwatch.detectors.monitor.rotor import RotorAngle
from rotorwatch.detectors.monitor.statistics import Statistics
from rotorwatch.models.arrays import Floats
from rotorwatch.models.turbine.installation import Turbine

# Parked with its blades feathered, a turbine is another structure, with other frequencies.
_RUNNING_RPM, _FEATHERED_DEG = 3.0, 40.0
_IDLE_POWER = 0.005  # of the rated power, or of a megawatt where that is not known
# A slower or a shorter record of the wind shows only part of the turbulence.
_TURBULENT_HZ, _TURBULENT_S = 0.2, 300.0
_YAW_SAMPLES = 100


def signs_of_work(turbine: Turbine, rpm: Floats, pitch_deg: Floats, power_kw: Floats) -> Floats:
    """A row for each: 1 at work, 0 if not, and NaN if it does not tell. The power is asked only
    where the speed is not known."""
    idle_kw = _IDLE_POWER * (turbine.type.power.rated_kw or 1000.0)
    signs = np.abs(rpm) >= _RUNNING_RPM, pitch_deg < _FEATHERED_DEG, power_kw > idle_kw
    silent = np.isnan(rpm), np.isnan(pitch_deg), np.isnan(power_kw) | ~np.isnan(rpm)
    return np.where(silent, np.nan, signs)


def conditions_of(
    turbine: Turbine,
    statistics: Mapping[str, Statistics],
    grids: Mapping[str, Run],
    rotor: RotorAngle | None,
) -> Conditions:
    def ends(channel: str) -> Floats:
        """On the whole, and at the window's two extremes."""
        found = statistics.get(channel)
        return np.array((found.mean, found.minimum, found.maximum) if found else (np.nan,) * 3)

    speeds, rpm = ends("rotor_speed"), _rotor_speed_rpm(turbine, statistics, rotor)
    if rpm is not None and not (abs(speeds[0]) - _RUNNING_RPM) * (rpm - _RUNNING_RPM) > 0:
        speeds[:] = rpm
    signs = signs_of_work(turbine, speeds, ends("pitch"), ends("power"))
    signs = signs[~np.isnan(signs[:, 0])]
    means: dict[str, float | None] = {
        key: statistics[channel].mean for channel, key in CHANNELS.items() if channel in statistics
    }
    observed_s = 0.0
    if wind := statistics.get("wind_speed"):
        rate_hz = grids["wind_speed"].rate_hz
        observed_s = min(wind.samples / rate_hz, 600.0)
        if rate_hz >= _TURBULENT_HZ and observed_s >= _TURBULENT_S:
            means.setdefault("sigma_ms", math.sqrt(wind.squares / wind.samples))
    if yaw := grids.get("yaw"):
        known = yaw.values[np.isfinite(yaw.values)]
        pointing = np.exp(1j * np.radians(known[:: max(len(known) // _YAW_SAMPLES, 1)])).sum()
        means["yaw_deg"] = float(np.degrees(np.angle(pointing)))
    conditions = Conditions(
        bool(signs[:, 0].all()), bool((signs == signs[:, :1]).all()), observed_s=observed_s
    )
    return replace(conditions, **means | {"rotor_speed_rpm": rpm})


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
