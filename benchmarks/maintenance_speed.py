"""The whole maintenance study, beside a plain daily loop of its Markov chain."""

import time

import numpy as np

from rotorwatch.models.planning.access import YEAR, drawn_days
from rotorwatch.models.planning.machinery import MaintenanceStudy
from rotorwatch.models.planning.maintenance import compare
from short_form import new_parser, sized


def ours(study: MaintenanceStudy) -> None:
    rng = np.random.default_rng(1)
    compare(study, drawn_days(study.waves, study.capacity_factor, 4000, rng), rng)


def daily(study: MaintenanceStudy) -> None:
    """Only the failures and their downtime, for one policy, with all lives in one array."""
    rng, down = np.random.default_rng(1), np.zeros(study.lives, int)
    rates, days = np.array([(m.rate_per_year, m.repair_days) for m in study.modes.values()]).T
    for _ in range(study.years * YEAR):
        failed = rng.random((study.lives, len(rates))) < rates / YEAR
        down = np.where(down > 0, down - 1, failed @ days.astype(int))


if __name__ == "__main__":
    new_parser(__doc__).parse_args()
    ours(MaintenanceStudy(lives=100))
    study, times_s = sized(MaintenanceStudy(), short=MaintenanceStudy(lives=200)), []
    for run in (ours, daily):
        began = time.perf_counter()
        run(study)
        times_s.append(time.perf_counter() - began)
    print(f"{study.lives:,} lives of {study.years} years, both policies: {times_s[0]:.2f} s")
    print(f"A daily loop of one policy takes {times_s[1] / times_s[0]:.0f} times as long")
