"""The `kafka` table of farm.toml."""

import re
import ssl
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from rotorwatch.models.errors import InputError
from rotorwatch.models.parameters import Parameters
from rotorwatch.services.config.secrets import find_secret
from rotorwatch.services.config.windows import SharedPath

PASSWORD, KEY_PASSWORD = "ROTORWATCH_KAFKA_PASSWORD", "ROTORWATCH_KAFKA_KEY_PASSWORD"
_ADDRESS = re.compile(r"(\[[0-9A-Fa-f:.]+\]|[\w.-]+):(\d{1,5})")


class KafkaSettings(Parameters):
    """`partitions`, `replicas` and `retention_days` apply to topics that do not exist yet."""

    brokers: tuple[str, ...] = ()
    prefix: str = Field(default="rotorwatch", pattern=r"^[A-Za-z0-9][A-Za-z0-9.-]{0,99}$")
    partitions: int = Field(default=12, ge=1, le=1000)
    replicas: int | None = Field(default=None, ge=1, le=9)
    retention_days: float = Field(default=7.0, gt=0, le=36500)
    # A worker that has not been heard for this long loses its turbines to the others.
    session_timeout_s: float = Field(default=20.0, ge=6, le=300)
    tls: bool = False
    ca_file: SharedPath | None = None
    certificate_file: SharedPath | None = None
    key_file: SharedPath | None = None
    sasl: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] | None = None
    username: str | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for broker in self.brokers:
            if not ((found := _ADDRESS.fullmatch(broker)) and 0 < int(found[2]) < 65536):
                raise ValueError(f'"{broker[:80]}" is not a broker\'s HOST:PORT')
        if not self.tls and (self.ca_file or self.certificate_file or self.key_file):
            raise ValueError("certificates are used only with tls = true")
        if self.key_file and not self.certificate_file:
            raise ValueError("key_file needs certificate_file")
        if (self.sasl is None) != (self.username is None):
            raise ValueError("give sasl and username, or neither")
        return self

    @property
    def where(self) -> str:
        return f"Kafka at {', '.join(self.brokers)}"

    def in_folder(self, folder: Path) -> "KafkaSettings":
        """With its files taken as relative to a folder."""
        files = {name: folder / path for name, path in self if isinstance(path, Path)}
        return self.model_copy(update=files)

    def tls_context(self) -> ssl.SSLContext | None:
        """The broker's certificate and name are always checked."""
        if not self.tls:
            return None
        file = self.ca_file
        try:
            context = ssl.create_default_context(cafile=file)
            if file := self.certificate_file:
                context.load_cert_chain(file, self.key_file, find_secret(KEY_PASSWORD) or "")
        except OSError as error:
            raise InputError(f"kafka: {file} cannot be used: {error.strerror}.") from None
        return context
