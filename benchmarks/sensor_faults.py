"""Sensor faults laid on simulated turbines, and what screening does to sound ones.

Name the parts to run, or none for all. With --tuning they run on the seeds used in development.
"""

import math
import sys
import time
from collections import Counter, defaultdict
from functools import cache
from itertools import islice

import msgspec
import numpy as np

from recordings import (
    DAY,
    RECORDED_DAY,
    TEST_SEEDS,
    TUNING_SEEDS,
    TYPES,
    healthy,
    recorded,
    scenario_of,
    type_of,
)
from rotorwatch.detectors.conditions import Conditions
from rotorwatch.detectors.monitor.frames import SECOND_NS, WINDOW_NS, Run, to_ns
from rotorwatch.detectors.monitor.statistics import Statistics
from rotorwatch.detectors.rainflow import RainflowCounter
from rotorwatch.detectors.sensors.screening import screen
from rotorwatch.detectors.sensors.watch import SensorWatch
from rotorwatch.models.farm.faults import Fault
from rotorwatch.models.farm.sensors import Sensors
from rotorwatch.models.farm.supervisor import Supervisor
from rotorwatch.models.farm.weather import MARK_S, weather
from rotorwatch.models.signals.roles import ROLES, Role
from rotorwatch.models.turbine.controller import Derating
from rotorwatch.services.config.catalogue import shipped_catalogue
from short_form import new_parser, sized

SEEDS = TUNING_SEEDS if "--tuning" in sys.argv else TEST_SEEDS
HOUR_NS = 3600 * SECOND_NS
YEAR = sized(52596, short=2 * DAY)  # windows
DRAWN_TURBINES = sized(4 if SEEDS is TUNING_SEEDS else 12, short=3)
SCADA = ("rotor_speed", "pitch", "power", "wind_speed", "air_temperature")  # as in Conditions
# With one blade's gauges, since three are set against each other elsewhere.
GAUGES = ("tower_base_fa", "tower_base_ss", "shaft_torque", "nacelle_acc_fa", "nacelle_acc_ss")
GAUGES += ("blade1_flap", "blade1_edge")
CHANNELS = (*SCADA, *GAUGES, "yaw")
# In windows: a fault begins after 27 hours, and is followed for 12.
ONSET = sized(162, short=7)
FOLLOWED = sized(72, short=3)
CHANGED = sized(24, short=1)  # windows of a structural change
RATE_HZ = 25


def design_of(seed):
    return shipped_catalogue().designs[type_of(seed)]


def signals_of(start_ns, channels, rate_hz=RATE_HZ):
    return {name: [Run(start_ns, rate_hz, values)] for name, values in channels.items()}


def statistics_of(signals):
    return {name: found for name, runs in signals.items() if (found := Statistics.of(runs))}


def summarised(window):
    chosen = {name: window.channels[name] for name in CHANNELS}
    return window.start_ns, statistics_of(signals_of(window.start_ns, chosen)), window.conditions


@cache
def summaries(seed):
    """Each window's start, statistics, conditions and truth."""
    return [(*summarised(window), window.truths[0]) for window in healthy(seed)]


def taught(seed, windows):
    """Gives new copies of a watch that has seen the first windows of a healthy turbine."""
    watch = SensorWatch()
    for start_ns, statistics, conditions, _ in summaries(seed)[:windows]:
        watch.add(start_ns, statistics, {}, conditions, ROLES)
    packed = msgspec.msgpack.encode(watch)
    return lambda: msgspec.msgpack.decode(packed, type=SensorWatch)


def rounded(values, role, bits):
    """By a converter whose range is a tenth of the role's plausible limit each way."""
    step = role.plausible / 5 / 2**bits
    return np.round(values / step) * step if role.vibrates and step < math.inf else values


def speed():
    first, second = (window.channels for window in islice(healthy(SEEDS[0]), 2))
    names = [*CHANNELS, "blade2_flap", "blade2_edge", "azimuth"]
    plain = {name: np.append(first[name], second[name]) for name in names}
    odd = np.arange(30000) % 9000 == 500
    cases = {
        "sound": plain,
        "sound, 14 bits": {n: rounded(v, ROLES[n], 14) for n, v in plain.items()},
        "samples missing in all": {n: np.where(odd, np.nan, v) for n, v in plain.items()},
        "spikes in one": plain | {"blade1_flap": plain["blade1_flap"] + 2e4 * odd},
    }
    for label, channels in cases.items():
        signals, times = signals_of(0, channels, 50), []
        for _ in range(sized(100, short=3)):
            start = time.thread_time()
            screen(signals, ROLES)
            times.append(time.thread_time() - start)
        print(f"screen, 16 channels at 50 Hz, {label}: {np.median(times) * 1e3:.2f} ms")
    watch, rest = taught(SEEDS[0], RECORDED_DAY)(), summaries(SEEDS[0])[RECORDED_DAY:]
    start = time.thread_time()
    for start_ns, statistics, conditions, _ in rest:
        watch.add(start_ns, statistics, {}, conditions, ROLES)
    each_ms, size = (time.thread_time() - start) / len(rest) * 1e3, msgspec.msgpack.encode(watch)
    print(f"watch: {each_ms:.2f} ms a window, {len(size)} bytes")


def sound():
    """Every channel of the healthy runs as it is, and the usual ones from poorer loggers."""
    forms = {"14 bits": (14, 1), "10 bits": (10, 1), "5 Hz": (0, 5), "1 Hz": (0, 25)}
    samples, removed, alerts = Counter(), Counter(), Counter()
    for seed in SEEDS:
        watches = defaultdict(SensorWatch)
        for window in healthy(seed):
            roles = {n: Role(n, "moment", n, 2e6, slope=4) for n in window.channels} | ROLES
            given = {"as simulated": signals_of(window.start_ns, window.channels)}
            for form, (bits, stride) in forms.items():
                thinned = {name: window.channels[name][::stride] for name in CHANNELS}
                channels = {
                    n: rounded(v, ROLES[n], bits) if bits else v for n, v in thinned.items()
                }
                given[form] = signals_of(window.start_ns, channels, RATE_HZ / stride)
            for form, signals in given.items():
                kept, flaws = screen(signals, roles)
                samples[form] += sum(len(runs[0].values) for runs in signals.values())
                removed[form] += sum(flaw.samples for flaw in flaws.values())
                news = watches[form].add(
                    window.start_ns, statistics_of(kept), flaws, window.conditions, roles
                )
                for alert in first_told(news, window.start_ns):
                    alerts[form] += 1
                    print(f"  seed {seed}, {form}: {alert.message}")
    for form, count in samples.items():
        print(f"{form}: {removed[form]} of {count:,} samples removed, {alerts[form]} alerts")


def first_told(alerts, window_ns):
    return [alert for alert in alerts if not alert.ended and to_ns(alert.raised) > window_ns]


def fault_period(seed):
    windows = list(islice(healthy(seed), ONSET, ONSET + FOLLOWED))
    return {name: np.array([w.channels[name] for w in windows]) for name in CHANNELS}


def with_fault(seed, values, rate_hz=RATE_HZ, **settings):
    """A channel's windows as a faulty sensor reads them."""
    fault, times_s = Fault(**settings), np.arange(values.size) / rate_hz
    noisy = fault.kind == "sensor_dead"
    sensors = Sensors(design_of(seed), [fault.channel], [fault], [seed], noisy)
    read = sensors.read({fault.channel: values.ravel()}, times_s, rate_hz)
    return read[fault.channel].reshape(values.shape)


def fault_cases(seed, name, values):
    """Sizes go by the channel: σ is a window's usual spread, and its level the highest rms of the
    first day."""
    sigma = float(np.median(values.std(axis=1)))
    first_day = [
        statistics[name] for _, statistics, c, _ in summaries(seed)[:RECORDED_DAY] if c.running
    ]
    level = max(math.hypot(s.mean, math.sqrt(s.squares / s.samples)) for s in first_day)
    yield "stuck", "sensor_stuck", {}
    yield "dead", "sensor_dead", {}
    for share in (0.001, 0.05):
        limit = float(np.quantile(np.abs(values), 1 - share))
        yield f"clipped, {share:.1%} of samples", "sensor_clipped", {"size": limit}
    for height, hourly in ((1, 12), (2, 12), (5, 12), (20, 1), (5, 3600)):
        settings = {"size": height * sigma, "per_hour": hourly}
        yield f"spikes of {height} σ, {hourly} an hour", "sensor_spikes", settings
    for share in (0.1, 0.2, 0.5, 1.0):
        yield f"offset, {share:.0%} of the level", "sensor_drift", {"size": share * level}
    for gain in (0.25, 0.5, 1.3, 2.0, 4.0):
        yield f"gain × {gain:g}", "sensor_gain", {"size": gain - 1}


def detection():
    """The first alert of any kind, on any channel."""
    start_s, outcomes = 217, defaultdict(list)
    for seed in SEEDS:
        period, fresh = fault_period(seed), taught(seed, ONSET)
        later = summaries(seed)[ONSET : ONSET + FOLLOWED]
        for name in ("tower_base_fa", "shaft_torque", "blade1_flap", "nacelle_acc_ss"):
            for label, kind, settings in fault_cases(seed, name, period[name]):
                read = with_fault(
                    seed, period[name], kind=kind, channel=name, start=start_s, **settings
                )
                watch, outcome = fresh(), (name, "missed", math.nan)
                for k, (start_ns, statistics, conditions, _) in enumerate(later):
                    channels = {n: period[n][k] for n in SCADA} | {name: read[k]}
                    kept, flaws = screen(signals_of(start_ns, channels), ROLES)
                    statistics = {n: found for n, found in statistics.items() if n != name}
                    statistics |= statistics_of({name: kept[name]} if name in kept else {})
                    if news := watch.add(start_ns, statistics, flaws, conditions, ROLES):
                        called = news[0].kind if news[0].subject == name else "another channel"
                        hours = (to_ns(news[0].raised) - later[0][0]) / HOUR_NS - start_s / 3600
                        outcome = name, called.removeprefix("sensor_"), hours
                        break
                outcomes[label].append(outcome)
    for label, found in outcomes.items():
        hours = [hours for *_, hours in found if not math.isnan(hours)] or [math.nan]
        missed = Counter(name for name, called, _ in found if called == "missed")
        print(
            f"{label:30}{dict(Counter(called for _, called, _ in found))}, median "
            f"{np.median(hours):.2f} h, longest {max(hours):.2f} h; missed: {dict(missed)}"
        )


def damage():
    """Counted over true damage in 12 hours with 12 spikes an hour, at the role's slope."""

    def counted(windows, slope):
        counter = RainflowCounter((slope,))
        counter.update(np.concatenate(windows))
        return counter.equivalent_load(slope, cycles=1) ** slope

    ratios = defaultdict(list)
    for seed in SEEDS:
        period = fault_period(seed)
        for name in ("tower_base_fa", "blade1_flap", "blade1_edge"):
            for rate_hz in (25, 12.5, 5, 1):
                values, slope = period[name][:, :: round(RATE_HZ / rate_hz)], ROLES[name].slope
                true, sigma = counted(values, slope), float(np.median(values.std(axis=1)))
                for height in (0.75, 1, 1.5, 2, 3, 5, 10, 20):
                    settings = {"kind": "sensor_spikes", "channel": name, "size": height * sigma}
                    read = with_fault(seed, values, rate_hz, **settings)
                    kept = [screen(signals_of(0, {name: v}, rate_hz), ROLES)[0] for v in read]
                    screened = [signals[name][0].values for signals in kept]
                    pair = counted(read, slope) / true, counted(screened, slope) / true
                    ratios[name, rate_hz, height].append(pair)
    print("channel, Hz, σ: unscreened median; screened median, least, most")
    for key, pairs in ratios.items():
        raw, screened = np.array(pairs).T
        figures = np.median(screened), screened.min(), screened.max()
        print(*key, f"{np.median(raw):.3g};", *(f"{figure:.3f}" for figure in figures))


def structural():
    """Four hours of a real change, after two healthy days. No sensor is at fault."""
    changes = {
        "ice, 1 t a blade": {"faults": (Fault(kind="ice", size=1000),)},
        "pitch offset, 3°": {"faults": (Fault(kind="pitch_offset", size=3),)},
        "imbalance, 500 kg": {"faults": (Fault(kind="mass_imbalance", size=500),)},
        "scour, 6 m": {"faults": (Fault(kind="scour", size=6),)},
        "derated to 60%": {"derating": Derating(rating=0.6, mode=2)},
    }
    for seed in SEEDS[: sized(2, short=1)]:
        fresh = taught(seed, 2 * RECORDED_DAY)
        for label, change in changes.items():
            if "scour" in label and not design_of(seed).pile:
                continue
            watch, alerts, strikes = fresh(), [], 0
            for window in recorded(type_of(seed), scenario_of(seed, CHANGED / DAY, **change)):
                start_ns, statistics, conditions = summarised(window)
                flaws = screen(signals_of(start_ns, window.channels), ROLES)[1]
                start_ns += 2 * RECORDED_DAY * WINDOW_NS
                news = watch.add(start_ns, statistics, flaws, conditions, ROLES)
                alerts += [alert.message for alert in first_told(news, start_ns)]
                strikes = max(strikes, *(abs(gauge.strikes) for gauge in watch.gauges.values()))
            print(f"seed {seed}, {label}: at most {strikes} strikes, alerts: {alerts}")


def weather_table(scenario, rng, count):
    """The wind, temperature, wave height, gustiness and direction in the middle of each window."""
    marks = np.array(
        [
            (m.wind_ms, m.temperature_c, m.sea.height_m, m.gustiness, m.direction_deg)
            for m in islice(weather(scenario, rng), count + 1)
        ]
    )
    return (marks[1:] + marks[:-1]) / 2


class Drawn:
    """Window summaries for any weather, from the full runs of one type.

    Each is a recorded window of like wind and activity, moved to the drawn weather along a smooth
    fit. Recorded windows are taken in their own order while the wind allows, which keeps the
    correlation between windows and between channels. The turbines of the type are pooled.
    """

    def __init__(self, kind):
        seeds = [seed for seed in SEEDS if type_of(seed) == kind]
        rows = [row for seed in seeds for row in summaries(seed)]
        self.design = shipped_catalogue().designs[kind]
        self.states = np.array([c.running if c.steady else 2 for _, _, c, _ in rows], int)
        self.readings = np.array(
            [
                [(s[n].mean, math.log(s[n].squares / s[n].samples) / 2) for n in CHANNELS[:-1]]
                for _, s, _, _ in rows
            ]
        ).reshape(len(rows), -1)
        # The weather that the simulator drew for these runs.
        streams = [(scenario_of(seed), np.random.default_rng([seed, 0, 0])) for seed in seeds]
        self.weather = np.concatenate(
            [weather_table(*stream, 2 * RECORDED_DAY) for stream in streams]
        )
        assert np.allclose(self.weather[:, 1], [t["temperature_c"] for *_, t in rows], atol=0.5)
        running = self.states == 1
        self.knots = np.quantile(self.weather[running, 0], np.linspace(0, 1, 12))
        self.fit = np.linalg.lstsq(self.terms(self.weather[running]), self.readings[running])[0]

    def terms(self, weathers):
        wind, warmth, waves, gustiness, _ = weathers.T
        hats = np.array([np.interp(wind, self.knots, unit) for unit in np.eye(len(self.knots))]).T
        lull = np.minimum(wind, 11) ** 2 / 121
        sea = np.log(waves / (0.75 + 0.007 * wind**2)) * bool(self.design.hull)
        return np.column_stack([hats, warmth, warmth * lull, sea, np.log(gustiness)])

    def windows(self, seed, count, fixed=False):
        """`fixed` puts the tower's gauges on the tower, where the nacelle yaws over them."""
        rng, scenario = np.random.default_rng([seed, 77]), scenario_of(seed, count / DAY)
        drawn = weather_table(scenario, rng, count)
        winds, yaws = drawn[:, 0], drawn[:, -1] % 360
        supervisor, states = Supervisor(scenario, "T01", self.design.power, rng), []
        for k, wind in enumerate(winds):
            supervisor.plan(k * MARK_S, (k + 1) * MARK_S)
            states.append(int(supervisor.runs(k * MARK_S, wind)))
        states = np.where(np.diff(states, prepend=states[0]), 2, states)
        picks, pick = [], 0
        for state, wind in zip(states, winds, strict=True):
            pick = (pick + 1) % len(self.states)
            if self.states[pick] != state or abs(self.weather[pick, 0] - wind) > 2.5:
                apart = np.abs(self.weather[:, 0] - wind) + 100 * (self.states != state)
                pick = int(np.argmin(apart + rng.random(len(apart))))
            picks.append(pick)
        moves = (self.terms(drawn) - self.terms(self.weather[picks])) @ self.fit
        readings = self.readings[picks] + moves * (states == 1)[:, None]
        means, spreads = readings[:, ::2], np.exp(readings[:, 1::2])
        if fixed:
            cos, sin, fa = np.cos(np.radians(yaws)), np.sin(np.radians(yaws)), len(SCADA)
            for table, joined in ((means, np.add), (spreads, np.hypot)):
                x, y = table[:, fa].copy(), table[:, fa + 1].copy()
                table[:, fa], table[:, fa + 1] = joined(cos * x, -sin * y), joined(sin * x, cos * y)
        means, spreads = np.column_stack([means, yaws]), np.column_stack([spreads, np.ones(count)])
        for k, (state, mean, spread) in enumerate(
            zip(states.tolist(), means.tolist(), spreads.tolist(), strict=True)
        ):
            statistics = {
                name: Statistics(15000, m, 15000 * s * s, m - 3 * s, m + 3 * s)
                for name, m, s in zip(CHANNELS, mean, spread, strict=True)
            }
            conditions = Conditions(state == 1, state != 2, *mean[: len(SCADA)])
            yield to_ns(scenario.start) + k * WINDOW_NS, statistics, conditions


def scatter(runs):
    """For each gauge's mean and log spread: the scatter about a cubic in power and wind over two
    days, and its correlation from one window to the next."""
    found = []
    for run in runs:
        rows = [(s, c) for _, s, c, *_ in run if c.running and c.steady]
        x = np.array([(c.power_kw / 5e3, c.wind_ms / 10) for _, c in rows])
        terms = np.column_stack([np.ones(len(x)), x, x**2, x**3])
        y = np.array(
            [[f for n in GAUGES for f in (s[n].mean, np.log(s[n].squares) / 2)] for s, _ in rows]
        )
        left = y - terms @ np.linalg.lstsq(terms, y)[0]
        found.append((left.std(axis=0), (left[1:] * left[:-1]).mean(axis=0) / left.var(axis=0)))
    return np.median(found, axis=0)


def years():
    drawers = {kind: Drawn(kind) for kind in TYPES}
    seeds = range(1000 * SEEDS[0], 1000 * SEEDS[0] + DRAWN_TURBINES)
    full = scatter(map(summaries, SEEDS))
    drawn = scatter(
        drawers[type_of(seed)].windows(seed, 2 * DAY)
        for seed in range(seeds[0], seeds[0] + sized(24, short=2))
    )
    print("Drawn over full scatter:", np.round(drawn[0] / full[0], 2))
    print(
        "Correlation, full: ", np.round(full[1], 2), "\nCorrelation, drawn:", np.round(drawn[1], 2)
    )
    alerts = 0
    for seed in seeds:
        watch, fixed = SensorWatch(), seed % 3 == 0
        for start_ns, statistics, conditions in drawers[type_of(seed)].windows(seed, YEAR, fixed):
            for alert in first_told(
                watch.add(start_ns, statistics, {}, conditions, ROLES), start_ns
            ):
                alerts += 1
                print(f"  seed {seed}{', fixed gauges' * fixed}: {alert.message}")
    print(f"{alerts} false alerts in {len(seeds)} drawn turbine-years")


def creep():
    """A tower gauge whose zero creeps by 1% of the rated-wind moment a day, in drawn summaries."""
    drawers, name, daily_knm = {kind: Drawn(kind) for kind in TYPES}, "tower_base_fa", 550
    for first_day in (2, sized(30, short=3)):
        found = []
        for seed in range(2000 * SEEDS[0], 2000 * SEEDS[0] + sized(8, short=1)):
            watch, windows = (
                SensorWatch(),
                drawers[type_of(seed)].windows(seed, (first_day + sized(60, short=2)) * DAY),
            )
            for k, (start_ns, statistics, conditions) in enumerate(windows):
                days, s = max(k / DAY - first_day, 0), statistics[name]
                statistics[name] = msgspec.structs.replace(s, mean=s.mean + days * daily_knm)
                if watch.add(start_ns, statistics, {}, conditions, ROLES):
                    break
            found.append(round(days, 1) if name in watch.distrusted else math.inf)
        print(f"From day {first_day}, found after days:", sorted(found))


PARTS = {
    part.__name__: part for part in (speed, sound, detection, damage, structural, years, creep)
}

if __name__ == "__main__":
    parser = new_parser(__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--tuning", action="store_true", help="use the seeds for development")
    for chosen in parser.parse_args().parts or PARTS:
        print(f"== {chosen}", flush=True)
        PARTS[chosen]()
