"""The metrics of one process that takes in frames. None names a turbine, so a turbine that moves
between workers cannot be reported twice."""

import logging
from collections.abc import Callable, Iterable, Mapping
from typing import get_args

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    Metric,
    ProcessCollector,
    start_http_server,
)
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from rotorwatch.models.errors import InputError
from rotorwatch.services.drivers.fleet import Fleet, Outcome
from rotorwatch.services.plant.backlogs import Backlogs
from rotorwatch.services.store.health import Cause

_SECONDS = (0.005, 0.02, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)

log = logging.getLogger("rotorwatch")


class Pipeline(Collector):
    """`lag` gives the messages that wait in each partition that this process reads."""

    def __init__(self, fleet: Fleet) -> None:
        self.registry = registry = CollectorRegistry()
        self._health = fleet.store.health
        self.lag: Callable[[], Mapping[str, int]] = dict
        self._frames = Counter(
            "rotorwatch_frames", "Frames taken in.", ["result"], registry=registry
        )
        self._ignored = Counter(
            "rotorwatch_ignored_channels",
            "Channels of accepted frames that were not taken.",
            registry=registry,
        )
        self._not_counted = Counter(
            "rotorwatch_values_not_counted",
            "Values of accepted frames that were not counted, other than plain repeats.",
            ["reason"],
            registry=registry,
        )
        self._seconds = Histogram(
            "rotorwatch_store_seconds",
            "Time to analyse and store one turbine's frames.",
            buckets=_SECONDS,
            registry=registry,
        )
        self.deliveries = Counter(
            "rotorwatch_webhook_attempts", "Webhook requests.", ["result"], registry=registry
        )
        self.backlogs = Backlogs(registry)
        for result in ("counted", "repeated", "refused", "kept"):
            self._frames.labels(result)
        for reason in ("no_role", "conflicting"):
            self._not_counted.labels(reason)
        for result in ("delivered", "failed", "dropped"):
            self.deliveries.labels(result)
        ProcessCollector(registry=registry)
        registry.register(self)
        fleet.observe = self._observe

    def serve(self, host: str, port: int) -> None:
        """For a process that has no API."""
        try:
            start_http_server(port, host, self.registry)
        except OSError as error:
            raise InputError(
                f"--metrics-port: cannot listen on {port}: {error.strerror}."
            ) from None

    def refuse(self, frames: int = 1) -> None:
        """For frames that never reached a turbine."""
        self._frames.labels("refused").inc(frames)

    def collect(self) -> Iterable[Metric]:
        family = GaugeMetricFamily(
            "rotorwatch_consumer_lag_messages", "Messages not yet stored.", labels=["partition"]
        )
        for partition, messages in self.lag().items():
            family.add_metric([partition], messages)
        failures = CounterMetricFamily(
            "rotorwatch_store_failures", "Reads and writes that the store failed.", labels=["cause"]
        )
        for cause in get_args(Cause):
            failures.add_metric([cause], self._health.failures[cause])
        writable = GaugeMetricFamily(
            "rotorwatch_store_writable",
            "0 while the store's disk is full, or since a write failed and until one succeeds.",
            value=self._health.why_unwritable() is None,
        )
        return [family, failures, writable]

    def _observe(self, outcome: Outcome, seconds: float) -> None:
        if outcome.results:
            self._seconds.observe(seconds)
        if outcome.kept:
            self._frames.labels("kept").inc(len(outcome.results))
            return
        if outcome.caught_up:
            self._count(outcome.caught_up)
            for refusal in (r for r in outcome.caught_up.results if isinstance(r, InputError)):
                log.warning("A frame that had been kept is refused: %.300s", refusal)
        self._count(outcome)

    def _count(self, outcome: Outcome) -> None:
        self._not_counted.labels("no_role").inc(outcome.unused_values)
        for result in outcome.results:
            if isinstance(result, InputError):
                self.refuse()
            else:
                self._frames.labels(
                    "repeated" if result.repeated and not result.counted else "counted"
                ).inc()
                self._ignored.inc(len(result.unused))
                self._not_counted.labels("conflicting").inc(result.conflicting)
