"""One turbine's nonlinear model in time: its state, and the checks round the kernel."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from rotorwatch.models.arrays import Floats, Records
from rotorwatch.models.dynamics import layout
from rotorwatch.models.dynamics.control import FEATHER, IDLING
from rotorwatch.models.dynamics.layout import FREEDOMS, GENERATOR, LAGGING, SIZE, Machine, records
from rotorwatch.models.dynamics.marching import march
from rotorwatch.models.dynamics.response import ARGUMENTS, FORCES, TORQUE, derivatives
from rotorwatch.models.environment import waves
from rotorwatch.models.environment.turbulence import Turbulence
from rotorwatch.models.environment.waves import Sea, SeaState
from rotorwatch.models.errors import InputError
from rotorwatch.models.structure.assembly import assemble, output_units
from rotorwatch.models.structure.condition import AS_DESIGNED, Condition
from rotorwatch.models.turbine.controller import Plant
from rotorwatch.models.turbine.periodic import NUDGE, RPM, PeriodicSolver

NORMAL_SHEAR = 0.2  # IEC 61400-1
_LONGEST_STEP_S, _SHORTEST_STEP_S = 0.02, 1e-4
# A step's share of the fastest mode's cycle and of a revolution, in radians. Verlet's method is
# stable up to 2 without damping.
_MODE_PER_STEP, _TURN_PER_STEP = 0.85, 0.03


class DivergedError(InputError):
    pass


@dataclass(frozen=True)
class Spell:
    """The weather for some whole seconds. The mean wind and its standard deviation run straight
    between their values at `times_s`, which count from the spell's start."""

    duration_s: int
    times_s: Floats
    wind_ms: Floats
    sigma_ms: Floats
    sea: SeaState | None = None
    running: bool = True


@dataclass(frozen=True)
class Response:
    """The outputs by name, and a column of `coordinates` for each of FREEDOMS."""

    channels: dict[str, Floats]
    coordinates: Floats


class Simulator:
    """Starts from the steady state in its first spell's wind, and carries on from there."""

    def __init__(
        self,
        plant: Plant,
        rate_hz: int,
        rng: np.random.Generator,
        off: Collection[str] = (),
        shear: float = NORMAL_SHEAR,
        wake: int = LAGGING,
    ) -> None:
        design = plant.design
        self.plant, self._rate_hz, self._wake = plant, rate_hz, wake
        self._off, self._shear = off, shear
        air, water = rng.spawn(2)
        self.turbulence = Turbulence(design.radius_m, design.hub_height_m, air)
        self._sea = Sea(design.hull, water) if design.hull else None
        self.become(AS_DESIGNED)
        self._substeps = math.ceil(1 / (rate_hz * self._longest_step_s()) - 1e-9)
        self._drives, self._memories = records(layout.DRIVE, 1), records(layout.MEMORY, 1)
        self._state, self._flows = np.zeros((4, SIZE)), None
        self._time_s, self._plane = 0, 0.0

    def become(self, condition: Condition) -> None:
        """Changes the structure under the motion that it has."""
        self.machine: Machine = assemble(self.plant.design, condition, self._off, self._shear)

    @property
    def held_back(self) -> bool:
        """Whether a stop, or the start after it, still keeps the blades from their fine pitch."""
        return bool(self._memories["floor"][0] > self.plant.controls["least_pitch"].min())

    def settle(self, spell: Spell) -> None:
        """Runs a spell that is not counted as part of the run."""
        self._time_s -= spell.duration_s
        self.advance(spell)

    def advance(self, spell: Spell) -> Response:
        if self._flows is None:
            self._flows = self._start(
                float(np.interp(0, spell.times_s, spell.wind_ms)), spell.running
            )
        step_s = 1 / (self._rate_hz * self._substeps)
        moments, field, water = self._weather(spell, step_s)
        names = output_units(self.plant.design)
        out = np.empty((spell.duration_s * self._rate_hz, SIZE + len(names)))
        step, place = march(
            self.machine, self.plant.controls, self._memories, self._drives,
            records(layout.WORK, 1), self._flows, self._wake, self._state, self._limits(), moments,
            field, water, step_s, out,
        )  # fmt: skip
        if step >= 0:
            freedom = FREEDOMS[place]
            what = freedom.coordinate + (f" of blade {freedom.blade}" if freedom.blade else "")
            time_s = self._time_s + step * step_s
            when = "while it settled" if time_s < 0 else f"after {time_s:.1f} s"
            raise DivergedError(
                f"The run diverged {when}, in a wind of "
                f"{moments['wind'][step]:.1f} m/s: {what} ran out of bounds. The structure is too "
                "soft or too little damped for this wind, or the controller does not suit it."
            )
        self._time_s += spell.duration_s
        columns = np.ascontiguousarray(out[:, SIZE:].T)
        return Response(dict(zip(names, columns, strict=True)), out[:, :SIZE])

    def _longest_step_s(self) -> float:
        machine, design = self.machine, self.plant.design
        free, flows = machine.free, records(layout.FLOW, 1, layout.BLADES, len(machine.elements))
        step_s = min(_LONGEST_STEP_S, _TURN_PER_STEP / (design.controller.rated_rpm * RPM))
        if not len(free):
            return step_s
        columns, at_rest = [*free, *(SIZE + free)], np.zeros((1, ARGUMENTS))
        nudges = np.full(len(columns), NUDGE)
        slopes = derivatives(machine, at_rest, flows, layout.FROZEN, columns, nudges)[0, free]
        if not np.isfinite(slopes).all():
            raise InputError("The model's masses are too far apart in size to be solved for.")
        roots, shapes = np.linalg.eig(
            np.vstack([np.eye(len(free), 2 * len(free), len(free)), slopes])
        )
        fastest = float(np.abs(roots).max())
        # The damping force uses a predicted rate, so it needs a shorter step than a spring does.
        step_s = min(step_s, _MODE_PER_STEP / max(fastest, -4 * roots.real.min(), 1e-9))
        if step_s < _SHORTEST_STEP_S:
            mode = np.abs(roots).argmax()
            share = np.abs(shapes[:, mode] * np.linalg.pinv(shapes)[mode])[: len(free)]
            raise InputError(
                f"The model's {FREEDOMS[free[share.argmax()]].coordinate} is at "
                f"{fastest / (2 * math.pi):.0f} Hz, too stiff to simulate. Switch it off."
            )
        return step_s

    def _start(self, wind_ms: float, running: bool) -> Records:
        trim = self.plant.trim(PeriodicSolver(self.machine))
        point = trim.in_wind(wind_ms) if running else trim.at_pitch(wind_ms, IDLING)
        q, v = point.rows[0, :FORCES].reshape(2, SIZE)
        self._state[:] = q, v, 0 * v, v
        control, memory, drive = self.plant.controls[0], self._memories[0], self._drives[0]
        drive["pitch"], drive["torque"] = point.pitch_rad, running * max(point.rows[0, TORQUE], 0)
        memory["speed"], memory["wind"] = self.plant.design.shaft.ratio * v[GENERATOR], wind_ms
        weight = control["integral"] / (1 + point.pitch_rad / control["half_gain_pitch"])
        memory["integral"] = point.pitch_rad / weight
        memory["floor"] = -FEATHER if running else IDLING
        return point.flows[0].copy()

    def _weather(self, spell: Spell, step_s: float) -> tuple[Records, Records, Floats]:
        times_s = step_s * np.arange(spell.duration_s * self._rate_hz * self._substeps)
        moments = records(layout.MOMENT, len(times_s))
        wind_ms = moments["wind"] = np.interp(times_s, spell.times_s, spell.wind_ms)
        moments["running"] = spell.running
        field = np.zeros((2, layout.SPOKES, layout.RINGS, 3), np.float32)
        if spell.sigma_ms.any():
            sigma_ms = spell.sigma_ms * self.turbulence.gain(spell.wind_ms)
            moments["sigma"] = np.interp(times_s, spell.times_s, sigma_ms)
            travel = wind_ms * step_s / self.turbulence.spacing_m
            places, first = self._plane + np.cumsum(travel), int(self._plane)
            moments["plane"], self._plane = places - travel - first, float(places[-1])
            field = self.turbulence.planes(first, int(self._plane) + 2)
        water = np.zeros((2, layout.WET_STRIPS, 2))
        if self._sea and spell.sea:
            water, heading = self._sea.water(spell.sea, spell.duration_s), spell.sea.heading_deg
            moments["wave"] = times_s * waves.RATE_HZ
            self._drives["wave_cos"] = math.cos(math.radians(heading))
            self._drives["wave_sin"] = math.sin(math.radians(heading))
        return moments, field, water

    def _limits(self) -> Floats:
        """Far beyond what a turbine survives, and what small deflections can describe."""
        design = self.plant.design
        by_name = {
            "tower": 0.1 * design.hub_height_m,
            "platform_s": 10 * design.hub_height_m,
            "generator": 3 * design.controller.rated_rpm * RPM,
            "blade_flap": 0.5 * design.blade.length_m,
            "blade_edge": 0.25 * design.blade.length_m,
        }
        radians = 0.8
        return np.array(
            [
                next((by_name[k] for k in by_name if freedom.coordinate.startswith(k)), radians)
                for freedom in FREEDOMS
            ]
        )
