"""False alerts of the rotor watch on healthy turbines, and faults that take months to grow.

Years are drawn as window summaries. The weather is the simulator's. Each window takes its loads
and standard errors from a fully simulated one in nearly the same wind. Its scatter has the full
runs' covariance between indicators, their largest correlation between windows, and heavy tails.
Every drawn turbine has its own unequal blades and gauges.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache
from itertools import islice

import numpy as np
from msgspec.structs import replace

from recordings import DAY, TEST_SEEDS, TUNING_SEEDS, scenario_of
from rotor_trials import INSTALLED, USUAL_KNM, Seen, feed, healthy_days, only, signatures
from rotorwatch.detectors.monitor.frames import WINDOW_NS, to_ns
from rotorwatch.detectors.rotor.indicators import WEIGHT, indicators
from rotorwatch.detectors.rotor.observation import Gauges, Line
from rotorwatch.detectors.rotor.watch import RotorWatch
from rotorwatch.models.farm.variation import as_built
from rotorwatch.models.farm.weather import weather
from rotorwatch.models.turbine.signatures import ACROSS, ALONG
from short_form import new_parser, sized

NEAREST, TAIL_DEGREES, BLADE_KG = 20, 10, 17700
CUT_IN_MS, CUT_OUT_MS = 3, 25
WEEK_DAYS = sized(7, short=1)
YEAR_DAYS = sized(365, short=2)
NACELLE_DAYS = sized(45, short=1)  # for each of four turbines with accelerometers alone
GROWTH_DAYS = sized(60, short=2)
EACH_ALONG, EACH_ACROSS = (np.array([np.roll(way, b) for b in range(3)]) for way in (ALONG, ACROSS))


class Donors:
    """The steady windows of some full runs of one type, in the order of their wind."""

    def __init__(self, seeds: tuple[int, ...]) -> None:
        self.windows, runs, weights, units = [], [], [], {}
        for seed in seeds:
            steady = [(w, c) for _, w, c in healthy_days(seed) if w and c.running and c.steady]
            found = [indicators(w, c, units) for w, c in steady]
            self.names, weight = found[0].names, found[0].names.index(WEIGHT)
            values, errors, terms = (
                np.stack([getattr(each, field) for each in found], axis=1)
                for field in ("values", "error", "terms")
            )
            scaled, terms = values / errors[..., None], terms / errors[..., None]
            misses = scaled - terms @ np.linalg.pinv(terms) @ scaled
            runs.append(np.hstack(misses) * math.sqrt(len(found) / (len(found) - terms.shape[2])))
            weights.append((terms[weight], scaled[weight, :, 0], errors[weight]))
            self.windows += steady
        misses = np.vstack(runs)
        self.mixing = np.linalg.svd(misses, full_matrices=False)
        self.mixing = self.mixing.S[:, None] * self.mixing.Vh / math.sqrt(len(misses))
        lagged = sum((run[1:] * run[:-1]).sum(axis=0) for run in runs)
        self.correlation = float((lagged / np.maximum((misses**2).sum(axis=0), 1e-9)).max())
        # Gravity's 1P, less what is each rotor's own: its weight and its gauges' mean gain.
        terms, scaled, errors = (np.concatenate(part) for part in zip(*weights, strict=True))
        rotors = np.repeat(np.eye(len(runs)), list(map(len, runs)), axis=0) / errors[:, None]
        fit = np.linalg.lstsq(np.hstack([terms[:, 1:-1], rotors]), scaled)[0]
        weight_knm = errors * (terms[:, 1:-1] @ fit[: -len(runs)]) + fit[-len(runs) :].mean()
        order = np.argsort([c.wind_ms for _, c in self.windows])
        self.windows, self.weight_knm = [self.windows[i] for i in order], weight_knm[order]
        self.winds_ms = np.array([c.wind_ms for _, c in self.windows])
        self.found = [indicators(w, c, units) for w, c in self.windows]
        names, model = self.names, signatures(seeds[0])
        self.effects = np.nan_to_num(
            [model.changes_at(names, w.rpm, c.pitch_deg) for w, c in self.windows]
        )


donors_of = cache(Donors)


def drawn(
    seed: int,
    days: int,
    seeds=TEST_SEEDS,
    fault: Callable[[float], tuple[float, float]] = lambda day: (0, 0),
) -> Iterator[Seen]:
    """`fault` gives blade 1's pitch offset in degrees and its disbond in metres on each day."""
    donors = donors_of(tuple(each for each in seeds if each % 2 == seed % 2))
    rng, scenario, names = np.random.default_rng([seed, 7]), scenario_of(seed), donors.names
    built, law = as_built(rng).blades, signatures(seed % 2).disbond
    unequal = np.array([(b.pitch_offset_deg, BLADE_KG * b.mass, -b.stiffness) for b in built]).T
    gauges = donors.windows[0][0].gauges
    gain, gain_per_k, offset, offset_per_k = rng.normal(0, INSTALLED, (len(gauges), 3, 4)).T.mT
    usual = np.array([[USUAL_KNM[name.split("_")[0]]] for name in gauges])
    levels, swings = ([names.index(f"{g} {part}") for g in gauges] for part in ("level", "swing"))
    edge, weight, keep = list(gauges).index("edge"), names.index(WEIGHT), donors.correlation
    reached_m = np.array([law.reached_m.get(name, math.inf) for name in gauges])
    state = rng.standard_normal(len(donors.mixing))
    for count, now in enumerate(islice(weather(scenario, rng), days * DAY)):
        state = keep * state + math.sqrt(1 - keep**2) * rng.standard_normal(len(state))
        if not CUT_IN_MS <= now.wind_ms <= CUT_OUT_MS:
            continue
        near = np.searchsorted(donors.winds_ms, now.wind_ms) - NEAREST // 2
        pick = min(max(near, 0), len(donors.found) - NEAREST) + rng.integers(NEAREST)
        (window, conditions), found = donors.windows[pick], donors.found[pick]
        tail = math.sqrt((TAIL_DEGREES - 2) / rng.chisquare(TAIL_DEGREES))
        apart = (state @ donors.mixing).reshape(-1, 3) * found.error[:, None] * tail
        pitch_deg, disbond_m = fault(count / DAY)
        sizes, effects = unequal + np.diag([pitch_deg, 0, 0]), donors.effects[pick]
        apart += effects[:, :3] @ sizes @ EACH_ALONG + 1.5 * effects[:, 3:] @ sizes @ EACH_ACROSS
        level, swing = (found.common[rows, None] + apart[rows] / 1.5 for rows in (levels, swings))
        swing[edge] += donors.weight_knm[pick] + apart[weight, 0] - found.common[weight]
        warmer_k = now.temperature_c - 10
        reads = 1 + gain + gain_per_k * warmer_k
        reads[:, 0] /= 1 - law.loss * disbond_m**law.exponent * (disbond_m >= reached_m)
        level = (level * reads + usual * (offset + offset_per_k * warmer_k)).tolist()
        read = {
            name: Gauges(tuple(means), tuple(lines), g.level_error, g.swing_error, g.spread)
            for (name, g), means, lines in zip(
                window.gauges.items(), level, (swing * reads).tolist(), strict=True
            )
        }
        lines = {}
        for name, line in window.lines.items():
            a, b, c = apart[names.index(f"{name} line")].tolist()
            lines[name] = Line(a, (b - c) / math.sqrt(3), line.error, line.spread)
        yield (
            to_ns(scenario.start) + count * WINDOW_NS,
            replace(window, gauges=read, lines=lines),
            replace(conditions, temperature_c=now.temperature_c),
        )


def watched(seed: int, windows: Iterator[Seen]) -> tuple[RotorWatch, list, float]:
    """The watch, the alerts that it raised, and the share of windows outside its baseline."""
    watch, alerts, outside = RotorWatch(), {}, []
    for seen in windows:
        for alert in feed(watch, seen, signatures(seed % 2)):
            alerts.setdefault((alert.kind, alert.subject, alert.since), alert)
        outside.append(watch.outside)
    return watch, list(alerts.values()), float(np.mean(outside))


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--years", type=int, default=sized(10, short=1))
    parser.add_argument("--tuning", action="store_true", help="use the seeds for development")
    options = parser.parse_args()
    seeds, first = (TUNING_SEEDS, 10) if options.tuning else (TEST_SEEDS, 400)

    def count(title: str, runs: list[tuple[RotorWatch, list, float]]) -> None:
        alerts, outside = [a for run in runs for a in run[1]], np.mean([run[2] for run in runs])
        kinds = dict(Counter(alert.kind for alert in alerts))
        print(
            f"{title}: {len(alerts)} alerts {kinds}, {outside:.2%} of windows outside", flush=True
        )
        for alert in alerts:
            print("   ", alert.raised, alert.message)

    count(f"{len(seeds)} full runs of 2 days", [watched(s, iter(healthy_days(s))) for s in seeds])
    for parity in (0, 1):
        donors = donors_of(tuple(each for each in seeds if each % 2 == parity))
        print(f"{len(donors.found)} full windows, correlation {donors.correlation:.2f}")
    short, years = (range(first, first + n * options.years) for n in (4, 1))
    count(
        f"{len(short)} drawn first weeks",
        [watched(s, drawn(s + 1000, WEEK_DAYS, seeds)) for s in short],
    )
    count(f"{len(years)} drawn years", [watched(s, drawn(s, YEAR_DAYS, seeds)) for s in years])
    lines = [
        watched(s, (only(w, lambda n: "_acc_" in n) for w in drawn(s, NACELLE_DAYS, seeds)))
        for s in years[:4]
    ]
    count("Half a drawn year with nacelle accelerometers alone", lines)

    for field, sizes in (("pitch_offset_deg", (1, 0)), ("disbond_m", (0, 2.5))):
        print(f"{field} growing to {max(sizes)} over {GROWTH_DAYS} days")
        for seed in years[:3]:
            windows = drawn(
                seed, GROWTH_DAYS, seeds, lambda day, s=sizes: np.multiply(s, day / GROWTH_DAYS)
            )
            watch, alerts, _ = watched(seed, windows)
            start = scenario_of(seed).start
            days = [(a.kind, a.subject, (a.raised - start).days) for a in alerts]
            print(
                "    raised on day",
                days,
                getattr(watch.status().blades["blade1"], field),
                flush=True,
            )


if __name__ == "__main__":
    main()
