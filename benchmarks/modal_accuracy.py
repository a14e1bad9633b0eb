"""The modal estimator's error beside the statistical bound, on synthetic ten-minute windows."""

import sys
from pathlib import Path

import numpy as np

from rotorwatch.detectors.modal.identify import examine
from rotorwatch.detectors.modal.window import thinned

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from support import operating

SEEDS = range(70_000, 70_200)
MODE_HZ, DAMPING = 0.32, 0.01
BOUND_HZ = MODE_HZ * np.sqrt(DAMPING / (2 * np.pi * MODE_HZ * 600))
CASES = {
    "no harmonics": {"harmonics": 0},
    "harmonics, speed ±3%": {"wander": 0.03},
    "harmonics, speed ±10%, size ±50%": {"wander": 0.1, "swell": 0.5},
}


def main():
    print(" " * 34 + " azimuth  found  error/bound  in ±2σ  damping  false")
    for case, options in CASES.items():
        for with_angle in (True, False):
            found, false = [], 0
            for seed in SEEDS:
                signal, angle = operating(seed, ((MODE_HZ, DAMPING),), **options)
                trace = thinned(signal, 20.0, 4.0, angle if with_angle else None)
                modes = examine({"x": trace}, 0.1)["x"].modes
                near = [mode for mode in modes if abs(mode.frequency_hz / MODE_HZ - 1) < 0.05][:1]
                found += near
                false += len(modes) > len(near)
            errors = np.array([mode.frequency_hz - MODE_HZ for mode in found])
            covered = np.mean(np.abs(errors) < [2 * mode.frequency_std_hz for mode in found])
            print(
                f"{case:34}{'yes' if with_angle else 'no':>8}{len(found) / len(SEEDS):7.0%}"
                f"{np.sqrt(np.mean(errors**2)) / BOUND_HZ:13.2f}{covered:8.0%}"
                f"{np.median([mode.damping_ratio for mode in found]):9.2%}{false / len(SEEDS):7.1%}"
            )


if __name__ == "__main__":
    main()
