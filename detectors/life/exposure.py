"""The weather and the operation that a turbine has seen."""

from collections.abc import Mapping
from dataclasses import dataclass

import msgspec
import numpy as np

from rotorwatch.detectors.monitor.frames import SECOND_NS, WINDOW_NS
from rotorwatch.models.advice.energy import PowerCurve
from rotorwatch.models.arrays import Flags, Floats, Integers
from rotorwatch.models.fatigue.life import YEAR_S
from rotorwatch.models.loads.climate import Seen, edges_of
from rotorwatch.models.loads.site import bin_of
from rotorwatch.models.loads.tables import CHANGING, IDLING, PRODUCING, STATES, Periods

SECTORS = 12  # in half a turn: opposite sides of a tower see the same ranges
SECTORS_RAD = np.arange(SECTORS) * np.pi / SECTORS
UNKNOWN = -1  # the cell of a window without a wind

# By cell, which numbers a state and a wind bin: seconds, and then any sums.
Cells = dict[int, list[float]]


def add_to(cells: Cells, numbers: Integers, rows: Floats) -> None:
    for number in set(numbers.tolist()):
        added = rows[numbers == number].sum(axis=0) if len(rows) > 1 else rows[0]
        cells[number] = (added + cells.get(number, 0.0)).tolist()


def dense(cells: Mapping[int, list[float]], power: PowerCurve, columns: int) -> Floats:
    """By column, state and wind bin."""
    table = np.zeros((columns, len(STATES) * (len(edges_of(power)) - 1)))
    if known := [number for number in cells if number != UNKNOWN]:
        table.T[known] = [cells[number] for number in known]
    return table.reshape(columns, len(STATES), -1)


@dataclass(frozen=True)
class Passage:
    """Periods with a known wind, in order, with their lengths and their cells."""

    periods: Periods
    seconds: Floats
    cells: Integers


class Exposure(msgspec.Struct):
    """`wind_run_m` is the wind's integral, and `season` that of a vector which turns once a year.
    `sectors` has the seconds of production by yaw angle."""

    cells: Cells = msgspec.field(default_factory=dict)
    wind_run_m: float = 0.0
    season: tuple[float, float] = (0.0, 0.0)
    sectors: list[float] = msgspec.field(default_factory=lambda: [0.0] * SECTORS)
    latest_ns: int = -1
    running: bool = True

    def states(self, starts_ns: Integers, running: Flags) -> Integers:
        """Means do not show a start or a stop, so one is laid to the first period after it."""
        before = np.append(self.running, running[:-1])
        follows = np.diff(starts_ns, prepend=self.latest_ns) == WINDOW_NS
        steady = np.where(running, PRODUCING, IDLING)
        return np.where(follows & (running != before), CHANGING, steady)

    def add(
        self, starts_ns: Integers, periods: Periods, seconds: Floats, power: PowerCurve
    ) -> Passage:
        edges = edges_of(power)
        cells = periods.state * (len(edges) - 1) + bin_of(edges, periods.wind_ms)
        add_to(self.cells, cells, seconds[:, None])
        self.wind_run_m += float(periods.wind_ms @ seconds)
        season = seconds @ np.exp(2j * np.pi / SECOND_NS / YEAR_S * starts_ns)
        self.season = self.season[0] + float(season.real), self.season[1] + float(season.imag)
        sectors = np.round(np.nan_to_num(periods.yaw_deg) * SECTORS / 180).astype(int) % SECTORS
        faced = np.bincount(sectors, seconds * (periods.state == PRODUCING), SECTORS)
        self.sectors = (faced + self.sectors).tolist()
        return Passage(periods, seconds, cells)

    def seen(self, power: PowerCurve) -> Seen:
        seconds = dense(self.cells, power, 1)[0]
        if not (total_s := float(seconds.sum())):
            return Seen(seconds)
        return Seen(seconds, self.wind_run_m / total_s, float(np.hypot(*self.season)) / total_s)

    @property
    def rose(self) -> Floats:
        """The share of each sector; all in the first until the turbine has produced."""
        sectors = self.sectors if any(self.sectors) else [1.0, *self.sectors[1:]]
        return np.array([seconds / sum(sectors) for seconds in sectors])
