"""The Faust worker.

Faust only delivers: at least once, to one agent, with no table. A partition's offset is committed
up to its first message that is not yet durable in the store, and the store counts a repeat once.
"""

import asyncio
import logging
import os
import time
from collections.abc import AsyncIterator
from threading import Event, Thread
from typing import Any

import faust
import mode

from rotorwatch.services.cluster import topics
from rotorwatch.services.cluster.clerk import Clerk, StoppedError
from rotorwatch.services.cluster.inbox import Inbox, Letter, read_frames
from rotorwatch.services.cluster.memory import tune_memory
from rotorwatch.services.cluster.metrics import WorkerMetrics
from rotorwatch.services.cluster.producer import Producer
from rotorwatch.services.cluster.progress import Progress
from rotorwatch.services.cluster.transport import Transport
from rotorwatch.services.config.kafka import PASSWORD, KafkaSettings
from rotorwatch.services.config.secrets import read_secret
from rotorwatch.services.drivers.fleet import Fleet
from rotorwatch.services.drivers.pipeline import Pipeline

_TICK_S, _WATCH_S, _STOP_S = 0.05, 2.0, 25.0
_LOG_APPEND_TIME = 1
_REBALANCE_S = 120.0  # enough to store a full inbox at a window's end
_OUTPUTS = topics.SUMMARIES, topics.STATUS, topics.ALERTS, topics.ADVICE, topics.DEAD_LETTERS

log = logging.getLogger("rotorwatch")


class _Worker:
    def __init__(self, app: Any, clerk: Clerk, progress: Progress) -> None:
        self._app = app
        self._clerk = clerk
        self._progress = progress
        self._inbox = Inbox()
        self.crashed = False

    async def receive(self, stream: Any) -> None:
        async for event in stream.noack().events():
            letter = _letter_of(event)
            self._inbox.put(letter, time.monotonic())
            self._progress.received(letter.partition, letter.offset)
            while self._inbox.full or (self._inbox.pressed(time.monotonic()) and self._flowing):
                await asyncio.sleep(_TICK_S)

    @property
    def _flowing(self) -> bool:
        """False in a rebalance or a stop, which wait for all that was read to be stored."""
        return not self._app.should_stop and self._app.flow_control.is_active()

    async def assigned(self, app: Any, partitions: set[Any], **_: Any) -> None:
        self._inbox.forget_turbines()
        numbers = sorted(one.partition for one in partitions)
        if not numbers:  # nothing will be fetched, which is when the progress learns of a change
            self._progress.assign([], time.time_ns())
        log.info("Reading partitions: %s.", ", ".join(map(str, numbers)) or "none")

    async def work(self, stopping: Event) -> None:
        """A task of its own: a rebalance or a stop waits for the acknowledgements held here."""
        watched_s = 0.0
        try:
            while not stopping.is_set():
                letters = self._inbox.take(time.monotonic(), hurry=not self._flowing)
                if letters or self._clerk.held_up:
                    await self._file(letters)
                if self._flowing and time.monotonic() > watched_s + _WATCH_S:
                    hearings = self._progress.hearings()
                    waiting = self._inbox.turbines_waiting()
                    await asyncio.to_thread(self._clerk.watch, hearings, waiting)
                    watched_s = time.monotonic()
                if not letters:
                    await asyncio.sleep(_TICK_S)
        except StoppedError:
            return
        except Exception as error:
            self.crashed = True
            await self._app.crash(error)

    async def _file(self, letters: list[Letter]) -> None:
        finished = await asyncio.to_thread(self._clerk.file, letters)
        for letter in finished:
            self._progress.stored(letter.partition, letter.offset)
        self._inbox.done(finished)
        # Also those of a slow turbine, for which no rebalance should wait. Their offsets are not
        # committed, so the partition's next reader gets them again.
        for letter in letters:
            letter.receipt.ack()


def _letter_of(event: Any) -> Letter:
    message = event.message
    arrived_ns = time.time_ns()
    if message.timestamp_type == _LOG_APPEND_TIME:  # the same whenever the topic is read
        arrived_ns = round(message.timestamp * 1e9)
    value = message.value or b""
    frames, faults = read_frames(value, arrived_ns)
    return Letter(
        partition=message.partition,
        offset=message.offset,
        key=message.key,
        value=value,
        arrived_ns=arrived_ns,
        frames=frames,
        faults=faults,
        receipt=event,
    )


def _limit_stop(app: Any, worker: _Worker) -> None:
    """Faust waits for acknowledgements without end, as when the store is away."""
    while not app.should_stop:
        time.sleep(_WATCH_S)
    time.sleep(_STOP_S)
    log.warning("Stopping without waiting any longer. What was not stored will be read again.")
    os._exit(1 if worker.crashed or app.crashed else 0)


def _credentials(settings: KafkaSettings) -> Any:
    context = settings.tls_context()
    if settings.sasl:
        return faust.SASLCredentials(
            username=settings.username,
            password=read_secret(PASSWORD),
            ssl_context=context,
            mechanism=settings.sasl,
        )
    return context and faust.SSLCredentials(context)


def run_worker(fleet: Fleet, settings: KafkaSettings, folder: str, pipeline: Pipeline) -> None:
    """Runs until a signal, and then exits the process. `folder` is for Faust's scratch files."""
    topics.create_topics(settings, (topics.FRAMES, *_OUTPUTS))
    loop = asyncio.new_event_loop()
    asyncio.set_event_loop(loop)
    app = faust.App(
        settings.prefix,
        broker=[f"kafka://{address}" for address in settings.brokers],
        broker_credentials=_credentials(settings),
        broker_client_id="rotorwatch",
        broker_commit_interval=1.0,
        broker_commit_livelock_soft_timeout=3600.0,
        broker_session_timeout=settings.session_timeout_s,
        broker_heartbeat_interval=min(settings.session_timeout_s / 6, 2.0),
        broker_rebalance_timeout=_REBALANCE_S,
        broker_request_timeout=max(_REBALANCE_S, settings.session_timeout_s) + 5,
        consumer_auto_offset_reset="earliest",
        agent_supervisor=mode.CrashingSupervisor,
        stream_buffer_maxsize=64,
        stream_recovery_delay=0.0,
        stream_wait_empty=True,
        table_standby_replicas=0,
        topic_allow_declare=False,
        topic_disable_leader=True,
        store="memory://",
        datadir=folder,
        web_enabled=False,
        loop=loop,
    )
    progress = Progress()
    app.transport = Transport(app, progress)
    stopping = Event()
    producer = Producer(settings, _OUTPUTS)
    clerk = Clerk(fleet, producer, stopping, WorkerMetrics(pipeline, progress))
    worker = _Worker(app, clerk, progress)
    frames = app.topic(
        topics.topic(settings, topics.FRAMES), key_serializer="raw", value_serializer="raw"
    )

    async def monitor(stream: Any) -> AsyncIterator[None]:
        await worker.receive(stream)
        yield None

    async def work(app: Any) -> None:
        await worker.work(stopping)

    async def stop(app: Any, **_: Any) -> None:
        stopping.set()

    app.agent(frames, name="monitor", concurrency=1)(monitor)
    app.task(work)
    app.on_partitions_assigned.connect(worker.assigned)
    app.on_before_shutdown.connect(stop, weak=False)
    app.finalize()
    tune_memory()
    Thread(target=_limit_stop, args=(app, worker), daemon=True).start()
    try:
        runner = faust.Worker(app, loop=loop, loglevel="ERROR", quiet=True, redirect_stdouts=False)
        runner.spinner = None  # it would write escape codes into the log
        runner.execute_from_commandline()
    finally:
        stopping.set()
        producer.close()
