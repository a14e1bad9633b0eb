"""The topics, and creating them."""

from typing import Any

from kafka import KafkaAdminClient
from kafka.errors import KafkaError, TopicAlreadyExistsError

from rotorwatch.models.errors import InputError
from rotorwatch.models.fatigue.life import DAY_S
from rotorwatch.services.cluster import refusals
from rotorwatch.services.config.kafka import PASSWORD, KafkaSettings
from rotorwatch.services.config.secrets import read_secret

FRAMES, DEAD_LETTERS = "frames", "dead-letters"
SUMMARIES, STATUS, ALERTS, ADVICE = "summaries", "status", "alerts", "advice"
# Kafka's default limit is a mebibyte, for a batch with its headers.
LARGEST_MESSAGE = 900_000
LARGEST_PUBLISHED = 2**20 - 1000  # what a worker publishes cannot be cut, and has one short header
TIMEOUT_S = 15
_MOST_REPLICAS = 3


def topic(settings: KafkaSettings, name: str) -> str:
    return f"{settings.prefix}.{name}"


def client_options(settings: KafkaSettings) -> dict[str, Any]:
    """For kafka-python."""
    if not settings.brokers:
        raise InputError("Give --broker HOST:PORT, or kafka.brokers in farm.toml.")
    refusals.listen()
    plain, tls = ("SASL_PLAINTEXT", "SASL_SSL") if settings.sasl else ("PLAINTEXT", "SSL")
    return {
        "bootstrap_servers": list(settings.brokers),
        "client_id": "rotorwatch",
        "security_protocol": tls if settings.tls else plain,
        "ssl_context": settings.tls_context(),
        "sasl_mechanism": settings.sasl,
        "sasl_plain_username": settings.username,
        "sasl_plain_password": read_secret(PASSWORD) if settings.sasl else None,
        "bootstrap_timeout_ms": 1000 * TIMEOUT_S // 3,
        "request_timeout_ms": 1000 * TIMEOUT_S * 2 // 3,
        "reconnect_backoff_max_ms": 1000,
    }


def create_topics(settings: KafkaSettings, names: tuple[str, ...]) -> None:
    """Those that do not exist yet. Where they all do, no right to create any is needed."""
    options = client_options(settings)
    try:
        admin = KafkaAdminClient(**options)
        try:
            existing = set(admin.list_topics())
            for name in (name for name in names if topic(settings, name) not in existing):
                _create(admin, settings, name)
        finally:
            admin.close()
    except (KafkaError, OSError) as error:
        raise refusals.unavailable(settings, error) from None
    refusals.forget()


def _create(admin: KafkaAdminClient, settings: KafkaSettings, name: str) -> None:
    replicas = settings.replicas or min(len(admin.describe_cluster()["brokers"]), _MOST_REPLICAS)
    configs = {"min.insync.replicas": str(max(replicas - 1, 1))}
    if name in (STATUS, ADVICE):  # a new reader wants each turbine's latest, however old
        configs["cleanup.policy"] = "compact"
    else:
        configs["retention.ms"] = str(round(1000 * DAY_S * settings.retention_days))
    if name == FRAMES:  # against which a frame is judged to be from the future
        configs["message.timestamp.type"] = "LogAppendTime"
    layout = {"num_partitions": settings.partitions, "replication_factor": replicas}
    try:
        new = {topic(settings, name): layout | {"configs": configs}}
        admin.create_topics(new, wait_for_metadata=True)
    except TopicAlreadyExistsError:
        return  # another process was quicker
