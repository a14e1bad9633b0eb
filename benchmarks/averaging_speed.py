"""Synchronous averaging beside vectorised numpy, on a signal whose true average is known.

One baseline interpolates the cubics that we do. The other is the quickest that numpy allows, along
straight lines. Neither copes with gaps or a rotor that turns back, and both have the whole record.
"""

import sys
import time

import numpy as np

from rotorwatch.detectors.synchronous.averager import DEFAULT_BINS, SynchronousAverager
from short_form import exit_status, new_parser, sized, verdict

SAMPLES = sized(2_000_000, short=100_000)
ROUNDS = sized(9, short=2)
RATE_HZ = 50
TARGET = 5


def shape(angle_deg):
    return np.cos(np.radians(angle_deg)) + 0.3 * np.sin(3 * np.radians(angle_deg))


def ours(values, angles):
    averager = SynchronousAverager(RATE_HZ)
    averager.update(values, angles)
    average = averager.summary()
    return average.mean, average.spread


def marks_of(angles):
    first, stop = np.ceil(angles[1] / 360), angles[-3] // 360
    return np.arange(first * DEFAULT_BINS, stop * DEFAULT_BINS) * (360 / DEFAULT_BINS)


def statistics(resampled):
    turns = resampled.reshape(-1, DEFAULT_BINS)
    return turns.mean(axis=0), turns.std(axis=0, ddof=1)


def numpy_lines(values, angles):
    return statistics(np.interp(marks_of(angles), angles, values))


def numpy_cubics(values, angles):
    places = np.interp(marks_of(angles), angles, np.arange(float(len(angles))))
    index = places.astype(int)
    t, (x0, x1, x2, x3) = places - index, (values[index + k] for k in (-1, 0, 1, 2))
    bend = (t + 1) * (x1 - 2 * x2 + x3) + (2 - t) * (x0 - 2 * x1 + x2)
    return statistics(x1 + t * (x2 - x1) + t * (t - 1) * bend / 6)


def main():
    time_s = np.arange(SAMPLES) / RATE_HZ
    angles = np.cumsum(6 * (10.5 + 1.5 * np.sin(time_s / 47)) / RATE_HZ)
    values, truth = shape(angles), shape(np.arange(DEFAULT_BINS) * 360 / DEFAULT_BINS)
    best = dict.fromkeys((numpy_lines, numpy_cubics, ours), np.inf)
    for _ in range(ROUNDS):
        for way in best:
            started = time.perf_counter()
            way(values, angles)
            best[way] = min(best[way], time.perf_counter() - started)
    errors = {way: np.abs(way(values, angles)[0] - truth).max() for way in best}
    for way, seconds in best.items():
        rate = SAMPLES / seconds / 1e6
        print(f"{way.__name__:12} {rate:5.0f} M samples/s, largest error {errors[way]:.0e}")
    ratio = best[numpy_cubics] / best[ours]
    print(f"{ratio:.1f} x numpy_cubics; target of {TARGET} x: {verdict(ratio >= TARGET)}")
    return exit_status(right=errors[ours] < 1e-5, targets_met=ratio >= TARGET)


if __name__ == "__main__":
    new_parser(__doc__).parse_args()
    sys.exit(main())
