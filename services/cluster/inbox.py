"""Messages that have been read but are not yet stored, and when to store them."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from rotorwatch.detectors.monitor.frames import WINDOW_NS, Frame
from rotorwatch.models.errors import InputError
from rotorwatch.services.api.wire import check_not_ahead, decode_frame, is_binary, split_body
from rotorwatch.services.cluster.batches import UnreadableBatch

LARGEST_BYTES = 256 * 2**20
_OVERHEAD_BYTES = 4000  # of a message's objects, however small it is
# A transaction costs several milliseconds whatever it holds. So the more turbines a worker has, the
# longer frames gather: but not once one of them ends a window, whose status is then awaited.
_SHORTEST_WAIT_S, _WAIT_PER_TURBINE_S, _LONGEST_WAIT_S = 0.5, 0.08, 40.0
_PRESSED_S = 8.0  # by then every turbine that is on time has ended its window


@dataclass(frozen=True)
class Letter:
    """One message, with its frames and the reasons why any part of it cannot be read."""

    partition: int
    offset: int
    key: bytes | None
    value: bytes
    arrived_ns: int
    frames: list[Frame]
    faults: list[str]
    receipt: Any = None  # what acknowledges it to Faust

    @property
    def size(self) -> int:
        samples = sum(frame.samples * len(frame.channels) for frame in self.frames)
        return _OVERHEAD_BYTES + len(self.value) + 8 * samples


def read_frames(value: bytes, arrived_ns: int) -> tuple[list[Frame], list[str]]:
    """A frame or a list of frames, in either form. It never raises."""
    if isinstance(value, UnreadableBatch):
        return [], [value.reason]
    binary = is_binary(value)
    try:
        encoded, listed = split_body(value, binary)
    except Exception as error:  # whatever it is, it must not stop the partition
        return [], [_reason(error)]
    frames = []
    faults = []
    for place, data in enumerate(encoded):
        try:
            frames.append(check_not_ahead(decode_frame(data, binary), arrived_ns))
        except Exception as error:
            faults.append(f"frame {place}: {_reason(error)}" if listed else _reason(error))
    return frames, faults


def _reason(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else repr(error)


@dataclass
class _Tray:
    due_s: float = math.inf
    letters: list[Letter] = field(default_factory=list)
    urgent: int = 0  # so many letters reach to the last one that ends a window
    urgent_since_s: float = math.inf


class Inbox:
    """A partition's letters are taken together and in order, so that its offset moves on."""

    def __init__(self) -> None:
        self._trays: dict[int, _Tray] = {}
        self._turbines: dict[int, int] = {}
        self._frames_waiting: Counter[str] = Counter()
        self._bytes = 0

    @property
    def full(self) -> bool:
        return self._bytes >= LARGEST_BYTES

    def pressed(self, now_s: float) -> bool:
        """Whether windows' ends have waited so long that reading on would only delay them."""
        return any(t.urgent and now_s > t.urgent_since_s + _PRESSED_S for t in self._trays.values())

    def turbines_waiting(self) -> set[str]:
        """Those with a frame in a letter that is not yet done."""
        return set(self._frames_waiting)

    def put(self, letter: Letter, now_s: float) -> None:
        ends_window = any(f.end_ns // WINDOW_NS > f.start_ns // WINDOW_NS for f in letter.frames)
        wait_s = 0.0 if ends_window else _WAIT_PER_TURBINE_S * sum(self._turbines.values())
        tray = self._trays.setdefault(letter.partition, _Tray())
        tray.due_s = min(tray.due_s, now_s + min(max(wait_s, _SHORTEST_WAIT_S), _LONGEST_WAIT_S))
        tray.letters.append(letter)
        if ends_window:
            tray.urgent, tray.urgent_since_s = len(tray.letters), min(tray.urgent_since_s, now_s)
        self._frames_waiting.update(frame.turbine for frame in letter.frames)
        self._bytes += letter.size

    def take(self, now_s: float, hurry: bool = False) -> list[Letter]:
        """The letters of the partition that is most overdue. They count until they are `done`.

        Those that follow a window's end wait until every partition's status is out.
        """
        ready = [
            (not tray.urgent, tray.due_s, number)
            for number, tray in self._trays.items()
            if hurry or self.full or tray.due_s <= now_s
        ]
        if not ready:
            return []
        tray = self._trays.pop(partition := min(ready)[-1])
        count = tray.urgent if tray.urgent and not hurry else len(tray.letters)
        letters, later = tray.letters[:count], tray.letters[count:]
        if later:
            self._trays[partition] = _Tray(now_s + _SHORTEST_WAIT_S, later)
        self._turbines[partition] = len({f.turbine for one in tray.letters for f in one.frames})
        return letters

    def done(self, letters: list[Letter]) -> None:
        self._frames_waiting -= Counter(f.turbine for one in letters for f in one.frames)
        self._bytes -= sum(letter.size for letter in letters)

    def forget_turbines(self) -> None:
        """After a rebalance, other partitions are this worker's."""
        self._turbines.clear()
