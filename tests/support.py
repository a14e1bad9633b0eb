"""Signals with a known truth, and ways to compare results."""

from itertools import pairwise
from pathlib import Path

import msgspec
import numpy as np
import polars as pl
import pytest
import rainflow
from scipy.signal import lfilter

from rotorwatch.detectors.monitor.frames import Frame, to_datetime

ROOT = Path(__file__).parent.parent
START_NS = 1772323200 * 10**9  # 2026-03-01T00:00:00Z


def peer_sum(signal, slope):
    """Σ n·R^m by the `rainflow` package, which leaves out a lone half cycle."""
    values = np.asarray(signal, dtype=float)
    values = values[np.isfinite(values)]
    if len(values) == 2:
        return 0.5 * abs(values[1] - values[0]) ** slope
    return sum(count * size**slope for size, _, count, _, _ in rainflow.extract_cycles(values))


def resonance(rng, samples, rate_hz, frequency_hz, damping):
    """A damped mode driven by white noise, with a standard deviation of one."""
    pole = np.exp((-damping + 1j * np.sqrt(1 - damping**2)) * 2 * np.pi * frequency_hz / rate_hz)
    return _filtered(rng, samples, [pole, pole.conjugate()])


def drift(rng, samples, rate_hz, time_s):
    """Smooth slow noise with a standard deviation of one."""
    return _filtered(rng, samples, np.exp(-1 / rate_hz / np.array([time_s, 2.0])))


def _filtered(rng, samples, poles):
    noise = lfilter([1], np.poly(poles).real, rng.standard_normal(samples + 8000))[8000:]
    return noise / noise.std()


def operating(seed, modes=((0.32, 0.01),), harmonics=3.0, wander=0.03, swell=0.0):
    """Ten minutes at 20 Hz: modes, wandering 1P, 3P and 6P about 0.2 Hz, wind, and noise."""
    size, rate = 12000, 20.0
    rng = np.random.default_rng(seed)
    angle = np.cumsum(0.2 * (1 + wander * drift(rng, size, rate, 30))) / rate * 360
    signal = 1000 + 0.1 * rng.standard_normal(size) + 0.3 * drift(rng, size, rate, 20)
    for order, amplitude in ((1, 0.6), (3, 1.0), (6, 0.3)):
        amplitude *= harmonics * (1 + swell * drift(rng, size, rate, 10))
        signal += amplitude * np.cos(order * np.radians(angle) + order)
    return signal + sum(resonance(rng, size, rate, *mode) for mode in modes), angle


def frames_of(channels, rate_hz, cuts=(), start_ns=START_NS, turbine="T01"):
    """Frames cut at the given samples, with starts rounded to microseconds as on the wire."""
    size = len(next(iter(channels.values())))
    edges = sorted({0, size, *map(int, cuts)})
    return [
        Frame(
            turbine,
            start_ns + round(first / rate_hz * 1e6) * 1000,
            rate_hz,
            {
                name: np.asarray(values[first:stop], dtype=float)
                for name, values in channels.items()
            },
        )
        for first, stop in pairwise(edges)
    ]


def write_csv(path, channels, rate_hz, start_ns=START_NS):
    """With dates, or with seconds if `start_ns` is None."""
    seconds = np.arange(len(next(iter(channels.values())))) / rate_hz
    time = pl.Series(seconds)
    if start_ns is not None:
        time = pl.Series(start_ns + np.round(seconds * 1e6).astype(np.int64) * 1000)
        time = time.cast(pl.Datetime("ns")).dt.strftime("%Y-%m-%dT%H:%M:%S%.6fZ")
    pl.DataFrame({"time": time, **channels}).write_csv(path)
    return path


def plain(record):
    return msgspec.json.decode(msgspec.json.encode(record))


def assert_alike(found, expected, rel=1e-9, where=""):
    """Nested JSON is equal, its floats to a relative tolerance."""
    if isinstance(expected, dict):
        assert found.keys() == expected.keys(), where
        for key in expected:
            assert_alike(found[key], expected[key], rel, f"{where}.{key}")
    elif isinstance(expected, list):
        assert len(found) == len(expected), where
        for place, pair in enumerate(zip(found, expected, strict=True)):
            assert_alike(*pair, rel, f"{where}[{place}]")
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=rel, abs=0), where
    else:
        assert found == expected, where


def as_json(frame):
    return {
        "turbine": frame.turbine,
        "start": to_datetime(frame.start_ns).isoformat(),
        "rate_hz": frame.rate_hz,
        "channels": {label: values.tolist() for label, values in frame.channels.items()},
    }


def close_pair(seed, modes, channels=2, **options):
    """Two tower modes at right angles, under the rotor's harmonics, seen by pairs of sensors at
    several heights that are turned by a random angle. Also the rotor's angle and the shapes."""
    rng = np.random.default_rng([seed, 2])
    harmonics, angle = operating(seed, (), **options)
    turned = rng.uniform(0, np.pi) + np.pi / 2 * np.arange(channels)
    heights = 1 - 0.1 * (np.arange(channels) // 2 * 2)
    shapes = heights * np.array([np.cos(turned), np.sin(turned)])[: len(modes)]
    motion = np.array([resonance(rng, len(angle), 20.0, *mode) for mode in modes])
    signals = shapes.T @ motion + rng.uniform(0.3, 1, (channels, 1)) * (harmonics - 1000)
    return signals + 0.1 * rng.standard_normal(signals.shape), angle, shapes
