"""Telling a misspelt mapping from one whose column is in another logger's files."""

from collections.abc import Sequence
from dataclasses import dataclass

from rotorwatch.models.errors import InputError, suggest
from rotorwatch.models.signals.roles import fold_name, recognise
from rotorwatch.models.signals.units import split_unit
from rotorwatch.models.turbine.installation import Turbine


@dataclass(frozen=True)
class _Absent:
    """A mapped column that the files lack. `hint` offers the closest that nothing else uses."""

    channel: str
    column: str
    hint: str
    misspelt: bool

    @property
    def has_lookalike(self) -> bool:
        return self.hint.startswith("Closest")

    def message(self, files: str, where: str) -> str:
        return (
            f'{where} maps {self.channel} to "{self.column}", which is not in {files}. {self.hint}'
        )


def check_mapping(turbine: Turbine, columns: Sequence[str], files: str, where: str) -> list[str]:
    """Notes that name every mapped column that is absent: it may well come from another logger.

    Raises only for a slip of the keyboard, or where the files would give nothing at all.
    """
    absent = _absent(turbine, columns)
    for one in absent:
        if one.misspelt or not any(_channel_of(turbine, column) for column in columns):
            raise InputError(one.message(files, where))
    notes = doubtful_mappings(turbine, columns, files, where)
    if rest := [f'"{one.column}" ({one.channel})' for one in absent if not one.has_lookalike]:
        notes.append(f"{where} maps columns that are not in {files}: {', '.join(rest)}.")
    return notes


def doubtful_mappings(
    turbine: Turbine, columns: Sequence[str], files: str, where: str
) -> list[str]:
    """A note for each mapped column that is absent while an unused one resembles it."""
    return [one.message(files, where) for one in _absent(turbine, columns) if one.has_lookalike]


def _absent(turbine: Turbine, columns: Sequence[str]) -> list[_Absent]:
    present = set(map(fold_name, columns))
    ignored = {fold_name(split_unit(column)[0]) for column in turbine.ignored_columns}
    found = []
    for channel, settings in turbine.channels.items():
        if not settings.column or fold_name(settings.column) in present:
            continue
        uses = {c: _channel_of(turbine, c) for c in columns if fold_name(c) not in ignored}
        free = [column for column, use in uses.items() if use in (None, channel)]
        slips = [column for column in free if _one_slip_apart(column, settings.column)]
        # Such a column would be read as the channel, but without the mapping's calibration.
        standing_in = [column for column in free if uses[column]]
        resembles = suggest(settings.column, standing_in).startswith("Closest")
        hint = suggest(settings.column, slips or (standing_in if resembles else free))
        found.append(_Absent(channel, settings.column, hint, misspelt=bool(slips) or resembles))
    return found


def _channel_of(turbine: Turbine, column: str) -> str | None:
    folded = fold_name(column)
    for channel, settings in turbine.channels.items():
        if folded in (fold_name(settings.column or channel), fold_name(channel)):
            return channel
    if own := next((role for role in turbine.roles if fold_name(role) == folded), None):
        return own
    known = recognise(column)
    return known[0].name if known else None


def _one_slip_apart(first: str, second: str) -> bool:
    """Whether a letter is left out, or two are swapped. Sensors that belong together differ by a
    digit or by another letter in the same place, as SG1 and SG2, or Mx and My."""
    shorter, longer = sorted((fold_name(first), fold_name(second)), key=len)
    for place, letter in enumerate(longer):
        pair = longer[place : place + 2]
        left_out = longer[:place] + longer[place + 1 :]
        swapped = longer[:place] + pair[::-1] + longer[place + 2 :]
        if (shorter == left_out and not letter.isdigit()) or (
            shorter == swapped and pair.isalpha()
        ):
            return True
    return False
