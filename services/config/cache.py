"""What is slow to work out from a design, kept in the user's cache folder."""

import hashlib
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from pydantic import BaseModel

from rotorwatch.models.structure.design import Design
from rotorwatch.services.config.documents import Model

_lock = threading.Lock()


def fingerprint(kind: type[BaseModel], design: Design) -> str:
    text = version("rotorwatch") + " ".join(kind.model_fields) + design.model_dump_json()
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def cached(kind: type[Model], name: str, compute: Callable[[], Model]) -> Model:
    """A cache that cannot be read or written only costs time."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    path = Path(home) / "rotorwatch" / f"{name}.json"
    with _lock:
        with suppress(OSError, ValueError):
            return kind.model_validate_json(path.read_bytes())
        found = compute()
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(f".{os.getpid()}")
            draft.write_text(found.model_dump_json())
            draft.replace(path)
        return found
