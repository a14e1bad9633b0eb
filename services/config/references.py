"""A design's reference modes: computed once, then kept in the user's cache folder."""

import hashlib
import os
import threading
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from rotorwatch.models.structure.design import Design
from rotorwatch.models.turbine.references import ReferenceTable
from rotorwatch.services.waiting import compiling

_lock = threading.Lock()


def fingerprint(design: Design) -> str:
    text = version("rotorwatch") + " ".join(ReferenceTable.model_fields) + design.model_dump_json()
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def references_of(design: Design) -> ReferenceTable:
    """A cache that cannot be read or written only costs time."""
    mark = fingerprint(design)
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    path = Path(home) / "rotorwatch" / f"references-{mark}.json"
    with _lock:
        with suppress(OSError, ValueError):
            if (table := ReferenceTable.model_validate_json(path.read_bytes())).fingerprint == mark:
                return table
        table = _computed(design, mark)
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(f".{os.getpid()}")
            draft.write_text(table.model_dump_json())
            draft.replace(path)
        return table


def _computed(design: Design, mark: str) -> ReferenceTable:
    from rotorwatch.models.turbine.tabulation import reference_table

    with compiling():
        return reference_table(design, mark)
