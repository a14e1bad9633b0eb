"""A site's wind and waves, from buoy files or any table with such columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rotorwatch.detectors.monitor.frames import SECOND_NS
from rotorwatch.models.arrays import Floats, Integers
from rotorwatch.models.errors import InputError, suggest
from rotorwatch.models.loads.metocean import Observations
from rotorwatch.models.signals.roles import fold_name, recognise
from rotorwatch.models.signals.units import unit_of
from rotorwatch.services.readers.buoys import FORMAT
from rotorwatch.services.readers.files import read_record
from rotorwatch.services.readers.record import ReadOptions, Record

HOUR_NS = 3600 * SECOND_NS
BUOY_HEIGHT_M = 4.1  # of the anemometer on most of NDBC's 3 m buoys
# Each one's quantity, highest credible value, and further names.
_COLUMNS = {
    "wind_speed": ("speed", 75.0, ("wspd", "windspeed")),
    "wind_direction": ("angle", 360.0, ("wdir", "winddirection")),
    "wave_height": ("length", 30.0, ("wvht", "waveheight", "hs", "hm0", "swh")),
    "wave_period": ("time", 40.0, ("dpd", "waveperiod", "tp")),
    "wave_direction": ("angle", 360.0, ("mwd", "wavedirection")),
}


@dataclass(frozen=True)
class Heights:
    """`sensor_m` is by default a buoy's in NDBC files, and the hub's in others."""

    hub_m: float = 90.0
    sensor_m: float | None = None
    shear: float = 0.14


@dataclass(frozen=True)
class Weather:
    """Every wind at hub height; and means over the hours that have one, since a buoy reports its
    waves and its wind at different minutes."""

    wind_ms: Floats
    hours_ns: Integers
    hourly: Observations
    notes: list[str]


def read_weather(
    paths: Sequence[Path], options: ReadOptions, named: Mapping[str, str], heights: Heights
) -> Weather:
    for name in named.keys() - _COLUMNS.keys():
        raise InputError(f'--map: "{name}" is not used here. {suggest(name, _COLUMNS)}')
    times, tables, notes = [], [], list[str]()
    for path in paths:
        record = read_record(path, options)
        if not (record.clock and record.clock.dated):
            raise InputError(f"{path.name}: A climate needs dates, and this file has none.")
        notes += [f"{path.name}: {note}" for note in record.notes]
        table = np.array([_column(record, name, named.get(name), notes) for name in _COLUMNS])
        sensor_m = heights.sensor_m or (BUOY_HEIGHT_M if record.format == FORMAT else heights.hub_m)
        table[0] *= (heights.hub_m / sensor_m) ** heights.shear
        if heights.sensor_m is None:
            notes.append(
                f"The wind is taken as measured at {sensor_m:g} m. --height gives another."
            )
        times.append(record.clock.times_ns)
        tables.append(table)
    times_ns, first = np.unique(np.concatenate(times), return_index=True)
    wind_ms, wind_deg, height_m, period_s, wave_deg = np.hstack(tables)[:, first]
    hours, places = np.unique(times_ns // HOUR_NS, return_inverse=True)

    def hourly(values: Floats) -> Floats:
        counts = np.bincount(places, np.isfinite(values))
        return np.bincount(places, np.nan_to_num(values)) / np.where(counts, counts, np.nan)

    def direction(degrees: Floats) -> Floats:
        angles = np.radians(degrees)
        return np.degrees(np.arctan2(hourly(np.sin(angles)), hourly(np.cos(angles))))

    means = (
        hourly(wind_ms),
        direction(wave_deg) - direction(wind_deg),
        *map(hourly, (height_m, period_s)),
    )
    known = np.isfinite(means[0])
    return Weather(
        wind_ms[np.isfinite(wind_ms)],
        hours[known] * HOUR_NS,
        Observations(*(values[known] for values in means)),
        list(dict.fromkeys(notes)),
    )


def _column(record: Record, name: str, named: str | None, notes: list[str]) -> Floats:
    quantity, highest, others = _COLUMNS[name]
    known = (
        column
        for column in record.columns
        if fold_name(column.name) in (name, *others)
        or ((role := recognise(column.name)) and role[0].name == name)
    )
    if (column := record.find(named) if named else next(known, None)) is None:
        if named or name == "wind_speed":
            raise InputError(
                f'{record.path.name}: There is no column "{named or name}". '
                f"{record.closest(named or name)} Name one with --map {name}=COLUMN."
            )
        return np.full(record.rows, np.nan)
    values = record.values(column)
    if column.unit and column.unit != "degT":
        try:
            values = unit_of(quantity, column.unit).to_standard(values)
        except InputError as error:
            raise InputError(f"{record.path.name}: {column.name}: {error}") from None
    if (wrong := (values > highest) | (values < (-highest if quantity == "angle" else 0))).any():
        notes.append(f"{record.path.name}: {wrong.sum()} values of {column.name} are impossible.")
    return np.where(wrong, np.nan, values)
