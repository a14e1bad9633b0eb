"""Rolling a turbine's old windows up into days, while others may be writing to it."""

from collections.abc import Callable
from dataclasses import dataclass

from sqlalchemy import ColumnElement, Connection, Engine, delete, func, insert, select

from rotorwatch.detectors.monitor.encoding import decode
from rotorwatch.detectors.monitor.records import DAY_NS
from rotorwatch.detectors.monitor.summary import WindowSummary
from rotorwatch.services.store.days import pack, unpack
from rotorwatch.services.store.engine import writing
from rotorwatch.services.store.schema import days, marks, turbines, windows


@dataclass
class Rolled:
    """The bytes are those of the summaries. `days_left` were written to meanwhile, and stay as
    they are until the next time."""

    turbine: str
    days: int = 0
    windows: int = 0
    bytes_before: int = 0
    bytes_after: int = 0
    days_left: int = 0


@dataclass(frozen=True)
class _StoredDay:
    packed: bytes | None
    loose: list[bytes]

    def summaries(self) -> list[WindowSummary]:
        earlier = unpack(self.packed) if self.packed else []
        every = *earlier, *(decode(row, WindowSummary) for row in self.loose)
        latest = {(one.start_ns, one.part): one for one in every}
        return [latest[key] for key in sorted(latest)]


class Roller:
    """A turbine reads the same before and after, so its version stays, and no writer is held up
    for longer than it takes to swap one day's rows."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def roll_up(
        self, turbine: str, age_days: int, progress: Callable[[int, int], None] = lambda *_: None
    ) -> Rolled:
        """The UTC days that ended at least so long before the turbine's latest window began."""
        own, rolled = windows.c.turbine == turbine, Rolled(turbine)
        with self._engine.connect() as connection:
            latest_ns = connection.scalar(select(func.max(windows.c.start_ns)).where(own)) or 0
            before_ns = max(latest_ns // DAY_NS - age_days, 0) * DAY_NS
            old = select(windows.c.start_ns).where(own, windows.c.start_ns < before_ns)
            starts_ns = sorted({ns // DAY_NS * DAY_NS for ns in connection.scalars(old)})
        for done, day_ns in enumerate(starts_ns):
            progress(done, len(starts_ns))
            self._roll_day(turbine, day_ns, rolled)
        self._thin_marks(turbine, before_ns)
        return rolled

    def _roll_day(self, turbine: str, day_ns: int, rolled: Rolled) -> None:
        with self._engine.connect() as connection:
            found = _read(connection, turbine, day_ns)
        if not found.loose:
            return
        packed = pack(found.summaries())
        with writing(self._engine).begin() as connection:
            _lock(connection, turbine)
            if _read(connection, turbine, day_ns) != found:
                rolled.days_left += 1
                return
            connection.execute(delete(windows).where(_windows_of(turbine, day_ns)))
            connection.execute(delete(days).where(_day_of(turbine, day_ns)))
            row = {"turbine": turbine, "day_ns": day_ns, "summaries": packed}
            connection.execute(insert(days), row)
        rolled.days += 1
        rolled.windows += len(found.loose)
        rolled.bytes_before += len(found.packed or b"") + sum(map(len, found.loose))
        rolled.bytes_after += len(packed)

    def _thin_marks(self, turbine: str, before_ns: int) -> None:
        """Each day keeps its first. Folding from an earlier mark only takes longer."""
        own = marks.c.turbine == turbine
        with self._engine.connect() as connection:
            old = select(marks.c.before_ns).where(own, marks.c.before_ns < before_ns)
            by_day: dict[int, list[int]] = {}
            for mark_ns in sorted(connection.scalars(old)):
                by_day.setdefault(mark_ns // DAY_NS, []).append(mark_ns)
        for _, *spare in by_day.values():
            if spare:
                with writing(self._engine).begin() as connection:
                    _lock(connection, turbine)
                    connection.execute(delete(marks).where(own, marks.c.before_ns.in_(spare)))


def _lock(connection: Connection, turbine: str) -> None:
    """Every commit begins by updating this row, and so waits."""
    own = turbines.c.turbine == turbine
    connection.execute(select(turbines.c.version).where(own).with_for_update())


def _windows_of(turbine: str, day_ns: int) -> ColumnElement[bool]:
    return (windows.c.turbine == turbine) & windows.c.start_ns.between(day_ns, day_ns + DAY_NS - 1)


def _day_of(turbine: str, day_ns: int) -> ColumnElement[bool]:
    return (days.c.turbine == turbine) & (days.c.day_ns == day_ns)


def _read(connection: Connection, turbine: str, day_ns: int) -> _StoredDay:
    loose = select(windows.c.summary).where(_windows_of(turbine, day_ns))
    return _StoredDay(
        connection.scalar(select(days.c.summaries).where(_day_of(turbine, day_ns))),
        list(connection.scalars(loose.order_by(windows.c.start_ns, windows.c.part))),
    )
