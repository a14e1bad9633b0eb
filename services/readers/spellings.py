"""Bringing the many ways to write a date and a time to one: numbers, in the order that they had."""

import re
from collections.abc import Mapping

import polars as pl

from rotorwatch.models.signals.roles import fold_name

# How each month's name begins in English, German, Danish, Dutch, French and Spanish.
_MONTHS = (
    "jan|jän|ene", "feb|fév|fev", "mar|mär|mrz|mrt|maa", "apr|avr|abr", "may|mai|maj|mei",
    "jun|juin", "jul|juil", "aug|aoû|aou|ago", "sep", "oct|okt", "nov", "dec|dez|déc|dic",
)  # fmt: skip
_OFFSETS = {
    "WET": "+00", "WEST": "+01", "CET": "+01", "MEZ": "+01", "CEST": "+02", "MESZ": "+02",
    "EET": "+02", "EEST": "+03", "JST": "+09", "KST": "+09",
}  # fmt: skip
_NUMERIC = (
    (r"^(\d{4})\s*[年년]\s*(\d\d?)\s*[月월]\s*(\d\d?)\s*[日일]\s*", "${1}-${2}-${3} "),
    (r"^((?:19|20|21)\d\d)(\d\d)(\d\d)([T _]|$)", "${1}-${2}-${3}${4}"),
    (r"^((?:19|20|21)\d\d)([01]\d)([0-3]\d)([0-2]\d[0-5]\d(?:[0-5]\d)?)$", "${1}-${2}-${3} ${4}"),
    (r"^(\d{1,4})\. (\d\d?)\. (\d{1,4})\.?", "${1}.${2}.${3}"),
    (r"^(\S{6,10}[T _])(\d\d)[-._]?(\d\d)[-._]?(\d\d)($|[.,Z+ -])", "${1}${2}:${3}:${4}${5}"),
    (r"^(\S{6,10}[T _])(\d\d)\.?(\d\d)($|Z)", "${1}${2}:${3}${4}"),
    (r"(?i)([ap])\.\s?m\.?", "${1}M"),
    (r"(\d\d:\d\d:\d\d):(\d{3,})", "${1}.${2}"),
    (r"(UTC|GMT)([-+])(\d)$", "${1}${2}0${3}"),
)
_WEEKDAY = r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+"
_PARTS = {
    "year": "year|yr|yyyy|jahr", "month": "month|mon|mo|monat", "day": "day|dd|tag",
    "hour": "hours?|hr|hh|stunde", "minute": "minutes?|min|mi", "second": "seconds?|sec|ss|sekunde",
}  # fmt: skip


def in_numbers(cells: pl.Series) -> pl.Series:
    """A date with a month's name comes out year first, since its order is not in doubt."""
    text = pl.first().str.replace_all(r"\s+", " ").str.replace(_WEEKDAY, "")
    sample = cells.drop_nulls().head(50).to_list()
    if any(re.search(r"(?i)[^\W\d_]{3}.*\d", cell) for cell in sample):
        for number, starts in enumerate(_MONTHS, 1):
            name, day, year = (
                rf"(?i:{starts})\p{{L}}*\.?",
                r"(\d\d?)(?:st|nd|rd|th|\.)?",
                r"(\d{4}|\d\d)\b",
            )
            for pattern, order in (
                (rf"^{day}[-/ ]?{name}[-/, ]*{year}", f"@${{2}}-{number}-${{1}}"),
                (rf"^{name}[-/ ]{day}[-/, ]+{year}", f"@${{2}}-{number}-${{1}}"),
                (rf"^(\d{{4}})[-/ ]{name}[-/ ]{day}", f"@${{1}}-{number}-${{2}}"),
            ):
                text = text.str.replace(pattern, order)
        text = text.str.replace(r"^@([7-9]\d)-", "19${1}-").str.replace(r"^@(\d\d)-", "20${1}-")
        text = text.str.strip_prefix("@")
    for pattern, plain in _NUMERIC:
        text = text.str.replace(pattern, plain)
    for zone, offset in _OFFSETS.items():
        text = text.str.replace(rf" ?\b{zone}$", offset)
    return cells.to_frame().select(text.str.strip_chars()).to_series()


def date_in_columns(columns: Mapping[str, pl.Series]) -> list[str]:
    """Those of the year, the month and the day, and then of any hour, minute and second."""
    found = []
    for pattern in _PARTS.values():
        if not (names := [name for name in columns if re.fullmatch(pattern, fold_name(name))]):
            break
        found.append(names[0])
    return found if len(found) >= 3 else []


def joined_parts(columns: Mapping[str, pl.Series]) -> pl.Series:
    """From the columns of `date_in_columns`, and perhaps one of times of day."""
    texts = [
        column.cast(pl.String).str.strip_chars().str.strip_suffix(".0")
        for column in columns.values()
    ]
    year, month, day, *rest = texts
    date = year.str.replace(r"^(\d\d)$", "20${1}") + "-" + month + "-" + day
    if len(rest) == 1 and rest[0].str.contains(":").any():
        return date + " " + rest[0]
    hour, minute, second = (*rest, *[pl.Series(["0"] * len(date))] * 3)[:3]
    two = (part.str.replace(r"^(\d)($|[.,])", "0${1}${2}") for part in (minute, second))
    return date + " " + hour + ":" + next(two) + ":" + next(two)
