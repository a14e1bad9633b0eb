"""The gateway's metrics: what it lost and why, its backlog, and the state of its sources."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from prometheus_client import CollectorRegistry, Metric, ProcessCollector, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from rotorwatch.models.errors import InputError
from rotorwatch.services.gateway.forwarding import Forwarder
from rotorwatch.services.gateway.notices import Notices
from rotorwatch.services.gateway.spool import Spool
from rotorwatch.services.gateway.tally import Tally

_PREFIX = "rotorwatch_gateway_"

Figures = Callable[[Tally], Mapping[Any, int]]


class GatewayMetrics(Collector):
    """Sources of one name, such as two tables for one OPC UA server, are reported as one."""

    def __init__(self, spool: Spool, forwarder: Forwarder, sources: Sequence[Notices]) -> None:
        self._spool = spool
        self._forwarder = forwarder
        self._sources = sources
        self._started_s = time.time()

    def collect(self) -> Iterator[Metric]:
        yield from self._counts()
        yield from self._states()
        yield from self._sending()

    @contextmanager
    def served(self, host: str, port: int) -> Iterator[None]:
        registry = CollectorRegistry()
        registry.register(self)
        ProcessCollector(registry=registry)
        try:
            server, _ = start_http_server(port, host, registry)
        except OSError as error:
            raise InputError(
                f"--metrics-port: cannot listen on {host}:{port}: {error.strerror}."
            ) from None
        try:
            yield
        finally:
            server.shutdown()
            server.server_close()

    def _counts(self) -> Iterator[Metric]:
        yield self._counter(
            "values", "Values put in the spool.", "quality", lambda tally: tally.spooled
        )
        yield self._counter(
            "losses", "Times that values were lost.", "cause", lambda tally: tally.losses
        )
        yield self._counter(
            "lost_values",
            "Values lost, where their number is known.",
            "cause",
            lambda tally: tally.lost_values,
        )
        yield self._counter(
            "refused", "Frames, messages and files set aside.", "kind", lambda tally: tally.refused
        )

    def _counter(self, name: str, meaning: str, label: str, figures: Figures) -> Metric:
        family = CounterMetricFamily(_PREFIX + name, meaning, labels=["source", label])
        for labels, count in _summed([*self._sources, self._forwarder.notices], figures).items():
            family.add_metric(labels, count)
        return family

    def _states(self) -> Iterator[Metric]:
        up = GaugeMetricFamily(
            _PREFIX + "source_up", "1 while the source is being read.", labels=["source"]
        )
        down = {source.name for source in self._sources if not source.tally.up}
        for name in dict.fromkeys(source.name for source in self._sources):
            up.add_metric([name], name not in down)
        yield up
        degraded = GaugeMetricFamily(
            _PREFIX + "source_degraded",
            "1 while the source gives less than it was asked for.",
            labels=["source", "cause"],
        )
        for labels, count in _summed(self._sources, lambda tally: tally.shortfalls).items():
            degraded.add_metric(labels, count > 0)
        yield degraded

    def _sending(self) -> Iterator[Metric]:
        forwarder = self._forwarder
        yield CounterMetricFamily(_PREFIX + "sent_frames", "Frames delivered.", forwarder.sent)
        for name, meaning, value in (
            ("outlet_up", "0 while the last send has failed.", not forwarder.failures),
            ("spool_frames", "Frames that wait to be sent.", self._spool.frames),
            ("spool_bytes", "The size of the frames that wait.", self._spool.size_bytes),
            ("spool_limit_bytes", "The size at which the spool is full.", self._spool.most_bytes),
            ("start_time_seconds", "When the gateway started, since 1970.", self._started_s),
        ):
            yield GaugeMetricFamily(_PREFIX + name, meaning, value)


def _summed(sources: Sequence[Notices], figures: Figures) -> Counter[tuple[str, str]]:
    totals = Counter[tuple[str, str]]()
    for source in sources:
        for key, count in figures(source.tally).items():
            totals[source.name, str(key)] += count
    return totals
