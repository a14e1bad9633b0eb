"""From a file's bytes to its lines."""

import codecs
import io
import re
from collections.abc import Callable, Iterator

from rotorwatch.models.errors import InputError
from rotorwatch.models.signals.units import find_unit

LONGEST_LINE = 2**20  # characters
BLOCK = 2**24  # characters, of the lines that are read at once
_WESTERN = "cp1252"
_CODE_PAGES = (_WESTERN, "cp932", "gb18030", "cp949", "cp950", "cp1251", "cp1250")

# The standard of each East Asian code page, and the last of its first-level characters.
_EVERYDAY = {
    "cp932": ("shift_jis", b"\x98\x72"),
    "gb18030": ("gb2312", b"\xd7\xf9"),
    "cp949": ("euc_kr", b"\xc8\xfe"),
    "cp950": ("big5", b"\xc6\x7e"),
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, by the byte-order mark or by a zero in every other byte."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:400:2], data[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) > 0 and 0 not in letters:
            return encoding
    return None


def encoding_of(head: bytes) -> str:
    """From a file's first bytes. A wrong code page can spoil a name, but never a digit."""
    if wide := wide_encoding(head):
        return wide
    marked = b"".join([line for line in head.splitlines(True) if not line.isascii()][:40])
    readings = {}
    for encoding in ("utf-8", *_CODE_PAGES):
        try:
            readings[encoding] = codecs.getincrementaldecoder(encoding)().decode(marked)
        except UnicodeDecodeError:
            continue
        if encoding == "utf-8":
            return encoding
    # Western text has its accents and signs one by one, and the others have whole words of them.
    if _WESTERN in readings and not re.search(rb"[\x80-\xff]{3}", marked):
        return max(readings, key=lambda encoding: _units(readings[encoding]))
    most = max(map(_units, readings.values()), default=0)
    likely = [encoding for encoding, text in readings.items() if _units(text) == most]
    return _likeliest(marked, readings, likely) if likely else _WESTERN


def _units(text: str) -> int:
    return sum(
        bool(find_unit(word)) for word in re.split(r"[\s,;\"\[\]()]+", text) if not word.isascii()
    )


def _likeliest(marked: bytes, readings: dict[str, str], likely: list[str]) -> str:
    """A header is too short for statistics alone. Each language's everyday letters lie in the first
    part of its own standard, which text in another seldom keeps to."""
    from charset_normalizer import from_bytes

    def everyday(encoding: str) -> bool:
        standard, last = _EVERYDAY.get(encoding, ("", b""))
        letters = {c for c in readings[encoding] if not c.isascii()}
        coded = [c.encode(standard, errors="replace") for c in letters if standard]
        if not standard:  # Latin letters with accents do not make whole words
            return not re.search(r"[\u00c0-\u024f]{4}", readings[encoding])
        if encoding != "cp932" and re.search(r"[\u3040-\u30ff]", readings[encoding]):  # kana
            return False
        return all(len(code) == 2 and code <= last for code in coded)

    likely = list(filter(everyday, likely)) or likely
    likely = [encoding for encoding in likely if encoding in _EVERYDAY] or likely
    if "cp949" in likely and everyday("cp949"):  # its range lies within the Chinese one
        return "cp949"
    found = from_bytes(marked, cp_isolation=likely, threshold=1.0).best()
    return found.encoding if found and found.encoding in likely else likely[0]


def blocks_of(read: Callable[[], bytes], encoding: str) -> Iterator[tuple[list[str], bool]]:
    """The lines, some at a time, and whether they are the last. The very last is what follows the
    last line end. No block but the only one is short."""
    held: list[list[str]] = [[]]
    size, rest = 0, ""
    for text in _decoded(read, encoding):
        if "\x00" in (rest := rest + text) and "\x00" in rest.rstrip("\x00\x1a"):
            raise InputError("This is not text, nor any other format that Rotorwatch reads.")
        *lines, rest = rest.split("\n")
        rest = rest[: len(rest.rstrip("\x00")) + 1]  # loggers pad a file with zeros
        if max(map(len, (rest, *lines))) > LONGEST_LINE:
            raise InputError(f"A line has over {LONGEST_LINE:,} characters.")
        held[-1] += lines
        if (size := size + len(text) + 64 * len(lines)) >= BLOCK:
            if len(held) > 1:
                yield held.pop(0), False
            held.append([])
            size = 0
    # DOS ends a file with Ctrl-Z.
    yield [*(line for lines in held for line in lines), rest.rstrip("\x00\x1a")], True


def _decoded(read: Callable[[], bytes], encoding: str) -> Iterator[str]:
    """With plain line ends. Letters that a UTF-8 file turns out to have from Windows are kept."""
    errors = "western" if encoding == "utf-8" else "replace"
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), True)
    if (data := read()) and encoding in _CODE_PAGES:
        data = data.removeprefix(codecs.BOM_UTF8)
    yield decoder.decode(data).lstrip("\ufeff")
    while data := read():
        yield decoder.decode(data)
    yield decoder.decode(b"", final=True)


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode(_WESTERN, "replace"), error.end


codecs.register_error("western", _as_western)


def decode_text(data: bytes) -> str:
    """A whole file, with plain line ends."""
    pieces = iter([data])
    text = "".join(_decoded(lambda: next(pieces, b""), encoding_of(data[: 2**16])))
    if "\x00" in (text := text.rstrip("\x00\x1a")):
        raise InputError("This is not text.")
    return text
