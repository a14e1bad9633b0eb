"""Faust's consumer, with what it lacks for a feed that must be counted exactly.

Faust reads aborted transactions, stops committing at the gap that they leave, ends at a batch that
it cannot unpack or a commit that fails, and passes over deleted messages in silence. It has no
settings for these, so its classes are extended here. This is the only file that knows the insides
of Faust and aiokafka, and the reason why pyproject.toml bounds both.
"""

import logging
import time
from collections.abc import Mapping
from functools import partial
from typing import Any

import aiokafka.consumer.consumer
import aiokafka.consumer.fetcher
from aiokafka import TopicPartition
from aiokafka.errors import KafkaError
from faust.transport.drivers import aiokafka as driver

from rotorwatch.services.cluster.batches import TolerantRecords
from rotorwatch.services.cluster.progress import Answer, Progress

_MILLISECOND_NS = 10**6

log = logging.getLogger("rotorwatch")
# Faust logs by the module of a class, which would put its every step into our log.
_FAUST_LOG = logging.getLogger("faust.extended")


class _Fetcher(aiokafka.consumer.fetcher.Fetcher):  # type: ignore[misc]
    """Tells of each offset that Kafka no longer has."""

    def __init__(self, *arguments: Any, transport: "Transport", **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._transport = transport
        self._wanted: dict[TopicPartition, int] = {}

    async def _proc_fetch_request(self, assignment: Any, node_id: int, request: Any) -> Any:
        has_news = await super()._proc_fetch_request(assignment, node_id, request)
        for topic, partitions in request.topics:
            for number, offset, _ in partitions:
                partition = TopicPartition(topic, number)
                if assignment.active and assignment.state_value(partition).awaiting_reset:
                    self._wanted[partition] = offset
        return has_news

    async def _update_fetch_positions(self, assignment: Any, node_id: int, tps: Any) -> Any:
        has_news = await super()._update_fetch_positions(assignment, node_id, tps)
        for partition in self._wanted.keys() & set(tps):
            state = assignment.state_value(partition)
            if state.has_valid_position:
                self._transport.jump(partition, self._wanted.pop(partition), state.position)
        return has_news


class _ConsumerThread(driver.AIOKafkaConsumerThread):  # type: ignore[misc]
    logger = _FAUST_LOG
    _followed: Any = None
    """The assignment that the progress is of."""

    def _create_worker_consumer(self, transport: "Transport") -> Any:
        consumer = super()._create_worker_consumer(transport)
        consumer._isolation_level = "read_committed"
        return consumer

    async def _fetch_records(self, consumer: Any, *arguments: Any, **options: Any) -> Any:
        started_s = time.monotonic()
        records = await super()._fetch_records(consumer, *arguments, **options)
        waited_s = time.monotonic() - started_s
        assignment = consumer._subscription.subscription.assignment
        if assignment is None or not assignment.active:
            return records
        if not self.consumer.flow_active:  # Faust would drop them, and not always fetch them again
            for partition, fetched in records.items():
                consumer.seek(partition, fetched[0].offset)
            return {}
        progress: Progress = self.transport.progress
        if assignment is not self._followed:
            self._followed = assignment
            progress.assign((one.partition for one in assignment.tps), time.time_ns())
        for partition in assignment.tps:
            state = assignment.state_value(partition)
            if state.has_valid_position:
                offsets = [record.offset for record in records.get(partition, ())]
                progress.fetched(partition.partition, offsets, state.position)
            answer = None
            if state.highwater is not None:
                answer = Answer(end_offset=state.highwater, at_ns=state.timestamp * _MILLISECOND_NS)
            progress.polled(partition.partition, answer, waited_s, time.time_ns())
        return records

    async def _commit(self, offsets: Mapping[Any, int]) -> bool:
        """A commit that fails is tried again, and at worst some messages are read twice."""
        try:
            await self._ensure_consumer().commit(
                {TopicPartition(*partition): offset for partition, offset in offsets.items()}
            )
        except KafkaError as error:
            log.debug("The offsets were not committed: %r", error)
            return False
        return True


class _NothingRead(dict[Any, None]):
    """Faust drops each message from before the furthest offset that it remembers, which loses new
    ones if a topic is made again. A repeat does no harm here, so it remembers none."""

    def __getitem__(self, partition: Any) -> None:
        return None


class _Consumer(driver.Consumer):  # type: ignore[misc]
    """Commits what `Progress` has as stored. Acknowledgements only let a rebalance go on."""

    logger = _FAUST_LOG

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._read_offset = _NothingRead()

    def _new_consumer_thread(self) -> _ConsumerThread:
        return _ConsumerThread(self, loop=self.loop, beacon=self.beacon)

    async def _commit_tps(self, tps: Any, start_new_transaction: bool) -> bool:
        self._acked.clear()
        self._acked_index.clear()
        progress: Progress = self.transport.progress
        stored = progress.to_commit()
        offsets = {
            partition: stored[partition.partition]
            for partition in (self.assignment() if stored else ())
            if partition.partition in stored
        }
        if not (offsets and await self._commit(offsets)):
            return False
        progress.committed({partition.partition: offset for partition, offset in offsets.items()})
        return True

    def verify_event_path(self, now: float, tp: Any) -> None:
        """Faust would log that a quiet partition is stuck. The delay's metric tells if one is."""


class Transport(driver.Transport):  # type: ignore[misc]
    """For the one Faust app of a process, since it replaces two of aiokafka's classes."""

    Consumer = _Consumer

    def __init__(self, app: Any, progress: Progress) -> None:
        super().__init__(app.conf.broker_consumer, app)
        self.progress = progress
        aiokafka.consumer.fetcher.MemoryRecords = TolerantRecords
        aiokafka.consumer.consumer.Fetcher = partial(_Fetcher, transport=self)

    def jump(self, partition: TopicPartition, wanted: int, position: int) -> None:
        self.progress.jumped(partition.partition, wanted, position)
        if position > wanted:
            log.warning(
                "Kafka deleted %d messages of partition %d before they were read. Send them "
                "again from their source, and keep the frames' topic for longer.",
                position - wanted,
                partition.partition,
            )
        else:
            log.warning(
                "Partition %d ends before offset %d, so it is read from its start.",
                partition.partition,
                wanted,
            )
