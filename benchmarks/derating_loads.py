"""Griffith et al.'s case: the blade's flapwise fatigue at 11 m/s and a rating of 95%, in each mode.

Every setting meets the same gusts. The seeds are not those of the shipped tables.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from rotorwatch.detectors.life.derated import SLOPES, pooled, runs_at
from rotorwatch.models.advice.response import FULL, LOADS, MODES, Setting
from rotorwatch.services.config.catalogue import shipped_catalogue
from short_form import new_parser, sized

SEEDS = range(101, sized(141, short=103))


def main() -> None:
    design, rng = shipped_catalogue().designs["nrel-5mw-monopile"], np.random.default_rng(0)
    again = rng.integers(len(SEEDS), size=(2000, len(SEEDS)))
    with ThreadPoolExecutor(2) as pool:
        full = runs_at(design, FULL, [11.0], SEEDS, pool.map)[0]
        for mode in MODES:
            runs = runs_at(design, Setting(0.95, mode), [11.0], SEEDS, pool.map)[0]
            ratios = pooled(runs) / pooled(full)
            lows, highs = np.quantile(pooled(runs[again]) / pooled(full[again]), (0.025, 0.975), 0)
            print(f"Mode {mode} at 95%: power {ratios[0]:.1%}")
            for place, (load, slope) in enumerate(zip(LOADS, SLOPES, strict=True), 1):
                single = (runs[:, place] / full[:, place]) ** slope
                band = f"{lows[place]:.1%} to {highs[place]:.1%}"
                print(
                    f"  {load:14} load {ratios[place]:.1%} ({band})"
                    f", damage {ratios[place] ** slope:.0%}; single runs {single.min():.0%} to "
                    f"{single.max():.0%}"
                )


if __name__ == "__main__":
    new_parser(__doc__).parse_args()
    main()
