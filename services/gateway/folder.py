"""A folder that loggers drop files into. Its files are only ever read."""

import hashlib
import heapq
import os
import re
import stat
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import msgspec

from rotorwatch.detectors.monitor.frames import Frame, check_turbine_id
from rotorwatch.models.errors import InputError
from rotorwatch.services.gateway.companions import (
    is_companion,
    is_system_folder,
    is_temporary,
    may_be_marker,
)
from rotorwatch.services.gateway.dropped import Dropped, Progress, ended_lines, read_dropped
from rotorwatch.services.gateway.settings import TURBINE, FolderSettings
from rotorwatch.services.gateway.source import Inlet, StoppedError
from rotorwatch.services.gateway.tags import Patchboard
from rotorwatch.services.gateway.tally import Loss, Shortfall
from rotorwatch.services.readers.record import ReadOptions

_POLL_S = 1.0
# A file that never settles, such as a logger's file of the day, is read this often.
_GROWING_S = 60.0
_WILDCARDS = {"**/": "(?:.*/)?", "*": "[^/]*", "?": "[^/]"}
_NOT_IN_A_NUMBER = r"(?!(?<=\d)\d)"  # T1 is not the start of T10
_SETTINGS = {
    "with --map ROLE=COLUMN or ": "",
    "--rate": "rate_hz",
    "--timezone": "timezone",
    "--date-order": "date_order",
}
_REST = 5  # times as long as a look took, so that a large folder does not take a whole core


class _Mark(msgspec.Struct, frozen=True):
    """A file as it was when it was spooled. Unless it is `whole`, its end was held back."""

    version: tuple[int, int]
    whole: bool
    columns: str
    options: str
    progress: Progress | None


@dataclass
class _File:
    """`version` is its size and time of change. The other times are monotonic. It is `cut` if it
    was last read without its last line. `failures` counts the reads in a row that failed, and
    `reported` is whether the metrics have told of them. A `marker` is no record, so its refusal
    is no fault."""

    path: Path
    turbine: str
    version: tuple[int, int]
    changed_s: float
    read_s: float
    inode: int
    refused: bool = False
    failures: int = 0
    reported: bool = False
    marker: bool = False
    cut: bool = False


class FolderSource:
    def __init__(self, settings: FolderSettings, home: Path, board: Patchboard) -> None:
        self._settings, self._board = settings, board
        self._folder = (home / settings.path.expanduser()).resolve()
        self.name = f"folder {settings.path / settings.files}"
        if not self._folder.is_dir():
            raise InputError(f"{self._folder} is not a folder. Create it, or correct path.")
        if settings.turbine:
            board.turbine(settings.turbine)
        self._patterns = _patterns(settings.files, board.listed)
        self._options = ReadOptions(settings.rate_hz, settings.timezone, settings.date_order)
        self._files: dict[str, _File] = {}
        self._marks: dict[str, _Mark] = {}
        self._columns: dict[str, str] = {}
        self.once = False  # whether to take what is there as finished, and then return

    @property
    def refused(self) -> int:
        return sum(file.refused and not file.marker for file in self._files.values())

    def run(self, inlet: Inlet) -> None:
        stored = inlet.marks()
        self._marks = {key: msgspec.json.decode(stored[key], type=_Mark) for key in stored}
        tried: set[str] = set()
        inlet.notices.tally.catches_up = True
        while not inlet.stop.is_set():
            began_s = time.monotonic()
            self._look(inlet)
            inlet.notices.tally.up = True
            self._report_refusals(inlet)
            rest_s = _REST * (time.monotonic() - began_s)
            due = [k for k, file in self._files.items() if k not in tried and self._due(k, file)]
            ready: dict[str, list[str]] = {}
            for key in filter(self._ready, due):
                ready.setdefault(self._files[key].turbine, []).append(key)
            for keys in ready.values():
                self._spool(keys, inlet)
                tried.update(keys if self.once else ())
            if self.once and tried.issuperset(due):
                return
            inlet.stop.wait(max(min(_POLL_S, self._settings.settle_s), _POLL_S / 10, rest_s))

    def _look(self, inlet: Inlet) -> None:
        now, found = time.monotonic(), {}
        for key, path, turbine in self._listing(inlet):
            try:
                status = path.stat()
            except OSError:
                continue  # it was moved away meanwhile
            if stat.S_ISREG(status.st_mode) and status.st_size:
                version = status.st_size, status.st_mtime_ns
                file = found[key] = self._files.get(key) or _File(
                    path=path,
                    turbine=turbine,
                    version=version,
                    changed_s=now,
                    read_s=now,
                    inode=status.st_ino,
                )
                file.inode = status.st_ino
                if file.version != version:
                    file.version, file.changed_s, file.refused = version, now, False
        self._report_gone(found, inlet)
        self._files = found
        # A share that is not mounted looks empty, and its files will be back.
        if found and (gone := self._marks.keys() - found.keys()):
            inlet.put([], dict.fromkeys(gone))
            self._marks = {key: mark for key, mark in self._marks.items() if key in found}

    def _report_gone(self, found: dict[str, _File], inlet: Inlet) -> None:
        """Of files that were taken away with rows unread. One that was renamed is still read."""
        new = [found[key] for key in found.keys() - self._files.keys()]
        for key in self._files.keys() - found.keys():
            file = self._files[key]
            mark = self._mark(key)
            if file.refused or (mark and mark.whole and mark.version == file.version):
                continue
            if not (mark and mark.progress) and may_be_marker(key, self._settings.files):
                continue
            # A new file may be given a deleted one's inode, but starts small.
            size = file.version[0]
            if not any(one.inode == file.inode and one.version[0] >= size for one in new):
                inlet.notices.lost(
                    Loss.FILE_GONE,
                    0,
                    f"{key} went away before all of it was read. Unless it comes back, the rest is "
                    "LOST. Leave files in the folder for longer than finished_s.",
                    "gone",
                )

    def _report_refusals(self, inlet: Inlet) -> None:
        """A logger's new file may hold only a header, so one failure counts once it is finished."""
        tally = inlet.notices.tally
        for file in self._files.values():
            lasting = file.failures > 1 or (file.failures and self._finished(file))
            if lasting and not file.reported:
                file.reported = True
                tally.refused["file"] += 1
        tally.shortfalls[Shortfall.FILES] = any(file.reported for file in self._files.values())

    def _listing(self, inlet: Inlet) -> Iterator[tuple[str, Path, str]]:
        def unreadable(error: OSError) -> None:
            if error.filename == str(self._folder):
                raise error
            inlet.notices.warn(f"{error.filename}: {error.strerror}.")

        files, spool = self._settings.files, inlet.spool.folder.resolve()
        for parent, folders, names in os.walk(self._folder, True, unreadable, "**" not in files):
            within = Path(parent).relative_to(self._folder)
            deeper = "**" in files or len(within.parts) < files.count("/")
            folders[:] = [
                name
                for name in folders
                if deeper and not is_system_folder(name) and Path(parent, name) != spool
            ]
            for name in sorted(name for name in names if not is_temporary(name)):
                key = (within / name).as_posix().encode(errors="backslashreplace").decode()
                if is_companion(name, files):
                    _pass_over(key, inlet)
                elif match := next(filter(None, (p.fullmatch(key) for p in self._patterns)), None):
                    yield key, Path(parent, name), self._settings.turbine or match["turbine"]
                else:
                    inlet.notices.once(f"Files such as {key} do not match, and are left.", "other")

    def _due(self, key: str, file: _File) -> bool:
        if file.refused:
            return file.cut and self._finished(file)
        if (mark := self._mark(key)) is None or mark.version != file.version:
            return True
        return not mark.whole and (self.once or self._finished(file))

    def _ready(self, key: str) -> bool:
        file, now, settle_s = self._files[key], time.monotonic(), self._settings.settle_s
        return now - file.changed_s >= settle_s or now - file.read_s >= max(_GROWING_S, settle_s)

    def _finished(self, file: _File) -> bool:
        """By our own clock, since that of a logger or a file server may be anything."""
        quiet_s = time.monotonic() - file.changed_s
        return quiet_s >= (self._settings.settle_s if self.once else self._settings.finished_s)

    def _mark(self, key: str) -> _Mark | None:
        """A file is read afresh once other columns are mapped, unless its times would move too."""
        mark = self._marks.get(key)
        if mark and mark.options == repr(self._options):
            return mark if mark.columns == self._mapped(self._files[key].turbine) else None
        return mark

    def _mapped(self, turbine_id: str) -> str:
        if turbine_id not in self._columns:
            try:
                turbine = self._board.turbine(turbine_id)
            except InputError:
                return ""
            columns = [(name, settings.column) for name, settings in turbine.channels.items()]
            text = repr(
                (turbine_id, sorted(columns), sorted(turbine.roles), turbine.ignored_columns)
            )
            self._columns[turbine_id] = hashlib.sha256(text.encode()).hexdigest()[:16]
        return self._columns[turbine_id]

    def _spool(self, keys: list[str], inlet: Inlet) -> None:
        """One turbine's files, interleaved in time as in a replay, so that channels from separate
        files meet in their window. Only files that overlap are in memory together."""
        waiting: list[tuple[int, str, Frame | None, Iterator[Frame]]] = []
        for key in keys:
            if len(keys) == 1:
                waiting.append((0, key, None, self._frames(key, inlet)))
            elif read := self._read(key, inlet):
                start_ns = read[0].source.start_ns if read[0] else 0
                heapq.heappush(waiting, (start_ns, key, None, self._frames(key, inlet)))
        while waiting:
            _, key, frame, rest = heapq.heappop(waiting)
            if inlet.stop.is_set():
                raise StoppedError
            if frame:
                inlet.put([frame])
            if frame := next(rest, None):
                heapq.heappush(waiting, (frame.start_ns, key, frame, rest))

    def _frames(self, key: str, inlet: Inlet) -> Iterator[Frame]:
        """Marks the file as done when asked for a frame after the last, which is then spooled."""
        if not (read := self._read(key, inlet)):
            return
        dropped, mark = read
        if dropped:
            yield from dropped.frames(self._files[key].turbine)
            for note in dropped.notes:
                inlet.notices.once(_as_settings(note), note.removeprefix(dropped.source.path.name))
            self._report_left_out(key, dropped, inlet)
        inlet.put([], {key: msgspec.json.encode(mark)})
        self._marks[key] = mark
        rest = "" if mark.whole else ", but for its end, which waits until the file is finished"
        inlet.notices.tell(f"{key} is spooled for {self._files[key].turbine}{rest}.")

    def _report_left_out(self, key: str, dropped: Dropped, inlet: Inlet) -> None:
        """The file's notes have said why. A file that grows has each row counted once."""
        mark = self._mark(key)
        before = mark.progress.left_out if mark and mark.progress else 0
        if (rows := dropped.progress.left_out - before) > 0:
            inlet.notices.tally.lose(Loss.OVERLAP, rows * len(dropped.source.channels))

    def _read(self, key: str, inlet: Inlet) -> tuple[Dropped | None, _Mark] | None:
        """None if the file cannot be used. It is tried again when it changes."""
        if inlet.stop.is_set():
            raise StoppedError
        file, mark = self._files[key], self._mark(key)
        file.refused = file.cut = file.marker = False
        file.read_s, before = time.monotonic(), mark.progress if mark else None
        try:
            turbine = self._board.turbine(check_turbine_id(file.turbine))
            data = file.path.read_bytes()
            finished = self._finished(file) and len(data) == file.version[0]
            sure = data if finished else ended_lines(data)
            dropped, file.cut = None, len(sure) < len(data)
            if sure:
                name = Path(key).name
                dropped = read_dropped(name, sure, file.turbine, turbine, self._options, before)
        except OSError as error:
            file.changed_s, file.refused = time.monotonic(), self.once
            file.failures += 1
            inlet.notices.warn(f"{key} cannot be read yet: {error.strerror}.")
            return None
        except Exception as error:
            cause = str(error) if isinstance(error, InputError) else f"{error!r}."
            file.refused = True
            file.marker = may_be_marker(key, self._settings.files)
            if file.marker:
                _pass_over(key, inlet)
                return None
            file.failures += 1
            inlet.notices.warn(f"{key} is left out until it changes. {_as_settings(cause)}")
            return None
        file.failures = 0
        file.reported = False
        if dropped and dropped.progress.rows == 1 and not finished:
            dropped = None  # one row does not tell the rate
        whole = dropped is not None and not file.cut
        progress = dropped.progress if dropped else before
        columns = self._mapped(file.turbine)
        return dropped, _Mark(file.version, whole, columns, repr(self._options), progress)


def _pass_over(key: str, inlet: Inlet) -> None:
    text = f"Files such as {key} hold no samples, and are passed over."
    inlet.notices.once(text, ("companion", Path(key).suffix))


def _patterns(files: str, listed: tuple[str, ...]) -> list[re.Pattern[str]]:
    """Listed ids are tried first, since one may hold the character that ends it in a name."""
    longest_first = "|".join(map(re.escape, sorted(listed, key=len, reverse=True)))
    ids = [f"{_NOT_IN_A_NUMBER}(?:{longest_first}){_NOT_IN_A_NUMBER}"] if listed else []
    if f"*{TURBINE}" not in files and f"{TURBINE}*" not in files:
        ids.append("[^/]+?")
    if not ids:
        raise InputError(f"files does not show where {TURBINE} ends. List the farm's turbines.")
    parts = re.split(rf"({re.escape(TURBINE)}|\*\*/|\*|\?)", files)
    text = "".join(
        part if part == TURBINE else _WILDCARDS.get(part, f"(?i:{re.escape(part)})")
        for part in parts
    )
    return [re.compile(text.replace(TURBINE, f"(?P<turbine>{one})")) for one in ids]


def _as_settings(text: str) -> str:
    """The readers name the options of a replay."""
    for option, setting in _SETTINGS.items():
        text = text.replace(option, setting)
    return text
