"""Simulated turbines as the rotor watch sees them: a healthy day, and then a day with a fault.

What is seen of each window is kept in build/recordings/rotor. Delete that if the model or
`observe_rotor` changes.
"""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import cycle, islice

import msgspec
import numpy as np

from recordings import DAY, FOLDER, RECORDED_DAY, Recorded, healthy, scenario_of, type_of
from rotorwatch.detectors.alerts import Alert
from rotorwatch.detectors.conditions import Conditions
from rotorwatch.detectors.monitor.frames import SECOND_NS, WINDOW_NS, Run, to_ns
from rotorwatch.detectors.monitor.rotor import rotor_angle
from rotorwatch.detectors.rotor.observation import RotorWindow, observe_rotor
from rotorwatch.detectors.rotor.watch import RotorWatch
from rotorwatch.models.farm.faults import Fault
from rotorwatch.models.farm.turbine import SimulatedTurbine
from rotorwatch.models.turbine.controller import Plant
from rotorwatch.models.turbine.signatures import Signatures
from rotorwatch.models.turbine.unbalancing import signatures_of
from rotorwatch.services.config.catalogue import shipped_catalogue
from short_form import sized

# Of a day with a fault, these windows are simulated.
FAULTY_WINDOWS = sized(DAY, short=2)
Seen = tuple[int, RotorWindow | None, Conditions]
# The simulator's gauges are all alike. Ours differ by these standard deviations: in gain, in gain
# for each kelvin, and as shares of a usual load in offset and in offset for each kelvin.
INSTALLED = 0.03, 2e-4, 0.05, 1e-3
# A shorter disbond takes the whole day to decide. It is put on the recording as the gain of the
# gauge over it, which by `rotorwatch model sensitivity` is all that it does.
SIMULATED_FROM_M = 1.0
USUAL_KNM = {"flap": 6000, "edge": 2500, "torsion": 30}


@cache
def signatures(seed: int):
    return signatures_of(shipped_catalogue().designs[type_of(seed)])


def seen_in(seed: int, window: Recorded) -> Seen:
    """Through gauges that differ in gain and offset and drift with temperature."""
    conditions, grids = window.conditions, {}
    warmer_k = conditions.temperature_c - 10
    for name, values in window.channels.items():
        if name.startswith("blade"):
            rng = np.random.default_rng([seed, *name.encode()])
            gain, gain_per_k, offset, offset_per_k = rng.normal(0, INSTALLED)
            values = values * (1 + gain + gain_per_k * warmer_k)
            values += USUAL_KNM[name.split("_")[1]] * (offset + offset_per_k * warmer_k)
        grids[name] = Run(window.start_ns, window.rate_hz, values)
    rotor = rotor_angle([grids["azimuth"]], [grids["rotor_speed"]])
    return window.start_ns, observe_rotor(grids, rotor), conditions


def kept(seed: int, fault: Fault | None, windows: Iterable[Recorded], count: int) -> Iterator[Seen]:
    """Windows are drawn only once those on disk have run out."""
    name = hashlib.sha256(repr(fault).encode()).hexdigest()[:12]
    path = FOLDER / sized("rotor", short="rotor-short") / f"{seed}-{name}.msgpack"
    path.parent.mkdir(parents=True, exist_ok=True)
    seen = msgspec.msgpack.decode(path.read_bytes(), type=list[Seen]) if path.exists() else []
    yield from seen
    for window in islice(windows, len(seen), count) if len(seen) < count else ():
        seen.append(seen_in(seed, window))
        path.write_bytes(msgspec.msgpack.encode(seen))
        yield seen[-1]


def filled(seen: Iterable[Seen], first_ns: int, count: int) -> Iterator[Seen]:
    """A short run has too few windows to learn from or to decide on, so they are repeated."""
    for number, (_, window, conditions) in enumerate(islice(cycle(seen), count)):
        yield first_ns + number * WINDOW_NS, window, conditions


@cache
def healthy_days(seed: int) -> list[Seen]:
    seen = kept(seed, None, healthy(seed), 2 * RECORDED_DAY)
    return list(filled(seen, to_ns(scenario_of(seed).start), 2 * DAY))


def second_day(seed: int, fault: Fault) -> Iterator[Recorded]:
    """The turbine of `healthy(seed)` in the weather of its second day, with a fault from then on.

    A structural fault is simulated, in turbulence of its own. A gauge's is put on the recording.
    """
    if fault.kind == "disbond" and fault.size < SIMULATED_FROM_M:
        law = signatures(seed).disbond
        gain = 1 / (1 - law.loss * fault.size**law.exponent) - 1
        fault = Fault(kind="sensor_gain", size=gain, channel=f"blade{fault.blade}_torsion_15.8m")
    if fault.channel:
        for window in islice(healthy(seed), RECORDED_DAY, None):
            values = window.channels[fault.channel]
            values += fault.size * (values if fault.kind == "sensor_gain" else 1)
            yield window
        return
    kind, catalogue = type_of(seed), shipped_catalogue()
    faults = (fault.model_copy(update={"turbine": "T02"}),)
    scenario, plant = (
        scenario_of(seed, turbines=2, faults=faults),
        Plant.of(catalogue.designs[kind]),
    )
    first, twin = (SimulatedTurbine(scenario, n, plant, None) for n in range(2))
    # This spares simulating the first day again for every fault.
    twin._built, twin._site = first._built, first._site
    twin._weather = islice(twin._weather, RECORDED_DAY, None)
    for window in islice(twin.windows(), DAY):
        start_ns = to_ns(scenario.start) + RECORDED_DAY * WINDOW_NS + window.start_s * SECOND_NS
        truths = [truth.cells() for truth in window.truths]
        yield Recorded(start_ns, scenario.rate_hz, window.channels, truths)


def faulty_day(seed: int, fault: Fault) -> Iterator[Seen]:
    seen = kept(seed, fault, second_day(seed, fault), FAULTY_WINDOWS)
    return filled(seen, to_ns(scenario_of(seed).start) + DAY * WINDOW_NS, DAY)


def only(seen: Seen, keep: Callable[[str], bool]) -> Seen:
    """With the gauges and lines that `keep` names."""
    start_ns, window, conditions = seen
    if window:
        gauges = {name: found for name, found in window.gauges.items() if keep(name)}
        lines = {name: found for name, found in window.lines.items() if keep(name)}
        flap_line = window.flap_line if keep("flap") and keep("edge") else None
        window = RotorWindow(window.revolutions, window.rpm, gauges, lines, flap_line)
    return start_ns, window, conditions


def feed(watch: RotorWatch, seen: Seen, model: Signatures | None) -> list[Alert]:
    start_ns, window, conditions = seen
    return watch.add(start_ns, window, conditions, model) if window else []


@dataclass(frozen=True)
class Trial:
    """The alerts as first raised, and the hours from the fault's start to the first of them."""

    alerts: list[Alert]
    delay_h: float | None
    watch: RotorWatch


def trial(
    seed: int,
    fault: Fault,
    keep: Callable[[str], bool] = lambda name: True,
    modelled: bool = True,
    windows: int = DAY,
) -> Trial:
    """A healthy day, and then the fault until an hour after its first alert, or for `windows`."""
    watch, model = RotorWatch(), signatures(seed) if modelled else None
    for seen in healthy_days(seed)[:DAY]:
        feed(watch, only(seen, keep), model)
    alerts, first = {}, None
    for count, seen in enumerate(islice(faulty_day(seed, fault), windows), 1):
        for alert in feed(watch, only(seen, keep), model):
            alerts.setdefault((alert.kind, alert.subject), alert)
            first = first or count
        if first and count >= first + 6:
            break
    return Trial(list(alerts.values()), first and first / 6, watch)
