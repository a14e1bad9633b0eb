"""The demo's farm: a sound turbine, a scoured one, a worn one, and one with a disbond."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from threading import Event

from rotorwatch.detectors.monitor.frames import SECOND_NS, WINDOW_NS, Frame
from rotorwatch.models.farm.faults import Fault
from rotorwatch.models.farm.scenario import Scenario
from rotorwatch.services.config.documents import Document
from rotorwatch.services.config.farm import Farm
from rotorwatch.services.drivers.fleet import Fleet
from rotorwatch.services.simulation.farm import SimulatedFarm
from rotorwatch.services.simulation.feeds import into_fleet, send_in_time

STORY = (
    "Four NREL 5 MW turbines on monopiles, from our own simulator, in a wind of 9 m/s. T01 is "
    "sound. Scour took 9 m of seabed from T02 an hour ago. T03 is twelve years old, with most of "
    "its tower's life used. Five hours ago a disbond of 1.5 m opened on T04's second blade, and "
    "it is growing. Here four hours of data are enough for advice; a real farm waits for thirty "
    "days."
)
_TYPE = "nrel-5mw-monopile"
_HOUR_S, _FOREVER_S = 3600, 10**9
_WINDOW_S = WINDOW_NS // SECOND_NS
_HISTORY_H = (4, 4, 4, 14)  # a rotor's baseline takes eight hours
_FAULTS = {
    1: Fault(kind="scour", turbine="T02", size=9, start=3 * _HOUR_S),
    3: Fault(
        kind="disbond",
        turbine="T04",
        blade=2,
        start_size=1.5,
        size=6,
        start=9 * _HOUR_S,
        grow=500 * 24 * _HOUR_S,
    ),
}


def demo_farm() -> Farm:
    entries: dict[str, Document] = {
        "T01": {"years_in_service": 2},
        "T02": {"years_in_service": 2},
        "T03": {"years_in_service": 12, "prior_damage": {"tower_base": 0.86}},
        "T04": {"years_in_service": 2},
    }
    advice = {"least_hours": 3, "established_days": 0}
    builder = Farm(defaults={"advice": advice}, new_type=_TYPE)
    turbines = {name: builder.build(entry, "demo") for name, entry in entries.items()}
    return Farm("demo", turbines=turbines, new_type=_TYPE)


class DemoFeed:
    def __init__(self, fleet: Fleet, seed: int) -> None:
        self._catalogue, self._seed, self._send = fleet.farm.catalogue, seed, into_fleet(fleet)
        self._now_ns = time.time_ns() // WINDOW_NS * WINDOW_NS
        self._feeds = [self._frames(number) for number in range(len(_HISTORY_H))]

    def catch_up(self, stop: Event, progress: Callable[[str, int, int], None]) -> None:
        """Feeds the history, up to the last ten-minute mark before the demo began."""
        windows, done = [hours * _HOUR_S // _WINDOW_S for hours in _HISTORY_H], list[str]()

        def feed(number: int) -> None:
            for frame in islice(self._feeds[number], windows[number]):
                if stop.is_set():
                    return
                self._send([frame])
                done.append(frame.turbine)
                progress("Simulating the last hours", len(done), sum(windows))

        with ThreadPoolExecutor(2) as pool:
            list(pool.map(feed, sorted(range(len(windows)), key=lambda n: -windows[n])))

    def run_live(self, stop: Event) -> None:
        while not stop.is_set():
            send_in_time([next(feed) for feed in self._feeds], self._send, stop)

    def _frames(self, number: int) -> Iterator[Frame]:
        scenario = Scenario(
            seed=self._seed,
            turbines=len(_HISTORY_H),
            duration=_FOREVER_S,
            rate_hz=10,
            wind_ms=9,
            stops_per_day=0,
            faults=(_FAULTS[number],) if number in _FAULTS else (),
        )
        farm = SimulatedFarm(scenario, self._catalogue.types[_TYPE], self._catalogue.designs[_TYPE])
        # The season and the tide are the scenario's own, so a seed gives the same on any day.
        later_ns = self._now_ns - _HISTORY_H[number] * _HOUR_S * SECOND_NS - farm.start_ns
        for frame in map(farm.frame, farm.windows(number)):
            yield Frame(frame.turbine, frame.start_ns + later_ns, frame.rate_hz, frame.channels)
