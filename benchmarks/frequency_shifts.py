"""How soon a drop in the tower's frequency is raised, and how seldom a healthy turbine's is.

Full runs go through every detector. Drawn ones are described in drawn_modes.py.
"""

import math
from collections import Counter
from itertools import chain

import numpy as np
from msgspec.structs import replace

from drawn_modes import Donors, healthy_summaries, summary_of, turbine_of
from recordings import DAY, RECORDED_DAY, TEST_SEEDS, TYPES, recorded, scenario_of, type_of
from rotorwatch.detectors.baseline.watch import ModalWatch
from rotorwatch.detectors.monitor.frames import WINDOW_NS, to_ns
from rotorwatch.detectors.monitor.plan import Plan
from rotorwatch.detectors.monitor.records import Records
from rotorwatch.detectors.monitor.totals import Totals
from rotorwatch.models.farm.faults import Fault
from short_form import new_parser, sized

HOUR_NS = 6 * WINDOW_NS
RECORDED_DAY_S = 600 * RECORDED_DAY
TRIALS = sized(100, short=3)
SLOW_TRIALS = sized(8, short=1)
SLOW_DAYS = sized(100, short=5)
AIMS_H = {0.01: 6, 0.003: 72}
# Days, for each type: a young baseline is the likelier to err.
LIVES = sized(12 * [61] + [1100], short=[3, 12])


def donors(kind):
    runs = [healthy_summaries(seed) for seed in TEST_SEEDS if type_of(seed) == kind]
    return Donors(turbine_of(kind), runs)


def alerts_after(totals, summary, plan):
    """Folds in a window that has no ten-minute SCADA beside it, and no edits."""
    _, alerts = totals.add(summary, Records.of(()), plan, ())
    return alerts


def healthy_in_full():
    alerts, windows = {}, 0
    for seed in TEST_SEEDS:
        plan, totals = Plan(turbine_of(type_of(seed))), Totals()
        for summary, _ in healthy_summaries(seed):
            news = alerts_after(totals, summary, plan)
            alerts |= {(seed, a.subject, a.since): a.message for a in news}
            windows += 1
    print(f"Full healthy runs, every detector: {len(alerts)} alerts in {windows / 144:g} days")
    print(*alerts.values(), sep="\n")


def scour_in_full():
    """One run has both drops: the larger for six hours after the first day, and then the smaller.
    The monitor that waits for the second does not see those six hours."""
    kind = TYPES[0]
    plan = Plan(turbine_of(kind))
    effect = plan.turbine.references.effects["scour"]
    large, small = (
        float(np.interp(d, -np.array(effect.shifts["tower_ss_1"]), effect.sizes)) for d in AIMS_H
    )
    second_s = RECORDED_DAY_S + sized(6 * 3600, short=600)
    faults = (
        Fault(kind="scour", size=round(large, 2), start=RECORDED_DAY_S, end=second_s),
        Fault(kind="scour", size=round(small, 2), start=second_s),
    )
    for seed in (seed for seed in TEST_SEEDS if type_of(seed) == kind):
        scenario = scenario_of(seed, sized(4.25, short=(RECORDED_DAY + 2) / DAY), faults=faults)
        monitors, told = {}, {}
        for window in recorded(kind, scenario):
            summary, at_s = (
                summary_of(window, plan.turbine),
                (window.start_ns - to_ns(scenario.start)) / 1e9,
            )
            for fault in faults:
                if fault not in told and (
                    at_s < RECORDED_DAY_S or fault.start <= at_s < (fault.end or math.inf)
                ):
                    for alert in alerts_after(monitors.setdefault(fault, Totals()), summary, plan):
                        hours, size = (
                            (at_s + 600 - fault.start) / 3600,
                            alert.evidence.get("as_scour"),
                        )
                        told[fault] = (
                            f"{alert.subject} after {hours:.1f} h, as {size or math.nan:.2f} m"
                        )
            if faults[1] in told:
                break
        print(
            f"Seed {seed}:",
            *(f"{f.size} m of scour: {told.get(f, 'missed')};" for f in faults),
            flush=True,
        )


def delay_h(pool, turbine, seed, drop, grow_days=0.0):
    """From the end of the first day. Also whether the turbine ran for half of that day, and for a
    third of the next six hours."""
    watch, start_ns, ran = ModalWatch(), to_ns(scenario_of(seed).start) + 24 * HOUR_NS, Counter()
    for window_ns, modes, conditions in pool.draw(seed, 4 + 2 * grow_days):
        hours = (window_ns - start_ns) / HOUR_NS
        ran["before" if hours < 0 else "after" if hours < 6 else "later"] += 1
        if mode := modes.get("tower_ss_1"):
            grown = 0.0 if hours < 0 else min(hours / (24 * grow_days), 1) if grow_days else 1.0
            modes = {
                "tower_ss_1": replace(mode, frequency_hz=mode.frequency_hz * (1 - drop * grown))
            }
            if watch.add(window_ns, modes, conditions, turbine):
                return hours + 1 / 6, ran["before"] >= 72 and (hours < 6 or ran["after"] >= 12)
    return math.inf, ran["before"] >= 72 and ran["after"] >= 12


def drops_drawn():
    for kind in TYPES:
        pool, turbine = donors(kind), turbine_of(kind)
        for drop, aim_h in AIMS_H.items():
            hours, ran = np.array([delay_h(pool, turbine, 1000 + n, drop) for n in range(TRIALS)]).T
            timely = (hours > 0) & (hours <= aim_h)
            print(
                f"{kind}, {drop:.1%} within {aim_h} h: {timely.mean():.0%} of all; "
                f"{timely[ran > 0].mean():.0%} of the {ran.sum():.0f} that ran; "
                f"median {np.median(hours):.1f} h",
                flush=True,
            )
        seeds = range(2000, 2000 + SLOW_TRIALS)
        days = np.array([delay_h(pool, turbine, seed, 0.01, SLOW_DAYS)[0] / 24 for seed in seeds])
        print(
            f"{kind}, 1% over {SLOW_DAYS} days: raised at {days.min():.0f} to {days.max():.0f} days"
        )


def healthy_drawn():
    alerts, days = {}, 0
    for number, kind in enumerate(TYPES):
        pool, turbine = donors(kind), turbine_of(kind)
        for seed, life in enumerate(LIVES, 3000 + 100 * number):
            watch, days = ModalWatch(), days + life
            news = chain.from_iterable(
                watch.add(*window, turbine) for window in pool.draw(seed, life)
            )
            alerts |= {(seed, a.subject, a.since): a.message for a in news}
    print(f"Drawn healthy turbines: {len(alerts)} frequency alerts in {days / 365.25:.1f} years")
    print(*alerts.values(), sep="\n")


if __name__ == "__main__":
    parts = {f.__name__: f for f in (healthy_in_full, scour_in_full, drops_drawn, healthy_drawn)}
    parser = new_parser(__doc__)
    parser.add_argument("--only", choices=list(parts), action="append")
    for name in parser.parse_args().only or parts:
        parts[name]()
