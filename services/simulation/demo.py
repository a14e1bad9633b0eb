"""The demo's farm: one sound turbine, one whose seabed washes away, and one that is wearing out."""

import time
from collections.abc import Callable
from threading import Event

from rotorwatch.detectors.monitor.frames import SECOND_NS, WINDOW_NS, to_datetime
from rotorwatch.models.farm.faults import Fault
from rotorwatch.models.farm.scenario import Scenario
from rotorwatch.services.config.documents import Document
from rotorwatch.services.config.farm import Farm
from rotorwatch.services.drivers.fleet import Fleet
from rotorwatch.services.simulation.farm import SimulatedFarm
from rotorwatch.services.simulation.feeds import into_fleet, send_in_time

STORY = (
    "Three NREL 5 MW turbines on monopiles, from our own simulator, in a wind of 9 m/s. T01 is "
    "sound. Scour took 9 m of seabed from T02 an hour ago. T03 is twelve years old, with most of "
    "its tower's life used. Here four hours of data are enough for advice; a real farm waits for "
    "thirty days."
)
_TYPE = "nrel-5mw-monopile"
_HISTORY_S, _FAULT_S = 4 * 3600, 3600
_FOREVER_S = 10**9


def demo_farm() -> Farm:
    entries: dict[str, Document] = {
        "T01": {"years_in_service": 2},
        "T02": {"years_in_service": 2},
        "T03": {"years_in_service": 12, "prior_damage": {"tower_base": 0.83}},
    }
    advice = {"least_hours": 3, "established_days": 0}
    builder = Farm(defaults={"advice": advice}, new_type=_TYPE)
    turbines = {name: builder.build(entry, "demo") for name, entry in entries.items()}
    return Farm("demo", turbines=turbines, new_type=_TYPE)


class DemoFeed:
    def __init__(self, fleet: Fleet, seed: int) -> None:
        scour = Fault(kind="scour", turbine="T02", size=9, start=_HISTORY_S - _FAULT_S)
        scenario = Scenario(
            seed=seed,
            turbines=len(fleet.farm.turbines),
            start=to_datetime(time.time_ns() // WINDOW_NS * WINDOW_NS - _HISTORY_S * SECOND_NS),
            duration=_FOREVER_S,
            rate_hz=10,
            wind_ms=9,
            faults=(scour,),
        )
        catalogue = fleet.farm.catalogue
        self._farm = SimulatedFarm(scenario, catalogue.types[_TYPE], catalogue.designs[_TYPE])
        self._rounds, self._send = self._farm.rounds(together=True), into_fleet(fleet)

    def catch_up(self, stop: Event, progress: Callable[[str, int, int], None]) -> None:
        """Feeds the history, up to the last ten-minute mark before the demo began."""
        for done_s in range(0, _HISTORY_S, WINDOW_NS // SECOND_NS):
            if stop.is_set():
                return
            progress("Simulating four hours of history", done_s, _HISTORY_S)
            self._send(list(map(self._farm.frame, next(self._rounds))))

    def run_live(self, stop: Event) -> None:
        while not stop.is_set():
            send_in_time(list(map(self._farm.frame, next(self._rounds))), self._send, stop)
