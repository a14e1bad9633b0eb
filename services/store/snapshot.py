"""Reading one turbine as it stood at one moment."""

from collections.abc import Iterator

from sqlalchemy import Connection, select

from rotorwatch.detectors.monitor.persistence import Checkpoint, Samples, decode
from rotorwatch.detectors.monitor.summary import WindowSummary
from rotorwatch.detectors.monitor.totals import Totals
from rotorwatch.services.store.schema import held_samples, marks, turbines, windows


class Snapshot:
    """A monitor's history, read in one transaction. `version` is 0 for a turbine not yet stored."""

    def __init__(self, connection: Connection, turbine: str) -> None:
        self._connection, self.turbine = connection, turbine
        row = connection.execute(select(turbines).where(turbines.c.turbine == turbine)).first()
        self.version: int = row.version if row else 0
        self.settings_json: str | None = row.settings if row else None
        self.checkpoint = decode(row.checkpoint, Checkpoint) if row else Checkpoint()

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
        query = (
            select(windows.c.summary)
            .where(windows.c.turbine == self.turbine)
            .where(windows.c.start_ns >= from_ns, windows.c.start_ns < to_ns)
            .order_by(windows.c.start_ns, windows.c.part)
            .execution_options(yield_per=64)
        )
        return (decode(row, WindowSummary) for row in self._connection.scalars(query))

    def mark(self, at_or_before_ns: int) -> Totals | None:
        row = self._connection.scalar(
            select(marks.c.totals)
            .where(marks.c.turbine == self.turbine, marks.c.before_ns <= at_or_before_ns)
            .order_by(marks.c.before_ns.desc())
            .limit(1)
        )
        return decode(row, Totals) if row else None
