"""The `webhooks` of farm.toml."""

import base64
from typing import Literal
from urllib.parse import urlsplit

from pydantic import Field, field_validator

from rotorwatch.models.errors import InputError
from rotorwatch.models.parameters import Parameters
from rotorwatch.services.config.secrets import read_secret

_SHORTEST_KEY = 16
_PREFIX = "whsec_"


class Webhook(Parameters):
    """`secret_variable` names the environment variable that has its key.

    The store knows a webhook by its address. After a move, `former_url` is the address that it
    first had, so that the messages which wait for it are not left behind.
    """

    url: str = Field(max_length=2000, pattern=r"^[!-~]+$")
    secret_variable: str = Field(default="ROTORWATCH_WEBHOOK_SECRET", pattern=r"^[A-Za-z_]\w*$")
    events: tuple[Literal["alert", "advice"], ...] = Field(
        default=("alert", "advice"), min_length=1
    )
    former_url: str | None = Field(default=None, max_length=2000)

    @field_validator("url")
    @classmethod
    def _usable(cls, url: str) -> str:
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
            raise ValueError("it must be an http or https address")
        if parts.username is not None:
            raise ValueError("it must hold no login; the signature tells who sent a message")
        return url

    def key(self) -> bytes:
        """As Standard Webhooks writes one, in base 64 after whsec_, or else the text itself."""
        secret = read_secret(self.secret_variable)
        try:
            coded = secret.startswith(_PREFIX)
            key = _decoded(secret) if coded else secret.encode()
        except ValueError:
            raise InputError(
                f"{self.secret_variable}: whsec_ must be followed by base 64."
            ) from None
        if len(key) < _SHORTEST_KEY:
            raise InputError(f"{self.secret_variable} must have at least {_SHORTEST_KEY} bytes.")
        return key

    def signings(self) -> list[list[bytes]]:
        """The one or two ways to sign a message, each as the keys of its signatures.

        A receiver may read a secret without whsec_ as text, or as base 64 like the reference
        libraries of Standard Webhooks, so the first way has both readings. The second has the text
        alone, for a receiver that takes the whole header for one signature.
        """
        key = self.key()
        try:
            decoded = _decoded(read_secret(self.secret_variable))
        except ValueError:
            return [[key]]
        if decoded in (key, b""):
            return [[key]]
        return [[key, decoded], [key]]


def _decoded(secret: str) -> bytes:
    """Padding may be left out."""
    return base64.b64decode(secret.removeprefix(_PREFIX) + "==")
