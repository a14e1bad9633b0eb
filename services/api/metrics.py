"""The Prometheus metrics. A figure that is not known has no sample, and is never zero."""

import time
from collections.abc import Iterable, Iterator
from typing import get_args

from prometheus_client import CollectorRegistry, Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from rotorwatch.detectors.monitor.frames import SECOND_NS
from rotorwatch.detectors.monitor.status import TurbineStatus
from rotorwatch.models.advice.records import Action
from rotorwatch.models.fatigue.life import YEAR_S
from rotorwatch.services.drivers.pipeline import Pipeline
from rotorwatch.services.room.board import Board, Card
from rotorwatch.services.store.backlog import Waiting

# Prometheus gives up on a scrape after ten seconds. Turbines not reached keep their last figures.
_SCRAPE_BUDGET_S = 4.0

# Each metric's labels after `turbine`, and its help.
_METRICS = {
    "samples_total": ("channel", "Samples counted."),
    "coverage_ratio": ("channel", "Share of the monitored time that has samples."),
    "damage_equivalent_load": ("channel unit", "1 Hz damage-equivalent range of all samples."),
    "damage_ratio": ("hot_spot basis", "Miner's sum counted, the greatest round the section."),
    "life_used_ratio": (
        "hot_spot basis",
        "Share of life used, with earlier service and gaps; the greatest round the section.",
    ),
    "remaining_life_seconds": (
        "hot_spot basis percentile",
        "Remaining fatigue life, from the end of the data.",
    ),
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
    "alert_handling": ("kind subject state", "1 for what operators have made of an active alert."),
    "advised_mode": ("", "The derating mode that is advised, and 0 for none."),
    "advice_undecided": ("", "1 while advice to act has been neither accepted nor declined."),
    "failure_probability_ratio": ("hot_spot", "Chance of failure before the target date."),
    "disbond_length_meters": ("component", "Median length of a disbond."),
    "data_age_seconds": ("", "Time since the last sample. Records without dates have none."),
    "data_end_timestamp_seconds": ("", "When the next sample is due."),
    "turbine_damaged": ("record", "1 for each kind of stored record that is known to be damaged."),
    "kept_frames": ("", "Frames that were acknowledged, and wait in the store to be counted."),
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
        yield "failure_probability_ratio", (name,), spot.failure_probability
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
    yield from _alert_samples(status)
    for defect in status.advice.defects:
        yield "disbond_length_meters", (defect.component,), defect.size_m.p50
    yield "data_end_timestamp_seconds", (), status.end.timestamp() if status.end else None


def _alert_samples(status: TurbineStatus) -> Iterator[Sample]:
    yield "alerts_active", (), len(status.alerts)
    # A rise and a drop of one mode can both be active, and have the same labels.
    for labels in sorted({(a.kind, a.component, a.subject, a.severity) for a in status.alerts}):
        yield "alert", labels, 1
    if status.advice.confidence != "none":
        for action in get_args(Action):
            yield "advice", (action,), action == status.advice.action
        yield "advised_rating_ratio", (), status.advice.rating
        yield "advised_mode", (), status.advice.mode or 0


def _room_samples(card: Card, kept: Waiting | None) -> Iterator[Sample]:
    for labels in sorted({(one.alert.kind, one.alert.subject, one.state) for one in card.alerts}):
        yield "alert_handling", labels, 1
    yield "advice_undecided", (), card.status.advice.action != "continue" and not card.decision
    if card.data_end:
        end_s = max(card.data_end.timestamp(), kept.end_ns / SECOND_NS if kept else 0.0)
        yield "data_age_seconds", (), max(time.time() - end_s, 0.0)


class _StatusCollector(Collector):
    def __init__(self, board: Board) -> None:
        self._board = board

    def collect(self) -> Iterable[Metric]:
        families = {
            name: (CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily)(
                f"rotorwatch_{name}", text, labels=["turbine", *labels.split()]
            )
            for name, (labels, text) in _METRICS.items()
        }
        for turbine, samples in self._by_turbine():
            for name, labels, value in samples:
                if value is not None:
                    families[name].add_metric((turbine, *labels), float(value))
        corrupt = GaugeMetricFamily(
            "rotorwatch_store_corrupt",
            "1 once the database has been found corrupt.",
            value=self._board.fleet.store.health.corruption is not None,
        )
        return [*families.values(), corrupt]

    def _by_turbine(self) -> Iterator[tuple[str, Iterable[Sample]]]:
        fleet = self._board.fleet
        statuses = {status.id: status for status in fleet.statuses(_SCRAPE_BUDGET_S)}
        waiting = fleet.store.backlog.waiting()
        for turbine, status in statuses.items():
            yield turbine, _samples(status)
        for card in self._board.cards():
            turbine = card.status.id
            yield turbine, _room_samples(card, waiting.get(turbine))
            if turbine not in statuses:  # damage to its records must not resolve its alerts
                yield turbine, _alert_samples(card.status)
        for damage in fleet.damaged():
            yield damage.turbine, [("turbine_damaged", (damage.record,), 1)]
        for turbine, kept in waiting.items():
            yield turbine, [("kept_frames", (), kept.frames)]


def registry_of(board: Board, pipeline: Pipeline) -> CollectorRegistry:
    pipeline.registry.register(_StatusCollector(board))
    return pipeline.registry
