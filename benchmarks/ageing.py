"""A store as it ages: its size for a turbine-year, and the time of a status after 25 years.

Size: two hours of our own simulator, 16 channels at 50 Hz, are monitored and then rolled up. The
bytes that each table and its indexes use in SQLite are scaled to a year.

Time: two stores get the same last hour of those channels, with five minutes of a window open.
Before it the young one has a month, and the old one 25 years, with ten-minute SCADA on one day in
five. That is really folded. Their tables are then filled to the number of rows that unbroken
windows would leave. Those rows are empty: a status that read one would fail.
"""

import sqlite3
import statistics
import sys
import time
from contextlib import closing
from dataclasses import replace
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

import numpy as np

from rotorwatch.detectors.monitor.frames import WINDOW_NS, Frame, to_datetime
from rotorwatch.detectors.monitor.records import DAY_NS
from rotorwatch.models.farm.scenario import Scenario
from rotorwatch.services.cli.rolling import DEFAULT_AGE_DAYS
from rotorwatch.services.config.farm import Farm
from rotorwatch.services.drivers.fleet import Fleet
from rotorwatch.services.drivers.statuses import Statuses, monitor_of
from rotorwatch.services.simulation.farm import SimulatedFarm
from rotorwatch.services.store.database import Store
from rotorwatch.services.store.engine import FILE_NAME
from short_form import new_parser, sized
from support import START_NS

TYPE = "nrel-5mw-land"
YEAR_WINDOWS = 52_596
WINDOWS = sized(12, short=2)
RECENT_WINDOWS = sized(6, short=1)  # that both stores have whole, before the open one
YOUNG_DAYS = 30
OLD_DAYS = sized(9131, short=120)
TRIES = sized(15, short=1)
CHANNELS = (
    *("wind_speed", "power", "rotor_speed", "azimuth", "pitch", "shaft_torque"),
    *("tower_base_fa", "tower_base_ss", "nacelle_acc_fa", "nacelle_acc_ss"),
    *(f"blade{number}_{way}" for number in (1, 2, 3) for way in ("flap", "edge")),
)
FARM = Farm(new_type=TYPE)


def simulated() -> list[Frame]:
    scenario = Scenario(start=to_datetime(START_NS), duration=600 * WINDOWS, rate_hz=50, wind_ms=9)
    farm = SimulatedFarm(scenario, FARM.catalogue.types[TYPE], FARM.catalogue.designs[TYPE])
    frames = map(farm.frame, islice(farm.windows(0), WINDOWS))
    return [Frame("T01", f.start_ns, 50, {n: f.channels[n] for n in CHANNELS}) for f in frames]


def sql(folder: Path, statement: str, *values: object) -> list[tuple]:
    with closing(sqlite3.connect(folder / FILE_NAME)) as connection, connection:
        return connection.execute(statement, values).fetchall()


def table_bytes(folder: Path, table: str) -> int:
    """With its indexes."""
    own = "SELECT name FROM sqlite_master WHERE tbl_name = ?"
    return sql(folder, f"SELECT sum(pgsize - unused) FROM dbstat WHERE name IN ({own})", table)[0][
        0
    ]


def report_size(folder: Path, frames: list[Frame]) -> None:
    with closing(Store(str(folder))) as store:
        fleet = Fleet(store, FARM)
        fleet.ingest("T01", frames)
        windows, trend = (table_bytes(folder, name) / WINDOWS for name in ("windows", "trend"))
        fleet.ingest("T01", [replace(frames[0], start_ns=START_NS + 2 * DAY_NS)])
        mark = sql(folder, "SELECT max(length(totals)) FROM marks")[0][0]
        damage, started = fleet.status("T01").hot_spots, time.perf_counter()
        assert store.roller.roll_up("T01", 1).windows == WINDOWS
        spent_s = time.perf_counter() - started
        with store.snapshot("T01") as snapshot:
            monitor = monitor_of(snapshot)
            *_, (totals, _) = monitor.retrace(DAY_NS)
            assert monitor.status_of(totals).hot_spots == damage
    days = table_bytes(folder, "days") / WINDOWS
    for title, parts in (
        ("As windows", (windows, mark / 18, trend)),
        ("As days", (days, mark / 144, trend)),
    ):
        a, b, c = (size * YEAR_WINDOWS / 1e9 for size in parts)
        print(
            f"{title:10} {a + b + c:.2f} GB a turbine-year: "
            f"summaries {a:.2f}, marks {b:.3f}, trend {c:.3f}"
        )
    print(f"Rolling up takes {spent_s * 144 / WINDOWS:.1f} s a turbine-day; the damage is the same")


def age(folder: Path, days: int, frames: list[Frame]) -> None:
    rng, first_ns = np.random.default_rng(0), START_NS - days * DAY_NS
    wind = 9 * rng.weibull(2, 144 * days)
    wind[np.arange(len(wind)) // 144 % 5 > 0] = np.nan
    scada = {"wind_speed": wind, "power": 5000 * np.minimum(wind / 11.4, 1) ** 3 * (wind > 3)}
    with closing(Store(str(folder))) as store:
        fleet = Fleet(store, FARM)
        fleet.ingest("T01", [Frame("T01", first_ns, 1 / 600, scada)])
        fleet.ingest("T01", [*frames[:RECENT_WINDOWS], frames[RECENT_WINDOWS].cut(0, 15_000)])
    recent_ns = max(first_ns, START_NS - DEFAULT_AGE_DAYS * DAY_NS)
    for table, columns, from_ns, to_ns, step_ns in (
        ("days", "x''", first_ns, recent_ns, DAY_NS),
        ("marks", "x''", first_ns, recent_ns, DAY_NS),
        ("marks", "x''", recent_ns, START_NS, 18 * WINDOW_NS),
        ("windows", "0, x''", recent_ns, START_NS, WINDOW_NS),
        ("trend", "1, x''", first_ns, START_NS, WINDOW_NS),
    ):
        times = "t(ns) AS (SELECT ?1 UNION ALL SELECT ns + ?3 FROM t WHERE ns + ?3 < ?2)"
        rows = f"SELECT 'T01', ns, {columns} FROM t WHERE ns < ?2"
        statement = f"WITH RECURSIVE {times} INSERT OR IGNORE INTO {table} {rows}"
        sql(folder, statement, from_ns, to_ns, step_ns)


def status_s(folder: Path) -> float:
    """From opening the store, with no status remembered."""
    started = time.perf_counter()
    with closing(Store(str(folder))) as store:
        samples = Statuses(store).of("T01").loads["tower_base_fa"].samples
        assert samples == (RECENT_WINDOWS + 0.5) * 30_000
    return time.perf_counter() - started


def main() -> None:
    frames = simulated()
    with TemporaryDirectory() as place:
        sized, young, old = (Path(place) / name for name in ("sized", "young", "old"))
        report_size(sized, frames)
        age(young, YOUNG_DAYS, frames)
        age(old, OLD_DAYS, frames)
        pairs = [(status_s(young), status_s(old)) for _ in range(TRIES)]
        young_s, old_s = map(statistics.median, zip(*pairs, strict=True))
        print(f"Status: {young_s:.3f} s at a month, {old_s:.3f} s at {OLD_DAYS / 365.25:.1f} years")
        print(f"Ratio: {old_s / young_s:.2f}")


if __name__ == "__main__":
    new_parser(__doc__).parse_args()
    main()
