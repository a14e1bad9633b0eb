"""Our identification beside pyOMA2's automatic SSI, on the same windows, in the same run.

Both get the same samples at 10 Hz, and neither gets the rotor's angle. pyOMA2 is also run with them
thinned to 2.5 Hz, which suits it better. Each true mode is given the nearest pole within 5%.
"""

import logging
import os
import sys
import time
import warnings
from functools import partial
from itertools import permutations
from pathlib import Path

os.environ |= {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "TQDM_DISABLE": "1"}
sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

import numpy as np
from pyoma2.algorithms.data.run_params import Clustering
from pyoma2.algorithms.ssi import SSI
from pyoma2.setup.single import SingleSetup
from scipy.signal import decimate, resample_poly

from recordings import TEST_SEEDS, healthy
from rotorwatch.detectors.modal.identify import examine
from rotorwatch.detectors.modal.pooling import pool
from rotorwatch.detectors.modal.window import thinned
from short_form import SHORT, new_parser, sized
from support import close_pair

RATE_HZ = 10.0
HIGHEST_HZ = 3.8
REACH = 0.05
WINDOWS = sized(16, short=1)
MANY_CHANNELS = sized(8, short=3)
BELOW_HZ = 0.8  # up to here the tower has no other mode, so any other pole is false
PAIR = (0.312, 0.01), (0.324, 0.03)
# Of its recipes Reynders, Neu and hier_avg, the last found the most modes on other seeds.
PEERS = [(1, "hier_avg"), (4, "hier_avg")]


def ours(signals):
    traces = {str(n): thinned(values, RATE_HZ, HIGHEST_HZ) for n, values in enumerate(signals)}
    return [mode.peak.frequency_hz for mode in pool(examine(traces, 0.1))[0]]


def theirs(signals, step, recipe):
    signals = signals - signals.mean(axis=1, keepdims=True)
    setup = SingleSetup((decimate(signals, step) if step > 1 else signals).T, fs=RATE_HZ / step)
    setup.add_algorithms(ssi := SSI(name="ssi", method="cov", br=40, ordmax=50))
    setup.run_all()
    ssi.add_clustering(Clustering(name=recipe, quick=recipe))
    try:
        ssi.run_clustering(recipe)
    except (ValueError, IndexError):  # it found nothing to cluster
        return []
    return [hz for hz in np.ravel(ssi.result.clustering_results[recipe].Fn) if hz > 0.1]


def synthetic(channels):
    for seed in range(90_000, 90_000 + WINDOWS):
        yield decimate(close_pair(seed, PAIR, channels)[0], 2), [hz for hz, _ in PAIR]


def simulated():
    """The side-side mode of our simulator's turbines, from the nacelle's two accelerometers."""
    for seed in TEST_SEEDS:
        windows = [w for w in healthy(seed, 1) if w.conditions.running]
        for window in windows[:: len(windows) * len(TEST_SEEDS) // WINDOWS + 1]:
            both = np.array([window.channels[f"nacelle_acc_{way}"] for way in ("ss", "fa")])
            yield resample_poly(both, 2, 5, axis=1), [window.truths[0]["tower_ss_1_hz"]]


def errors(found, true):
    """Of each true mode, NaN if it has no pole of its own."""
    tried = np.array(list(permutations([*found, *[np.inf] * len(true)], len(true)))) / true - 1
    best = tried[np.argmin((np.minimum(np.abs(tried), REACH) ** 2).sum(axis=1))]
    return np.where(np.abs(best) < REACH, best, np.nan)


def main():
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    methods = {"Rotorwatch": ours} | {
        f"pyOMA2, {recipe}, {RATE_HZ / step:g} Hz": partial(theirs, step=step, recipe=recipe)
        for step, recipe in PEERS
    }
    cases = {
        "2 channels": synthetic(2),
        f"{MANY_CHANNELS} channels": synthetic(MANY_CHANNELS),
        "simulator": simulated(),
    }
    for case, windows in cases.items():
        windows, our_s = list(windows), None
        print(f"{case + f', {len(windows)} windows':34} found  RMS error   false       ms  ratio")
        for name, method in methods.items():
            if not SHORT:
                method(windows[0][0])  # to warm up
            began = time.process_time()
            results = [method(signals) for signals, _ in windows]
            each_s = (time.process_time() - began) / len(windows)
            our_s = our_s or each_s
            found = np.array([errors(r, w[1]) for r, w in zip(results, windows, strict=True)])
            others = np.mean(
                [
                    sum(abs(hz / w[1][0] - 1) > 0.12 for hz in r if hz < BELOW_HZ)
                    for r, w in zip(results, windows, strict=True)
                ]
            )
            print(
                f"  {name:32}{np.isfinite(found).mean():6.0%}{np.sqrt(np.nanmean(found**2)):11.2%}"
                f"{others:8.1f}{1e3 * each_s:9.1f}{each_s / our_s:7.0f}",
                flush=True,
            )


if __name__ == "__main__":
    new_parser(__doc__).parse_args()
    main()
