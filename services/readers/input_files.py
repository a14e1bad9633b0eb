"""The syntax of OpenFAST's input files: a value and its name on a line, and tables."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rotorwatch.models.arrays import Floats
from rotorwatch.models.errors import InputError
from rotorwatch.services.readers.files import reading
from rotorwatch.services.readers.text import decode_text

_WORD = re.compile(r"""@?"[^"]*"|'[^']*'|[^\s,;]+""")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([ED][-+]?\d+)?", re.I)
_COMMENTS = ("!", "#", "%")


def _number(word: str) -> float | None:
    value = float(word.upper().replace("D", "E")) if _NUMBER.fullmatch(word) else np.inf
    return value if np.isfinite(value) else None


def _plain(name: str) -> str:
    """BldFile(1), BldFile1 and bldfile_1 are one name to different versions."""
    return re.sub(r"[()_]", "", name).casefold()


@dataclass(frozen=True)
class InputFile:
    """`lines` holds the words of each line that is neither blank nor a comment."""

    path: Path
    lines: list[list[str]]

    @classmethod
    def read(cls, path: Path) -> "InputFile":
        with reading(path) as data:
            words = map(_WORD.findall, decode_text(data).split("\n"))
            return cls(path, [w for w in words if w and not w[0].startswith(_COMMENTS)])

    def error(self, text: str) -> InputError:
        return InputError(f"{self.path.name}: {text}")

    def has(self, name: str) -> bool:
        return self._find(name) is not None

    def number(self, name: str, default: float | None = None) -> float:
        """`default` stands for a value that is absent, or is the word "default"."""
        if default is not None and (not self.has(name) or self.text(name).casefold() == "default"):
            return default
        if (value := _number(self.text(name))) is None:
            raise self.error(f"{name} is {self.text(name)[:40]!r}, which is not a number.")
        return value

    def count(self, name: str) -> int:
        if not (value := self.number(name)).is_integer() or not 0 < value <= len(self.lines):
            raise self.error(f"{name} is {value:g}, which is not a number of rows in this file.")
        return int(value)

    def text(self, name: str) -> str:
        return self.lines[self._place(name)][0].strip("\"'")

    def linked(self, name: str, count: int = 1) -> list[Path]:
        """The files named on a line and those after it, with Windows paths made portable."""
        first = self._place(name)
        names = [line[0].strip("@\"'").replace("\\", "/") for line in self.lines[first:][:count]]
        return [self.path.parent / name for name in names]

    def rows(self, count_name: str) -> Floats:
        """The table that follows the line that counts its rows."""
        return self._rows(self._place(count_name) + 1, count_name)

    def table(self, count_name: str, *needed: str) -> dict[str, Floats]:
        """The columns, by their names, of the table whose header has the first name needed."""
        for place, line in enumerate(self.lines):
            if _plain(line[0]) == _plain(needed[0]):
                columns = self._rows(place + 1, count_name).T
                found = dict(zip(map(_plain, line), columns, strict=False))
                if lacking := [name for name in needed if _plain(name) not in found]:
                    raise self.error(f"The table has no column {lacking[0]}.")
                return {name: found[_plain(name)] for name in needed} | found
        raise self.error(f"There is no table that starts with {needed[0]}.")

    def _rows(self, first: int, count_name: str) -> Floats:
        count, rows = self.count(count_name), list[list[float]]()
        lines = [line for line in self.lines[first:] if not line[0].startswith("(")]
        for line in lines[:count]:
            values = [*map(_number, line), None]
            rows.append([value or 0.0 for value in values[: values.index(None)]])
        width = max(map(len, rows), default=0)
        whole = [*(0 < len(row) == width for row in rows), False].index(False)
        if whole < count:
            raise self.error(
                f"{count_name} is {count}, but row {whole + 1} is missing or not whole."
            )
        return np.array(rows)

    def _find(self, name: str) -> int | None:
        wanted = _plain(name)
        found = (i for i, line in enumerate(self.lines) if line[1:] and _plain(line[1]) == wanted)
        return next(found, None)

    def _place(self, name: str) -> int:
        if (place := self._find(name)) is None:
            raise self.error(f"{name} is missing.")
        return place
