"""The Prometheus metrics. A figure that is not known has no sample, and is never zero."""

from collections.abc import Iterable, Iterator
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Metric, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from rotorwatch.detectors.monitor.status import TurbineStatus
from rotorwatch.models.advice.records import Action
from rotorwatch.models.fatigue.life import YEAR_S
from rotorwatch.services.api.intake import Acknowledgement, Refusal
from rotorwatch.services.drivers.fleet import Fleet

# Prometheus gives up on a scrape after ten seconds. Turbines not reached keep their last figures.
_SCRAPE_BUDGET_S = 4.0

# Each metric's labels after `turbine`, and its help.
_METRICS = {
    "samples_total": ("channel", "Samples counted."),
    "coverage_ratio": ("channel", "Share of the monitored time that has samples."),
    "damage_equivalent_load": ("channel unit", "1 Hz damage-equivalent range of all samples."),
    "damage_ratio": ("hot_spot basis", "Miner's sum counted at the worst angle."),
    "life_used_ratio": ("hot_spot basis", "Share of life used, with earlier service and gaps."),
    "remaining_life_seconds": ("hot_spot basis percentile", "Remaining fatigue life."),
    "mode_frequency_hertz": ("mode", "Latest natural frequency."),
    "mode_reference_frequency_hertz": ("mode", "The type's frequency at that speed and pitch."),
    "mode_baseline_frequency_hertz": ("mode", "What its own baseline expects in those conditions."),
    "mode_shift_ratio": ("mode", "Frequency over baseline, less one, over about a day."),
    "mode_damping_ratio": ("mode", "Latest damping, as a share of critical."),
    "tooth_force_newtons": ("", "Peak force on the first gear stage in the latest window."),
    "tooth_force_limit_newtons": ("", "The force beyond which exceedances are counted."),
    "tooth_force_exceedances_total": ("", "Times that the force has passed its limit."),
    "alerts_active": ("", "Number of active alerts."),
    "alert": ("kind component subject severity", "1 for each active alert."),
    "advice": ("action", "1 for the action advised, 0 for the others."),
    "advised_rating_ratio": ("", "Advised power, as a share of rated power."),
    "data_end_timestamp_seconds": ("", "When the next sample is due."),
}

Sample = tuple[str, tuple[str, ...], float | None]


def _samples(status: TurbineStatus) -> Iterator[Sample]:
    for name, load in status.loads.items():
        yield "samples_total", (name,), load.samples
        yield "coverage_ratio", (name,), load.coverage
        yield "damage_equivalent_load", (name, load.unit), load.equivalent_load
    for name, spot in status.hot_spots.items():
        yield "damage_ratio", (name, spot.basis), spot.damage
        yield "life_used_ratio", (name, spot.basis), spot.life_used
        if life := spot.remaining_life_years:
            for percentile, years in (("10", life.p10), ("50", life.p50), ("90", life.p90)):
                yield "remaining_life_seconds", (name, spot.basis, percentile), years * YEAR_S
    for name, mode in status.modes.items():
        yield "mode_frequency_hertz", (name,), mode.frequency_hz
        yield "mode_reference_frequency_hertz", (name,), mode.reference_hz
        yield "mode_baseline_frequency_hertz", (name,), mode.baseline_hz
        yield "mode_shift_ratio", (name,), mode.shift
        yield "mode_damping_ratio", (name,), mode.damping_ratio
    if teeth := status.tooth_force:
        yield "tooth_force_newtons", (), teeth.latest_kn and 1e3 * teeth.latest_kn
        yield "tooth_force_limit_newtons", (), teeth.limit_kn and 1e3 * teeth.limit_kn
        yield "tooth_force_exceedances_total", (), teeth.exceedances
    yield "alerts_active", (), len(status.alerts)
    for alert in status.alerts:
        yield "alert", (alert.kind, alert.component, alert.subject, alert.severity), 1
    if status.advice.confidence != "none":
        for action in get_args(Action):
            yield "advice", (action,), action == status.advice.action
        yield "advised_rating_ratio", (), status.advice.rating
    yield "data_end_timestamp_seconds", (), status.end.timestamp() if status.end else None


class _StatusCollector(Collector):
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet

    def collect(self) -> Iterable[Metric]:
        families = {
            name: (CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily)(
                f"rotorwatch_{name}", text, labels=["turbine", *labels.split()]
            )
            for name, (labels, text) in _METRICS.items()
        }
        for status in self._fleet.statuses(_SCRAPE_BUDGET_S):
            for name, labels, value in _samples(status):
                if value is not None:
                    families[name].add_metric((status.id, *labels), float(value))
        return families.values()


class Metrics:
    def __init__(self, fleet: Fleet) -> None:
        self.registry = CollectorRegistry()
        self.registry.register(_StatusCollector(fleet))
        ProcessCollector(registry=self.registry)
        self._frames = Counter(
            "rotorwatch_frames", "Frames posted.", ["result"], registry=self.registry
        )
        self._ignored = Counter(
            "rotorwatch_ignored_channels",
            "Channels of accepted frames that were not taken.",
            registry=self.registry,
        )
        for result in ("counted", "repeated", "refused"):
            self._frames.labels(result)

    def record(self, answer: Acknowledgement | Refusal) -> None:
        if isinstance(answer, Refusal):
            self._frames.labels("refused").inc()
        else:
            self._frames.labels(
                "repeated" if answer.repeated and not answer.counted else "counted"
            ).inc()
            self._ignored.inc(len(answer.ignored))
