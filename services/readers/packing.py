"""Opening a file, or each file in an archive, as a stream that cannot unpack without end."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

from rotorwatch.models.errors import InputError

LARGEST_WHOLE = 2 * 2**30  # bytes, of what must be held at once
# Measurements pack to about a fifth. Even a constant beside its times packs less than this.
MOST_PACKED, ANY_PACKING = 300, 64 * 2**20
DEEPEST, MOST_MEMBERS = 2, 100_000
GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"
_DAMAGED = (
    EOFError,
    zlib.error,
    lzma.LZMAError,
    gzip.BadGzipFile,
    zipfile.BadZipFile,
    UnicodeDecodeError,
)
_PIECE, _HEAD = 2**22, 2**16


class Stream:
    """`head` is its first bytes, which `read` gives too. The file itself is `direct`."""

    def __init__(
        self, name: str, source: IO[bytes] | io.BufferedIOBase, packed: int | None
    ) -> None:
        self.name, self.direct = name, packed is None
        self._source, self._packed, self._taken = source, packed, 0
        self.head = self._waiting = self._take(_HEAD)

    def read(self, size: int = _PIECE) -> bytes:
        data, self._waiting = self._waiting[:size], self._waiting[size:]
        return data + self._take(size - len(data))

    def whole(self) -> bytes:
        if self.direct and self._source.seekable():  # in one piece, which spares two copies
            if self._source.seek(0, io.SEEK_END) > LARGEST_WHOLE:
                raise too_large()
            self._source.seek(0)
            return self._take(-1)
        pieces, size = [], 0
        while piece := self.read():
            pieces.append(piece)
            if (size := size + len(piece)) > LARGEST_WHOLE:
                raise too_large()
        return b"".join(pieces)

    def _take(self, size: int) -> bytes:
        try:
            data = self._source.read(size)
        except _DAMAGED:
            raise InputError("The packed file is cut off or damaged.") from None
        except OSError as error:
            raise InputError(f"{error.strerror or 'The packed file is damaged'}.") from None
        self._taken += len(data)
        if self._packed is not None:
            check_packing(self._taken, self._packed)
        return data


def too_large() -> InputError:
    return InputError(f"It is over {LARGEST_WHOLE >> 30} GiB, and must be read whole. Split it.")


def check_packing(unpacked: int, packed: int) -> None:
    if unpacked > ANY_PACKING + MOST_PACKED * packed:
        raise InputError(
            f"It unpacks to over {MOST_PACKED} times its size, as no measurement does. If it is "
            "sound, unpack it first."
        )


@contextmanager
def opened(path: Path) -> Iterator[Iterator[Stream]]:
    """One stream for a plain file, and for an archive one for each member, in order of name."""
    try:
        file, size = path.open("rb"), path.stat().st_size
    except OSError as error:
        raise InputError(f"{error.strerror}.") from None
    with file:
        yield _inside(Stream(path.name, file, None), file, size, 0)


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "xl/workbook.xml" in archive.namelist()


def _inside(stream: Stream, file: IO[bytes], size: int, depth: int) -> Iterator[Stream]:
    if not stream.head.startswith((GZIP, ZIP)):
        yield stream
        return
    archive = None
    if stream.head.startswith(ZIP):
        # A zip's index is at its end, so one that is itself packed must be held.
        source = file if stream.direct and file.seekable() else io.BytesIO(stream.whole())
        if is_workbook(archive := _archive(source)):
            source.seek(0)
            yield Stream(stream.name, source, None)
            return
    if depth >= DEEPEST:
        raise InputError(f"It is packed more than {DEEPEST} times over. Unpack it first.")
    if archive is None:
        unpacking = gzip.GzipFile(fileobj=stream)  # type: ignore[call-overload]
        yield from _inside(Stream(stream.name, unpacking, size), file, size, depth + 1)
        return
    members = _members(archive)
    check_packing(sum(member.file_size for member in members), size)
    for member in members:
        name = stream.name + (f"/{member.filename}" if len(members) > 1 else "")
        try:
            source = archive.open(member)
        except (RuntimeError, NotImplementedError, ValueError, OSError, *_DAMAGED):
            raise InputError(
                "The zip archive is damaged, has a password, or is packed in a rare way."
            ) from None
        with source:
            yield from _inside(Stream(name, source, size), file, size, depth + 1)


def _archive(source: IO[bytes]) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(source)
    except (NotImplementedError, ValueError, OSError, *_DAMAGED):
        raise InputError("The zip archive is cut off or damaged.") from None


def _members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """Without what an operating system or a logger adds beside the data."""

    def wanted(member: zipfile.ZipInfo) -> bool:
        path = PurePosixPath(member.filename.casefold())
        beside = path.name.startswith((".", "readme", "thumbs.db")) or path.suffix == ".tdms_index"
        return not (member.filename.endswith("/") or beside or "__macosx" in path.parts)

    members = sorted(filter(wanted, archive.infolist()), key=lambda member: member.filename)
    if not 0 < len(members) <= MOST_MEMBERS:
        raise InputError(f"The zip archive must hold from 1 to {MOST_MEMBERS:,} files.")
    return members
