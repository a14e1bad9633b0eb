"""Tokens. Each is 256 random bits, so a plain hash keeps it safe, and only that is stored."""

import hashlib
import secrets
import time
from datetime import datetime
from typing import Literal

import msgspec
from sqlalchemy import Engine, insert, select, update

from rotorwatch.detectors.monitor.frames import to_datetime
from rotorwatch.models.errors import InputError, suggest
from rotorwatch.services.store.engine import take_turns, writing
from rotorwatch.services.store.schema import tokens

Role = Literal["viewer", "operator", "feed"]
_KNOWN_FOR_S = 1.0  # a revoked token may work this much longer


class Token(msgspec.Struct, frozen=True):
    name: str
    role: Role
    made: datetime
    revoked: datetime | None


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


class Tokens:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._known: tuple[float, dict[str, Token]] | None = None

    def all(self) -> list[Token]:
        """Revoked ones too. A store that has ever had one stays closed."""
        return list(self._by_digest().values())

    def holder(self, secret: str) -> Token | None:
        token = self._by_digest().get(_digest(secret))
        return token if token and not token.revoked else None

    def add(self, name: str, role: Role) -> str:
        """Returns the secret, which cannot be had again."""
        if not (name.strip() == name and 0 < len(name) <= 100 and name.isprintable()):
            raise InputError("A token's name takes 1 to 100 printable characters.")
        secret = f"rw_{secrets.token_urlsafe(32)}"
        row = {"digest": _digest(secret), "name": name, "role": role, "made_ns": time.time_ns()}
        with writing(self._engine).begin() as connection:
            take_turns(connection)
            live = select(tokens.c.name).where(tokens.c.name == name, tokens.c.revoked_ns.is_(None))
            if connection.scalar(live):
                raise InputError(f'There is a token "{name}" already. Revoke it first.')
            connection.execute(insert(tokens), row)
        self._known = None
        return secret

    def revoke(self, name: str) -> None:
        live = update(tokens).where(tokens.c.name == name, tokens.c.revoked_ns.is_(None))
        with writing(self._engine).begin() as connection:
            changed = connection.execute(live, {"revoked_ns": time.time_ns()}).rowcount
        self._known = None
        if not changed:
            names = [token.name for token in self.all() if not token.revoked]
            raise InputError(f'There is no token "{name}". {suggest(name, names)}')

    def _by_digest(self) -> dict[str, Token]:
        if (known := self._known) is None or time.monotonic() > known[0]:
            with self._engine.connect() as connection:
                rows = connection.execute(select(tokens).order_by(tokens.c.made_ns)).all()
            found = {
                row.digest: Token(
                    row.name,
                    row.role,
                    to_datetime(row.made_ns),
                    row.revoked_ns and to_datetime(row.revoked_ns),
                )
                for row in rows
            }
            known = self._known = time.monotonic() + _KNOWN_FOR_S, found
        return known[1]
