"""A file's content, whatever its format."""

from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from rotorwatch.models.arrays import Floats, Integers
from rotorwatch.models.errors import InputError, suggest
from rotorwatch.models.signals.roles import name_and_unit

if TYPE_CHECKING:
    from rotorwatch.detectors.monitor.wiring import Wiring
    from rotorwatch.models.turbine.installation import Turbine

DateOrder = Literal["dmy", "mdy"]


@dataclass(frozen=True)
class ReadOptions:
    """What a file may leave unsaid. `rate_hz` replaces the spacing of its times."""

    rate_hz: float | None = None
    timezone: str | None = None
    date_order: DateOrder | None = None
    turbine_column: str | None = None
    # Where a format makes it cheap, the other columns are left out. Names are folded.
    only: frozenset[str] | None = None


@dataclass(frozen=True)
class Column:
    """NaN is a missing value. A column with a `fault` may stay in a file, but cannot be used.

    Stores know an undated file by its values, so a better rule for codes must not change those.
    `identity` has them as version 0.1.0 read them, if that differs.
    """

    name: str
    unit: str | None
    values: Floats
    fault: str | None = None
    identity: Floats | None = None

    @property
    def identifying_values(self) -> Floats:
        return self.values if self.identity is None else self.identity

    def rearranged(self, arrange: Callable[[Floats], Floats]) -> "Column":
        """With its values, and its identity, laid on other rows."""
        identity = None if self.identity is None else arrange(self.identity)
        return replace(self, values=arrange(self.values), identity=identity)

    @property
    def label(self) -> str:
        return f"{self.name} [{self.unit}]" if self.unit else self.name


@dataclass(frozen=True)
class Clock:
    """The time of each row: since 1970 UTC if `dated`, or else since the record's own zero."""

    times_ns: Integers
    dated: bool


@dataclass
class Record:
    """`notes` tell the user what was assumed or left out. `turbines` has the rows of each turbine,
    in a file that names them. A block of a large file `follows` the one before it."""

    path: Path
    format: str
    rows: int
    clock: Clock | None
    columns: list[Column]
    notes: list[str] = field(default_factory=list)
    turbines: dict[str, Integers] = field(default_factory=dict)
    follows: bool = False

    def only(self, rows: Integers) -> "Record":
        clock = self.clock and Clock(self.clock.times_ns[rows], self.clock.dated)
        columns = [column.rearranged(lambda values: values[rows]) for column in self.columns]
        return Record(
            self.path,
            self.format,
            len(rows),
            clock,
            columns,
            list(self.notes),
            follows=self.follows,
        )

    def find(self, name: str) -> Column | None:
        """The column of a name, given with or without its unit and in any letter case."""
        bare = name_and_unit(name)[0]
        exact = (column for column in self.columns if column.name in (name, bare))
        loose = (column for column in self.columns if column.name.casefold() == bare.casefold())
        return next(exact, None) or next(loose, None)

    def values(self, column: Column) -> Floats:
        if column.fault:
            raise InputError(f"{self.path.name}: {column.fault}")
        return column.values

    def wiring(self, turbine: "Turbine", only: Container[str] | None = None) -> "Wiring":
        from rotorwatch.detectors.monitor.wiring import (
            wire_up,
        )  # slow to import, and often not needed

        try:
            return wire_up(turbine, (column.label for column in self.columns), only)
        except InputError as error:
            raise InputError(f"{self.path.name}: {error}") from None

    def closest(self, name: str) -> str:
        return suggest(name, (column.name for column in self.columns))


def distinct(names: Iterable[str], notes: list[str]) -> list[str]:
    """The names, with a number added to each repeat and an empty one named by its place."""
    taken: dict[str, None] = {}
    for place, given in enumerate(names, 1):
        name, copy = given or f"column_{place}", 1
        while name in taken:
            copy += 1
            name = f"{given}_{copy}"
        if copy > 1:
            notes.append(f'"{given}" names more than one column; column {place} is "{name}".')
        taken[name] = None
    return list(taken)


def joined(blocks: Sequence[Record]) -> Record:
    """The blocks of one file. A long table's may each have other columns."""
    if len(blocks) == 1:
        return blocks[0]
    first, starts = blocks[0], np.cumsum([0, *(block.rows for block in blocks)])
    columns: dict[str, Column] = {}
    turbines: dict[str, list[Integers]] = {}
    for start, block in zip(starts, blocks, strict=False):
        for column in block.columns:
            whole = columns.get(column.name) or replace(column, values=np.full(starts[-1], np.nan))
            whole.values[start : start + block.rows] = column.values
            columns[column.name] = replace(whole, fault=whole.fault or column.fault)
        for name, rows in block.turbines.items():
            turbines.setdefault(name, []).append(start + rows)
    for name in {c.name for block in blocks for c in block.columns if c.identity is not None}:
        identity = np.full(starts[-1], np.nan)
        for start, block in zip(starts, blocks, strict=False):
            for column in (column for column in block.columns if column.name == name):
                identity[start : start + block.rows] = column.identifying_values
        columns[name] = replace(columns[name], identity=identity)
    times = [block.clock.times_ns for block in blocks if block.clock]
    return Record(
        first.path,
        first.format,
        int(starts[-1]),
        first.clock and Clock(np.concatenate(times), first.clock.dated),
        list(columns.values()),
        list(dict.fromkeys(note for block in blocks for note in block.notes)),
        {name: np.concatenate(rows) for name, rows in turbines.items()},
    )
