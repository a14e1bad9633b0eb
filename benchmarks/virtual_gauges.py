"""The error of the virtual gauges' DELs, at slope 4, on OpenFAST records and our own simulator."""

import os
import sys
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "tests"))

import numpy as np

from recordings import DAY, TEST_SEEDS, recorded, scenario_of
from rotorwatch.detectors.loads.lengths import closed_and_open
from rotorwatch.detectors.monitor.frames import Run
from rotorwatch.detectors.monitor.virtual import virtual_signals
from rotorwatch.services.cli.signals import SignalFile
from rotorwatch.services.config.farm import Farm
from rotorwatch.services.readers.record import ReadOptions
from short_form import new_parser, sized

LOADS = ("tower_base_fa", "tower_base_ss", "shaft_torque")
RECORDS = {
    "Test1.outb": "spar",
    "Test3.outb": "spar",
    "TurbWindStep_AllDOF.outb": "land",
    "5MW_Land_DLL_WTurb.outb": "land",
}
FARM = Farm()
WINDOWS = sized(6, short=1)


def turbine(kind: str, **mounting):
    channels = dict.fromkeys(("nacelle_acc_fa", "nacelle_acc_ss"), mounting)
    return FARM.with_references(
        FARM.build({"type": f"nrel-5mw-{kind}", "channels": channels}, ""), None
    )


def sums(settings, grids: dict[str, Run], gauges: dict[str, Run]) -> np.ndarray:
    """For each load, the virtual gauge's Σ n·R⁴ and the real one's."""
    found = virtual_signals(settings, grids).runs
    pairs = [(found[name], [gauges[name]]) for name in LOADS]
    return np.array(
        [[closed_and_open((r.values for r in runs), 4) for runs in p] for p in pairs]
    ) @ (1, 0.5)


def errors(both: np.ndarray) -> np.ndarray:
    return (both[..., 0] / both[..., 1]) ** 0.25 - 1


def variants(grids: dict[str, Run]) -> dict[str, dict[str, Run]]:
    def slowed(name: str, run: Run) -> Run:
        step = round(run.rate_hz)
        return run if "acc" in name else Run(run.start_ns, run.rate_hz / step, run.values[::step])

    bare = {n: run for n, run in grids.items() if n != "tilt_fa" and "generator" not in n}
    return {
        "all channels": grids,
        "without tilt": {name: run for name, run in grids.items() if name != "tilt_fa"},
        "rotor speed, power and pitch at 1 Hz": {n: slowed(n, run) for n, run in bare.items()},
    }


def openfast(name: str, kind: str) -> None:
    settings = turbine(kind)
    file = SignalFile.read(ROOT.parent / "shared/data/openfast" / name, ReadOptions(), settings)
    grids = {role: file.grid(s) for role in settings.roles if (s := file.role(role))}
    if "nacelle_acc_fa" not in grids:  # then the top's displacement stands in, differentiated
        settings = turbine(kind, above_top_m=0)
        for role, column in (("nacelle_acc_fa", "TTDspFA"), ("nacelle_acc_ss", "TTDspSS")):
            run = file.grid(file.signal(column))
            grids[role] = Run(0, run.rate_hz, np.gradient(np.gradient(run.values)) * run.rate_hz**2)
    for label, inputs in variants(grids).items():
        print(f"{name}, {label}:", *(f"{e:+.1%}" for e in errors(sums(settings, inputs, grids))))
    if kind == "spar":
        print(
            "  sensor taken as at the tower's top:",
            *(f"{e:+.1%}" for e in errors(sums(turbine(kind, above_top_m=0), grids, grids))),
        )
        acc, tilt = grids["nacelle_acc_fa"], grids["tilt_fa"]
        leaning = Run(acc.start_ns, acc.rate_hz, acc.values - 9.80665 * np.radians(tilt.values))
        inputs = variants(grids | {"nacelle_acc_fa": leaning})["without tilt"]
        told, untold = (
            errors(sums(turbine(kind, senses_gravity=g), inputs, grids))[0] for g in (True, False)
        )
        print(f"  reading gravity, without tilt: {told:+.1%} if set so, {untold:+.1%} if not")


def simulated(kind: str) -> None:
    """An hour of each seed, with noise, free weather and a turbine unlike its design."""
    settings, found = turbine(kind, above_top_m=0), []
    for seed in TEST_SEEDS:
        windows = recorded(f"nrel-5mw-{kind}", scenario_of(seed, WINDOWS / DAY))
        grids = [{n: Run(0, w.rate_hz, v) for n, v in w.channels.items()} for w in windows]
        found.append(errors(sum(sums(settings, one, one) for one in grids)))
    cells = (f"{e.mean():+.1%} ± {e.std(ddof=1):.1%}" for e in np.transpose(found))
    print(f"Our simulator, {kind}, {len(found)} turbines:", *cells)


if __name__ == "__main__":
    new_parser(__doc__).parse_args()
    print("Errors of", ", ".join(LOADS))
    for name, kind in RECORDS.items():
        openfast(name, kind)
    for kind in ("land", "monopile", "spar"):
        simulated(kind)
