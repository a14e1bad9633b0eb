"""Rainflow counting beside pylife, in one run, with the results compared.

The bare counter keeps one damage sum. The monitor's also keeps a range-mean histogram, and a sum
for each S-N curve of the load's hot spots: here those of a shipped type's tower base.
"""

import sys
import time

import numpy as np
from pylife.stress.rainflow import FourPointDetector, LoopValueRecorder, ThreePointDetector
from scipy.signal import lfilter

from rotorwatch.detectors.monitor.plan import Plan
from rotorwatch.detectors.rainflow import RainflowCounter
from rotorwatch.services.config.farm import Farm
from short_form import exit_status, new_parser, sized, verdict

SAMPLES = sized(2_000_000, short=100_000)
ROUNDS = sized(9, short=2)
SLOPE = 4
TARGET = 3.0
MOMENT_KNM = 10_000  # a tower's usual swing, so that cycles fall on both sides of the S-N knee
BARE = "rotorwatch, bare counter"
IN_MONITOR = "rotorwatch, as the monitor runs it"


def signals():
    rng = np.random.default_rng(20261221)
    noise = rng.standard_normal(SAMPLES)
    # A blade moment at 50 Hz: gravity at 1P, slow turbulence, and a resonance.
    time_s = np.arange(SAMPLES) / 50
    pole = np.exp((-0.02 + 1j) * 2 * np.pi * 1.1 / 50)
    mode = lfilter([1], np.poly([pole, pole.conjugate()]).real, rng.standard_normal(SAMPLES))
    wind = lfilter([1], np.poly([0.995, 0.9]), rng.standard_normal(SAMPLES))
    load = np.sin(2 * np.pi * 0.2 * time_s) + wind / wind.std() + 0.3 * mode / mode.std()
    noisy = load + 0.03 * rng.standard_normal(SAMPLES)
    return {"white noise": noise, "load-like": load, "load-like with sensor noise": noisy}


def ours(signal, **options):
    counter = RainflowCounter(slopes=(SLOPE,), **options)
    counter.update(signal)
    return counter.equivalent_load(SLOPE, cycles=1)


def as_the_monitor(track, signal):
    counter = track.counter(histogram=True)
    counter.update(signal)
    return counter.break_off(), counter.summary()


def pylife(detector, signal):
    return detector(recorder=LoopValueRecorder()).process(signal)


def pylife_load(detector):
    closed = np.abs(detector.recorder.values_from - detector.recorder.values_to)
    unclosed = np.abs(np.diff(detector.residuals))
    return (np.sum(closed**SLOPE) + 0.5 * np.sum(unclosed**SLOPE)) ** (1 / SLOPE)


def rates(signal, track):
    """Million samples a second: the best of several rounds, taken in turn."""
    moment_knm = MOMENT_KNM * signal
    contenders = {
        "pylife four-point": lambda: pylife(FourPointDetector, signal),
        "pylife three-point": lambda: pylife(ThreePointDetector, signal),
        BARE: lambda: ours(signal),
        "rotorwatch, keeping every cycle": lambda: ours(signal, keep_cycles=True),
        "rotorwatch, with histogram": lambda: ours(signal, histogram=True),
        IN_MONITOR: lambda: as_the_monitor(track, moment_knm),
    }
    best = dict.fromkeys(contenders, np.inf)
    for _ in range(ROUNDS):
        for name, run in contenders.items():
            started = time.perf_counter()
            run()
            best[name] = min(best[name], time.perf_counter() - started)
    return {name: SAMPLES / seconds / 1e6 for name, seconds in best.items()}


def main():
    track = Plan(Farm(new_type="nrel-5mw-land").settings_for("T01")).tracks["tower_base_fa"]
    right = True
    ratios = {BARE: [], IN_MONITOR: []}
    for name, signal in signals().items():
        difference = abs(ours(signal) / pylife_load(pylife(FourPointDetector, signal)) - 1)
        measured = rates(signal, track)
        peer = max(rate for who, rate in measured.items() if who.startswith("pylife"))
        print(f"{name}: the equivalent load differs from pylife's by {difference:.0e}")
        for who, rate in measured.items():
            print(f"  {who:36} {rate:5.0f} M samples/s  {rate / peer:4.1f} x")
        right &= difference < 1e-9
        for who, found in ratios.items():
            found.append(measured[who] / peer)
    print(f"Times the faster pylife detector on each signal, and the target of {TARGET:g}:")
    for who, found in ratios.items():
        figures = "; ".join(f"{ratio:.1f}" for ratio in found)
        print(f"  {who:36} {figures}: {verdict(min(found) >= TARGET)}")
    return exit_status(right=right, targets_met=min(ratios[BARE]) >= TARGET)


if __name__ == "__main__":
    new_parser(__doc__).parse_args()
    sys.exit(main())
