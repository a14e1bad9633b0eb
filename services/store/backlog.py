"""Live frames that are kept, durably, until their turbine can count them.

A sender mixes turbines in one request, and Kafka in one partition. To make it wait for one turbine
would hold up the others, and to refuse the frames would lose them.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import msgspec
import numpy as np
from sqlalchemy import Connection, Engine, delete, func, insert, select
from sqlalchemy.exc import DBAPIError

from rotorwatch.detectors.monitor.encoding import encode
from rotorwatch.detectors.monitor.frames import Frame
from rotorwatch.services.store.engine import take_turns, writing
from rotorwatch.services.store.health import StoreHealth
from rotorwatch.services.store.kinds import KEPT_FRAMES
from rotorwatch.services.store.schema import kept_frames
from rotorwatch.services.store.turns import StaleWriteError

# About four days of 16 channels at 50 Hz. One turbine must not fill the disk of all.
MOST_KEPT_BYTES = 2**31
_BYTES_AT_ONCE = 2**25  # a few seconds of work


class BacklogFullError(StaleWriteError):
    """The frames were neither counted nor kept."""


class _KeptFrame(msgspec.Struct, frozen=True):
    """The values are little-endian float64."""

    start_ns: int
    rate_hz: float
    channels: dict[str, bytes]
    quality: dict[str, bytes]
    arrived_ns: int


@dataclass(frozen=True)
class Waiting:
    """A turbine's kept frames. `end_ns` is the end of the latest."""

    frames: int
    source: int
    end_ns: int


@dataclass(frozen=True)
class KeptBatch:
    """The first of a turbine's kept frames, in the order in which they came."""

    frames: list[Frame]
    arrived_ns: list[int]
    numbers: list[int]
    source: int
    is_all: bool


class Backlog:
    def __init__(self, engine: Engine, health: StoreHealth) -> None:
        self._engine = engine
        self._health = health

    def keep(
        self, turbine: str, frames: Sequence[Frame], source: int, arrived_ns: Sequence[int]
    ) -> None:
        """Returns once the frames are durable."""
        batch = encode(list(map(_packed, frames, arrived_ns)), compress=False)
        row = {
            "turbine": turbine,
            "source": source,
            "frames": len(frames),
            "size": len(batch),
            "end_ns": max(frame.end_ns for frame in frames),
            "batch": batch,
        }
        so_far = select(func.max(kept_frames.c.number), func.sum(kept_frames.c.size))
        try:
            with writing(self._engine).begin() as connection:
                take_turns(connection)
                last, size = connection.execute(so_far.filter_by(turbine=turbine)).one()
                if (size or 0) + len(batch) > MOST_KEPT_BYTES:
                    raise BacklogFullError(
                        f"Turbine {turbine} cannot count frames for now, and no more can be kept "
                        "for it. Run `rotorwatch check`, and send them again."
                    )
                # No number is used twice, or a writer that has read the earlier batch would take
                # this one away uncounted.
                number = max((last or 0) + 1, time.time_ns())
                connection.execute(insert(kept_frames), row | {"number": number})
        except DBAPIError as error:
            self._health.write_failed(error, len(batch))
            raise

    def drop(self, turbine: str, numbers: Sequence[int]) -> None:
        """For batches in which nothing was new, so that no commit takes them away."""
        with writing(self._engine).begin() as connection:
            done = kept_frames.c.number.in_(numbers)
            connection.execute(delete(kept_frames).filter_by(turbine=turbine).where(done))

    def waiting(self) -> dict[str, Waiting]:
        """By turbine."""
        query = select(
            kept_frames.c.turbine,
            func.sum(kept_frames.c.frames),
            func.max(kept_frames.c.source),
            func.max(kept_frames.c.end_ns),
        ).group_by(kept_frames.c.turbine)
        with self._engine.connect() as connection:
            return {
                turbine: Waiting(frames=int(frames), source=source, end_ns=end_ns)
                for turbine, frames, source, end_ns in connection.execute(query)
            }


def first_kept(connection: Connection, turbine: str) -> KeptBatch | None:
    sizes = select(*kept_frames.c["number", "size", "source"]).filter_by(turbine=turbine)
    rows = connection.execute(sizes.order_by(kept_frames.c.number)).all()
    if not rows:
        return None
    numbers: list[int] = []
    kept: list[_KeptFrame] = []
    size = 0
    for row in rows:
        if size >= _BYTES_AT_ONCE:
            break
        batch = connection.execute(KEPT_FRAMES.select(turbine).filter_by(number=row.number)).one()
        kept += KEPT_FRAMES.read(turbine, batch, list[_KeptFrame])
        numbers.append(row.number)
        size += row.size
    return KeptBatch(
        frames=[_unpacked(turbine, frame) for frame in kept],
        arrived_ns=[frame.arrived_ns for frame in kept],
        numbers=numbers,
        source=rows[-1].source,
        is_all=len(numbers) == len(rows),
    )


def _packed(frame: Frame, arrived_ns: int) -> _KeptFrame:
    return _KeptFrame(
        start_ns=frame.start_ns,
        rate_hz=frame.rate_hz,
        channels={name: values.astype("<f8").tobytes() for name, values in frame.channels.items()},
        quality=dict(frame.quality),
        arrived_ns=arrived_ns,
    )


def _unpacked(turbine: str, kept: _KeptFrame) -> Frame:
    channels = {name: np.frombuffer(values, "<f8") for name, values in kept.channels.items()}
    return Frame(turbine, kept.start_ns, kept.rate_hz, channels, kept.quality)
