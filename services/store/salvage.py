"""What is still sound of a turbine's windows, and the checkpoint that follows from it."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime

from sqlalchemy import Engine, select

from rotorwatch.detectors.alerts import Alert
from rotorwatch.detectors.monitor.edits import Edit
from rotorwatch.detectors.monitor.encoding import Stored
from rotorwatch.detectors.monitor.frames import DATED_FROM_NS, WINDOW_NS, to_ns
from rotorwatch.detectors.monitor.persistence import Checkpoint, HeldWindow, Samples
from rotorwatch.detectors.monitor.records import DAY_NS, Day, Records
from rotorwatch.detectors.monitor.spans import Spans, claim, unseen
from rotorwatch.detectors.monitor.standing import latest
from rotorwatch.detectors.monitor.status import TurbineStatus
from rotorwatch.detectors.monitor.summary import WindowSummary
from rotorwatch.services.store import kinds
from rotorwatch.services.store.damage import pages_of
from rotorwatch.services.store.kinds import DamagedTurbineError, Kind
from rotorwatch.services.store.schema import held_samples

_SLIVER_NS = 5_000  # half a period at the highest rate: less is rounding


@dataclass(frozen=True)
class SalvagedWindow:
    """`parts` summaries stand. `samples` are in none of them, and are held as the next part."""

    parts: int
    spans: dict[str, Spans]
    samples: list[Samples]
    held: HeldWindow | None


class Salvage:
    """Reads a turbine's records, and passes over the damaged ones."""

    def __init__(self, engine: Engine, turbine: str) -> None:
        self._engine = engine
        self._turbine = turbine

    def first(self, kind: Kind, holds: type[Stored]) -> Stored | None:
        return next(self._sound(kind, holds), None)

    def held_windows(self) -> set[int]:
        query = select(held_samples.c.window_ns).filter_by(turbine=self._turbine).distinct()
        with self._engine.connect() as connection:
            return set(connection.scalars(query))

    def window(self, window_ns: int, sent_on_change: Collection[str]) -> SalvagedWindow:
        """Each part claims the times of those before it. So one that follows a lost part is given
        up too, or the lost samples could never be counted again."""
        day_ns = window_ns // DAY_NS * DAY_NS
        rolled = self._at(kinds.DAY, list[WindowSummary], day_ns)
        loose = self._at(kinds.WINDOW, WindowSummary, window_ns)
        by_part = {
            summary.part: summary
            for summary in (*(one for day in rolled for one in day), *loose)
            if summary.start_ns == window_ns
        }
        parts = next(part for part in range(len(by_part) + 1) if part not in by_part)
        last = by_part.get(parts - 1)
        spans = {name: list(own) for name, own in last.spans.items()} if last else {}
        standing = dict(last.standing) if last else {}
        samples = []
        for runs in self._at(kinds.HELD_SAMPLES, list[Samples], window_ns):
            for stored in runs:
                channel = stored.channel
                for run in unseen(stored.run(), spans.get(channel, [])):
                    claim(spans.setdefault(channel, []), run)
                    samples.append(
                        Samples(channel, run.start_ns, run.rate_hz, run.values.tobytes())
                    )
                    if channel in sent_on_change:
                        with suppress(IndexError):  # it has only missing values
                            standing[channel] = max(latest(run), standing.get(channel, (0, 0.0)))
        held = HeldWindow(parts, spans, standing=standing) if samples else None
        return SalvagedWindow(parts=parts, spans=spans, samples=samples, held=held)

    def checkpoint(self) -> Checkpoint:
        """Without its held windows. The stored status has the edits that stand."""
        status = self.first(kinds.STATUS, TurbineStatus)
        periods = list(self._periods())
        if status and status.start and status.end:
            periods.append((to_ns(status.start), to_ns(status.start)))
            periods.append((to_ns(status.end), to_ns(status.end)))
        eras: dict[bool, tuple[int, int]] = {}
        for start_ns, end_ns in periods:
            dated = start_ns >= DATED_FROM_NS
            first_ns, last_ns = eras.get(dated, (start_ns, end_ns))
            eras[dated] = min(first_ns, start_ns), max(last_ns, end_ns)
        alerts = self._sound(kinds.ALERT, Alert)
        return Checkpoint(
            extents=sorted(eras.values()),
            silence=next((one for one in alerts if one.kind == "silent" and not one.ended), None),
            edits=_numbered(status.edits if status else []),
            has_records=self.first(kinds.RECORDS, Day) is not None,
        )

    def _periods(self) -> Iterator[tuple[int, int]]:
        """A summary's spans begin and end half a sample early, which is left as it is."""
        rolled = (one for day in self._sound(kinds.DAY, list[WindowSummary]) for one in day)
        for summaries in (rolled, self._sound(kinds.WINDOW, WindowSummary)):
            for summary in summaries:
                for spans in filter(None, summary.spans.values()):
                    yield max(spans[0][0], summary.start_ns), spans[-1][1]
        for runs in self._sound(kinds.HELD_SAMPLES, list[Samples]):
            yield from ((samples.start_ns, samples.run().end_ns) for samples in runs)
        for rows in pages_of(self._engine, kinds.RECORDS, self._turbine):
            for row in rows:
                with suppress(DamagedTurbineError):
                    day = kinds.RECORDS.read(self._turbine, row, Day)
                    starts_ns = Records.of([(row.day_ns, day)]).starts_ns.tolist()
                    yield from ((start_ns, start_ns + WINDOW_NS) for start_ns in starts_ns)

    def _sound(self, kind: Kind, holds: type[Stored]) -> Iterator[Stored]:
        for rows in pages_of(self._engine, kind, self._turbine):
            for row in rows:
                with suppress(DamagedTurbineError):
                    yield kind.read(self._turbine, row, holds)

    def _at(self, kind: Kind, holds: type[Stored], time_ns: int) -> list[Stored]:
        query = kind.select(self._turbine).where(kind.key[0] == time_ns).order_by(*kind.key)
        with self._engine.connect() as connection:
            rows = connection.execute(query).all()
        found = []
        for row in rows:
            with suppress(DamagedTurbineError):
                found.append(kind.read(self._turbine, row, holds))
        return found


def missing_from(left: Spans, before: Spans) -> Spans:
    """The times that `before` has and `left` lacks."""
    missing = []
    for start_ns, end_ns in before:
        for kept_start_ns, kept_end_ns in left:
            if kept_start_ns < end_ns and start_ns < kept_end_ns:
                missing.append((start_ns, kept_start_ns))
                start_ns = kept_end_ns
        missing.append((start_ns, end_ns))
    return [(start_ns, end_ns) for start_ns, end_ns in missing if end_ns - start_ns > _SLIVER_NS]


def _numbered(standing: list[Edit]) -> list[Edit]:
    """Edits are found by their numbers, so a blank holds the place of each that had been undone."""
    now = datetime.now(UTC)
    by_number = {edit.number: edit for edit in standing}
    return [
        by_number.get(number)
        or Edit(
            number=number,
            kind="reset",
            start=now,
            end=None,
            channels=(),
            parts=(),
            note="An edit that had been undone. What it said was lost with a damaged record.",
            by="rotorwatch check",
            made=now,
            undone=now,
            undone_by="rotorwatch check",
        )
        for number in range(1, max(by_number, default=0) + 1)
    ]
