"""The turbine model's speed on one core, and a linear model's cost as a share of it."""

import os
import time

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from rotorwatch.models.environment.waves import SeaState
from rotorwatch.models.reduction.comparison import TRUNCATIONS
from rotorwatch.models.reduction.linearising import linearise
from rotorwatch.models.turbine.controller import Plant
from rotorwatch.models.turbine.load_case import LoadCase
from rotorwatch.services.config.catalogue import shipped_catalogue
from short_form import new_parser, sized

DURATION_S = sized(650, short=20)
REPEATS = sized(5, short=1)
RATE_HZ = 50


def cost_s(work):
    """The least processor time of several runs, after one to warm up."""
    times = []
    for _ in range(REPEATS + 1):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times[1:])


def main():
    print(
        f"{DURATION_S} s with every output at {RATE_HZ} Hz; assembly, trim, wind and waves included"
    )
    sea = SeaState(height_m=4, peak_period_s=9)
    for base in ("land", "spar", "monopile"):
        plant = Plant.of(shipped_catalogue().designs[f"nrel-5mw-{base}"])
        for wind_ms, sigma_ms in ((10, 1.83), (24, 4.09)):
            case = LoadCase(
                wind_ms, sigma_ms, sea, duration_s=DURATION_S, settling_s=0, rate_hz=RATE_HZ
            )
            full_s = cost_s(lambda case=case, plant=plant: case.run(plant, 1))
            print(f"nonlinear {base:9} {wind_ms:3} m/s {DURATION_S / full_s:8.0f} times real time")

    print("\nAs a share of the last, on the monopile at 24 m/s")
    full, gusts = linearise(plant, wind_ms), case.run(plant, 1).channels["wind_speed"] - wind_ms
    held = {"full": []} | {
        name: [freedom for freedom in full.freedoms if freedom.startswith(words)]
        for name, words in TRUNCATIONS.items()
    }
    for name, off in held.items():
        model = full.without(off).between(["wind_speed"], full.whole.outputs)
        linear_s = cost_s(lambda model=model: model.run(gusts[:, None], RATE_HZ))
        nonlinear_s = cost_s(lambda off=off: case.run(plant, 1, off))
        print(f"{name:5} linear {linear_s / full_s:6.1%}   nonlinear {nonlinear_s / full_s:5.0%}")
    print(f"linearising, once: {cost_s(lambda: linearise(plant, wind_ms)) / full_s:.0%}")


if __name__ == "__main__":
    new_parser(__doc__).parse_args()
    main()
