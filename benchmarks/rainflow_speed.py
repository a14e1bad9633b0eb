"""Rainflow counting beside pylife, in one run, with the results compared."""

import sys
import time

import numpy as np
from pylife.stress.rainflow import FourPointDetector, LoopValueRecorder, ThreePointDetector
from scipy.signal import lfilter

from rotorwatch.detectors.rainflow import RainflowCounter

SAMPLES = 2_000_000
ROUNDS = 9
SLOPE = 4
TARGET = 3.0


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


def pylife(detector, signal):
    return detector(recorder=LoopValueRecorder()).process(signal)


def pylife_load(detector):
    closed = np.abs(detector.recorder.values_from - detector.recorder.values_to)
    unclosed = np.abs(np.diff(detector.residuals))
    return (np.sum(closed**SLOPE) + 0.5 * np.sum(unclosed**SLOPE)) ** (1 / SLOPE)


def rates(signal):
    """Million samples a second: the best of several rounds, taken in turn."""
    contenders = {
        "pylife four-point": lambda: pylife(FourPointDetector, signal),
        "pylife three-point": lambda: pylife(ThreePointDetector, signal),
        "rotorwatch": lambda: ours(signal),
        "rotorwatch, keeping every cycle": lambda: ours(signal, keep_cycles=True),
        "rotorwatch, with histogram": lambda: ours(signal, histogram=True),
    }
    best = dict.fromkeys(contenders, np.inf)
    for _ in range(ROUNDS):
        for name, run in contenders.items():
            started = time.perf_counter()
            run()
            best[name] = min(best[name], time.perf_counter() - started)
    return {name: SAMPLES / seconds / 1e6 for name, seconds in best.items()}


def main():
    met = True
    for name, signal in signals().items():
        difference = abs(ours(signal) / pylife_load(pylife(FourPointDetector, signal)) - 1)
        measured = rates(signal)
        peer = max(rate for who, rate in measured.items() if who.startswith("pylife"))
        print(f"{name}: the equivalent load differs from pylife's by {difference:.0e}")
        for who, rate in measured.items():
            print(f"  {who:32} {rate:5.0f} M samples/s  {rate / peer:4.1f} x")
        met &= difference < 1e-9 and measured["rotorwatch"] >= TARGET * peer
    print(f"Target of {TARGET:g} x the faster pylife detector: {'met' if met else 'MISSED'}")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
