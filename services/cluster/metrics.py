"""The metrics that only a worker has."""

import time
from collections.abc import Iterable

from prometheus_client import Counter, Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from rotorwatch.services.cluster.progress import Progress
from rotorwatch.services.drivers.pipeline import Pipeline


class WorkerMetrics(Collector):
    """Served with those of the pipeline."""

    def __init__(self, pipeline: Pipeline, progress: Progress) -> None:
        self._progress = progress
        self.refuse_frames = pipeline.refuse
        self.dead_letters = Counter(
            "rotorwatch_dead_letters",
            "Messages sent to the dead letters.",
            registry=pipeline.registry,
        )
        self.partition_changes = Counter(
            "rotorwatch_partition_changes",
            "Times that a turbine's frames came on another partition than before.",
            registry=pipeline.registry,
        )
        pipeline.lag = progress.lag
        pipeline.registry.register(self)

    def collect(self) -> Iterable[Metric]:
        delay = GaugeMetricFamily(
            "rotorwatch_consumer_delay_seconds",
            "How long ago all of a partition's messages are known to have been stored.",
            labels=["partition"],
        )
        for partition, seconds in self._progress.delay_s(time.time_ns()).items():
            delay.add_metric([partition], seconds)
        expired = CounterMetricFamily(
            "rotorwatch_expired_messages",
            "Messages that Kafka deleted before they were read.",
            value=self._progress.expired_messages,
        )
        return [delay, expired]
