"""Stewart et al.'s study of simulation length (NREL/CP-5000-58518), on our model of their spar.

As in the paper, ten minutes of wind are repeated through six hours of waves that are not. The same
is then done in a wind that does not repeat. Five of their eleven winds are run, with one seed each.
"""

import os
import sys
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

import numpy as np

from designs import plant, spell
from rotorwatch.detectors.loads.convergence import convergence
from rotorwatch.detectors.loads.lengths import Series, at_length, extremes
from rotorwatch.models.environment.joining import fade_in
from rotorwatch.models.environment.turbulence import standard_deviation
from rotorwatch.models.environment.waves import SeaState
from rotorwatch.models.loads.site import weibull_shares
from rotorwatch.models.turbine.simulator import Simulator
from short_form import new_parser, sized

# From the paper's Table 1: the wave height and the peak period at each wind.
SEAS = {6: (1.18, 8.31), 10: (1.54, 7.65), 14: (2.19, 7.46), 18: (3.06, 8.05), 22: (4.03, 8.99)}
SLOPES = {"blade1_flap": 10, "tower_base_fa": 4}
RATE_HZ, RECORDS, SEAM = 10, 36, 64
RECORD_S = sized(600, short=120)
WINDS_MS = sized(list(SEAS), short=[10])


def repeat_wind(simulator: Simulator, wind_ms: float) -> None:
    turbulence = simulator.turbulence
    turbulence.standardise(0, RECORD_S * wind_ms)
    size = round(RECORD_S * wind_ms / turbulence.spacing_m)
    planes = turbulence.planes(0, size + SEAM).copy()
    fade_in(planes, planes[size:])
    turbulence.planes = lambda first, stop: planes[np.arange(first, stop) % size]


def six_hours(wind_ms: int, repeated: bool) -> dict[str, Series]:
    simulator = Simulator(plant("spar"), RATE_HZ, np.random.default_rng([101, wind_ms]))
    if repeated:
        repeat_wind(simulator, wind_ms)
    sea = SeaState(height_m=SEAS[wind_ms][0], peak_period_s=SEAS[wind_ms][1])
    weather = spell(RECORD_S, wind_ms, standard_deviation("normal", wind_ms, 0.14), sea=sea)
    simulator.settle(weather)
    parts = [simulator.advance(weather).channels for _ in range(RECORDS)]
    return {n: Series(np.concatenate([part[n] for part in parts]), RATE_HZ) for n in SLOPES}


def main() -> None:
    shares = weibull_shares(np.arange(WINDS_MS[0] - 2, WINDS_MS[-1] + 3, 4), 8.5, 2)
    for repeated in (True, False):
        runs = [six_hours(wind_ms, repeated) for wind_ms in WINDS_MS]
        print("Ten minutes of wind, repeated" if repeated else "A wind that does not repeat")
        for name, slope in SLOPES.items():
            for length_s in (RECORD_S, 2 * RECORD_S, 6 * RECORD_S, 18 * RECORD_S):
                rows = [at_length([run[name]], slope, length_s) for run in runs]
                sums = shares @ np.array([[*r.dels.values(), r.joined_del] for r in rows]) ** slope
                none, half, whole = (sums[:3] / sums[3]) ** (1 / slope) - 1
                print(
                    f"  {name}, {length_s // 60:3d} min against 6 h, at UCMult 0, 0.5 and 1: "
                    f"{none:+.1%} {half:+.2%} {whole:+.1%}; equivalent UCMult "
                    f"{(sums[3] - sums[0]) / (sums[2] - sums[0]):.2f}"
                )
        for wind_ms, run in zip(WINDS_MS, runs, strict=True):
            tower, rng = run["tower_base_fa"], np.random.default_rng(1)
            found = convergence(tower.pieces(RECORD_S), 4, 0.02, 1000, rng)
            first, second = np.split(tower.values, 2)
            short, long = extremes(
                [
                    *Series(first, RATE_HZ).pieces(RECORD_S),
                    *Series(second, RATE_HZ).pieces(6 * RECORD_S),
                ],
                RECORD_S,
            )
            print(
                f"  {wind_ms:2d} m/s, tower: mean of 2 ±{found['mean'].errors[2]:.2%},",
                f"deviation of 6 ±{found['std'].errors[6]:.1%},",
                f"maximum of 10 ±{found['maximum'].errors[10]:.1%}; 1 h over 10 min:",
                f"by record {long.record_maximum / short.record_maximum:.3f},",
                f"by block {long.block_maximum / short.block_maximum:.3f},",
                f"by equal time {long.maximum / short.maximum:.3f}",
            )


if __name__ == "__main__":
    new_parser(__doc__).parse_args()
    main()
