"""What waits for each webhook, as metrics."""

import time
from collections.abc import Iterable
from dataclasses import dataclass

from prometheus_client import CollectorRegistry, Metric
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

_LABELS = ("webhook", "host")


@dataclass
class Backlog:
    """Written by a webhook's own thread, and read at each scrape.

    Only the host is shown, since the rest of an address may hold a secret.
    """

    host: str
    messages: int = 0
    oldest_at_s: float | None = None
    disabled: bool = False
    last_drop_at_s: float = 0.0


class Backlogs(Collector):
    """The label `webhook` counts from 1, in the order of farm.toml."""

    def __init__(self, registry: CollectorRegistry) -> None:
        self._backlogs: list[Backlog] = []
        registry.register(self)

    def add(self, backlog: Backlog) -> None:
        self._backlogs.append(backlog)

    def collect(self) -> Iterable[Metric]:
        messages = _gauge("backlog_messages", "Messages that the receiver has not yet taken.")
        age = _gauge("backlog_age_seconds", "Age of the oldest of them, and 0 for none.")
        disabled = _gauge("disabled", "1 once the receiver has answered 410 Gone.")
        last_drop = _gauge(
            "last_drop_timestamp_seconds", "When a message was last given up, and 0 for never."
        )
        now_s = time.time()
        for number, backlog in enumerate(self._backlogs, 1):
            labels = [str(number), backlog.host]
            messages.add_metric(labels, backlog.messages)
            age.add_metric(labels, max(now_s - (backlog.oldest_at_s or now_s), 0.0))
            disabled.add_metric(labels, backlog.disabled)
            last_drop.add_metric(labels, backlog.last_drop_at_s)
        return [messages, age, disabled, last_drop]


def _gauge(name: str, meaning: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"rotorwatch_webhook_{name}", meaning, labels=_LABELS)
