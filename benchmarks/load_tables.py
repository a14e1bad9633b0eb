"""How well load tables stand for gauges: on measured statistics, OpenFAST and our own simulator."""

import os
import sys
import tempfile
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "tests"))

import numpy as np

from field_statistics import FIGURES, LOADS, errors
from recordings import TEST_SEEDS, recorded, scenario_of
from rotorwatch.detectors.monitor.frames import Frame
from rotorwatch.services.config.farm import Farm
from rotorwatch.services.drivers.fleet import Fleet
from rotorwatch.services.readers.files import read_record
from rotorwatch.services.store.database import Store

DATA = ROOT.parent / "shared" / "data"
SPLITS = {
    "first half": lambda rows: rows < len(rows) / 2,
    "second half": lambda rows: rows >= len(rows) / 2,
}
SHOWN = ("tower_base_fa", "tower_base_ss", "blade1_flap", "blade1_edge", "shaft_torque")


def measured() -> None:
    print("A measured 1.5 MW turbine: the RMS error of the tables / of the mean by wind alone")
    for label, taught in SPLITS.items():
        found = errors(DATA / "measured" / "ten_minute_statistics", taught)
        for load in LOADS:
            cells = ("{}: {:.1%} / {:.1%}".format(f, *found[load, f]) for f in FIGURES)
            print(f"  learnt on the {label}, {load}:", *cells, sep="  ")


def compared(kind: str, frames: list[Frame], waves: list[dict[str, float]]) -> str:
    """The statistics of the same windows, against their gauges."""
    with tempfile.TemporaryDirectory() as folder:
        fleet = Fleet(Store(folder), Farm(new_type=kind))
        fleet.ingest("T01", frames)
        for frame, sea in zip(frames, waves, strict=True):
            row = {name: frame.channels[name].mean() for name in ("wind_speed", "power", "pitch")}
            row |= sea | {"wind_speed_std": frame.channels["wind_speed"].std()}
            row["yaw"] = np.angle(np.exp(1j * np.radians(frame.channels["yaw"])).sum(), deg=True)
            values = {name: np.array([value]) for name, value in row.items()}
            fleet.ingest("T02", [Frame("T02", frame.start_ns, 1 / 600, values)], True)
        gauged, tabled = fleet.status("T01"), fleet.status("T02")
        fleet.store.close()
    dels = (tabled.loads[n].equivalent_load / gauged.loads[n].equivalent_load for n in SHOWN)
    spots = [(s.hot_spots["tower_base"], s.hot_spots["blade1_root"]) for s in (tabled, gauged)]
    damages = np.divide(*([max(spot.damage_by_angle.values()) for spot in own] for own in spots))
    slow = " and ".join(f"{tower.slow_cycle_share or 0:.0%}" for tower, _ in spots)
    return (
        " ".join(f"{ratio:.2f}" for ratio in (*dels, *damages))
        + f"; the tower's slow cycles {slow}"
    )


def openfast(name: str) -> None:
    record = read_record(DATA / "openfast" / name)
    wires = record.wiring(Farm().settings_for("T01")).wires
    channels = {
        wires[c.label].role.name: c.values[:6000] for c in record.columns if c.label in wires
    }
    sea = {"wave_height": 4 * record.find("WaveElev").values.std()}
    print(f"  {name}:", compared("nrel-5mw-spar", [Frame("T01", 0, 10, channels)], [sea]))


def simulated(kind: str, seed: int) -> None:
    windows = list(recorded(kind, scenario_of(seed, 0.5, rate_hz=10)))
    keys = {"wave_height": "wave_height_m", "wave_period": "wave_peak_period_s"}
    waves = [{n: w.truths[0][k] for n, k in keys.items() if w.truths[0].get(k)} for w in windows]
    print(f"  {kind}, seed {seed}, 12 hours:", compared(kind, [w.frame for w in windows], waves))


if __name__ == "__main__":
    measured()
    print(f"Tables over gauges: the DELs of {', '.join(SHOWN)}; the damage of tower and blade")
    for name in ("Test1.outb", "Test3.outb"):
        openfast(name)
    for kind, seed in zip(2 * ("land", "monopile", "spar"), TEST_SEEDS, strict=False):
        simulated(f"nrel-5mw-{kind}", seed)
