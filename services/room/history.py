"""A turbine's history as flat tables, a page at a time."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from typing import Any, Literal

import msgspec

from rotorwatch.detectors.monitor.frames import LAST_NS, to_datetime, to_ns
from rotorwatch.services.cluster.messages import summary_of
from rotorwatch.services.drivers.settings import plan_of
from rotorwatch.services.report.spreadsheet import csv_lines
from rotorwatch.services.store.database import Store

Name = Literal["channels", "modes", "damage", "alerts", "advice", "actions"]
Cursor = tuple[int, int]
Row = dict[str, Any]
# What is stored as one, with its cursor and its time, and the rows that it gives.
Entry = tuple[Cursor, int, list[Row]]
BEGINNING = (-1, 0)
_CSV_ENTRIES = 200


class Page(msgspec.Struct, frozen=True):
    """`next` is the `after` of the following page, and null on the last."""

    rows: list[Row]
    next: str | None


@dataclass(frozen=True)
class _Table:
    """Entries of a table that is `by_time` have their time as their cursor."""

    columns: str
    entries: Callable[[Store, str, Cursor, int], list[Entry]]
    by_time: bool = False


def _windows(part: str) -> Callable[[Store, str, Cursor, int], list[Entry]]:
    def entries(store: Store, turbine: str, after: Cursor, most: int) -> list[Entry]:
        with store.snapshot(turbine) as snapshot:
            plan = plan_of(snapshot.settings_json)
            later = (
                w for w in snapshot.summaries(after[0], LAST_NS) if (w.start_ns, w.part) > after
            )
            found = []
            for window in islice(later, most):
                summary = msgspec.to_builtins(summary_of(window, plan.turbine, plan.tracks))
                named = summary[part].items()
                rows = [{"start": summary["start"], "name": name} | row for name, row in named]
                found.append(((window.start_ns, window.part), window.start_ns, rows))
        return found

    return entries


def _damage(store: Store, turbine: str, after: Cursor, most: int) -> list[Entry]:
    with store.snapshot(turbine) as snapshot:
        plan, found = plan_of(snapshot.settings_json), []
        tracks = (plan.stand_in.tracks if plan.stand_in else {}) | {
            name: track for name, track in plan.tracks.items() if track.points
        }
        for point in snapshot.points(after[0] - (after[1] < 0), LAST_NS, most=most):
            end = msgspec.to_builtins(to_datetime(point.end_ns))
            rows = [
                {"end": end, "hot_spot": place.hot_spot, "angle_deg": place.angle_deg}
                | {"signal": name, "damage": damage}
                for name, damages in point.damage.items()
                for place, damage in zip(tracks[name].points, damages, strict=False)
            ]
            found.append(((point.end_ns, 0), point.end_ns, rows))
    return found


def _events(kind: str) -> Callable[[Store, str, Cursor, int], list[Entry]]:
    def entries(store: Store, turbine: str, after: Cursor, most: int) -> list[Entry]:
        return [
            (
                (event.version, event.place),
                event.at_ns,
                [{"at": msgspec.to_builtins(to_datetime(event.at_ns))} | json.loads(event.data)],
            )
            for event in store.journal.events(turbine, kind, after, most)
        ]

    return entries


def _actions(store: Store, turbine: str, after: Cursor, most: int) -> list[Entry]:
    found = store.journal.actions(after[0], turbine, most, whole=True)
    return [((one.number, 0), to_ns(one.at), [msgspec.to_builtins(one)]) for one in found]


_TABLES: dict[Name, _Table] = {
    "channels": _Table(
        "start name unit samples mean standard_deviation minimum maximum slope del",
        _windows("channels"),
        True,
    ),
    "modes": _Table(
        "start name frequency_hz frequency_std_hz damping_ratio", _windows("modes"), True
    ),
    "damage": _Table("end hot_spot angle_deg signal damage", _damage, True),
    "alerts": _Table(
        "at kind component subject severity since raised ended message", _events("alert")
    ),
    "advice": _Table(
        "at action mode rating until confidence energy_given_up_mwh life_gained_years reason",
        _events("advice"),
    ),
    "actions": _Table("at by kind subject note until text", _actions),
}


@dataclass(frozen=True)
class Query:
    """`start` is included, and `end` is not."""

    store: Store
    table: Name
    turbine: str
    start: datetime | None = None
    end: datetime | None = None

    def page(self, after: Cursor, most: int) -> tuple[list[Row], Cursor | None]:
        """`most` counts windows, events or actions. A page within a span may be short, or empty."""
        table = _TABLES[self.table]
        start_ns = min(max(to_ns(self.start), -1), LAST_NS) if self.start else -1
        end_ns = to_ns(self.end) if self.end else LAST_NS
        after = max(after, (start_ns, -1)) if table.by_time else after
        entries = table.entries(self.store, self.turbine, after, most + 1)
        more = len(entries) > most and not (table.by_time and entries[-1][1] >= end_ns)
        rows = [
            row for _, at_ns, rows in entries[:most] if start_ns <= at_ns < end_ns for row in rows
        ]
        return rows, entries[most - 1][0] if more else None

    def csv(self) -> Iterator[str]:
        columns = _TABLES[self.table].columns.split()
        after: Cursor | None = BEGINNING
        yield csv_lines([["turbine", *columns]])
        while after:
            rows, after = self.page(after, _CSV_ENTRIES)
            yield csv_lines([self.turbine, *(row.get(name) for name in columns)] for row in rows)
