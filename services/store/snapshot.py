"""Reading one turbine as it stood at one moment."""

import heapq
from collections.abc import Iterator
from itertools import groupby

from sqlalchemy import Connection, bindparam, select, tuple_

from rotorwatch.detectors.monitor.encoding import decode
from rotorwatch.detectors.monitor.persistence import Checkpoint, Samples
from rotorwatch.detectors.monitor.records import DAY_NS, Day
from rotorwatch.detectors.monitor.summary import WindowSummary
from rotorwatch.detectors.monitor.totals import Totals
from rotorwatch.detectors.monitor.trend import TOP_LEVEL, Point
from rotorwatch.services.store.days import unpack
from rotorwatch.services.store.schema import (
    days,
    held_samples,
    marks,
    records,
    trend,
    turbines,
    windows,
)

_PAGE = 64
_OWN = turbines.c.turbine == bindparam("turbine")
_STATE = select(
    *turbines.c["version", "settings", "checkpoint", "source", "silent_at_ns", "advised"],
    turbines.c.totals.is_(None).label("unfolded"),
).where(_OWN)
_TOTALS = select(turbines.c.totals).where(_OWN)


class Snapshot:
    """A monitor's history, read in one transaction. `version` is 0 for a turbine not yet stored."""

    def __init__(self, connection: Connection, turbine: str) -> None:
        self._connection, self.turbine = connection, turbine
        row = connection.execute(_STATE, {"turbine": turbine}).first()
        self.silent_at_ns: int | None = row.silent_at_ns if row else None
        self.version: int = row.version if row else 0
        self.settings_json: str | None = row.settings if row else None
        self.checkpoint = decode(row.checkpoint, Checkpoint) if row else Checkpoint()
        self.source: int | None = row.source if row else None
        self.advised: str | None = row.advised if row else None
        self._totals: Totals | None = None
        self._unpacked: dict[int, list[WindowSummary]] = {}
        if row and row.unfolded:
            self.checkpoint.unfolded_from_ns = -1

    def totals(self) -> Totals:
        if self._totals is None:
            row = self._connection.scalar(_TOTALS, {"turbine": self.turbine})
            self._totals = decode(row, Totals) if row else Totals()
        return self._totals

    def samples(self, window_ns: int) -> list[Samples]:
        query = (
            select(held_samples.c.samples)
            .where(held_samples.c.turbine == self.turbine, held_samples.c.window_ns == window_ns)
            .order_by(held_samples.c.version)
        )
        return [
            run for row in self._connection.scalars(query) for run in decode(row, list[Samples])
        ]

    def summaries(self, from_ns: int, to_ns: int) -> Iterator[WindowSummary]:
        """Whether rolled up or not. A part that was stored again after its day replaces it."""
        both = heapq.merge(self._rolled(from_ns, to_ns), self._loose(from_ns, to_ns), key=_key)
        for _, (*_, latest) in groupby(both, key=_key):
            yield latest

    def _rolled(self, from_ns: int, to_ns: int) -> Iterator[WindowSummary]:
        """The last day read is kept, since old samples that come again ask for each window."""
        own = days.c.turbine == self.turbine
        within = days.c.day_ns > from_ns - DAY_NS, days.c.day_ns < to_ns
        query = select(days.c.day_ns).where(own, *within).order_by(days.c.day_ns)
        for day_ns in self._connection.scalars(query).all():
            if day_ns not in self._unpacked:
                row = select(days.c.summaries).where(own, days.c.day_ns == day_ns)
                self._unpacked = {day_ns: unpack(self._connection.scalars(row).one())}
            yield from (one for one in self._unpacked[day_ns] if from_ns <= one.start_ns < to_ns)

    def _loose(self, from_ns: int, to_ns: int) -> Iterator[WindowSummary]:
        """A page at a time: a turbine's whole history may not fit in memory."""
        key, after = tuple_(windows.c.start_ns, windows.c.part), (from_ns, -1)
        query = (
            select(windows.c.summary)
            .where(windows.c.turbine == self.turbine, windows.c.start_ns < to_ns)
            .order_by(windows.c.start_ns, windows.c.part)
            .limit(_PAGE)
        )
        while True:
            rows = self._connection.scalars(query.where(key > after)).all()
            for row in rows:
                summary = decode(row, WindowSummary)
                after = _key(summary)
                yield summary
            if len(rows) < _PAGE:
                return

    def records(self, from_ns: int, to_ns: int) -> list[tuple[int, Day]]:
        within = records.c.day_ns >= from_ns, records.c.day_ns < to_ns
        query = select(records).where(records.c.turbine == self.turbine, *within)
        return [(row.day_ns, decode(row.channels, Day)) for row in self._connection.execute(query)]

    def mark(self, at_or_before_ns: int) -> Totals | None:
        row = self._connection.scalar(
            select(marks.c.totals)
            .where(marks.c.turbine == self.turbine, marks.c.before_ns <= at_or_before_ns)
            .order_by(marks.c.before_ns.desc())
            .limit(1)
        )
        return decode(row, Totals) if row else None

    def points(
        self, after_ns: int, to_ns: int, level: int = 0, most: int | None = None
    ) -> list[Point]:
        """The trend's points of a level and over, in order. `most` keeps the first."""
        query = select(trend.c.point).where(
            trend.c.turbine == self.turbine, trend.c.end_ns > after_ns, trend.c.end_ns <= to_ns
        )
        if level > 1:  # listed, and sorted here, so that the index on levels is used
            rows = self._connection.scalars(
                query.where(trend.c.level.in_(range(level, TOP_LEVEL + 1)))
            )
        else:
            rows = self._connection.scalars(query.order_by(trend.c.end_ns).limit(most))
        return sorted((decode(row, Point) for row in rows), key=lambda point: point.end_ns)[:most]

    def point(self, at_or_before_ns: int) -> Point | None:
        query = select(trend.c.point).where(
            trend.c.turbine == self.turbine, trend.c.end_ns <= at_or_before_ns
        )
        row = self._connection.scalar(query.order_by(trend.c.end_ns.desc()).limit(1))
        return decode(row, Point) if row else None


def _key(summary: WindowSummary) -> tuple[int, int]:
    return summary.start_ns, summary.part
