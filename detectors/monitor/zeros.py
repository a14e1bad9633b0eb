"""A gauge whose zero has moved, as when it is recalibrated, knocked or replaced.

The step from the old zero to the new is no load cycle. Where a gauge comes back from a gap and its
baseline is reset, its count therefore begins anew. Goodman's correction also needs the true mean,
so for gauges that feed it a plain step is measured and taken out.
"""

import math
from collections.abc import Mapping, Sequence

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
            for name in levelled:
                if self._follow(name, window):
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

    def _follow(self, name: str, window: WindowSummary) -> bool:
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
        step = _step(name, before, now) if before and (awaited or offset) else 0.0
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


def _step(name: str, before: Level, now: Level) -> float | None:
    """By how much the gauge's zero has plainly moved, or 0. None if the two windows cannot tell."""
    moves = {one: now.means[one] - mean for one, mean in before.means.items() if one in now.means}
    own = moves.pop(name)
    usual_range = max(before.range, now.range)
    # The gauge that moved least has most likely kept its zero.
    witness = min(moves.values(), key=abs, default=None)
    if witness is not None and abs(own - witness) > _STEP_BESIDE_SISTERS * usual_range:
        agreeing = [move for move in moves.values() if abs(own - move) < abs(own - witness) / 2]
        alone_in_it = len(moves) > 1 and not agreeing
        return own - witness if alone_in_it or abs(own) > abs(witness) else 0.0
    if before.wind_ms is None or now.wind_ms is None:
        alike = now.window_ns - before.window_ns <= _SHORT_GAP_NS
    else:
        alike = abs(now.wind_ms - before.wind_ms) <= _SAME_WIND_MS
    if not alike:
        return None if witness is None else 0.0
    return own if abs(own) > _STEP_ALONE * usual_range else 0.0
