"""Why Kafka cannot be used. kafka-python raises a timeout whatever kept it from connecting, and
only logs the cause."""

import logging
import re

from kafka.errors import KafkaError

from rotorwatch.services.config.kafka import KafkaSettings
from rotorwatch.services.config.tls import certificate_advice
from rotorwatch.services.outlets.outlet import UnavailableError

# Not a timeout in the handshake: that is only how the last attempt was cut short.
_REFUSAL = re.compile(r"\[SSL: (CERTIFICATE|\w*ALERT)|AuthenticationFailed|UnsupportedSasl")


class _Refusals(logging.Handler):
    cause: Exception | None = None
    hung_up = False

    def emit(self, record: logging.LogRecord) -> None:
        for argument in record.args or ():
            if isinstance(argument, Exception) and _REFUSAL.search(repr(argument)):
                self.cause = argument
            self.hung_up |= "socket disconnected" in str(argument)


_refusals = _Refusals()


def listen() -> None:
    """Keeps kafka-python's own log quiet, since our errors say the same."""
    log = logging.getLogger("kafka")
    log.setLevel(logging.WARNING)
    log.handlers, log.propagate = [_refusals], False


def forget() -> None:
    """Once Kafka has answered, an earlier refusal explains nothing."""
    _refusals.cause, _refusals.hung_up = None, False


def unavailable(settings: KafkaSettings, error: Exception) -> UnavailableError:
    if _refusals.cause:
        error = _refusals.cause
    elif _refusals.hung_up and settings.sasl and "bootstrap" in str(error):
        # kafka-python often sees the connection close before it reads why.
        error = KafkaError("it hung up, as it does on an invalid username or password")
    forget()
    cause = str(error).removeprefix(f"{type(error).__name__}: ")[:200] or type(error).__name__
    if remedy := certificate_advice(error, "kafka.ca_file"):
        return UnavailableError(f"{settings.where} cannot be used: {cause.rstrip('.')}. {remedy}")
    advice = (
        "the address, the certificate and the password"
        if settings.tls or settings.sasl
        else "the address"
    )
    return UnavailableError(
        f"{settings.where} cannot be used: {cause.rstrip('.')}. Check {advice}."
    )
