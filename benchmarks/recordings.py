"""Simulated turbines for the detection benchmarks, kept in build/recordings.

A turbine-day takes over a minute to simulate and 260 MB to keep. Each ten minutes is a file, so a
run that was cut short, or a shorter one, is not made again. Delete them if the model changes.
ROTORWATCH_RECORDINGS names another folder.
"""

import hashlib
import os
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import msgspec
import numpy as np

from rotorwatch.detectors.conditions import Conditions
from rotorwatch.detectors.monitor.frames import SECOND_NS, Frame, to_ns
from rotorwatch.models.arrays import Floats
from rotorwatch.models.farm.scenario import Scenario
from rotorwatch.models.farm.turbine import SimulatedTurbine
from rotorwatch.models.farm.weather import MARK_S
from rotorwatch.models.turbine.controller import Plant
from rotorwatch.services.config.catalogue import shipped_catalogue
from short_form import new_parser, sized

_USUAL_FOLDER = Path(__file__).resolve().parent.parent / "build" / "recordings"
FOLDER = Path(os.environ.get("ROTORWATCH_RECORDINGS", _USUAL_FOLDER))
TYPES = ("nrel-5mw-monopile", "nrel-5mw-land")
# Detectors were developed on the first seeds. Figures are taken on the others.
TUNING_SEEDS = range(1, sized(7, short=3))
TEST_SEEDS = range(101, sized(109, short=103))
DAY = 144  # windows
# The windows that are fully simulated for a day. In a short run an hour stands for it.
RECORDED_DAY = sized(DAY, short=6)
HEALTHY_DAYS = 2


@dataclass(frozen=True)
class Recorded:
    """Ten minutes, and the cells of truth.csv for each part of them."""

    start_ns: int
    rate_hz: int
    channels: dict[str, Floats]
    truths: list[dict]

    @property
    def frame(self) -> Frame:
        return Frame("T01", self.start_ns, self.rate_hz, self.channels)

    @property
    def conditions(self) -> Conditions:
        """As the sensors read them, with the turbine's activity from the truth."""
        activities = {truth["activity"] for truth in self.truths}
        names = "rotor_speed", "pitch", "power", "wind_speed", "air_temperature"
        steady = activities in ({"running"}, {"idling"})
        means = (float(self.channels[name].mean()) for name in names)
        return Conditions(activities == {"running"}, steady, *means)


def type_of(seed: int) -> str:
    return TYPES[seed % len(TYPES)]


def scenario_of(seed: int, days: float = HEALTHY_DAYS, **changes) -> Scenario:
    """Free weather, noise, and a turbine unlike its design, at a time of year set by the seed."""
    start = datetime(2026, 1, 1, tzinfo=UTC) + timedelta(days=seed * 67 % 365)
    return Scenario(seed=seed, start=start, duration=round(days * 86400), **changes)


def recorded(kind: str, scenario: Scenario) -> Iterator[Recorded]:
    """The scenario's first turbine."""
    described = kind + scenario.model_dump_json(exclude={"duration"})
    folder = FOLDER / hashlib.sha256(described.encode()).hexdigest()[:16]
    folder.mkdir(parents=True, exist_ok=True)
    catalogue, made = shipped_catalogue(), None
    for start_s in range(0, scenario.duration - MARK_S + 1, MARK_S):
        if not (path := folder / f"{start_s}.msgpack").exists():
            plant, gear = Plant.of(catalogue.designs[kind]), catalogue.types[kind].gear
            made = made or SimulatedTurbine(scenario, 0, plant, gear).windows()
            window = next(window for window in made if window.start_s == start_s)
            packed = {name: v.astype("<f4").tobytes() for name, v in window.channels.items()}
            cells = [truth.cells() for truth in window.truths]
            draft = path.with_suffix(f".{os.getpid()}")
            draft.write_bytes(msgspec.msgpack.encode((packed, cells), enc_hook=float))
            draft.replace(path)
        packed, cells = msgspec.msgpack.decode(path.read_bytes())
        channels = {name: np.frombuffer(v, "<f4").astype(float) for name, v in packed.items()}
        yield Recorded(
            to_ns(scenario.start) + start_s * SECOND_NS, scenario.rate_hz, channels, cells
        )


def healthy(seed: int, days: float = HEALTHY_DAYS) -> Iterator[Recorded]:
    return recorded(type_of(seed), scenario_of(seed, days * RECORDED_DAY / DAY))


if __name__ == "__main__":
    parser = new_parser(__doc__)
    parser.add_argument("seeds", type=int, nargs="*", default=TEST_SEEDS)
    for seed in parser.parse_args().seeds:
        print(f"Seed {seed}: {sum(1 for _ in healthy(seed))} windows", flush=True)
