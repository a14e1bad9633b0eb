"""The topics, and creating them."""

import logging
import re
from typing import Any

from kafka import KafkaAdminClient
from kafka.errors import KafkaError, TopicAlreadyExistsError

from rotorwatch.models.errors import InputError
from rotorwatch.models.fatigue.life import DAY_S
from rotorwatch.services.config.kafka import PASSWORD, KafkaSettings
from rotorwatch.services.config.secrets import read_secret
from rotorwatch.services.outlets.outlet import UnavailableError

FRAMES, DEAD_LETTERS = "frames", "dead-letters"
SUMMARIES, STATUS, ALERTS, ADVICE = "summaries", "status", "alerts", "advice"
# Kafka's default limit is a mebibyte, for a batch with its headers.
LARGEST_MESSAGE = 900_000
TIMEOUT_S = 15
_MOST_REPLICAS = 3
# Not a timeout in the handshake: that is only how the last attempt was cut short.
_REFUSAL = re.compile(r"\[SSL: (CERTIFICATE|\w*ALERT)|AuthenticationFailed|UnsupportedSasl")


class _Refusals(logging.Handler):
    """kafka-python raises a timeout whatever kept it from connecting, and only logs the cause."""

    cause: Exception | None = None
    hung_up = False

    def emit(self, record: logging.LogRecord) -> None:
        for argument in record.args or ():
            if isinstance(argument, Exception) and _REFUSAL.search(repr(argument)):
                self.cause = argument
            self.hung_up |= "socket disconnected" in str(argument)


_refusals = _Refusals()


def topic(settings: KafkaSettings, name: str) -> str:
    return f"{settings.prefix}.{name}"


def client_options(settings: KafkaSettings) -> dict[str, Any]:
    """For kafka-python, whose own log is kept quiet: our errors say the same."""
    if not settings.brokers:
        raise InputError("Give --broker HOST:PORT, or kafka.brokers in farm.toml.")
    log = logging.getLogger("kafka")
    log.setLevel(logging.WARNING)
    log.handlers, log.propagate = [_refusals], False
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


def unavailable(settings: KafkaSettings, error: Exception) -> UnavailableError:
    if _refusals.cause:
        error = _refusals.cause
    elif _refusals.hung_up and settings.sasl and "bootstrap" in str(error):
        # kafka-python often sees the connection close before it reads why.
        error = KafkaError("it hung up, as it does on an invalid username or password")
    _refusals.cause, _refusals.hung_up = None, False
    cause = str(error).removeprefix(f"{type(error).__name__}: ")[:200] or type(error).__name__
    advice = (
        "the address, the certificate and the password"
        if settings.tls or settings.sasl
        else "the address"
    )
    return UnavailableError(
        f"{settings.where} cannot be used: {cause.rstrip('.')}. Check {advice}."
    )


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
        raise unavailable(settings, error) from None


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
