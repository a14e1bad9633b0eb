"""The metrics of one process that takes in frames. None names a turbine, so a turbine that moves
between workers cannot be reported twice."""

from collections.abc import Callable, Iterable, Mapping

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    Metric,
    ProcessCollector,
    start_http_server,
)
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from rotorwatch.models.errors import InputError
from rotorwatch.services.drivers.fleet import Fleet, Outcome
from rotorwatch.services.plant.backlogs import Backlogs

_SECONDS = (0.005, 0.02, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)


class Pipeline(Collector):
    """`lag` gives the messages that wait in each partition that this process reads."""

    def __init__(self, fleet: Fleet) -> None:
        self.registry = registry = CollectorRegistry()
        self.lag: Callable[[], Mapping[str, int]] = dict
        self._frames = Counter(
            "rotorwatch_frames", "Frames taken in.", ["result"], registry=registry
        )
        self._ignored = Counter(
            "rotorwatch_ignored_channels",
            "Channels of accepted frames that were not taken.",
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
        for result in ("counted", "repeated", "refused"):
            self._frames.labels(result)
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
        return [family]

    def _observe(self, outcome: Outcome, seconds: float) -> None:
        if outcome.results:
            self._seconds.observe(seconds)
        for result in outcome.results:
            if isinstance(result, InputError):
                self.refuse()
            else:
                self._frames.labels(
                    "repeated" if result.repeated and not result.counted else "counted"
                ).inc()
                self._ignored.inc(len(result.unused))
