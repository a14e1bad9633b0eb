"""The report as one HTML page, which asks nothing of any other file or host."""

from collections.abc import Callable, Sequence
from datetime import date, datetime
from importlib.metadata import version
from importlib.resources import files

from jinja2 import Environment, StrictUndefined

from rotorwatch.models.fatigue.life import DAY_S
from rotorwatch.models.phrases import date_phrase, duration_phrase
from rotorwatch.services.report.charts import spot_figure
from rotorwatch.services.report.history import TurbineHistory
from rotorwatch.services.report.phrases import SOURCE_NAMES, as_of, dates_phrase, notes_on
from rotorwatch.services.report.ranking import band_phrase, weakest
from rotorwatch.services.report.tables import settings_of

_LEAST_CHANCE = 1e-6  # a lognormal's tail means nothing beyond this
_STALE_DAYS = 31  # a monthly export is this old at most


def _figure(value: float | None, form: str = ".3g") -> str:
    return "–" if value is None else format(value, form)


def _share(value: float | None) -> str:
    if value is not None and 0 < value < 1e-4:
        return "<0.01%"
    return _figure(value, ".2%" if value and value < 0.01 else ".1%")


def _chance(value: float | None) -> str:
    if value is not None and value < _LEAST_CHANCE:
        return f"<{_LEAST_CHANCE:.0e}"
    return _figure(value, ".0e" if value and value < 0.001 else ".1%")


def _age(day: date, today: date) -> str | None:
    """How long before the report the data ends, if that is long enough to matter."""
    days = (today - day).days
    return duration_phrase(days * DAY_S) if days > _STALE_DAYS else None


def page_of(
    histories: Sequence[TurbineHistory],
    made: datetime,
    progress: Callable[[int, int], None],
    left_out: Sequence[str] = (),
) -> str:
    """The turbines come in the order given. `left_out` has a sentence on each that is missing."""
    figures = {}
    for number, history in enumerate(histories):
        progress(number, len(histories))
        figures[history.status.id] = {name: spot_figure(history, name) for name in history.spots}
    pages = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    pages.filters |= {"figure": _figure, "share": _share, "chance": _chance, "band": band_phrase}
    pages.filters |= {"weakest": weakest, "settings": settings_of, "lasting": duration_phrase}
    pages.filters |= {"as_of": as_of, "day": date_phrase, "dates": dates_phrase, "notes": notes_on}
    pages.filters["age"] = lambda day: _age(day, made.date())
    template = files("rotorwatch.services.report").joinpath("report.html").read_text("utf-8")
    return pages.from_string(template).render(
        histories=histories,
        figures=figures,
        made=made,
        left_out=left_out,
        version=version("rotorwatch"),
        sources=SOURCE_NAMES,
    )
