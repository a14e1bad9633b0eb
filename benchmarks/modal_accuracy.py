"""The modal estimator's error beside the statistical bound, and how often its intervals hold."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

import numpy as np

from drawn_modes import healthy_summaries
from recordings import TEST_SEEDS
from rotorwatch.detectors.modal.identify import examine
from rotorwatch.detectors.modal.kinds import MODE_KINDS
from rotorwatch.detectors.modal.pooling import pool
from rotorwatch.detectors.modal.window import thinned
from short_form import new_parser, sized
from support import close_pair

SEEDS = range(80_000, sized(80_200, short=80_003))
ONE, PAIR = ((0.32, 0.01),), ((0.312, 0.01), (0.318, 0.01))
CASES = {
    "no harmonics": (ONE, {"harmonics": 0}),
    "speed ±3%": (ONE, {"wander": 0.03}),
    "speed ±10%, size ±50%": (ONE, {"wander": 0.1, "swell": 0.5}),
    "a pair 2% apart, speed ±3%": (PAIR, {"wander": 0.03}),
}


def bound(frequency_hz, damping):
    """As a share of the frequency."""
    return np.sqrt(damping / (2 * np.pi * frequency_hz * 600))


def row(name, tried, found, rest):
    """`found` has each estimate's error, its stated deviation and the bound, as shares."""
    errors, stated, least = np.array(found).T
    rms = np.sqrt(np.mean(errors**2))
    within = "".join(f"{np.mean(np.abs(errors) < z * stated):8.0%}" for z in (1, 2))
    ratio = rms / np.sqrt(np.mean(least**2))
    print(f"{name:44}{len(found) / tried:6.0%}{rms:8.2%}{ratio:7.2f}{within}{rest / tried:8.1%}")


def synthetic():
    print(f"{'Synthetic':44} found   error /bound   in 1σ   in 2σ   false")
    for case, (true, options) in CASES.items():
        for with_angle in (True, False):
            found, false = [], 0
            for seed in SEEDS:
                signals, angle, shapes = close_pair(seed, true, **options)
                if len(true) == 1:
                    signals = signals[[np.argmax(np.abs(shapes))]]
                given = (angle, True) if with_angle else ()
                traces = {str(n): thinned(v, 20.0, 4.0, *given) for n, v in enumerate(signals)}
                modes = pool(examine(traces, 0.1))[0]
                for (hz, damping), shape in zip(true, shapes, strict=True):
                    if near := [m for m in modes if abs(m.peak.frequency_hz / hz - 1) < 0.05]:
                        modes.remove(mode := max(near, key=lambda m, s=shape: likeness(m, s)))
                        figures = mode.peak.frequency_hz / hz - 1, mode.peak.frequency_std_hz / hz
                        found.append((*figures, bound(hz, damping)))
                false += bool(modes)
            name = f"{case}, {'with' if with_angle else 'no'} azimuth"
            row(name, len(SEEDS) * len(true), found, false * len(true))


def likeness(mode, shape):
    found = np.array(list(mode.shape.values()))
    return abs(found @ shape[: len(found)]) / np.linalg.norm(found)


def simulated():
    """Estimates that a harmonic sat on are included. The bound is for the median damping."""
    print(f"{'Our simulator':44} found   error /bound   in 1σ   in 2σ   wrong")
    windows = [
        pair for seed in TEST_SEEDS for pair in healthy_summaries(seed) if pair[0].conditions.steady
    ]
    for kind in (kind for kind in MODE_KINDS if kind.component not in ("blade2", "blade3")):
        for running in (True, False):
            pairs = [
                (summary.modes[kind.name], hz)
                for summary, truth in windows
                if summary.conditions.running == running and (hz := truth[f"{kind.reference}_hz"])
            ]
            named = [(mode, hz) for mode, hz in pairs if mode.frequency_hz]
            name = f"{kind.name}, {len(pairs)} {'running' if running else 'idling'}"
            if not named:
                print(f"{name:44}  never found")
                continue
            damping = np.median([mode.damping_ratio for mode, _ in named if mode.damping_ratio])
            found = [
                (m.frequency_hz / hz - 1, m.frequency_std_hz / hz, bound(hz, damping))
                for m, hz in named
            ]
            right = [figures for figures in found if abs(figures[0]) < 0.12]
            row(name, len(pairs), right, len(found) - len(right))


if __name__ == "__main__":
    new_parser(__doc__).parse_args()
    synthetic()
    simulated()
