"""A window's conditions, or rows of ten-minute SCADA, as the tables take them."""

import numpy as np
from msgspec.structs import replace

from rotorwatch.detectors.conditions import CHANNELS, Conditions
from rotorwatch.detectors.monitor.operation import signs_of_work, working_kw
from rotorwatch.detectors.monitor.records import Records
from rotorwatch.models.arrays import Flags, Floats, Integers
from rotorwatch.models.constants import WINDOW_S
from rotorwatch.models.loads.tables import CHANGING, IDLING, PRODUCING, Periods
from rotorwatch.models.turbine.installation import Turbine

_STRONGEST_MS, _HIGHEST_M, _LONGEST_S = 60.0, 25.0, 35.0


def _within(values: Floats, highest: float) -> Floats:
    return np.where((values >= 0) & (values <= highest), values, np.nan)


def periods_of(records: Records, turbine: Turbine) -> tuple[Integers, Periods, Flags]:
    """The starts and the conditions of the rows with a credible wind, and whether the turbine ran.
    Where nothing else tells, it runs from cut-in to cut-out."""
    column, power = records.column, turbine.type.power
    wind_ms, power_kw = _within(column("wind_speed"), _STRONGEST_MS), column("power")
    # An anemometer that reads a calm while the turbine works has iced up or died.
    working = power_kw > working_kw(turbine)
    wind_ms[working & (wind_ms < power.cut_in_ms / 2)] = np.nan
    signs = signs_of_work(turbine, column("rotor_speed"), column("pitch"), power_kw)
    windy = (power.cut_in_ms <= wind_ms) & (wind_ms <= power.cut_out_ms)
    running = np.where(np.isnan(signs).all(axis=0), windy, (signs != 0).all(axis=0))
    periods = Periods(
        wind_ms,
        np.where(running, PRODUCING, IDLING),
        _within(column("wind_speed_std"), _STRONGEST_MS / 4),
        _within(column("wave_height"), _HIGHEST_M),
        _within(column("wave_period"), _LONGEST_S),
        column("yaw"),
    )
    known = np.isfinite(wind_ms)
    return records.starts_ns[known], periods[known], running[known]


def window_periods(conditions: Conditions, turbine: Turbine) -> Periods | None:
    if conditions.wind_ms is None or not conditions.observed_s:
        return None
    _, periods, _ = periods_of(Records.of_window(0, conditions), turbine)
    if not conditions.steady:
        periods.state[:] = CHANGING
    return periods if len(periods.state) else None


def completed(conditions: Conditions, record: Records, turbine: Turbine) -> Conditions:
    """With what the window's own channels lack taken from its row of ten-minute SCADA."""
    added = {
        key: value
        for channel, key in CHANNELS.items()
        if getattr(conditions, key) is None
        and np.isfinite(value := float(record.column(channel)[0]))
    }
    if "rotor_speed_rpm" in added:  # its sign is the logger's convention
        added["rotor_speed_rpm"] = abs(added["rotor_speed_rpm"])
    whole = replace(conditions, **added)
    if "wind_ms" in added:
        whole = replace(whole, observed_s=WINDOW_S)
    if (conditions.rotor_speed_rpm, conditions.pitch_deg, conditions.power_kw) == (None,) * 3:
        signs = signs_of_work(turbine, *map(record.column, ("rotor_speed", "pitch", "power")))
        whole = replace(whole, running=bool((signs != 0).all()), from_means=True)
    return whole
