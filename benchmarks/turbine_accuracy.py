"""Our NREL 5 MW beside OpenFAST's steady curve, and beside its fatigue loads on the spar."""

import sys
from pathlib import Path

import numpy as np
import polars as pl

from rotorwatch.detectors.rainflow import RainflowCounter
from rotorwatch.models.environment.waves import SeaState
from rotorwatch.models.structure.assembly import assemble
from rotorwatch.models.turbine.controller import Plant
from rotorwatch.models.turbine.load_case import LoadCase
from rotorwatch.models.turbine.periodic import PeriodicSolver
from rotorwatch.services.config.catalogue import shipped_catalogue
from rotorwatch.services.readers.files import read_record
from short_form import new_parser, sized

DATA = Path(__file__).parents[2] / "shared" / "data"
BLADES = {"rigid in torsion": ["blade_torsion_1"], "twisting": []}
SEEDS = range(1000, sized(1012, short=1001))
# Each record's mean wind, and the significant height and peak period of its WaveElev.
RECORDS = {"Test1": (8, 1.24, 7.9), "Test3": (18, 3.06, 7.3)}
OFFSHORE_SHEAR = 0.14  # IEC 61400-3; the records do not state theirs
LOADS = {"RootMyc1": 10, "RootMxc1": 10, "TwrBsMyt": 4, "TwrBsMxt": 4}


def plant_of(base):
    return Plant.of(shipped_catalogue().designs[f"nrel-5mw-{base}"])


def steady_curve():
    path = DATA / "nrel5mw/steady/NREL5MW_Oper_Onshore_Flexible_Discon.csv"
    curve = pl.read_csv(path, separator="\t", infer_schema_length=None)
    curve = curve.filter(pl.col("WS_[m/s]").is_between(4, 24))
    curve = curve.gather_every(sized(1, short=len(curve) // 2))
    winds, plant = curve["WS_[m/s]"].to_numpy(), plant_of("land")
    columns = {"power": "GenPower_[kW]", "rotor_speed": "RotSpeed_[rpm]"}
    columns |= {"thrust": "RtAeroFxh_[kN]", "shaft_thrust": "RotThrust_[kN]"}
    print(
        f"Steady curve at {len(winds)} winds: the worst difference, and the winds past the target"
    )
    for shear in (0.0, 0.2):
        for blades, off in BLADES.items():
            trim = plant.trim(PeriodicSolver(assemble(plant.design, off=off, shear=shear)))
            points = [trim.in_wind(wind) for wind in winds]
            print(f"  shear {shear:g}, blades {blades}")
            for name, column in (*columns.items(), ("pitch", "BldPitch_[deg]")):
                ours, theirs = np.array([p.mean(name) for p in points]), curve[column].to_numpy()
                error, target, unit = (
                    (ours - theirs, 1, "°")
                    if name == "pitch"
                    else (100 * (ours / theirs - 1), 5, "%")
                )
                worst, past = np.abs(error).argmax(), winds[np.abs(error) > target]
                missed = f"; {len(past)} from {past[0]:g} to {past[-1]:g} m/s" if len(past) else ""
                print(f"    {name:13}{error[worst]:+6.2f}{unit} at {winds[worst]:g} m/s{missed}")


def equivalent_load(values, slope):
    counter = RainflowCounter(slopes=(slope,))
    counter.update(values)
    return counter.equivalent_load(slope, cycles=600)


def as_openfast(channels):
    """Its root moments are in a frame that does not turn with the pitch."""
    root = channels["blade1_edge"] + 1j * channels["blade1_flap"]
    root = root * np.exp(-1j * np.radians(channels["pitch"]))
    return {
        "RootMyc1": root.imag,
        "RootMxc1": root.real,
        "TwrBsMyt": channels["tower_base_fa"],
        "TwrBsMxt": channels["tower_base_ss"],
        "RotSpeed": channels["rotor_speed"],
    }


def in_resonance(rpm, side_side_hz):
    return np.mean(np.abs(rpm / 20 / side_side_hz - 1) < 0.03)


def fatigue_loads():
    plant = plant_of("spar")
    print(f"\nDELs in kNm over {len(SEEDS)} seeds: the record's, our mean, the ratio, its range")
    for name, (wind_ms, height_m, period_s) in RECORDS.items():
        record = read_record(DATA / f"openfast/{name}.outb")
        theirs = {column.name: column.values for column in record.columns}
        sea = SeaState(height_m=height_m, peak_period_s=period_s)
        case = LoadCase(wind_ms, float(theirs["WindVxi"].std()), sea, OFFSHORE_SHEAR, rate_hz=10)
        for blades, off in BLADES.items():
            runs = [as_openfast(case.run(plant, seed, off).channels) for seed in SEEDS]
            print(f"  {name}, σ {case.sigma_ms:.2f} m/s, blades {blades}")
            for load, slope in LOADS.items():
                expected = equivalent_load(theirs[load], slope)
                ratios = np.array([equivalent_load(run[load], slope) for run in runs]) / expected
                mean = ratios.mean()
                print(
                    f"    {load} {expected:7.0f} {mean * expected:7.0f} {mean:5.2f}"
                    f"  {ratios.min():.2f} to {ratios.max():.2f}"
                )
            speeds = np.array([run["RotSpeed"] for run in runs])
            spread = speeds.std(axis=1).mean()
            print(
                f"    speed's σ {theirs['RotSpeed'].std():.2f} and {spread:.2f} rpm;"
                f" 3P within 3% of side-side {in_resonance(theirs['RotSpeed'], 0.499):.0%} and"
                f" {in_resonance(speeds, 0.486):.0%} of the time"
            )


if __name__ == "__main__":
    new_parser(__doc__).parse_args()
    if not DATA.is_dir():
        print("Skipped: this needs the public records in ../shared/data")
        sys.exit()
    steady_curve()
    fatigue_loads()
