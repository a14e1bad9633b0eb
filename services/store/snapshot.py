"""Reading one turbine as it stood at one moment."""

import heapq
import time
from collections.abc import Iterator
from itertools import groupby
from typing import Any

from sqlalchemy import BigInteger, ColumnElement, Connection, Row, bindparam, func, select, tuple_

from rotorwatch.detectors.monitor.encoding import DamagedRecordError
from rotorwatch.detectors.monitor.frames import WINDOW_NS
from rotorwatch.detectors.monitor.persistence import Checkpoint, Samples
from rotorwatch.detectors.monitor.records import DAY_NS, Day
from rotorwatch.detectors.monitor.summary import WindowSummary
from rotorwatch.detectors.monitor.totals import Totals
from rotorwatch.detectors.monitor.trend import TOP_LEVEL, Point
from rotorwatch.services.store import kinds
from rotorwatch.services.store.backlog import KeptBatch, first_kept
from rotorwatch.services.store.days import unpack
from rotorwatch.services.store.schema import (
    days,
    held_samples,
    kept_frames,
    marks,
    records,
    trend,
    turbines,
    windows,
)
from rotorwatch.services.store.turns import is_unreserved

_PAGE = 64
_OWN = turbines.c.turbine == bindparam("turbine")
_LAST_KEPT = select(func.max(kept_frames.c.number)).where(
    kept_frames.c.turbine == bindparam("turbine")
)
_STATE = select(
    *turbines.c["version", "settings", "checkpoint", "source", "silent_at_ns", "advised"],
    *turbines.c["settings_checksum", "reserved_by"],
    is_unreserved(bindparam("now_ns", type_=BigInteger)).label("unreserved"),
    turbines.c.totals.is_(None).label("unfolded"),
    _LAST_KEPT.scalar_subquery().label("last_kept"),
).where(_OWN)
_TOTALS = select(turbines.c.totals).where(_OWN, turbines.c.totals.is_not(None))


class LongHistoryError(Exception):
    """More of a turbine's history was asked for than the snapshot's limit allows."""


class Snapshot:
    """A monitor's history, read in one transaction. `version` is 0 for a turbine not yet stored.

    A record that is damaged raises DamagedTurbineError when it is read. A reader that must not take
    long sets `most_windows`, and gets LongHistoryError before any long work is begun.
    """

    def __init__(self, connection: Connection, turbine: str) -> None:
        self._connection, self.turbine = connection, turbine
        row = connection.execute(_STATE, {"turbine": turbine, "now_ns": time.time_ns()}).first()
        if row and (damage := kinds.SETTINGS.damage_in(turbine, row)):
            raise kinds.DamagedTurbineError(damage)
        self.most_windows: int | None = None
        self.last_kept: int | None = (
            row.last_kept if row else connection.scalar(_LAST_KEPT, {"turbine": turbine})
        )
        self.reserved_by: str | None = row.reserved_by if row and not row.unreserved else None
        self.silent_at_ns: int | None = row.silent_at_ns if row else None
        self.version: int = row.version if row else 0
        self.settings_json: str | None = row.settings if row else None
        self.checkpoint = kinds.CHECKPOINT.read(turbine, row, Checkpoint) if row else Checkpoint()
        self.source: int | None = row.source if row else None
        self.advised: str | None = row.advised if row else None
        self._totals: Totals | None = None
        self._unpacked: dict[int, list[WindowSummary]] = {}
        if row and row.unfolded:
            self.checkpoint.unfolded_from_ns = -1

    def totals(self) -> Totals:
        if self._totals is None:
            row = self._connection.execute(_TOTALS, {"turbine": self.turbine}).first()
            self._totals = kinds.TOTALS.read(self.turbine, row, Totals) if row else Totals()
        return self._totals

    def kept(self) -> KeptBatch | None:
        """The first of the frames that wait to be counted."""
        return first_kept(self._connection, self.turbine) if self.last_kept else None

    def windows_with_samples(self) -> set[int]:
        query = select(held_samples.c.window_ns).filter_by(turbine=self.turbine).distinct()
        return set(self._connection.scalars(query))

    def samples(self, window_ns: int) -> list[Samples]:
        query = (
            kinds.HELD_SAMPLES.select(self.turbine)
            .where(held_samples.c.window_ns == window_ns)
            .order_by(held_samples.c.version)
        )
        return [
            run
            for row in self._connection.execute(query).all()
            for run in kinds.HELD_SAMPLES.read(self.turbine, row, list[Samples])
        ]

    def summaries(self, from_ns: int, to_ns: int) -> Iterator[WindowSummary]:
        """Whether rolled up or not. A part that was stored again after its day replaces it."""
        self._check_length(from_ns, to_ns)
        both = heapq.merge(self._rolled(from_ns, to_ns), self._loose(from_ns, to_ns), key=_key)
        for _, (*_, latest) in groupby(both, key=_key):
            yield latest

    def _check_length(self, from_ns: int, to_ns: int) -> None:
        """A day of ten-minute SCADA is folded about as fast as one window of samples."""
        most = self.most_windows
        if most is None or to_ns - from_ns <= most * WINDOW_NS:
            return

        def rows_of(time_ns: Any) -> ColumnElement[int]:
            own = time_ns.table.c.turbine == self.turbine
            within = select(time_ns).where(own, time_ns >= from_ns, time_ns < to_ns).limit(most + 1)
            return select(func.count()).select_from(within.subquery()).scalar_subquery()

        rolled = rows_of(days.c.day_ns) * (DAY_NS // WINDOW_NS)
        length = rows_of(windows.c.start_ns) + rolled + rows_of(records.c.day_ns)
        if self._connection.scalars(select(length)).one() > most:
            raise LongHistoryError(self.turbine)

    def _rolled(self, from_ns: int, to_ns: int) -> Iterator[WindowSummary]:
        """The last day read is kept, since old samples that come again ask for each window."""
        own = days.c.turbine == self.turbine
        within = days.c.day_ns > from_ns - DAY_NS, days.c.day_ns < to_ns
        query = select(days.c.day_ns).where(own, *within).order_by(days.c.day_ns)
        for day_ns in self._connection.scalars(query).all():
            if day_ns not in self._unpacked:
                day = kinds.DAY.select(self.turbine).where(days.c.day_ns == day_ns)
                self._unpacked = {
                    day_ns: summaries_of_day(self.turbine, self._connection.execute(day).one())
                }
            yield from (one for one in self._unpacked[day_ns] if from_ns <= one.start_ns < to_ns)

    def _loose(self, from_ns: int, to_ns: int) -> Iterator[WindowSummary]:
        """A page at a time: a turbine's whole history may not fit in memory."""
        key, after = tuple_(windows.c.start_ns, windows.c.part), (from_ns, -1)
        query = (
            kinds.WINDOW.select(self.turbine)
            .where(windows.c.start_ns < to_ns)
            .order_by(windows.c.start_ns, windows.c.part)
            .limit(_PAGE)
        )
        while True:
            rows = self._connection.execute(query.where(key > after)).all()
            for row in rows:
                summary = kinds.WINDOW.read(self.turbine, row, WindowSummary)
                after = row.start_ns, row.part
                yield summary
            if len(rows) < _PAGE:
                return

    def records(self, from_ns: int, to_ns: int) -> list[tuple[int, Day]]:
        self._check_length(from_ns, to_ns)
        within = records.c.day_ns >= from_ns, records.c.day_ns < to_ns
        query = select(records).where(records.c.turbine == self.turbine, *within)
        rows = self._connection.execute(query).all()
        return [(row.day_ns, kinds.RECORDS.read(self.turbine, row, Day)) for row in rows]

    def mark(self, at_or_before_ns: int) -> Totals | None:
        row = self._connection.execute(
            kinds.MARK.select(self.turbine)
            .where(marks.c.before_ns <= at_or_before_ns)
            .order_by(marks.c.before_ns.desc())
            .limit(1)
        ).first()
        return kinds.MARK.read(self.turbine, row, Totals) if row else None

    def points(
        self, after_ns: int, to_ns: int, level: int = 0, most: int | None = None
    ) -> list[Point]:
        """The trend's points of a level and over, in order. `most` keeps the first."""
        query = kinds.TREND_POINT.select(self.turbine).where(
            trend.c.end_ns > after_ns, trend.c.end_ns <= to_ns
        )
        if level > 1:  # listed, and sorted here, so that the index on levels is used
            rows = self._connection.execute(
                query.where(trend.c.level.in_(range(level, TOP_LEVEL + 1)))
            )
        else:
            rows = self._connection.execute(query.order_by(trend.c.end_ns).limit(most))
        found = [kinds.TREND_POINT.read(self.turbine, row, Point) for row in rows.all()]
        return sorted(found, key=lambda point: point.end_ns)[:most]

    def point(self, at_or_before_ns: int) -> Point | None:
        query = kinds.TREND_POINT.select(self.turbine).where(trend.c.end_ns <= at_or_before_ns)
        row = self._connection.execute(query.order_by(trend.c.end_ns.desc()).limit(1)).first()
        return kinds.TREND_POINT.read(self.turbine, row, Point) if row else None


def summaries_of_day(turbine: str, row: Row[Any]) -> list[WindowSummary]:
    try:
        return unpack(row.summaries)
    except DamagedRecordError as error:
        raise kinds.DamagedTurbineError(kinds.DAY.damage(turbine, (row.day_ns,), error)) from None


def _key(summary: WindowSummary) -> tuple[int, int]:
    return summary.start_ns, summary.part
