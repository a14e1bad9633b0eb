"""Three synthetic turbines: one sound, one whose tower softens, and one that is wearing out."""

import time
from collections.abc import Callable
from threading import Event

import numpy as np

from rotorwatch.detectors.monitor.frames import SECOND_NS, WINDOW_NS, Frame
from rotorwatch.services.config.documents import Document
from rotorwatch.services.config.farm import Farm
from rotorwatch.services.demo.signals import SyntheticTurbine
from rotorwatch.services.drivers.fleet import Fleet

STORY = (
    "The signals are synthetic. T01 is sound. T02's tower frequency dropped by 7% two hours ago. "
    "T03 is twelve years old, and its tower carries over twice the load. Here one day of data is "
    "enough for advice; a real farm waits for thirty."
)
_HISTORY_WINDOWS = 150  # 25 hours: advice to derate needs a day of data
_FAULT_WINDOWS, _FAULT_DROP = 12, 0.07
_BATCH_WINDOWS = 10
_LIVE_FRAME_S = 5


def demo_farm() -> Farm:
    entries: dict[str, Document] = {
        "T01": {"years_in_service": 2},
        "T02": {"years_in_service": 2},
        "T03": {"years_in_service": 12, "prior_damage": {"tower_base": 0.7}},
    }
    builder = Farm(defaults={"advice": {"established_days": 1}}, new_type="nrel-5mw-land")
    turbines = {name: builder.build(entry, "demo") for name, entry in entries.items()}
    return Farm("demo", turbines=turbines, new_type="nrel-5mw-land")


class DemoFeed:
    def __init__(self, fleet: Fleet, seed: int) -> None:
        first, second, third = np.random.default_rng(seed).spawn(3)
        self._fleet = fleet
        self._sources = {
            "T01": SyntheticTurbine(first, tower_hz=0.315),
            "T02": SyntheticTurbine(second, tower_hz=0.310),
            "T03": SyntheticTurbine(third, tower_hz=0.308, tower_load=2.2),
        }
        self._next_ns = (time.time_ns() // WINDOW_NS - _HISTORY_WINDOWS) * WINDOW_NS

    def catch_up(self, stop: Event, progress: Callable[[str, int, int], None]) -> None:
        """Feeds the history, up to the present."""
        for window in range(0, _HISTORY_WINDOWS, _BATCH_WINDOWS):
            if stop.is_set():
                return
            progress("Feeding 25 hours of history", window, _HISTORY_WINDOWS)
            frames = []
            for number in range(window, window + _BATCH_WINDOWS):
                if number == _HISTORY_WINDOWS - _FAULT_WINDOWS:
                    self._sources["T02"].tower_hz *= 1 - _FAULT_DROP
                frames += self._frames(WINDOW_NS // SECOND_NS)
            self._send(frames)

    def run_live(self, stop: Event, duration_s: float | None = None) -> None:
        until = time.monotonic() + (float("inf") if duration_s is None else duration_s)
        while not stop.is_set() and (left_s := until - time.monotonic()) > 0:
            if (due_s := (time.time_ns() - self._next_ns) // SECOND_NS) > 0:
                self._send(self._frames(min(due_s, 3600)))
            stop.wait(min(_LIVE_FRAME_S, left_s))

    def _frames(self, duration_s: int) -> list[Frame]:
        start_ns, self._next_ns = self._next_ns, self._next_ns + duration_s * SECOND_NS
        return [
            Frame(
                name, start_ns, source.rate_hz, source.samples(round(duration_s * source.rate_hz))
            )
            for name, source in self._sources.items()
        ]

    def _send(self, frames: list[Frame]) -> None:
        for name in self._sources:
            self._fleet.ingest(name, [frame for frame in frames if frame.turbine == name])
