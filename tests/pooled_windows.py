"""Two-slope damage from what a table keeps of some windows, over that of a peer's count of them."""

import numpy as np
import rainflow

from rotorwatch.models.fatigue.weights import Weight
from rotorwatch.models.loads.spectra import Spectra

WINDOW_S = 600


def pooled_over_counted(windows, slopes=(3, 5)):
    """At each of some knees, from far under the ranges that do the damage to over the largest."""
    cycles = [cycle for window in windows for cycle in rainflow.count_cycles(window)]
    ranges, counts = np.array(cycles).T
    per_second = counts / WINDOW_S / len(windows)
    sizes = [np.mean([np.ptp(window) for window in windows])]
    sizes += [(per_second @ ranges**slope) ** (1 / slope) for slope in (10, 5, 3)]
    table = Spectra(np.zeros(1), np.log(sizes)[:, None])

    upper, lower = slopes
    ratios = []
    for knee in (ranges.max() * np.geomspace(0.02, 2, 21)).tolist():
        counted = per_second @ np.minimum((ranges / knee) ** upper, (ranges / knee) ** lower)
        ((over, under),) = table.rates([Weight(upper, low=knee), Weight(lower, high=knee)])
        ratios.append((over / knee**upper + under / knee**lower) / counted)
    return np.array(ratios)
