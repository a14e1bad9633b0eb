"""How fatigue and ultimate loads depend on the length of the records (sections 2.2 and 3.3)."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import msgspec
import numpy as np

from rotorwatch.detectors.rainflow import RainflowCounter
from rotorwatch.models.arrays import Floats
from rotorwatch.models.errors import InputError
from rotorwatch.models.fatigue.weights import equivalent_range

UCMULTS = (0.0, 0.5, 1.0)
_SAME = 0.01  # of two lengths or rates


@dataclass(frozen=True)
class Series:
    """One record of one load, evenly sampled, with NaN where it has no value."""

    values: Floats
    rate_hz: float

    @property
    def duration_s(self) -> float:
        """From the first sample to the last, less the gaps."""
        return (int(np.isfinite(self.values).sum()) - 1) / self.rate_hz

    def pieces(self, length_s: float) -> list["Series"]:
        """Whole ones, each of which ends on the sample that the next begins with."""
        size = max(round(length_s * self.rate_hz), 1)
        starts = range(0, len(self.values) - math.ceil(size * (1 - _SAME / 10)) + 1, size)
        cuts = (Series(self.values[start : start + size + 1], self.rate_hz) for start in starts)
        return [cut for cut in cuts if cut.duration_s > 0]


class AtLength(msgspec.Struct, frozen=True):
    """`dels` are at 1 Hz for each UCMult, and `ratios` are to the same samples joined, at 0.5. At
    `equivalent_ucmult` the two are equal. A `length_s` of null is each record as it is."""

    length_s: float | None
    records: int
    dels: dict[str, float]
    joined_del: float
    ratios: dict[str, float | None]
    equivalent_ucmult: float | None


class Extremes(msgspec.Struct, frozen=True):
    """Of the records of one length. `maximum` and `minimum` are over `compared_s`, the same for
    every length. `record_maximum` is the mean of each record's, and must not be compared."""

    length_s: float
    records: int
    compared_s: float
    maximum: float
    minimum: float
    blocks: int
    block_maximum: float
    block_maximum_std: float | None
    block_minimum: float
    record_maximum: float


def closed_and_open(blocks: Iterable[Floats], slope: float) -> tuple[float, float]:
    """Σ R^slope over the closed cycles of the blocks joined, and over the unclosed ones."""
    counter = RainflowCounter((slope,), ucmult=1.0)
    for block in blocks:
        counter.update(block)
    (closed,), (whole,) = counter.summary().sums, counter.weighted_sums().values()
    return closed, whole - closed


def at_length(records: Sequence[Series], slope: float, length_s: float | None) -> AtLength:
    """Records are cut to a shorter length, and joined in their order to a longer one."""
    pieces = list(records)
    if length_s is not None and length_s <= min(r.duration_s for r in records) * (1 + _SAME):
        pieces = [piece for record in records for piece in record.pieces(length_s)]
    elif length_s is not None:
        pieces = _joined(records).pieces(length_s)
    if not pieces:
        total_s = sum(record.duration_s for record in records)
        raise InputError(f"The records last {total_s:g} s in all, too short for {length_s:g} s.")
    closed, unclosed = np.sum([closed_and_open([p.values], slope) for p in pieces], axis=0).tolist()
    whole = float(np.dot(closed_and_open((p.values for p in pieces), slope), (1, 0.5)))
    duration_s = sum(piece.duration_s for piece in pieces)
    dels = {f"{u:g}": equivalent_range(closed + u * unclosed, slope, duration_s) for u in UCMULTS}
    joined = equivalent_range(whole, slope, duration_s)
    ratios = {ucmult: load / joined if joined else None for ucmult, load in dels.items()}
    equivalent = (whole - closed) / unclosed if unclosed else None
    return AtLength(length_s, len(pieces), dels, joined, ratios, equivalent)


def _joined(records: Sequence[Series]) -> Series:
    rates = [record.rate_hz for record in records]
    if max(rates) > (1 + _SAME) * min(rates):
        raise InputError(
            f"Records at {min(rates):g} and {max(rates):g} Hz cannot be joined and cut again."
        )
    return Series(np.concatenate([record.values for record in records]), rates[0])


def extremes(records: Sequence[Series], block_s: float | None = None) -> list[Extremes]:
    """For each length among the records. Blocks are by default as long as the shortest."""
    groups: list[list[Series]] = []
    for record in sorted(records, key=lambda record: round(math.log(record.duration_s) / _SAME)):
        if not groups or record.duration_s > (1 + 2 * _SAME) * groups[-1][0].duration_s:
            groups.append([])
        groups[-1].append(record)
    shortest_s = min(record.duration_s for record in records)
    if (block_s := block_s or shortest_s) > (1 + _SAME / 10) * shortest_s:
        raise InputError(f"A block of {block_s:g} s is longer than a record of {shortest_s:g} s.")
    blocks = [
        [piece.values for record in group for piece in record.pieces(block_s)] for group in groups
    ]
    common, found = min(map(len, blocks)), []
    for group, own in zip(groups, blocks, strict=True):
        highs, lows = np.array([(np.nanmax(block), np.nanmin(block)) for block in own]).T
        found.append(
            Extremes(
                group[0].duration_s,
                len(group),
                common * block_s,
                float(highs[:common].max()),
                float(lows[:common].min()),
                len(own),
                float(highs.mean()),
                float(highs.std(ddof=1)) / math.sqrt(len(own)) if len(own) > 1 else None,
                float(lows.mean()),
                float(np.mean([np.nanmax(record.values) for record in group])),
            )
        )
    return found
