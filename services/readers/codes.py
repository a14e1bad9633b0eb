"""Telling a logger's code for "no value" from a measurement that happens to equal it.

A number on the list of codes is missing if its quantity cannot take it, or if it does not belong
among the column's other values. A signal that passes through it, peaks or rests there is kept.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rotorwatch.models.arrays import Flags, Floats, Integers
from rotorwatch.models.signals.missing_codes import impossible_codes, is_code, possible_range
from rotorwatch.models.signals.roles import Role, default_unit, recognise
from rotorwatch.models.signals.units import find_unit
from rotorwatch.services.readers.identity import identity_of
from rotorwatch.services.readers.record import Column

_BESIDE = 10  # steps on each side of a suspect, which show how fast the signal moves there
_LEEWAY = 1.5  # times those steps, which a measurement may stray from its neighbours
_TAIL = 10  # the most extreme values, whose spread shows how much further the next could lie
_RAREST_SPIKE = 0.999  # the share of the column's own spikes that a code must exceed
_MOST_NOTES = 10  # for a column: each huge number counts as a code of its own
_TOO_OFTEN = 10  # times as often as the numbers next to it
# A number such as 99, 999.9 or 1000000 is often meant, so it must be this many times as large as
# any other, among at least so many different values. 999 is 2.8 times a direction's largest.
_FAR_LARGER = 2.5
_VARIED = 5
# A quiet signal that never leaves a code by this share of its size rests there. It may well show
# only one or two other values, and keeping a true code among those would do no harm.
_RESTING = 0.02
_SET_POINTS = ("power", "pitch", "yaw", "azimuth")  # which step to round numbers, and rest there


def numeric_column(
    name: str, unit: str | None, values: Floats, notes: list[str], fault: str | None = None
) -> Column:
    """A column in which infinities and codes for "no value" have become NaN. Codes are noted."""
    suspects = is_code(values)
    if not suspects.any():
        return Column(name, unit, values, fault)
    known = recognise(name)
    role = known[0] if known else None
    missing = _impossible(name, unit, role, values, suspects)
    other_places = np.flatnonzero(~suspects & ~np.isnan(values))
    others = values[other_places]
    lowest = float(others.min()) if len(others) else 0.0
    highest = float(others.max()) if len(others) else 0.0
    open_places = np.flatnonzero(suspects & ~missing)
    rounded = values[open_places].astype(np.float32)
    for code in np.unique(rounded):
        suspect = _Suspect(
            code=float(code),
            places=open_places[rounded == code],
            others=others,
            other_places=other_places,
            lowest=lowest,
            highest=highest,
            role=role,
            has_opposite=bool((rounded == -code).any()),
        )
        missing[suspect.coded_places()] = True
    codes, counts = np.unique(values[missing & np.isfinite(values)], return_counts=True)
    for code, count in list(zip(codes, counts, strict=True))[:_MOST_NOTES]:
        notes.append(
            f"{name}: {count} values of {_written(code)} count as missing."
            if count > 1
            else f"{name}: 1 value of {_written(code)} counts as missing."
        )
    read = np.where(missing, np.nan, values)
    return Column(name, unit, read, fault, identity=identity_of(values, read))


def _written(code: float) -> str:
    """As the logger meant it: -99.99, and not the float32's -99.98999786."""
    return f"{code:.0f}" if code.is_integer() and abs(code) < 1e11 else f"{code:.7g}"


def _impossible(
    name: str, stated: str | None, role: Role | None, values: Floats, suspects: Flags
) -> Flags:
    """The role's range is used only if the other values keep to it. If they do not, the column has
    a unit or a gain that only farm.toml knows."""
    unit = role and find_unit(stated or default_unit(name, role))
    if role and unit and unit.quantity == role.quantity:
        lowest, highest = possible_range(role)
        others = unit.to_standard(values[~suspects])
        if np.count_nonzero((others < lowest) | (others > highest)) <= len(others) // 100:
            return impossible_codes(values, role, unit.to_standard)
    return impossible_codes(values, None)


@dataclass
class _Suspect:
    """One code, at `places` of a column. No code is among the `others`, so none hides another.

    It `has_opposite` if the column also holds the same number with the other sign.
    """

    code: float
    places: Integers
    others: Floats
    other_places: Integers
    lowest: float
    highest: float
    role: Role | None
    has_opposite: bool

    def coded_places(self) -> Integers:
        """The rows at which it is no measurement."""
        if self._rests_there() or self._swings_to_it():
            coded = np.zeros(len(self.places), bool)
        elif self._is_ordinary or self._is_set_point:
            coded = np.full(len(self.places), self._stands_far_apart())
        elif self.lowest == self.highest or self._lies_outside():
            coded = np.ones(len(self.places), bool)
        else:
            coded = self._spikes() | self._piled_up()
        return np.asarray(self.places[coded])

    @property
    def _is_ordinary(self) -> bool:
        return 0 < self.code < 1000 or (self.code > 0 and self.code % 1000 == 0)

    @property
    def _is_set_point(self) -> bool:
        return self.code > 0 and self.role is not None and self.role.name in _SET_POINTS

    def _rests_there(self) -> bool:
        furthest = max(abs(self.lowest - self.code), abs(self.highest - self.code))
        return furthest <= _RESTING * abs(self.code)

    def _swings_to_it(self) -> bool:
        """As a test load of constant amplitude does, from one round number to its negative."""
        if self.code % 1000 or not self.has_opposite:
            return False
        return len(np.unique(self.others)) < _VARIED

    def _stands_far_apart(self) -> bool:
        if self._is_ordinary and self._is_set_point:
            return False
        if len(self.others) == 0:
            return self.code >= 9999 and not self._is_ordinary
        if self.code <= _FAR_LARGER * max(-self.lowest, self.highest):
            return False
        return not self._is_ordinary or len(np.unique(self.others)) >= _VARIED

    @cached_property
    def _surroundings(self) -> "_Surroundings":
        return _surroundings(self.code, self.others, self.other_places, self.places)

    @property
    def _rough(self) -> Flags:
        """Where the signal's own steps are so large that the neighbours say little."""
        return np.asarray(self._surroundings.largest_step > self.others.std())

    def _lies_outside(self) -> bool:
        """Whether it is clear of all other values, and the signal does not lead up to it."""
        beyond = max(self.code - self.highest, self.lowest - self.code)
        if beyond <= 0:
            return False
        others = self.others if self.code > self.highest else -self.others
        clear = (self.highest - self.lowest) / 10
        if len(others) > 2 * _TAIL:
            clear = min(clear, np.ptp(np.partition(others, -_TAIL)[-_TAIL:]))
        if beyond <= clear:
            return False
        near = self._surroundings
        led_up_to = near.departure <= _LEEWAY * near.usual_step
        if not self.code.is_integer() and len(others) > 2 * _TAIL:
            # A rough signal leads anywhere, but hardly to a new extreme with just these decimals.
            led_up_to &= ~self._rough
        return bool(led_up_to[near.first_of_run].mean() <= 0.5)

    def _spikes(self) -> Flags:
        """Where the signal jumps to it and back, as it does nowhere else."""
        near = self._surroundings
        sharp = near.departure > _LEEWAY * near.largest_step
        if not sharp.any() or len(self.others) < _BESIDE:
            return np.zeros(len(sharp), bool)
        own = _departure(self.others[1:-1], self.others[:-2], self.others[2:])
        return np.asarray(sharp & (near.departure > np.quantile(own, _RAREST_SPIKE)))

    def _piled_up(self) -> Flags:
        """In a rough signal no jump stands out, but a code may come more often than by chance.
        Short and round numbers are passed over, since rounding piles values up on them too."""
        none = np.zeros(len(self.places), bool)
        if self.code > -999 or self.code % 10 == 0 or len(self.places) < 2:
            return none
        apart = np.abs(self.others - self.code)
        next_to_it = apart[apart <= _BESIDE]
        by_chance = np.count_nonzero(np.abs(next_to_it - next_to_it.round()) < 1e-4) / (2 * _BESIDE)
        if len(self.places) <= 1 + _TOO_OFTEN * by_chance:
            return none
        repeats = len(self.others) / len(np.unique(self.others)) - 1  # as in a coarse signal
        return none if len(self.places) <= 1 + _TOO_OFTEN * repeats else self._rough


@dataclass(frozen=True)
class _Surroundings:
    """For each row of a suspect: how far it lies outside the values before and after it, the
    middle and the largest of the signal's steps nearby, and whether it begins a run of the code."""

    departure: Floats
    usual_step: Floats
    largest_step: Floats
    first_of_run: Flags


def _surroundings(
    code: float, others: Floats, other_places: Integers, places: Integers
) -> _Surroundings:
    """There are at least two others."""
    after, firsts, run_of = np.unique(
        np.searchsorted(other_places, places), return_index=True, return_inverse=True
    )
    last = len(others) - 1
    departure = _departure(code, others[np.maximum(after - 1, 0)], others[np.minimum(after, last)])

    ends = after[:, None] + np.arange(-_BESIDE, _BESIDE + 1)
    steps = np.abs(others[np.clip(ends, 0, last)] - others[np.clip(ends - 1, 0, last)])
    steps.sort(axis=1)
    # A coarse converter repeats its values, and so does the clipping above. Neither is a step.
    still = np.count_nonzero(steps == 0, axis=1)
    middle = (still + steps.shape[1] - 1) // 2
    first_of_run = np.zeros(len(places), bool)
    first_of_run[firsts] = True
    return _Surroundings(
        departure=departure[run_of],
        usual_step=steps[np.arange(len(steps)), middle][run_of],
        largest_step=steps[:, -1][run_of],
        first_of_run=first_of_run,
    )


def _departure(values: Floats | float, before: Floats, after: Floats) -> Floats:
    """How far each value lies outside the span of its two neighbours, or 0."""
    below = np.minimum(before, after) - values
    above = values - np.maximum(before, after)
    return np.asarray(np.maximum(np.maximum(below, above), 0.0))
