"""Two-slope damage from load tables over that of a rainflow count, on a long simulated record.

The record joins some hours each of turbines that differ as built, in free weather round the year,
with their starts and stops. Tables see only its ten-minute SCADA. `load_tables.py` prints it.
"""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager

import numpy as np

from recordings import Recorded, recorded, scenario_of
from rotorwatch.detectors.life.learnt import learnt_tables, samples_of
from rotorwatch.detectors.monitor.frames import LAST_NS, WINDOW_NS, Frame
from rotorwatch.detectors.rainflow import RainflowCounter
from rotorwatch.models.loads.tables import LoadTables
from rotorwatch.services.config.farm import Farm
from rotorwatch.services.drivers.fleet import Fleet
from rotorwatch.services.drivers.statuses import monitor_of
from rotorwatch.services.store.database import Store
from short_form import sized

RATE_HZ = 10
# Seeds 1 to 6 were used to choose the method, and the shipped tables have a stream of their own.
SEEDS = range(101, sized(113, short=103))
WINDOWS_PER_SEED = sized(36, short=2)
START_NS = 1767225600 * 10**9  # 2026
# The type's own tower, and the same with its stress scaled, which moves the knee among the cycles.
TOWERS = {"tower × 0.5": 0.5, "tower_base": 1.0, "tower × 2": 2.0, "tower × 4": 4.0}
SPOTS = (*TOWERS, "main_shaft")
_GAUGES = ("tower_base_fa", "tower_base_ss", "shaft_torque")
_MEANS = ("wind_speed", "power", "pitch", "rotor_speed")
_SEA = {"wave_height": "wave_height_m", "wave_period": "wave_peak_period_s"}
_LEAST_TO_LEARN = 160  # windows; a short run repeats its few to reach them


def windows_of(kind: str, seeds: Sequence[int]) -> list[Recorded]:
    days = WINDOWS_PER_SEED / 144
    scenarios = (scenario_of(seed, days, rate_hz=RATE_HZ) for seed in seeds)
    return [window for scenario in scenarios for window in recorded(kind, scenario)]


def farm_of(kind: str, tables: LoadTables | None = None) -> Farm:
    tower = Farm().catalogue.types[kind].hot_spots["tower_base"].model_dump()
    spots = {name: tower | {"stress_concentration": factor} for name, factor in TOWERS.items()}
    return Farm(defaults={"hot_spots": spots, "tables": tables}, new_type=kind)


@contextmanager
def new_fleet(farm: Farm) -> Iterator[Fleet]:
    with tempfile.TemporaryDirectory() as folder, closing(Store(folder)) as store:
        yield Fleet(store, farm)


def scada_of(windows: Sequence[Recorded], turbulence: bool = True) -> Frame:
    rows = []
    for window in windows:
        channels = window.channels
        row = {name: channels[name].mean() for name in _MEANS}
        row["yaw"] = np.angle(np.exp(1j * np.radians(channels["yaw"])).sum(), deg=True) % 360
        if turbulence:
            row["wind_speed_std"] = channels["wind_speed"].std()
        truth = window.truths[0]
        rows.append(row | {name: truth[key] for name, key in _SEA.items() if truth.get(key)})
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return Frame("T01", START_NS, 1 / 600, columns)


def exact_damage(kind: str, windows: Sequence[Recorded]) -> np.ndarray:
    """For each of SPOTS: the greatest round the section, from one count of the whole record."""
    spots = farm_of(kind).settings_for("T01").all_hot_spots
    fore_aft, side_side, torque, yaw_deg = (
        np.concatenate([window.channels[name] for window in windows]) for name in (*_GAUGES, "yaw")
    )

    def damages(signal: np.ndarray, names: Sequence[str]) -> list[float]:
        terms = [spots[name].damage_terms("moment") for name in names]
        counter = RainflowCounter((), weights=[term.weight for own in terms for term in own])
        counter.update(signal)
        sums = counter.weighted_sums()
        return [sum(term.factor * sums[term.weight] for term in own) for own in terms]

    by_angle = []
    for angle_deg in spots["tower_base"].angles_deg:
        turned = np.radians(angle_deg - yaw_deg)
        by_angle.append(damages(fore_aft * np.cos(turned) + side_side * np.sin(turned), [*TOWERS]))
    return np.append(np.max(by_angle, axis=0), damages(torque, ["main_shaft"]))


def tabled_damage(kind: str, scada: Frame, tables: LoadTables | None = None) -> np.ndarray:
    """For each of SPOTS, as a status gives it."""
    with new_fleet(farm_of(kind, tables)) as fleet:
        fleet.ingest("T01", [scada])
        spots = fleet.status("T01").hot_spots
    return np.array([max(spots[name].damage_by_angle.values()) for name in SPOTS])


def tables_learnt_on(kind: str, windows: Sequence[Recorded]) -> LoadTables:
    """As `rotorwatch model tables --store` learns them."""
    windows = list(windows) * -(-_LEAST_TO_LEARN // len(windows))
    step = sized(1, short=5)
    with new_fleet(Farm(new_type=kind)) as fleet:
        fleet.ingest("T01", [scada_of(windows)])
        frames = [
            Frame(
                "T01",
                START_NS + number * WINDOW_NS,
                RATE_HZ / step,
                {name: window.channels[name][::step] for name in (*_GAUGES, "pitch")},
            )
            for number, window in enumerate(windows)
        ]
        fleet.ingest("T01", frames)
        with fleet.store.snapshot("T01") as snapshot:
            monitor = monitor_of(snapshot)
            summaries = [summary for _, summary in monitor.retrace(LAST_NS) if summary]
    samples = [sample for one in summaries for sample in samples_of(one, monitor.plan)]
    return learnt_tables(monitor.turbine, samples, "the benchmark's gauges")[0]


def show(kind: str, tables: LoadTables | None = None, across_turbines: bool = True) -> None:
    """`tables` are judged in place of the type's own, and then none are learnt."""

    def line(label: str, ratios: np.ndarray) -> None:
        print(f"  {label:46}", *(f"{ratio:11.2f}" for ratio in ratios), flush=True)

    windows = windows_of(kind, SEEDS)
    exact = exact_damage(kind, windows)
    print(f"  {f'{kind}, {len(windows) / 6:.3g} hours':46}", *(f"{name:>11}" for name in SPOTS))
    label = "given tables" if tables else "shipped tables"
    line(label, tabled_damage(kind, scada_of(windows), tables) / exact)
    without = scada_of(windows, turbulence=False)
    line(f"{label}, without wind_speed_std", tabled_damage(kind, without, tables) / exact)
    if tables:
        return

    def both_ways(label: str, first: Sequence[Recorded], second: Sequence[Recorded]) -> None:
        tabled = []
        counted = []
        for taught, tried in ((first, second), (second, first))[: sized(2, short=1)]:
            tabled.append(tabled_damage(kind, scada_of(tried), tables_learnt_on(kind, taught)))
            counted.append(exact_damage(kind, tried))
            line(label, tabled[-1] / counted[-1])
        line("  both ways round together", np.sum(tabled, axis=0) / np.sum(counted, axis=0))

    hours = np.arange(len(windows)) // sized(6, short=1)
    first = [window for window, hour in zip(windows, hours, strict=True) if hour % 2 == 0]
    second = [window for window, hour in zip(windows, hours, strict=True) if hour % 2 == 1]
    both_ways("learnt on every other hour, on those between", first, second)
    if across_turbines:
        middle = len(windows) // 2
        label = "learnt on half of the turbines, on the others"
        both_ways(label, windows[:middle], windows[middle:])
