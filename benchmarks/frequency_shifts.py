"""How soon a drop in the tower's frequency is raised, and how seldom a healthy turbine's is.

Full runs go through every detector. Drawn ones are described in drawn_modes.py.
"""

import argparse
import math
from collections import Counter
from itertools import chain

import numpy as np
from msgspec.structs import replace

from drawn_modes import Donors, healthy_summaries, summary_of, turbine_of
from recordings import TEST_SEEDS, TYPES, recorded, scenario_of, type_of
from rotorwatch.detectors.baseline.watch import ModalWatch
from rotorwatch.detectors.monitor.frames import WINDOW_NS, to_ns
from rotorwatch.detectors.monitor.plan import Plan
from rotorwatch.detectors.monitor.totals import Totals
from rotorwatch.models.farm.faults import Fault

DAY_S, HOUR_NS, TRIALS = 86400, 6 * WINDOW_NS, 100
AIMS_H = {0.01: 6, 0.003: 72}
LIVES = 12 * [61] + [1100]  # days, for each type: a young baseline is the likelier to err


def donors(kind):
    runs = [healthy_summaries(seed) for seed in TEST_SEEDS if type_of(seed) == kind]
    return Donors(turbine_of(kind), runs)


def healthy_in_full():
    alerts, windows = {}, 0
    for seed in TEST_SEEDS:
        plan, totals = Plan(turbine_of(type_of(seed))), Totals()
        for summary, _ in healthy_summaries(seed):
            alerts |= {(seed, a.subject, a.since): a.message for a in totals.add(summary, plan, ())}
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
    second_s = DAY_S + 6 * 3600
    faults = (
        Fault(kind="scour", size=round(large, 2), start=DAY_S, end=second_s),
        Fault(kind="scour", size=round(small, 2), start=second_s),
    )
    for seed in (seed for seed in TEST_SEEDS if type_of(seed) == kind):
        scenario, monitors, told = scenario_of(seed, 4.25, faults=faults), {}, {}
        for window in recorded(kind, scenario):
            summary, at_s = (
                summary_of(window, plan.turbine),
                (window.start_ns - to_ns(scenario.start)) / 1e9,
            )
            for fault in faults:
                if fault not in told and (
                    at_s < DAY_S or fault.start <= at_s < (fault.end or math.inf)
                ):
                    for alert in monitors.setdefault(fault, Totals()).add(summary, plan, ()):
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
        days = np.array([delay_h(pool, turbine, 2000 + n, 0.01, 100)[0] / 24 for n in range(8)])
        print(f"{kind}, 1% over 100 days: raised at {days.min():.0f} to {days.max():.0f} days")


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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=list(parts), action="append")
    for name in parser.parse_args().only or parts:
        parts[name]()
