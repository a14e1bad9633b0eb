"""Rolling a turbine's old windows up into days, while others may be writing to it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, Engine, Row, delete, func, insert, select

from rotorwatch.detectors.monitor.records import DAY_NS
from rotorwatch.detectors.monitor.summary import WindowSummary
from rotorwatch.services.store.damage import DamageRegister
from rotorwatch.services.store.days import pack
from rotorwatch.services.store.engine import writing
from rotorwatch.services.store.kinds import DAY, WINDOW, DamagedTurbineError
from rotorwatch.services.store.schema import days, marks, turbines, windows
from rotorwatch.services.store.snapshot import summaries_of_day


@dataclass
class Rolled:
    """The bytes are those of the summaries. `days_left` were written to meanwhile, and stay as
    they are until the next time. So do `days_damaged`, until they are repaired."""

    turbine: str
    days: int = 0
    windows: int = 0
    bytes_before: int = 0
    bytes_after: int = 0
    days_left: int = 0
    days_damaged: int = 0


@dataclass(frozen=True)
class _StoredDay:
    packed: Row[Any] | None
    loose: list[Row[Any]]

    @property
    def size_bytes(self) -> int:
        packed_bytes = len(self.packed.summaries) if self.packed else 0
        return packed_bytes + sum(len(row.summary) for row in self.loose)

    def summaries(self, turbine: str) -> list[WindowSummary]:
        earlier = summaries_of_day(turbine, self.packed) if self.packed else []
        every = *earlier, *(WINDOW.read(turbine, row, WindowSummary) for row in self.loose)
        latest = {(one.start_ns, one.part): one for one in every}
        return [latest[key] for key in sorted(latest)]


class Roller:
    """A turbine reads the same before and after, so its version stays, and no writer is held up
    for longer than it takes to swap one day's rows."""

    def __init__(self, engine: Engine, damage: DamageRegister) -> None:
        self._engine = engine
        self._damage = damage

    def roll_up(
        self, turbine: str, age_days: int, progress: Callable[[int, int], None] = lambda *_: None
    ) -> Rolled:
        """The UTC days that ended at least so long before the turbine's latest window began."""
        rolled = Rolled(turbine)
        with suppress(DamagedTurbineError), self._damage.noting(turbine):
            self._roll_up(turbine, age_days, progress, rolled)
        return rolled

    def _roll_up(
        self, turbine: str, age_days: int, progress: Callable[[int, int], None], rolled: Rolled
    ) -> None:
        own = windows.c.turbine == turbine
        with self._engine.connect() as connection:
            latest_ns = connection.scalar(select(func.max(windows.c.start_ns)).where(own)) or 0
            before_ns = max(latest_ns // DAY_NS - age_days, 0) * DAY_NS
            old = select(windows.c.start_ns).where(own, windows.c.start_ns < before_ns)
            starts_ns = sorted({ns // DAY_NS * DAY_NS for ns in connection.scalars(old)})
        for done, day_ns in enumerate(starts_ns):
            progress(done, len(starts_ns))
            try:
                with self._damage.noting(turbine):
                    self._roll_day(turbine, day_ns, rolled)
            except DamagedTurbineError:
                rolled.days_damaged += 1
        self._thin_marks(turbine, before_ns)

    def _roll_day(self, turbine: str, day_ns: int, rolled: Rolled) -> None:
        with self._engine.connect() as connection:
            found = _read(connection, turbine, day_ns)
        if not found.loose:
            return
        packed = pack(found.summaries(turbine))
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
        rolled.bytes_before += found.size_bytes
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
    loose = WINDOW.select(turbine).where(_windows_of(turbine, day_ns))
    return _StoredDay(
        connection.execute(DAY.select(turbine).where(_day_of(turbine, day_ns))).first(),
        list(connection.execute(loose.order_by(windows.c.start_ns, windows.c.part))),
    )
