"""A gauge whose zero has moved, as when it is recalibrated, knocked or replaced.

The step from the old zero to the new is no load cycle. Where a gauge comes back from a gap and its
baseline is reset, its count therefore begins anew. Goodman's correction also needs the true mean,
so for gauges that feed it a plain step is measured and taken out.
"""

import math
from collections.abc import Collection, Mapping, Sequence

import msgspec
from msgspec.structs import replace

from rotorwatch.detectors.monitor.edits import Edit
from rotorwatch.detectors.monitor.frames import WINDOW_NS, to_datetime
from rotorwatch.detectors.monitor.plan import Plan
from rotorwatch.detectors.monitor.records import DAY_NS
from rotorwatch.detectors.monitor.summary import WindowSummary
from rotorwatch.models.signals.roles import Role

# People seldom date a reset to the very minute at which the gauge came back.
_RESET_WITHIN_NS = DAY_NS

# The least step that is taken for a new zero, as a share of the range of a window. The other blades
# show what the wind did meanwhile; without them, only a far larger step is plain.
_STEP_BESIDE_SISTERS = 0.2
_STEP_ALONE = 0.6
_STEP_IN_UNKNOWN_WIND = 1.0
# Without them the wind must also be much the same, or else the gap short.
_SAME_WIND_MS = 1.5
_SHORT_GAP_NS = 18 * WINDOW_NS
_CANCELLED = 0.25  # of an offset: a step that leaves less of it has put the old zero back


def first_window_touched_ns(edit: Edit) -> int:
    """From where an edit changes the fold."""
    return edit.first_window_ns - (_RESET_WITHIN_NS if edit.kind == "reset" else 0)


class Level(msgspec.Struct, frozen=True, array_like=True):
    """A gauge in its last steady, running window. `means` has its own and its sisters', as read."""

    window_ns: int
    means: dict[str, float]
    range: float
    wind_ms: float | None


class Offset(msgspec.Struct, frozen=True, array_like=True):
    """How much a gauge reads too high, in its standard unit."""

    size: float
    since_ns: int


class Zeros(msgspec.Struct):
    """`unmeasured` gauges may have a new zero, and wait for a window that can show it."""

    counted_ns: dict[str, int] = msgspec.field(default_factory=dict)
    levels: dict[str, Level] = msgspec.field(default_factory=dict)
    offsets: dict[str, Offset] = msgspec.field(default_factory=dict)
    unmeasured: list[str] = msgspec.field(default_factory=list)

    def add(
        self, window: WindowSummary, plan: Plan, edits: Sequence[Edit]
    ) -> tuple[WindowSummary, set[str]]:
        """Takes what is trusted of the next window. Returns it at the gauges' old zeros, and the
        gauges whose count begins anew with it."""
        roles = plan.turbine.roles
        gauges = [name for name in window.statistics if name in roles and roles[name].slope]
        renewed = {name for name in gauges if self._renewed(roles[name], window.start_ns, edits)}
        self.counted_ns |= dict.fromkeys(gauges, window.start_ns)

        levelled = [name for name in gauges if name in plan.mean_corrected]
        self.unmeasured = sorted({*self.unmeasured, *renewed.intersection(levelled)})
        if window.conditions.running and window.conditions.steady:
            reset = tuple(self.unmeasured)
            for name in levelled:
                if self._follow(name, window, reset):
                    renewed.add(name)
        return self._at_old_zeros(window, plan), renewed

    def warnings(self, roles: Mapping[str, Role]) -> list[str]:
        return [
            f"{name} has read {abs(offset.size):,.0f} {roles[name].unit} "
            f"{'higher' if offset.size > 0 else 'lower'} since it was reset, from "
            f"{to_datetime(offset.since_ns):%F %H:%M} UTC. That is taken as a new zero, and is "
            f"kept out of the mean stress. If the new zero is the right one, set "
            f"channels.{name}.trust_new_zero."
            for name, offset in sorted(self.offsets.items())
            if name in roles
        ]

    def _renewed(self, role: Role, window_ns: int, edits: Sequence[Edit]) -> bool:
        last_ns = self.counted_ns.get(role.name)
        if last_ns is None or last_ns == window_ns - WINDOW_NS:
            return False
        own_part = "rotor" if role.component.startswith("blade") else role.component
        return any(
            last_ns - _RESET_WITHIN_NS < edit.first_window_ns <= window_ns + _RESET_WITHIN_NS
            for edit in edits
            if edit.kind == "reset" and not edit.undone
            if not edit.parts or "sensors" in edit.parts or own_part in edit.parts
        )

    def _follow(self, name: str, window: WindowSummary, reset: Collection[str]) -> bool:
        """Returns whether the gauge's zero moved with this window."""
        own = window.statistics[name]
        present = (one for one in _sisters(name) if one in window.statistics)
        now = Level(
            window_ns=window.start_ns,
            means={one: window.statistics[one].mean for one in (name, *present)},
            range=own.maximum - own.minimum,
            wind_ms=window.conditions.wind_ms,
        )
        before = self.levels.get(name)
        offset = self.offsets.get(name)
        awaited = name in self.unmeasured
        step: float | None = 0.0
        if before and (offset or (awaited and not _joined_sisters(name, before, now))):
            step = _step(name, before, now, reset)
        if step is None and awaited:
            return False
        self.levels[name] = now
        self.unmeasured = [other for other in self.unmeasured if other != name]
        if not step:
            return False
        if offset and abs(offset.size + step) < _CANCELLED * abs(offset.size):
            del self.offsets[name]
            return True
        if awaited:
            self.offsets[name] = Offset(step + (offset.size if offset else 0.0), window.start_ns)
        return awaited

    def _at_old_zeros(self, window: WindowSummary, plan: Plan) -> WindowSummary:
        if not self.offsets:
            return window
        counts = dict(window.counts)
        for name, count in window.counts.items():
            mix = plan.tracks[name].mix if name in plan.tracks else {}
            moved = (gauge for gauge in mix if gauge in self.offsets)
            if too_high := math.fsum(mix[gauge] * self.offsets[gauge].size for gauge in moved):
                counts[name] = count.shifted(-too_high)
        return replace(window, counts=counts)


def _sisters(name: str) -> list[str]:
    """The same gauge on the other two blades."""
    blade, _, gauge = name.partition("_")
    blades = ("blade1", "blade2", "blade3")
    return [f"{other}_{gauge}" for other in blades if other != blade and blade in blades]


def _step(name: str, before: Level, now: Level, reset_too: Collection[str]) -> float | None:
    """By how much the gauge's zero has plainly moved, or 0. None if the two windows cannot tell.

    Sisters that were `reset_too` may have a new zero of their own.
    """
    moves = {one: now.means[one] - mean for one, mean in before.means.items() if one in now.means}
    own = moves.pop(name)
    usual_range = max(before.range, now.range)
    slight = _STEP_BESIDE_SISTERS * usual_range
    wind_known = before.wind_ms is not None and now.wind_ms is not None
    if wind_known:
        alike = abs((now.wind_ms or 0.0) - (before.wind_ms or 0.0)) <= _SAME_WIND_MS
    else:
        alike = now.window_ns - before.window_ns <= _SHORT_GAP_NS
    if alike and wind_known and abs(own) <= slight:
        return 0.0

    # A sister is a witness if nothing was done to it, if it has hardly moved, or if the wind has
    # changed and the third blade has moved with it.
    agree = len(moves) > 1 and max(moves.values()) - min(moves.values()) <= slight
    moved_by_wind = agree and abs(own) > slight and not (alike and wind_known)
    witnesses = [
        move
        for sister, move in moves.items()
        if sister not in reset_too or abs(move) <= slight or moved_by_wind
    ]
    if witnesses:
        step = own - min(witnesses, key=abs)
        if abs(step) > slight:
            return step
        if abs(own) <= _STEP_ALONE * usual_range or not set(moves) <= set(reset_too):
            return 0.0
    if not alike:
        return None
    # Gravity sets an edgewise gauge's range, and the wind moves its mean little.
    least = _STEP_ALONE if wind_known or name.endswith("_edge") else _STEP_IN_UNKNOWN_WIND
    return own if abs(own) > least * usual_range else 0.0


def _joined_sisters(name: str, before: Level, now: Level) -> bool:
    """Whether the gauge now reads as the other blades' do, as after a repair, and did not."""
    sisters = [one for one in before.means if one != name and one in now.means]
    if not sisters:
        return False
    was_apart, is_apart = (
        min(abs(level.means[name] - level.means[one]) for one in sisters) for level in (before, now)
    )
    return is_apart < was_apart / 2 and was_apart > _STEP_BESIDE_SISTERS * before.range / 2
