"""NOAA's NDBC buoy files: a table whose date is in several columns, with codes for "no value"."""

import re
from dataclasses import replace

import numpy as np

from rotorwatch.detectors.monitor.frames import SECOND_NS
from rotorwatch.models.errors import InputError
from rotorwatch.services.readers.record import Clock, Column, Record

FORMAT = "NDBC buoy"
# A direction of 99 and a pressure of 999 are real, so each column has its own code.
_CODES = {
    **dict.fromkeys(("WSPD", "GST", "WVHT", "DPD", "APD", "VIS", "PTDY", "TIDE"), 99),
    **dict.fromkeys(("WDIR", "MWD", "ATMP", "WTMP", "DEWP"), 999),
    "PRES": 9999,
}
# These are the format's own way to say so, as a blank is in a table, and need no warning.
_OWN_CODE = re.compile(r" of 9{2,4} counts? as missing")
_BEFORE_2007 = {"WD": "WDIR", "BAR": "PRES"}


def is_buoy(record: Record) -> bool:
    names = [column.name.lstrip("#").upper() for column in record.columns[:4]]
    return record.clock is None and names in ([year, "MM", "DD", "HH"] for year in ("YY", "YYYY"))


def as_buoy(record: Record) -> Record:
    """Its times are UTC. Files before 2005 have no minutes, and those before 1999 no century."""
    dating = 4 + any(column.name.upper() in ("MM", "MM_2") for column in record.columns[4:5])
    parts = [column.values for column in record.columns[:dating]] + [np.zeros(record.rows)]
    year, month, day, hour, minute = parts[:5]
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    sound = (year >= 1970) & (year < 2200) & (month >= 1) & (month <= 12) & (day >= 1)
    sound &= (hour >= 0) & (hour < 24) & (minute >= 0) & (minute < 60) & (day <= 31)
    months = np.where(sound, 12 * (year - 1970) + month - 1, 0).astype(int).astype("M8[M]")
    days = months.astype("M8[D]") + np.where(sound, day - 1, 0).astype(int)
    if len(wrong := np.flatnonzero(~sound | (days.astype("M8[M]") != months))):
        stated = " ".join(f"{part[wrong[0]]:g}" for part in parts[:dating])
        raise InputError(f'Row {wrong[0] + 1} has "{stated}", which is not a date and a time.')
    seconds = 86400 * days.astype(np.int64) + (3600 * hour + 60 * minute).astype(np.int64)
    notes = [note for note in record.notes if '"MM"' not in note and not _OWN_CODE.search(note)]
    columns = list(map(_without_codes, record.columns[dating:]))
    return Record(
        record.path, FORMAT, record.rows, Clock(seconds * SECOND_NS, True), columns, notes
    )


def _without_codes(column: Column) -> Column:
    name = _BEFORE_2007.get(column.name.upper(), column.name.upper())
    values = np.where(column.values >= _CODES.get(name, np.inf), np.nan, column.values)
    fault = None if '"MM"' in (column.fault or "") else column.fault
    return replace(column, name=name if name in _CODES else column.name, values=values, fault=fault)
