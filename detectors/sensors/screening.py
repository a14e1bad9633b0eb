"""Taking a faulty sensor's samples out of one window, before any detector sees them.

Each rule asks for something that no structure does, so that sound samples pass untouched. One cheap
pass over a channel decides whether any rule need look at it.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property, reduce

import msgspec
import numpy as np

from rotorwatch.detectors.alerts import SensorKind
from rotorwatch.detectors.monitor.frames import SECOND_NS, Run
from rotorwatch.detectors.sensors import rules
from rotorwatch.detectors.sensors.kernels import LONGEST_SPIKE, spikes, survey
from rotorwatch.models.arrays import Flags, Floats, Integers
from rotorwatch.models.signals.roles import ROLES, Role, local_gauge

Signals = Mapping[str, Sequence[Run]]

# Fewer or slower samples do not show what is usual, nor whether a jolt rings on.
FEWEST_SAMPLES, _SLOWEST_HZ = 100, 1.0
_BLOCK_S, _MOST_PASSES = 4.0, 10
# Sound records have glitches of up to a fifth of their range, so a spike must be taller. It also
# has a corner, where the second difference is this share of its height; a gust's peak is round.
_TALL, _SHARP = 0.25, 0.75
_ROUGH = 0.4  # where a jump is this share of the range, a spike must also lie outside that range
_STUCK_S, _STUCK_SAMPLES = 5.0, 25
# A dead gauge's noise is under this share of its role's plausible limit: 200 kNm on a tower.
_NOISE_SHARE = 1e-4
# Sampled more slowly, a sound vibration can look like white noise, and a sound peak like a spike.
_RESOLVED_HZ = 5.0
_RUNNING_RPM = 3.0
# Electrical quantities do jump, the pitch leaves its limit for a moment, and these angles wrap.
_MAY_JUMP = ("power", "generator_torque", "pitch", "azimuth", "yaw")
_GRAVITY: tuple[SensorKind, ...] = "sensor_spikes", "sensor_stuck", "sensor_dead", "sensor_clipped"


class Flaw(msgspec.Struct, frozen=True, array_like=True):
    """A channel's gravest fault in one window. `samples` were left out, from `first_ns` on.

    `level` is in the role's unit: the height of the tallest spike, the value stuck or clipped at,
    or a dead channel's noise. `events` counts the spikes, or the times that it stuck or clipped.
    """

    kind: SensorKind
    first_ns: int
    samples: int
    level: float
    events: int = 1

    def merge(self, other: "Flaw") -> "Flaw":
        graver = max(self, other, key=lambda f: (_GRAVITY.index(f.kind), abs(f.level), f.level))
        return Flaw(
            graver.kind,
            min(self.first_ns, other.first_ns),
            self.samples + other.samples,
            graver.level,
            sum(flaw.events for flaw in (self, other) if flaw.kind == graver.kind),
        )


def is_gauge(role: Role) -> bool:
    """Whether it measures the structure, which never stands still while the turbine runs."""
    return role.vibrates or role.quantity == "strain"


def screen(
    signals: Signals, roles: Mapping[str, Role]
) -> tuple[dict[str, list[Run]], dict[str, Flaw]]:
    """The runs with NaN for each faulty sample, and the flaw of each channel that had any.

    A sound channel keeps its very runs. One with nothing sound left is dropped.
    """
    sound, flaws, plant = {}, {}, _Plant(signals)
    for name, runs in signals.items():
        if not (runs and name in roles):
            sound[name] = list(runs)
            continue
        channel = _Channel(runs)
        _examine(channel, roles[name], plant)
        if channel.flaw:
            flaws[name] = channel.flaw
        if len(channel.values) or not channel.flaw:
            sound[name] = channel.screened()
    return sound, flaws


def _all_of(runs: Sequence[Run]) -> Floats:
    values = runs[0].values if len(runs) == 1 else np.concatenate([run.values for run in runs])
    return np.ascontiguousarray(values, np.float64)


class _Channel:
    """`values` are the samples still held to be sound, without the missing ones once that shows."""

    def __init__(self, runs: Sequence[Run]) -> None:
        self.runs, self.values = runs, _all_of(runs)
        self.rate_hz = min(run.rate_hz for run in runs)
        self.flaw: Flaw | None = None
        self._given = self.values
        self._kept: list[Flags] = []

    @property
    def _places(self) -> Integers:
        """Where the values stand among those given."""
        return reduce(lambda places, flags: places[flags], self._kept, np.arange(len(self._given)))

    @cached_property
    def _starts(self) -> Integers:
        return np.cumsum([0, *(len(run.values) for run in self.runs)])

    def keep(self, flags: Flags) -> None:
        self.values = self.values[flags]
        self._kept.append(flags)

    def times_ns(self, at: Integers) -> Integers:
        places = self._places[at]
        owners = np.searchsorted(self._starts, places, side="right") - 1
        starts_ns = np.array([run.start_ns for run in self.runs])[owners]
        periods_ns = np.array([run.period_ns for run in self.runs])[owners]
        since_ns: Integers = np.round((places - self._starts[owners]) * periods_ns).astype(np.int64)
        since_ns += starts_ns
        return since_ns

    def leave_out(self, kind: SensorKind, found: rules.Found | None) -> bool:
        if found is None or not found.faulty.any():
            return False
        at = np.flatnonzero(found.faulty)
        flaw = Flaw(kind, int(self.times_ns(at[:1])[0]), len(at), found.level, found.events)
        self.flaw = self.flaw.merge(flaw) if self.flaw else flaw
        self.keep(~found.faulty)
        return True

    def screened(self) -> list[Run]:
        if self.flaw is None:
            return list(self.runs)
        values = np.full(len(self._given), np.nan)
        values[self._places] = self.values
        parts = np.split(values, self._starts[1:-1])
        return [Run(r.start_ns, r.rate_hz, part) for r, part in zip(self.runs, parts, strict=True)]


class _Plant:
    """What the operating signals say of the window. They are read only when a rule asks."""

    def __init__(self, signals: Signals) -> None:
        self._signals = signals

    def _read(self, name: str) -> Floats:
        values = _all_of(runs) if (runs := self._signals.get(name)) else np.empty(0)
        return values[np.isfinite(values) & ~rules.may_be_codes(values, ROLES[name])]

    @cached_property
    def runs(self) -> bool:
        """Whether the turbine ran all through, and in real wind: made-up constants do not count."""
        speed, power = self._read("rotor_speed"), self._read("power")
        if len(speed):
            running = speed.min() > _RUNNING_RPM
        else:
            running = len(power) > 0 and power.min() > 0.02 * abs(power.max())
        return bool(running) and any(map(rules.wanders, (speed, power, self._read("wind_speed"))))

    @cached_property
    def may_hold_torque(self) -> bool:
        """A torque that is computed, not measured, is flat at rated and at rest, as these are."""
        known = [v for name in ("power", "generator_torque") if len(v := self._read(name)) > 1]
        return not known or any(np.mean(values[1:] == values[:-1]) > 0.01 for values in known)


def _examine(channel: _Channel, role: Role, plant: _Plant) -> None:
    gauge, rate_hz = is_gauge(role), channel.rate_hz
    block = max(round(_BLOCK_S * rate_hz), FEWEST_SAMPLES)
    noise = _NOISE_SHARE * role.plausible
    # A local pitching moment jolts by itself as the flow stalls, and no damage rests on it.
    gross = local_gauge(role.name) is not None and not role.slope
    for _ in range(_MOST_PASSES):
        if len(channel.values) < FEWEST_SAMPLES or rate_hz < _SLOWEST_HZ:
            channel.keep(np.isfinite(channel.values))
            channel.leave_out("sensor_spikes", rules.codes(channel.values, role, math.inf))
            return
        jump, kink, jolts, repeats, most_repeats, white = survey(channel.values, block, noise)
        if math.isnan(jump):
            channel.keep(np.isfinite(channel.values))
            continue
        spiked = jolts > 0 and role.name not in _MAY_JUMP
        found = (
            (rules.codes(channel.values, role, jump) if jolts else None)
            or (_spikes(channel, jump, LONGEST_SPIKE, gross) if spiked else None)
            or (_spikes(channel, kink, 1, gross) if spiked and kink < jump else None)
            or (
                rules.outliers(channel.values)
                if gauge and not gross and rate_hz < _RESOLVED_HZ
                else None
            )
        )
        # With the tallest out of the way, what is usual is judged afresh and smaller ones show.
        if not channel.leave_out("sensor_spikes", found):
            break
    if not gauge:
        return

    values, shortest = channel.values, max(round(_STUCK_S * rate_hz), _STUCK_SAMPLES)
    if repeats >= rules.FEWEST_CLIPPED and not (
        role.component == "drivetrain" and plant.may_hold_torque
    ):
        if channel.leave_out("sensor_clipped", rules.clipped(values, shortest, jump)):
            return
        if most_repeats >= shortest // 2 - 2:
            channel.leave_out("sensor_stuck", rules.stuck(values, shortest, jump, plant.runs))
    if white > 1 and rate_hz >= _RESOLVED_HZ and plant.runs:
        channel.leave_out("sensor_dead", rules.dead(channel.values, block, noise))


def _spikes(channel: _Channel, jump: float, longest: int, gross: bool) -> rules.Found | None:
    values = channel.values
    at, heights = spikes(values, jump, longest)
    if not len(at):
        return None
    others = np.delete(values, at)
    around = (at[:, None] + np.arange(-LONGEST_SPIKE, LONGEST_SPIKE + 1)).clip(0, len(values) - 1)
    span_ns = channel.times_ns(around[:, -1]) - channel.times_ns(around[:, 0])
    # At an end or beside a gap, a spike cannot be told from the start of something real.
    enclosed = (around[:, -1] - around[:, 0] == 2 * LONGEST_SPIKE) & (
        span_ns <= 4 * LONGEST_SPIKE * SECOND_NS / channel.rate_hz
    )
    sharp = np.abs(np.diff(values[around], 2)).max(axis=1) > _SHARP * heights
    tall = heights > _TALL * np.ptp(others)
    if channel.rate_hz < _RESOLVED_HZ or jump > _ROUGH * np.ptp(others):
        tall = rules.far_outside(values[at], others, _TALL)
    sure = rules.far_outside(values[at], others) | (enclosed & sharp & tall & (not gross))
    if not (sure.any() or (channel.flaw and sharp.any())):
        return None
    sure |= sharp  # a channel that spikes gets no benefit of the doubt
    faulty = np.zeros(len(values), bool)
    faulty[at[sure]] = True
    return rules.Found(faulty, float(heights[sure].max()), rules.count_stretches(faulty))
