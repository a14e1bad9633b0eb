"""Running files through a turbine's monitor."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

from rotorwatch.detectors.monitor.frames import Frame, check_turbine_id
from rotorwatch.detectors.monitor.period import too_early
from rotorwatch.models.errors import InputError
from rotorwatch.models.turbine.installation import Turbine
from rotorwatch.services.config.farm import Farm
from rotorwatch.services.drivers.fleet import Fleet
from rotorwatch.services.drivers.mapping import check_mapping
from rotorwatch.services.drivers.placement import place_undated
from rotorwatch.services.drivers.sources import Source, check_source, frames_in_time_order
from rotorwatch.services.readers.files import check_has_turbine, read_blocks, read_record
from rotorwatch.services.readers.record import ReadOptions, Record
from rotorwatch.services.readers.shelf import Shelf

_BATCH_VALUES = 8_000_000  # per transaction: 64 MB, and a few seconds of work
_MOST_NOTES = 200

Progress = Callable[[str, int, int], None]


@dataclass
class Report:
    counted: int = 0
    repeated: int = 0
    created_as: str | None = None
    left_out: str | None = None  # why some frames were


def replay(
    fleet: Fleet,
    turbine_id: str,
    sources: Sequence[Source],
    start_ns: int | None,
    progress: Progress,
) -> Report:
    """`start_ns` dates the first undated record."""
    report = Report()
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

    turbine = fleet.settings(turbine_id)
    for frame in frames_in_time_order(turbine_id, sources):
        if reason := too_early(frame.start_ns, turbine):
            report.left_out = report.left_out or reason
            continue
        batch.append(frame)
        waiting += frame.samples * len(frame.channels)
        if waiting >= _BATCH_VALUES:
            commit(more_to_come=True)
            done, waiting = done + waiting, 0
    commit(more_to_come=False)
    return report


@dataclass(frozen=True)
class Files:
    """`turbine` is the one that the user named, and `start_ns` dates the first undated record."""

    paths: Sequence[Path]
    turbine: str | None
    options: ReadOptions
    start_ns: int | None


def survey(
    files: Files, farm: Farm, settings: Callable[[str], Turbine], progress: Progress
) -> tuple[dict[str, list[Source]], list[str]]:
    """Every file checked, by turbine, before any is counted; and notes for the user."""
    found, notes = dict[str, list[Source]](), dict[str, None]()
    checker = _Checker(files, farm, cache(settings), Shelf())
    for number, path in enumerate(files.paths):
        advance = partial(progress, "Reading", number, len(files.paths))
        checked, noted = checker.file(path, read_blocks(path, files.options), advance)
        if any(source.tangled for _, source in checked):
            checked, noted = checker.file(path, [read_record(path, files.options)], advance)
        for name, source in checked:
            found.setdefault(name, []).append(source)
        notes |= dict.fromkeys(noted[: _MOST_NOTES - len(notes)])
    said = list(notes)
    for name, sources in found.items():
        columns = list(dict.fromkeys(column for source in sources for column in source.names))
        where = sources[0].path.name if len(sources) == 1 else "these files"
        said += check_mapping(checker.settings(name), columns, where, f"Turbine {name}")
        for source in sources:
            if not source.channels:
                raise InputError(
                    f"{source.path.name}: No column has a role. Map one of them "
                    f"({', '.join(source.names[:12])}) with --map ROLE=COLUMN or in farm.toml."
                )
            if source.dated and (reason := too_early(source.end_ns, checker.settings(name))):
                raise InputError(f"{source.path.name}: it ends too early: {reason}")
            if source.dated and files.start_ns is not None:
                raise InputError(
                    f"{source.path.name} has dates of its own, so --start does not apply."
                )
    return found, list(dict.fromkeys(said))


@dataclass(frozen=True)
class _Checker:
    files: Files
    farm: Farm
    settings: Callable[[str], Turbine]
    shelf: Shelf

    def file(
        self, path: Path, blocks: Iterable[Record], advance: Callable[[], None]
    ) -> tuple[list[tuple[str, Source]], list[str]]:
        """Its sources, each with its turbine, and notes."""
        found, begun = list[tuple[str, Source]](), dict[str, Source]()
        named, notes, borrowed = dict[str, None](), dict[str, None](), False
        for record in blocks:
            advance()
            begun = begun if record.follows else {}
            named |= dict.fromkeys(record.turbines)
            for name in _turbines_in(record, self.files.turbine, self.farm):
                if name not in record.turbines and len(named) > 1:
                    continue  # a later block may have it
                if len(named) > 1 and name in begun and borrowed:  # those were another's rows
                    wrong = begun.pop(name)
                    found = [entry for entry in found if entry[1] is not wrong]
                borrowed = bool(record.turbines) and name not in record.turbines
                source = check_source(name, self.settings(name), record, self.files.options)
                source.record = self.shelf.keep(_needed(source, whole=name not in begun))
                if name in begun:
                    begun[name].go_on_with(source)
                else:
                    found.append((name, begun.setdefault(name, source)))
                notes |= dict.fromkeys(source.notes[: _MOST_NOTES - len(notes)])
        check_has_turbine(path, self.files.turbine, named)
        return found, list(notes)


def _turbines_in(record: Record, named: str | None, farm: Farm) -> list[str]:
    if named is None and record.turbines:
        return list(map(check_turbine_id, record.turbines))
    return [farm.chosen(named)]


def _needed(source: Source, whole: bool) -> Record:
    """An undated file is remembered by all the columns of its first block."""
    record = source.record()
    if whole and not source.dated:
        return record
    used = [replace(c, identity=None) for c in record.columns if c.label in source.channels]
    return replace(record, columns=used)
