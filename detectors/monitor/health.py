"""The detectors that judge a window by those before it."""

import math
from collections.abc import Collection, Sequence
from datetime import datetime
from typing import get_args

import msgspec
from msgspec.structs import replace

from rotorwatch.detectors.alerts import Alert
from rotorwatch.detectors.baseline.watch import ModalWatch
from rotorwatch.detectors.monitor.edits import Edit, Part, passed, struck, without
from rotorwatch.detectors.monitor.plan import Plan
from rotorwatch.detectors.monitor.plausibility import Doubts
from rotorwatch.detectors.monitor.records import Records
from rotorwatch.detectors.monitor.summary import WindowSummary
from rotorwatch.detectors.rotor.watch import RotorWatch
from rotorwatch.detectors.sensors.watch import SensorWatch

# Only nearly whole windows count, so that an alert does not come and go as a window fills.
_WHOLE_S = 500.0


class Health(msgspec.Struct):
    sensors: SensorWatch = msgspec.field(default_factory=SensorWatch)
    modes: ModalWatch = msgspec.field(default_factory=ModalWatch)
    rotor: RotorWatch = msgspec.field(default_factory=RotorWatch)
    doubts: Doubts = msgspec.field(default_factory=Doubts)

    @property
    def alerts(self) -> list[Alert]:
        return [*self.modes.alerts, *self.rotor.alerts, *self.sensors.alerts]

    def add(
        self, window: WindowSummary, after_ns: int, plan: Plan, edits: Sequence[Edit]
    ) -> tuple[WindowSummary, list[Alert]]:
        """Takes the window that follows the one at `after_ns`. Returns what can be trusted of it,
        and the alerts that it changed. Sensors are judged first, so that they fool nothing else."""
        turbine, start_ns, news = plan.turbine, window.start_ns, []
        for edit in passed(edits, after_ns, start_ns):
            if edit.kind == "reset":
                news += self._reset(edit.parts or get_args(Part), edit.start)
        gone = plan.resting_on(struck(edits, window))
        window = without(window, gone, plan)
        news += self.sensors.add(
            start_ns, window.statistics, window.flaws, window.conditions, plan.sensors, gone
        )
        window = without(window, plan.resting_on(self.sensors.distrusted), plan)
        window = self._credible(window, plan)
        if window.rotor and 60 * window.rotor.revolutions >= _WHOLE_S * window.rotor.rpm:
            signatures = turbine.references.signatures if turbine.references else None
            news += self.rotor.add(start_ns, window.rotor, window.conditions, signatures)
        window = without(window, self.rotor.distrusted, plan)
        return window, news + self.modes.add(start_ns, window.modes, window.conditions, turbine)

    def _credible(self, window: WindowSummary, plan: Plan) -> WindowSummary:
        """Nothing rests on a mean that the others contradict, though its statistics are shown."""
        if not window.conditions.steady:
            return window
        means = Records.of_window(window.start_ns, window.conditions)
        kept = self.doubts.credible(means, plan.turbine)
        doubted = {name for name, values in kept.channels.items() if math.isnan(values[0])}
        if not doubted:
            return window
        return replace(without(window, doubted, plan), statistics=window.statistics)

    def _reset(self, parts: Collection[str], moment: datetime) -> list[Alert]:
        before = self.alerts
        if "sensors" in parts:
            self.sensors = SensorWatch()
        if "rotor" in parts or (
            "sensors" in parts and any(a.kind == "sensor_drift" for a in self.rotor.alerts)
        ):
            self.rotor = RotorWatch()
        begun = tuple("blade" if part == "rotor" else part for part in parts)
        self.modes.modes = {n: m for n, m in self.modes.modes.items() if not n.startswith(begun)}
        return [replace(a, ended=max(moment, a.since)) for a in before if a not in self.alerts]
