"""Giving a time to records that have no dates, such as a simulator's.

A turbine's undated records are laid end to end from the start of 1970, and each is remembered by
its content. Replaying one again, or a longer version of it, puts its samples where they were.
"""

import hashlib
from collections.abc import Sequence

import numpy as np

from rotorwatch.models.errors import InputError
from rotorwatch.services.drivers.sources import Source
from rotorwatch.services.readers.record import Record
from rotorwatch.services.store.database import Placement, Store

_DIGEST_LENGTH = 32
_HEAD_ROWS = 8


def place_undated(
    store: Store, turbine: str, sources: Sequence[Source], start_ns: int | None
) -> None:
    """Sets each source's shift. A file with other channels than those before it shares their clock.

    With `start_ns` the records are laid end to end from that time instead.
    """
    if start_ns is not None:
        lay_end_to_end(sources, start_ns)
        return
    for group in _sharing_a_clock(sources):
        shift_ns = None
        for source in sorted(group, key=lambda source: source.start_ns):
            shift_ns = _remember(store, turbine, source, shift_ns) - source.start_ns
            source.shift_ns = shift_ns


def lay_end_to_end(sources: Sequence[Source], start_ns: int) -> None:
    """Sets each source's shift, and remembers nothing."""
    for group in _sharing_a_clock(sources):
        first_ns = min(source.start_ns for source in group)
        for source in group:
            source.shift_ns = start_ns - first_ns
        start_ns += max(source.end_ns for source in group) - first_ns


def _sharing_a_clock(sources: Sequence[Source]) -> list[list[Source]]:
    """Files in a row that have no channel in common are several loggers' records of one time."""
    groups: list[list[Source]] = []
    taken: set[str] = set()
    for source in sources:
        if not groups or not taken.isdisjoint(source.channels.values()):
            groups.append([])
            taken.clear()
        groups[-1].append(source)
        taken.update(source.channels.values())
    return groups


def _digest(record: Record, rows: int) -> str:
    content = hashlib.sha256()
    if record.clock:
        content.update((record.clock.times_ns[:rows] // 1000).tobytes())
    for column in sorted(record.columns, key=lambda column: column.name):
        values = column.identifying_values[:rows]
        values = np.nan_to_num(values, nan=np.inf) + 0.0  # one NaN, and one zero
        content.update(column.name.encode() + values.tobytes())
    return content.hexdigest()[:_DIGEST_LENGTH]


def _remember(store: Store, turbine: str, source: Source, shift_ns: int | None) -> int:
    """The time of the record's first sample: where it was before, or else at the given shift."""
    record = source.record()
    head = _digest(record, _HEAD_ROWS)
    digest = head + _digest(record, record.rows)

    def choose(made: list[Placement]) -> Placement:
        free_ns = max((placement.end_ns for placement in made), default=0)
        start_ns = free_ns if shift_ns is None else source.start_ns + shift_ns
        alike = [p for p in made if p.digest.startswith(head) and p.rows <= record.rows]
        for before in sorted(alike, key=lambda placement: -placement.rows):
            if (
                before.digest == digest
                and before.end_ns - before.start_ns >= source.end_ns - source.start_ns
            ):
                return before
            if before.digest == head + _digest(record, before.rows):
                if any(placement.start_ns >= before.end_ns for placement in made):
                    raise InputError(
                        f"{record.path.name} has grown since it was replayed, and other records "
                        "now follow it. Replay them all into a new store, or under a new turbine."
                    )
                start_ns = before.start_ns
                break
        return Placement(digest, record.rows, start_ns, start_ns + source.end_ns - source.start_ns)

    return store.place(turbine, choose).start_ns
