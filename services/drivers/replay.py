"""Running files through a turbine's monitor."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from rotorwatch.detectors.monitor.frames import Frame
from rotorwatch.models.errors import InputError
from rotorwatch.models.turbine.installation import Turbine
from rotorwatch.services.drivers.fleet import Fleet
from rotorwatch.services.drivers.placement import place_undated
from rotorwatch.services.drivers.sources import (
    Source,
    check_mapping,
    check_source,
    frames_in_time_order,
)
from rotorwatch.services.readers.record import ReadOptions

_BATCH_VALUES = 12_000_000  # per transaction: about 100 MB, and a few seconds of work
_KEPT_VALUES = 40_000_000  # files beyond this are read a second time instead of being kept

Progress = Callable[[str, int, int], None]


@dataclass
class Report:
    counted: int = 0
    repeated: int = 0
    created_as: str | None = None
    notes: list[str] = field(default_factory=list)


def replay(
    fleet: Fleet,
    turbine_id: str,
    paths: Sequence[Path],
    options: ReadOptions,
    start_ns: int | None,
    progress: Progress,
) -> Report:
    """Checks every file before it counts any. `start_ns` dates the first undated record."""
    sources, notes = survey(
        fleet.settings(turbine_id), turbine_id, paths, options, start_ns, progress
    )
    report = Report(notes=notes)
    place_undated(fleet.store, turbine_id, [s for s in sources if not s.dated], start_ns)

    total, done, waiting = sum(source.values for source in sources), 0, 0
    batch: list[Frame] = []

    def commit(more_to_come: bool) -> None:
        progress("Counting", done, total)
        outcome = fleet.ingest(turbine_id, batch, more_to_come)
        report.created_as = report.created_as or outcome.created_as
        for result in outcome.results:
            if isinstance(result, InputError):
                raise result
            report.counted += result.counted
            report.repeated += result.repeated
        batch.clear()

    for frame in frames_in_time_order(turbine_id, sources):
        batch.append(frame)
        waiting += frame.samples * len(frame.channels)
        if waiting >= _BATCH_VALUES:
            commit(more_to_come=True)
            done, waiting = done + waiting, 0
    commit(more_to_come=False)
    return report


def survey(
    turbine: Turbine,
    turbine_id: str,
    paths: Sequence[Path],
    options: ReadOptions,
    start_ns: int | None,
    progress: Progress,
) -> tuple[list[Source], list[str]]:
    """The files, checked, and notes for the user."""
    sources, notes, read = [], [], 0
    for number, path in enumerate(paths):
        progress("Reading", number, len(paths))
        source = check_source(turbine_id, turbine, path, options)
        read += source.kept.rows * len(source.names) if source.kept else 0
        if read > _KEPT_VALUES and len(paths) > 1:
            source.kept = None
        sources.append(source)
        notes += source.notes
    names = list(dict.fromkeys(name for source in sources for name in source.names))
    files = paths[0].name if len(paths) == 1 else "these files"
    where = f"Turbine {turbine_id}"
    notes += check_mapping(turbine, names, files, where)
    for source in sources:
        if not source.channels:
            raise InputError(
                f"{source.path.name}: No column has a role. Map one of them "
                f"({', '.join(source.names[:12])}) with --map ROLE=COLUMN or in farm.toml."
            )
        if source.dated and start_ns is not None:
            raise InputError(f"{source.path.name} has dates of its own, so --start does not apply.")
    return sources, notes
