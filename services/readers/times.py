"""Finding a table's time column, and reading it."""

import re
from collections.abc import Mapping
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import polars as pl

from rotorwatch.detectors.monitor.frames import DATED_FROM_NS, LAST_NS, SECOND_NS
from rotorwatch.models.arrays import Floats, Integers
from rotorwatch.models.errors import InputError
from rotorwatch.models.signals.roles import fold_name
from rotorwatch.models.signals.units import find_unit
from rotorwatch.services.readers.numbers import parse_numbers
from rotorwatch.services.readers.record import Clock, DateOrder, ReadOptions

_TIME_NAME = re.compile(
    r"(?:t|ts|time|time_?stamp|date_?time|date/time|utc|epoch|unix_?time|elapsed(?:_time)?|zeit|"
    r"seconds)(?:_(?:utc|(?P<unit>s|sec|seconds|ms|us|ns|min|h)))?"
)
_DATE = r"(?P<a>\d{1,4})(?P<mark>[-/.])(?P<b>\d{1,2})[-/.](?P<c>\d{1,4})"
_TIME = r"(?P<h>\d{1,2}):(?P<m>\d\d)(?::(?P<s>\d\d)(?:[.,](?P<f>\d+))?)?\s*(?P<half>[AP]M)?"
_ZONE = r"(?P<utc>Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<zh>\d\d):?(?P<zm>\d\d)?)?"
_STAMP = rf"(?i)^(?:{_DATE})?[T ,_]*(?:{_TIME}\s*{_ZONE})?$"
_DAY_NS = 86400 * SECOND_NS
_SPREADSHEET_1970 = 25569  # days


def time_columns(columns: Mapping[str, pl.Series]) -> list[str]:
    """The column that holds the times, or a column of dates and one of times of day."""

    def first_cell(name: str) -> str:
        cells = columns[name].head(50).drop_nulls().cast(pl.String)
        return next((cell for cell in cells if cell), "")

    worded = [n for n, c in columns.items() if c.dtype == pl.String or c.dtype.is_temporal()]
    dates = [name for name in worded if re.match(_DATE + r"(?:$|[T ,_])", first_cell(name))]
    hours = [name for name in worded if re.match(_TIME, first_cell(name))]
    named = [name for name in columns if _TIME_NAME.fullmatch(fold_name(name))]
    # "T" is as often a temperature or a torque.
    named.sort(key=lambda name: name == "T")
    stamps = [name for name in dates if ":" in first_cell(name)]
    if stamps:
        return sorted(stamps, key=lambda name: name not in named)[:1]
    if hours:
        return dates[:1] + hours[:1]
    leading = [name for name in list(columns)[:1] if re.search("(?i)time|zeit", name)]
    return (named or dates or leading)[:1]


def read_clock(
    columns: Mapping[str, pl.Series],
    unit: str | None,
    lines: Integers,
    options: ReadOptions,
    notes: list[str],
    decimal_comma: bool | None = False,
) -> Clock:
    """Reads the columns that `time_columns` chose. `lines` numbers the rows for messages."""
    name, series = next(iter(columns.items()))
    if len(columns) == 1 and (series.dtype == pl.Duration or series.dtype == pl.Datetime):
        _require_all(series.is_not_null(), series, name, lines)
        if series.dtype == pl.Duration:
            return Clock(series.dt.total_nanoseconds().to_numpy(), dated=False)
        naive = getattr(series.dtype, "time_zone", None) is None
        return _dated(_localised(series, options, notes) if naive else series)

    texts = [column.cast(pl.String).str.strip_chars() for column in columns.values()]
    cells = texts[0] if len(texts) == 1 else texts[0] + " " + texts[1]
    numbers = series if series.dtype.is_numeric() else parse_numbers(cells, decimal_comma)
    if numbers.null_count() * 2 > len(numbers):
        return _from_text(cells, name, lines, options, notes)
    values = numbers.cast(pl.Float64).to_numpy()
    _require_all(pl.Series(np.isfinite(values)), cells, name, lines)
    suffix = _TIME_NAME.fullmatch(fold_name(name))
    return from_numbers(values, name, unit or (suffix and suffix["unit"]) or None)


def from_numbers(values: Floats, name: str, unit: str | None) -> Clock:
    """Seconds unless a unit is given. Numbers too large for a duration count from 1970."""
    found = find_unit(unit or "")
    if found and found.quantity != "time":
        raise InputError(f'The time column {name} is in "{unit}", which is not a unit of time.')
    first = float(values[0])
    scale = found.scale if found else next((s for s in (1e-9, 1e-6, 1e-3) if first * s > 3e8), 1.0)
    if _SPREADSHEET_1970 < first < 80000 and len(values) > 1:
        if scale == 86400:
            milliseconds = np.round((values - _SPREADSHEET_1970) * 864e5).astype(np.int64)
            return Clock(milliseconds * 10**6, dated=True)
        if not found and np.median(np.abs(np.diff(values))) < 0.0075:
            raise InputError(
                f'{name} could hold seconds or spreadsheet dates. Name it "{name} [s]" or '
                f'"{name} [days]".'
            )
    if np.abs(values).max() * scale * SECOND_NS >= LAST_NS:
        raise InputError(
            f"{name} reaches {np.abs(values).max():g}, which is no time. Give its unit."
        )
    if first * scale * SECOND_NS >= DATED_FROM_NS:
        # A float that counts from 1970 holds microseconds and no more.
        return Clock(np.round(values * (scale * 1e6)).astype(np.int64) * 1000, dated=True)
    return Clock(np.round(values * (scale * 1e9)).astype(np.int64), dated=False)


def _require_all(good: pl.Series, cells: pl.Series, name: str, lines: Integers) -> None:
    if not good.all():
        row = int((~good).arg_true()[0])
        raise InputError(
            f'Line {lines[row]} has "{cells[row] or ""}" in {name}, which is not a time. Write '
            "times as 2026-03-01T12:00:00Z, or as seconds."
        )


def _from_text(
    cells: pl.Series, name: str, lines: Integers, options: ReadOptions, notes: list[str]
) -> Clock:
    if re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:[\d.]+Z", cells[0] or ""):
        quick = cells.str.to_datetime("%Y-%m-%dT%H:%M:%S%.fZ", time_unit="ns", strict=False)
        if not quick.null_count():
            return _dated(quick)
    parts = cells.str.extract_groups(_STAMP).struct.unnest()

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
        midnights = np.round(np.diff(times, prepend=times[0]) / -_DAY_NS).astype(np.int64)
        return Clock(times + np.cumsum(midnights) * _DAY_NS, dated=False)

    _require_all(parts["a"].is_not_null(), cells, name, lines)
    year, month, day = _date_parts(parts, cells[0], options.date_order)
    full_year = pl.when(number(year) < 100).then(number(year) + 2000).otherwise(number(year))
    date = pl.format("{}-{}-{}", full_year, number(month), number(day)).str.to_date(
        "%Y-%m-%d", strict=False
    )
    days = parts.select(pl.when(full_year.is_between(1900, 2199)).then(date.cast(pl.Int64)))
    local = (days.to_series() * _DAY_NS + of_day).cast(pl.Datetime("ns"))
    _require_all(local.is_not_null(), cells, name, lines)
    zoned = parts["utc"].is_not_null() | parts["sign"].is_not_null()
    if not zoned.any():
        return _dated(_localised(local, options, notes))
    if not zoned.all():
        raise InputError(
            f"Line {lines[int((~zoned).arg_true()[0])]} has no time zone, but others do."
        )
    east = pl.when(pl.col("sign") == "-").then(-1).otherwise(1) * (number("zh") * 60 + number("zm"))
    offset_ns = parts.select(east * 60 * SECOND_NS).to_series()
    return _dated((local.cast(pl.Int64) - offset_ns).cast(pl.Datetime("ns")))


def _date_parts(parts: pl.DataFrame, example: str, order: DateOrder | None) -> tuple[str, str, str]:
    """Which of the three numbers of a date are the year, the month and the day."""
    first, second = (parts[part].cast(pl.Int64) for part in "ab")
    if (first > 31).any():
        return "a", "b", "c"
    if order is None:
        if (first > 12).any() or parts["mark"][0] == "." or (first == second).all():
            order = "dmy"
        elif (second > 12).any():
            order = "mdy"
        else:
            raise InputError(
                f'In "{example}" the day and the month could be either way round. Give '
                "--date-order dmy or --date-order mdy."
            )
    return ("c", "b", "a") if order == "dmy" else ("c", "a", "b")


def _localised(local: pl.Series, options: ReadOptions, notes: list[str]) -> pl.Series:
    if options.timezone is None:
        notes.append("The times have no zone, and are taken as UTC. --timezone gives another.")
        return local
    try:
        ZoneInfo(options.timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f'"{options.timezone}" is not a time zone, as Europe/Berlin is.') from None
    # When the clocks go back, a time that is not the first of its kind belongs to the second pass.
    times = local.dt.epoch("ns").to_numpy()
    repeat = np.append(False, times[1:] <= np.maximum.accumulate(times)[:-1])
    passes = pl.Series(np.where(repeat, "latest", "earliest"))
    zoned = local.dt.replace_time_zone(options.timezone, ambiguous=passes, non_existent="null")
    if zoned.null_count():
        skipped = local[int(zoned.is_null().arg_true()[0])]
        raise InputError(f"{skipped} does not exist in {options.timezone}: the clocks skip it.")
    return zoned


def _dated(moments: pl.Series) -> Clock:
    """Dates before 1980 come from a clock that was never set, and tell only the spacing."""
    times_ns = moments.dt.epoch("ns").to_numpy()
    return Clock(times_ns, dated=bool(times_ns.max() >= DATED_FROM_NS))
