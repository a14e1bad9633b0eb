"""Producing to Kafka, and knowing that it arrived."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from kafka import KafkaProducer
from kafka.errors import KafkaError

from rotorwatch.services.cluster.refusals import unavailable
from rotorwatch.services.cluster.topics import (
    TIMEOUT_S,
    client_options,
    create_topics,
    topic,
)
from rotorwatch.services.config.kafka import KafkaSettings


@dataclass(frozen=True)
class Message:
    """`topic` is without the prefix."""

    topic: str
    key: bytes | None
    value: bytes
    headers: dict[str, str] = field(default_factory=dict)


class _Client(KafkaProducer):  # type: ignore[misc]
    def flush(self, timeout: float | None = None) -> None:
        """Only `close` calls this. While a frozen broker leaves messages unanswered, it would raise
        there and leave the client's thread running. `Producer.send` has awaited each receipt."""


class Producer:
    """Connects, and creates its topics, when it is first used and after any failure."""

    def __init__(self, settings: KafkaSettings, topics: tuple[str, ...]) -> None:
        self._settings, self._topics = settings, topics
        self._options = client_options(settings)
        self._client: KafkaProducer | None = None

    def send(self, messages: Iterable[Message]) -> None:
        """Returns once every in-sync replica has them all, or raises UnavailableError."""
        try:
            client = self._client = self._client or self._connect()
            receipts = [
                client.send(
                    topic(self._settings, message.topic),
                    message.value,
                    message.key,
                    [
                        (name, value.encode(errors="replace"))
                        for name, value in message.headers.items()
                    ],
                )
                for message in messages
            ]
            for receipt in receipts:
                receipt.get(TIMEOUT_S + 1)
        except (KafkaError, OSError) as error:
            self.close()
            raise unavailable(self._settings, error) from None

    def close(self) -> None:
        client, self._client = self._client, None
        if client:
            client.close(timeout=0)

    def _connect(self) -> KafkaProducer:
        create_topics(self._settings, self._topics)
        return _Client(
            **self._options,
            acks="all",
            delivery_timeout_ms=1000 * TIMEOUT_S,
            max_block_ms=1000 * TIMEOUT_S,
            allow_auto_create_topics=False,
            metrics_enabled=False,
        )
