"""Saying why the first run takes long."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from numba.core import event


@cache
def _explain() -> None:
    logging.getLogger("rotorwatch").warning("Compiling. This happens once, and can take a minute.")


class _Listener(event.Listener):  # type: ignore[misc]
    def on_start(self, happening: object) -> None:
        _explain()

    def on_end(self, happening: object) -> None:
        """numba requires it."""


@contextmanager
def compiling() -> Iterator[None]:
    """Speaks up if a kernel that is needed here is not yet on disk."""
    with event.install_listener("numba:compile", _Listener()):
        yield
