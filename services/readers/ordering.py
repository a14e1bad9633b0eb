"""A file's blocks in order of time, whatever order its rows were saved in."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, islice, pairwise
from pathlib import Path

from rotorwatch.services.readers.files import read_blocks, whole_of
from rotorwatch.services.readers.record import ReadOptions, Record
from rotorwatch.services.readers.shelf import Shelf


def blocks_in_time_order(path: Path, options: ReadOptions) -> Iterator[Record]:
    """Each file of an archive in turn. One whose blocks overlap in time comes whole."""
    blocks = read_blocks(path, options)
    ahead = [next(blocks)]

    def one_file() -> Iterator[Record]:
        yield ahead.pop()
        for block in blocks:
            if not block.follows:
                ahead.append(block)
                return
            yield block

    while ahead:
        yield from _ordered(one_file(), options)


def _ordered(blocks: Iterator[Record], options: ReadOptions) -> Iterator[Record]:
    first = list(islice(blocks, 2))
    if len(first) == 1 or first[0].clock is None:
        yield from chain(first, blocks)
        return
    shelf, kept, turbines = (
        Shelf(),
        list[tuple[int, int, Callable[[], Record]]](),
        dict(first[0].turbines),
    )
    for block in chain(first, blocks):
        assert block.clock
        if len(turbines := turbines | block.turbines) > 1:
            yield replace(block, turbines=turbines)  # which no analysis of one signal takes
            return
        kept.append(
            (int(block.clock.times_ns.min()), int(block.clock.times_ns.max()), shelf.keep(block))
        )
    first.clear()
    spans = sorted(kept, key=lambda span: span[0])
    if any(after[0] <= before[1] for before, after in pairwise(spans)):
        yield whole_of((take() for _, _, take in kept), options)
        return
    for place, (_, _, take) in enumerate(spans):
        yield replace(take(), follows=place > 0)
