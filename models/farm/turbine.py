"""One turbine of a simulated farm, ten minutes at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from rotorwatch.models.arrays import Floats
from rotorwatch.models.drivetrain.teeth import Gear, excursions
from rotorwatch.models.dynamics.control import IDLING
from rotorwatch.models.environment.turbulence import standard_deviation
from rotorwatch.models.errors import InputError
from rotorwatch.models.farm.faults import damaged
from rotorwatch.models.farm.fitting import scenario_channels
from rotorwatch.models.farm.scenario import Scenario, turbine_name
from rotorwatch.models.farm.sensors import Sensors
from rotorwatch.models.farm.supervisor import Supervisor
from rotorwatch.models.farm.truth import Activity, Truth, true_frequencies, true_means
from rotorwatch.models.farm.variation import as_built, in_weather
from rotorwatch.models.farm.weather import MARK_S, Weather, weather
from rotorwatch.models.structure.assembly import matching_freedoms
from rotorwatch.models.structure.condition import AS_DESIGNED
from rotorwatch.models.turbine.controller import Plant
from rotorwatch.models.turbine.simulator import Simulator, Spell

_SETTLING_S = 120  # run before the start, so that the lightly damped modes are ringing
_SITE_SPREAD = 0.03  # of the mean wind from turbine to turbine
_IDLING_DEG = math.degrees(IDLING) - 0.1
# The random numbers of each part of a turbine are its own, so that a fault changes nothing else.
_WEATHER, _BUILD, _FLOW, _STOPS, _SENSORS = range(5)


@dataclass(frozen=True)
class Window:
    """What the sensors read, and the truth for each part that no event divides."""

    turbine: str
    start_s: int
    channels: dict[str, Floats]
    truths: list[Truth]

    @property
    def duration_s(self) -> int:
        return sum(truth.duration_s for truth in self.truths)


class SimulatedTurbine:
    """Its signals follow from the scenario and its number alone, whatever the farm's size."""

    def __init__(self, scenario: Scenario, number: int, plant: Plant, gear: Gear | None) -> None:
        def stream(part: int) -> np.random.Generator:
            return np.random.default_rng([scenario.seed, part, (number + 1) * (part != _WEATHER)])

        design, self.name = plant.design, turbine_name(number)
        self._scenario, self._design, self._gear = scenario, design, gear
        self._faults = [fault for fault in scenario.faults if fault.turbine == self.name]
        channels = list(scenario_channels(scenario, design, gear))
        off = matching_freedoms(design, scenario.off)
        build = stream(_BUILD)
        self._built = AS_DESIGNED if scenario.ideal else as_built(build)
        alike = scenario.ideal or scenario.wind_ms is not None
        self._site = 1.0 if alike else 1 + _SITE_SPREAD * build.standard_normal()
        self._weather = pairwise(weather(scenario, stream(_WEATHER)))
        self._supervisor = Supervisor(scenario, self.name, design.power, stream(_STOPS))
        self._simulator = Simulator(plant, scenario.rate_hz, stream(_FLOW), off, scenario.shear)
        seed = scenario.seed, _SENSORS, number + 1
        self._sensors = Sensors(design, channels, self._faults, seed, not scenario.ideal)
        self._teeth_beyond = False

    def windows(self) -> Iterator[Window]:
        scenario = self._scenario
        for start_s, marks in zip(range(0, scenario.duration, MARK_S), self._weather, strict=False):
            end_s = min(start_s + MARK_S, scenario.duration)
            events = self._supervisor.plan(start_s, end_s) + [step.at for step in scenario.steps]
            events += [time_s for fault in self._faults for time_s in (fault.start, fault.end or 0)]
            cuts = sorted({start_s, end_s, *(int(t) for t in events if start_s < t < end_s)})
            try:
                parts = [self._part(first, last, marks) for first, last in pairwise(cuts)]
            except InputError as error:
                raise InputError(f"{self.name}: {error}") from None
            channels = {name: np.concatenate([p[name] for p, _ in parts]) for name in parts[0][0]}
            yield Window(self.name, start_s, channels, [truth for _, truth in parts])

    def _part(
        self, start_s: int, end_s: int, marks: tuple[Weather, Weather]
    ) -> tuple[dict[str, Floats], Truth]:
        """A stretch in which the structure, the sea state and the order to run do not change."""
        scenario, simulator, design = self._scenario, self._simulator, self._design
        ends_s, middle_s = np.array([start_s, end_s], float), np.array([(start_s + end_s) / 2])
        times_s = start_s + np.arange((end_s - start_s) * scenario.rate_hz) / scenario.rate_hz

        def course(field: str, at_s: Floats) -> Floats:
            values = [getattr(mark, field) for mark in marks]
            return np.array(np.interp(at_s - start_s // MARK_S * MARK_S, [0, MARK_S], values))

        wind_ms = self._site * course("wind_ms", ends_s)
        if taken := [step for step in scenario.steps if step.at <= start_s]:
            wind_ms[:] = max(taken, key=lambda step: step.at).wind_ms
        sigma_ms = standard_deviation(scenario.turbulence, wind_ms, scenario.intensity)
        running = self._supervisor.runs(start_s, float(wind_ms.mean()))
        spell = Spell(
            end_s - start_s, ends_s - start_s, wind_ms, sigma_ms * course("gustiness", ends_s),
            marks[0].sea, running,
        )  # fmt: skip
        sizes = [(f, float(f.size_at(middle_s)[0])) for f in self._faults if f.present(middle_s)[0]]
        temperature_c, tide_m = (float(course(f, middle_s)[0]) for f in ("temperature_c", "tide_m"))
        condition = in_weather(self._built, temperature_c, tide_m if design.pile else 0.0)
        condition = damaged(condition, sizes)
        simulator.become(condition)
        if not start_s:
            simulator.settle(
                replace(spell, duration_s=_SETTLING_S, times_s=spell.times_s + _SETTLING_S)
            )

        starting = simulator.held_back
        channels = simulator.advance(spell).channels
        # The model's yaw is the bearing's flexing, anticlockwise. The sensor reads a compass.
        channels["yaw"] = course("direction_deg", times_s) - channels["yaw"]
        channels["air_temperature"] = course("temperature_c", times_s)
        channels["tide"] = course("tide_m", times_s)
        activity: Activity = "starting" if starting else "running"
        if not running:
            activity = "idling" if channels["pitch"][0] > _IDLING_DEG else "stopping"
        means = true_means(channels)
        steady = activity in ("running", "idling")
        truth = Truth(
            start_s,
            spell.duration_s,
            activity,
            marks[0].sea if design.hull else None,
            condition,
            means,
            true_frequencies(design, condition, simulator.machine, means, steady),
            [(fault.label, size) for fault, size in sizes],
            *self._teeth(channels),
        )
        return self._sensors.read(channels, times_s, scenario.rate_hz), truth

    def _teeth(self, channels: dict[str, Floats]) -> tuple[float | None, int | None]:
        """Adds the tooth force to the channels. Returns its peak and its exceedances."""
        if (gear := self._gear) is None:
            return None, None
        channels["tooth_force"] = gear.kn_per_knm["shaft_torque"] * channels["shaft_torque"]
        sizes = np.abs(channels["tooth_force"])
        if gear.limit_kn is None:
            return float(sizes.max()), None
        count = excursions(sizes > gear.limit_kn, self._teeth_beyond)
        self._teeth_beyond = bool(sizes[-1] > gear.limit_kn)
        return float(sizes.max()), count
