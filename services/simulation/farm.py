"""A scenario's turbines, run side by side."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from rotorwatch.detectors.monitor.frames import SECOND_NS, Frame, to_ns
from rotorwatch.models.farm.fitting import scenario_channels
from rotorwatch.models.farm.scenario import Scenario
from rotorwatch.models.farm.turbine import SimulatedTurbine, Window
from rotorwatch.models.structure.design import Design
from rotorwatch.models.turbine.controller import Plant
from rotorwatch.models.turbine.definition import TurbineType
from rotorwatch.models.turbine.installation import Turbine


class SimulatedFarm:
    """`units` has the channels that the turbines give."""

    def __init__(self, scenario: Scenario, kind: TurbineType, design: Design) -> None:
        self.scenario, self.kind, self.start_ns = scenario, kind, to_ns(scenario.start)
        self.units = scenario_channels(scenario, design, kind.gear)
        self.roles = Turbine(type=kind).roles
        self._plant = Plant.of(design, scenario.derating)

    def windows(self, number: int) -> Iterator[Window]:
        return SimulatedTurbine(self.scenario, number, self._plant, self.kind.gear).windows()

    def rounds(self, together: bool) -> Iterator[list[Window]]:
        """The next ten minutes of some turbines. Unless they must all keep `together`, a few run
        to the end before the next few, so that memory does not grow with the farm."""
        count = self.scenario.turbines
        threads = min(os.cpu_count() or 1, count)  # the kernels let go of the GIL
        batch = count if together else threads
        with ThreadPoolExecutor(threads) as pool:
            for first in range(0, count, batch):
                turbines = list(map(self.windows, range(first, min(first + batch, count))))
                while windows := list(filter(None, pool.map(lambda t: next(t, None), turbines))):
                    yield windows

    def frame(self, window: Window) -> Frame:
        """The channels that have a role. The others need settings of their own."""
        channels = {name: values for name, values in window.channels.items() if name in self.roles}
        start_ns = self.start_ns + window.start_s * SECOND_NS
        return Frame(window.turbine, start_ns, self.scenario.rate_hz, channels)
