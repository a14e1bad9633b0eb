"""Finding a table's time column, and reading it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import polars as pl

from rotorwatch.detectors.monitor.frames import DATED_FROM_NS, SECOND_NS
from rotorwatch.models.arrays import Floats, Integers
from rotorwatch.models.errors import InputError
from rotorwatch.models.signals.roles import fold_name
from rotorwatch.models.signals.units import find_unit
from rotorwatch.services.readers.elapsed import SPREADSHEET_1970, SPREADSHEET_END, from_numbers
from rotorwatch.services.readers.numbers import parse_numbers
from rotorwatch.services.readers.record import Clock, DateOrder, ReadOptions
from rotorwatch.services.readers.spellings import date_in_columns, in_numbers, joined_parts

_TIME_NAME = re.compile(
    r"(?:t|ts|time|time_?stamp|date_?time|date/time|utc|epoch|unix_?time|elapsed(?:_time)?|zeit|"
    r"seconds)(?:_(?:utc|(?P<unit>s|sec|seconds|ms|us|ns|min|h)))?"
)
_DATE_NAME = re.compile(r"date|datum|dato|date_?time|date/time|time_?stamp|zeitstempel")
_NUMBER = re.compile(r"[-+]?\d*[.,]?\d*(e[-+]?\d+)?", re.I)
_COMPACT = r"^(19|20|21)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d[0-5]\d([0-5]\d)?)?$"
_DATE = r"(?P<a>\d{1,4})(?P<mark>[-/.])(?P<b>\d{1,2})[-/.](?P<c>\d{1,4})"
_TIME = r"(?P<h>\d{1,2}):(?P<m>\d\d)(?::(?P<s>\d\d?)(?:[.,](?P<f>\d+))?)?\s*(?P<half>[AP]M)?"
_ZONE = r"(?P<utc>Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<zh>\d\d):?(?P<zm>\d\d)?)?"
_STAMP = rf"(?i)^(?:{_DATE})?[T ,_]*(?:{_TIME}\s*{_ZONE})?$".replace(r"\d", "[0-9]")
_DAY_NS = 86400 * SECOND_NS


class DateOrderError(InputError):
    """Nothing in these rows tells the day from the month."""


@dataclass
class Habits:
    """What some rows of a file have settled for all."""

    date_order: DateOrder | None = None
    time_unit: str | None = None


@dataclass
class Before:
    """Where one series of times stood, in a file that is read in blocks. `way` is -1 for newest
    first."""

    shared: Habits = field(default_factory=Habits)
    last_ns: int | None = None
    way: int = 0
    furthest_ns: int = -(2**62)


def time_columns(columns: Mapping[str, pl.Series]) -> list[str]:
    """The column that holds the times, or a column of dates and one of times of day."""

    def first_cell(name: str) -> str:
        return firsts.get(name, "")

    worded = [n for n, c in columns.items() if c.dtype == pl.String or c.dtype.is_temporal()]
    cells = (next(filter(None, columns[n].head(50).cast(pl.String)), "") for n in worded)
    firsts = dict(zip(worded, cells, strict=True))
    # A column of plain numbers is a date only if its name says so.
    odd = [n for n in worded if not _NUMBER.fullmatch(firsts[n]) and firsts[n]]
    firsts |= zip(
        odd, in_numbers(pl.Series([firsts[n] for n in odd], dtype=pl.String)), strict=True
    )
    dates = [name for name in worded if re.match(_DATE + r"(?:$|[T ,_])", first_cell(name))]
    dates += [
        name for name in columns if _DATE_NAME.fullmatch(fold_name(name)) and name not in dates
    ]
    hours = [name for name in worded if re.match(_TIME, first_cell(name))]
    named = [name for name in columns if _TIME_NAME.fullmatch(fold_name(name))]
    # "T" is as often a temperature or a torque.
    named.sort(key=lambda name: name == "T")
    stamps = [name for name in dates if ":" in first_cell(name)]
    if stamps:
        return sorted(stamps, key=lambda name: name not in named)[:1]
    if parts := date_in_columns(columns):
        return parts + hours[: len(parts) == 3]
    if hours:
        return dates[:1] + hours[:1]
    if dates and named and dates[0] != named[0] and _in_days(columns[named[0]]):
        return [dates[0], named[0]]
    leading = [name for name in list(columns)[:1] if re.search("(?i)time|zeit", name)]
    return (named or dates or leading)[:1]


def _in_days(column: pl.Series) -> bool:
    """Whether it could be a spreadsheet's times of day."""
    numbers = parse_numbers(column.cast(pl.String), True)
    return bool(numbers.is_between(0, 1, "left").all() and not numbers.null_count())


def read_clock(
    columns: Mapping[str, pl.Series],
    unit: str | None,
    lines: Integers,
    options: ReadOptions,
    notes: list[str],
    decimal_comma: bool | None = False,
    before: "Before | None" = None,
) -> Clock:
    """Reads the columns that `time_columns` chose. `lines` numbers the rows for messages."""
    (name, series), before = next(iter(columns.items())), before or Before()
    if len(columns) == 1 and (series.dtype == pl.Duration or series.dtype == pl.Datetime):
        _require_all(series.is_not_null(), series, name, lines)
        if series.dtype == pl.Duration:
            return Clock(series.dt.total_nanoseconds().to_numpy(), dated=False)
        naive = getattr(series.dtype, "time_zone", None) is None
        return _dated(_localised(series, options, notes, before) if naive else series)

    if len(columns) > 2:
        return _from_text(joined_parts(columns), name, lines, options, notes, before)
    texts = [column.cast(pl.String).str.strip_chars() for column in columns.values()]
    numbers = [parse_numbers(text, decimal_comma) for text in texts]
    if len(texts) == 2 and not any(column.null_count() for column in numbers):
        return _from_days((numbers[0] + numbers[1]).to_numpy(), name, options, notes, before)
    cells = texts[0] if len(texts) == 1 else texts[0] + " " + texts[1]
    if len(texts) == 2 or numbers[0].null_count() * 2 > len(cells):
        return _from_text(cells, name, lines, options, notes, before)
    unit = (
        unit
        or ((suffix := _TIME_NAME.fullmatch(fold_name(name))) and suffix["unit"])
        or before.shared.time_unit
    )
    if not unit and cells.str.contains(_COMPACT).all():
        return _from_text(cells, name, lines, options, notes, before)
    values = (series if series.dtype.is_numeric() else numbers[0]).cast(pl.Float64).to_numpy()
    _require_all(pl.Series(np.isfinite(values)), cells, name, lines)
    found = find_unit(unit or "")
    in_days = found.scale == 86400 if found else bool(_DATE_NAME.fullmatch(fold_name(name)))
    named_a_date = found or "stamp" not in name.casefold()
    if in_days and named_a_date and SPREADSHEET_1970 < values[0] < SPREADSHEET_END:
        return _from_days(values, name, options, notes, before)
    clock = from_numbers(values, name, unit)
    before.shared.time_unit = unit or (None if clock.dated else "s")
    return clock


def _from_days(
    days: Floats, name: str, options: ReadOptions, notes: list[str], before: Before
) -> Clock:
    """A spreadsheet counts days of local time."""
    if not ((days > SPREADSHEET_1970) & (days < SPREADSHEET_END)).all():
        raise InputError(f"{name} is taken for a spreadsheet's dates, but not all of it can be.")
    milliseconds = np.round((days - SPREADSHEET_1970) * 864e5).astype(np.int64)
    local = pl.Series(milliseconds * 10**6).cast(pl.Datetime("ns"))
    return _dated(_localised(local, options, notes, before))


def _require_all(good: pl.Series, cells: pl.Series, name: str, lines: Integers) -> None:
    if not good.all():
        row = int((~good).arg_true()[0])
        raise InputError(
            f'Line {lines[row]} has "{cells[row] or ""}" in {name}, which is not a time. Write '
            "times as 2026-03-01T12:00:00Z, or as seconds."
        )


def _from_text(
    cells: pl.Series,
    name: str,
    lines: Integers,
    options: ReadOptions,
    notes: list[str],
    before: Before,
) -> Clock:
    if re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:[\d.]+Z", cells[0] or ""):
        quick = cells.str.to_datetime("%Y-%m-%dT%H:%M:%S%.fZ", time_unit="ns", strict=False)
        if not quick.null_count():
            return _dated(quick)
    parts = cells.str.extract_groups(_STAMP).struct.unnest()
    if (parts["a"].is_null() & parts["h"].is_null()).any():
        parts = in_numbers(cells).str.extract_groups(_STAMP).struct.unnest()

    def number(part: str) -> pl.Expr:
        return pl.col(part).cast(pl.Int64).fill_null(0)

    half = pl.col("half").str.to_uppercase()
    hour = (
        pl.when(half.is_null()).then(number("h")).otherwise(number("h") % 12 + 12 * (half == "PM"))
    )
    seconds = (hour * 60 + number("m")) * 60 + number("s")
    fraction = pl.col("f").str.pad_end(9, "0").str.slice(0, 9).cast(pl.Int64).fill_null(0)
    valid = (number("h") <= 24) & (number("m") < 60) & (number("s") <= 60)
    of_day = parts.select(pl.when(valid).then(seconds * SECOND_NS + fraction)).to_series()
    if parts["a"].null_count() == len(parts):
        _require_all(parts["h"].is_not_null() & of_day.is_not_null(), cells, name, lines)
        times = of_day.to_numpy()
        last_ns = times[0] if before.last_ns is None else before.last_ns
        midnights = np.round(np.diff(times, prepend=last_ns) / -_DAY_NS).astype(np.int64)
        times = times + np.cumsum(midnights) * _DAY_NS
        before.last_ns = int(times[-1])
        return Clock(times, dated=False)

    _require_all(parts["a"].is_not_null(), cells, name, lines)
    if not (options.date_order or before.shared.date_order):
        before.shared.date_order = _order_at_midnight(parts, of_day)
    year, month, day = _date_parts(parts, cells[0], options.date_order, before.shared)
    full_year = number(year) + pl.when(number(year) < 70).then(2000).otherwise(1900) * (
        number(year) < 100
    )
    date = pl.format("{}-{}-{}", full_year, number(month), number(day)).str.to_date(
        "%Y-%m-%d", strict=False
    )
    days = parts.select(pl.when(full_year.is_between(1900, 2199)).then(date.cast(pl.Int64)))
    local = (days.to_series() * _DAY_NS + of_day).cast(pl.Datetime("ns"))
    _require_all(local.is_not_null(), cells, name, lines)
    zoned = parts["utc"].is_not_null() | parts["sign"].is_not_null()
    if not zoned.any():
        return _dated(_localised(local, options, notes, before))
    if not zoned.all():
        raise InputError(
            f"Line {lines[int((~zoned).arg_true()[0])]} has no time zone, but others do."
        )
    east = pl.when(pl.col("sign") == "-").then(-1).otherwise(1) * (number("zh") * 60 + number("zm"))
    offset_ns = parts.select(east * 60 * SECOND_NS).to_series()
    return _dated((local.cast(pl.Int64) - offset_ns).cast(pl.Datetime("ns")))


def _order_at_midnight(parts: pl.DataFrame, of_day: pl.Series) -> DateOrder | None:
    """Where the rows run on evenly through midnight, the number that moves by one is the day."""
    steps = np.diff(of_day.fill_null(0).to_numpy())
    if not len(steps) or not 0 < (usual := np.median(np.abs(steps))) <= _DAY_NS / 24:
        return None
    first, second, third = (np.diff(parts[part].cast(pl.Int64).to_numpy()) for part in "abc")
    through, onward = (np.abs(steps) >= _DAY_NS - 1.5 * usual) & (third == 0), -np.sign(steps)
    day_first = (through & (first == onward) & (second == 0)).any()
    month_first = (through & (second == onward) & (first == 0)).any()
    return None if day_first == month_first else "dmy" if day_first else "mdy"


def _date_parts(
    parts: pl.DataFrame, example: str, order: DateOrder | None, shared: Habits
) -> tuple[str, str, str]:
    """Which of the three numbers of a date are the year, the month and the day."""
    first, second = (parts[part].cast(pl.Int64) for part in "ab")
    if (first > 31).any():
        return "a", "b", "c"
    if order is None:
        if (first > 12).any() or (second > 12).any():
            shared.date_order = shared.date_order or ("dmy" if (first > 12).any() else "mdy")
        if shared.date_order or parts["mark"][0] == "." or (first == second).all():
            order = shared.date_order or "dmy"
        else:
            raise DateOrderError(
                f'In "{example}" the day and the month could be either way round. Give '
                "--date-order dmy or --date-order mdy."
            )
    return ("c", "b", "a") if order == "dmy" else ("c", "a", "b")


def _localised(
    local: pl.Series, options: ReadOptions, notes: list[str], before: Before
) -> pl.Series:
    if options.timezone is None:
        notes.append("The times have no zone, and are taken as UTC. --timezone gives another.")
        return local
    try:
        ZoneInfo(options.timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f'"{options.timezone}" is not a time zone, as Europe/Berlin is.') from None
    # When the clocks go back, a time that is not the first of its kind belongs to the second pass.
    times = local.dt.epoch("ns").to_numpy()
    way = before.way = before.way or (-1 if (np.diff(times) < 0).sum() > len(times) / 2 else 1)
    furthest = np.maximum.accumulate(np.append(before.furthest_ns, way * times))
    before.furthest_ns = int(furthest[-1])
    passes = pl.Series(np.where((way * times <= furthest[:-1]) == (way > 0), "latest", "earliest"))
    zoned = local.dt.replace_time_zone(options.timezone, ambiguous=passes, non_existent="null")
    if zoned.null_count():
        skipped = local[int(zoned.is_null().arg_true()[0])]
        raise InputError(f"{skipped} does not exist in {options.timezone}: the clocks skip it.")
    return zoned


def _dated(moments: pl.Series) -> Clock:
    """Dates before 1980 come from a clock that was never set, and tell only the spacing."""
    times_ns = moments.dt.epoch("ns").to_numpy()
    return Clock(times_ns, dated=bool(times_ns.max() >= DATED_FROM_NS))
