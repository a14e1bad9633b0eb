"""A scenario's turbines, run side by side."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from rotorwatch.detectors.monitor.frames import SECOND_NS, Frame, to_ns
from rotorwatch.models.farm.scenario import Scenario
from rotorwatch.models.farm.turbine import SimulatedTurbine, Window, channel_units, chosen_channels
from rotorwatch.models.signals.roles import ROLES
from rotorwatch.models.structure.design import Design
from rotorwatch.models.turbine.controller import Plant
from rotorwatch.models.turbine.definition import TurbineType


class SimulatedFarm:
    """`units` has the channels that the turbines give."""

    def __init__(self, scenario: Scenario, kind: TurbineType, design: Design) -> None:
        self.scenario, self.kind, self.design = scenario, kind, design
        self.start_ns = to_ns(scenario.start)
        known = channel_units(design, kind.gear)
        self.units = {name: known[name] for name in chosen_channels(scenario, design, kind.gear)}
        plant = Plant.of(design, scenario.derating)
        self._turbines = [
            SimulatedTurbine(scenario, number, plant, kind.gear).windows()
            for number in range(scenario.turbines)
        ]

    def rounds(self) -> Iterator[list[Window]]:
        """Every turbine's next ten minutes. The kernels let go of the GIL, so threads do help."""
        with ThreadPoolExecutor(min(os.cpu_count() or 1, len(self._turbines))) as pool:
            while windows := list(filter(None, pool.map(lambda t: next(t, None), self._turbines))):
                yield windows

    def frame(self, window: Window) -> Frame:
        """The channels that have a standard role. The others need settings of their own."""
        channels = {name: values for name, values in window.channels.items() if name in ROLES}
        start_ns = self.start_ns + window.start_s * SECOND_NS
        return Frame(window.turbine, start_ns, self.scenario.rate_hz, channels)
