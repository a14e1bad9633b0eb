"""Logging what keeps happening, without filling the disk with it."""

import logging
import time
from collections.abc import Hashable

from rotorwatch.services.gateway.tally import Loss, Tally

log = logging.getLogger("rotorwatch.gateway")

_REPEAT_S = 300.0
_REMEMBERED = 10_000


class Notices:
    """One source's log and counts.

    Each subject is warned of at once, and then at most every few minutes.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self.tally = Tally()
        self._said: dict[Hashable, tuple[float, int]] = {}

    def tell(self, text: str, level: int = logging.INFO) -> None:
        line = f"{self.name}: {text}"[:1000]
        log.log(level, "%s", "".join(c if c.isprintable() else "?" for c in line))

    def warn(self, text: str, subject: Hashable = None, every_s: float = _REPEAT_S) -> None:
        subject, now = subject or text, time.monotonic()
        if subject in self._said:
            then, times = self._said[subject]
            if now - then < every_s:
                self._said[subject] = then, times + 1
                return
            text += f" ({times} more times since this was last said.)" if times else ""
        elif len(self._said) >= _REMEMBERED:
            del self._said[next(iter(self._said))]
        self._said[subject] = now, 0
        self.tell(text, logging.WARNING)

    def lost(self, cause: Loss, values: int, text: str, subject: Hashable = None) -> None:
        """Counts a loss and warns of it. `values` is 0 where their number cannot be known."""
        self.tally.lose(cause, values)
        self.warn(text, subject)

    def once(self, text: str, subject: Hashable = None) -> None:
        self.warn(text, subject, float("inf"))

    def over(self, subject: Hashable) -> bool:
        """Whether the subject had been warned of. The next time is news again."""
        return self._said.pop(subject, None) is not None
