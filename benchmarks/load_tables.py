"""How well load tables stand for gauges: on measured statistics, OpenFAST and our own simulator."""

import os
import sys
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "tests"))

import numpy as np
from long_record import new_fleet, show
from pooled_windows import pooled_over_counted

from field_statistics import FIGURES, LOADS, errors
from rotorwatch.detectors.monitor.frames import Frame
from rotorwatch.models.loads.tables import LoadTables
from rotorwatch.services.config.farm import Farm
from rotorwatch.services.config.tables import read_tables
from rotorwatch.services.readers.files import read_record
from short_form import SHORT, new_parser, sized

DATA = ROOT.parent / "shared" / "data"
SPLITS = {
    "first half": lambda rows: rows < len(rows) / 2,
    "second half": lambda rows: rows >= len(rows) / 2,
}
KINDS = sized(("nrel-5mw-land", "nrel-5mw-monopile", "nrel-5mw-spar"), short=("nrel-5mw-spar",))
# The two spar records and the first land one have NREL's baseline controller, as the tables have.
OPENFAST = {
    "openfast/Test1.outb": "nrel-5mw-spar",
    "openfast/Test3.outb": "nrel-5mw-spar",
    "turbines/records/baseline-u11.outb": "nrel-5mw-land",
    "turbines/records/rosco-u7.outb": "nrel-5mw-land",
    "turbines/records/rosco-u11.outb": "nrel-5mw-land",
    "turbines/records/rosco-u18.outb": "nrel-5mw-land",
}
SHOWN = ("tower_base_fa", "tower_base_ss", "blade1_flap", "blade1_edge", "shaft_torque")
SCADA = ("wind_speed", "power", "pitch", "rotor_speed")


def measured() -> None:
    print("A measured 1.5 MW turbine: the RMS error of the tables / of the mean by wind alone")
    for label, taught in SPLITS.items():
        found = errors(DATA / "measured" / "ten_minute_statistics", taught)
        for load in LOADS:
            cells = ("{}: {:.1%} / {:.1%}".format(f, *found[load, f]) for f in FIGURES)
            print(f"  learnt on the {label}, {load}:", *cells, sep="  ")


def compared(kind: str, frame: Frame, sea: dict[str, float]) -> str:
    """The statistics of one window, against its gauges."""
    row = {name: frame.channels[name].mean() for name in ("wind_speed", "power", "pitch")}
    row |= sea | {"wind_speed_std": frame.channels["wind_speed"].std()}
    values = {name: np.array([value]) for name, value in row.items()}
    with new_fleet(Farm(new_type=kind)) as fleet:
        fleet.ingest("T01", [frame])
        fleet.ingest("T02", [Frame("T02", frame.start_ns, 1 / 600, values)], True)
        gauged = fleet.status("T01")
        tabled = fleet.status("T02")
    dels = [tabled.loads[n].equivalent_load / gauged.loads[n].equivalent_load for n in SHOWN]
    damages = [
        tabled.hot_spots[name].damage / gauged.hot_spots[name].damage
        for name in ("tower_base", "blade1_root")
    ]
    return " ".join(f"{ratio:.2f}" for ratio in (*dels, *damages))


def openfast_window(path: str) -> tuple[Frame, dict[str, float]]:
    """A record's first ten minutes, and its waves if it has any."""
    record = read_record(DATA / path)
    rate_hz = round(1e9 / np.median(np.diff(record.clock.times_ns)))
    wires = record.wiring(Farm().settings_for("T01")).wires
    channels = {
        wires[column.label].role.name: column.values[: 600 * rate_hz]
        for column in record.columns
        if column.label in wires and wires[column.label].role.name in (*SHOWN, *SCADA)
    }
    waves = [column.values for column in record.columns if column.name == "WaveElev"]
    return Frame("T01", 0, rate_hz, channels), {"wave_height": 4 * waves[0].std()} if waves else {}


def openfast() -> None:
    windows = {path: openfast_window(path) for path in list(OPENFAST)[: sized(None, short=1)]}
    print("OpenFAST, one window each. Shipped tables over gauges:")
    print(f"  the DELs of {', '.join(SHOWN)}; the damage of tower and blade")
    for path, (frame, sea) in windows.items():
        print(f"  {Path(path).name}:", compared(OPENFAST[path], frame, sea))
    print("The same windows' own sizes, pooled as in a table: two-slope damage over the counted,")
    print("  the least and the greatest over all places of the knee")
    for load in SHOWN:
        signals = [frame.channels[load] for frame, _ in windows.values()]
        cells = []
        for slopes in ((3, 5), (4, 5), (5, 9)):
            ratios = pooled_over_counted(signals, slopes)
            cells.append(f"slopes {slopes}: {ratios.min():.2f} to {ratios.max():.2f}")
        print(f"  {load}:", *cells, sep="  ")


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument(
        "--tables", type=Path, help="judge the files TYPE.toml in this folder on the long record"
    )
    folder = parser.parse_args().tables
    if folder is None:
        measured()
        openfast()
    print("Our simulator: two-slope damage from ten-minute SCADA, over that of a rainflow count")
    for kind in KINDS:
        tables = read_tables(LoadTables, f"{kind}.toml", folder, "--tables") if folder else None
        show(kind, tables, across_turbines=not SHORT)


if __name__ == "__main__":
    main()
