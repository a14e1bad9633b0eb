"""How much to send at once, so that a send ends in time on a link of any speed."""

import math

# Two seconds at 1 Mbit/s, and enough that most frames are never cut.
FIRST_BYTES = 256_000
# Under four seconds at 9.6 kbit/s.
LEAST_BYTES = 4000
# Beyond this, larger sends are hardly faster, and a failed one wastes more.
MOST_BYTES = 4_000_000
# After a size has failed, some 35 sends pass before it is tried again.
_CEILING_GROWTH = 1.02


class Pace:
    """The size of the next send, learnt from how the earlier ones went.

    It grows while a larger send would still take under `aim_s`. It shrinks only after a failure:
    a send may be slow because the receiver is, and then smaller ones would drain even less.
    """

    def __init__(self, aim_s: float) -> None:
        self.most_bytes = FIRST_BYTES
        self._aim_s = aim_s
        self._largest_passed = 0  # bytes, since the last failure
        self._ceiling = math.inf  # bytes

    def passed(self, size: int, seconds: float) -> None:
        self._largest_passed = max(self._largest_passed, size)
        if not self._fills(size):
            return
        self._ceiling *= _CEILING_GROWTH
        in_time = size * self._aim_s / seconds if seconds > 0 else math.inf
        allowed = min(2 * self.most_bytes, in_time, self._ceiling, MOST_BYTES)
        self.most_bytes = max(self.most_bytes, int(allowed))

    def failed(self, size: int) -> None:
        if self._fills(size) and 0 < self._largest_passed < size:
            # Smaller sends passed, so a proxy may limit their size, or the link their time.
            self._ceiling = size / 2
            self.most_bytes = max(size // 2, LEAST_BYTES)
        else:
            self._ceiling = math.inf
            self.most_bytes = max(self.most_bytes // 4, LEAST_BYTES)
        self._largest_passed = 0

    def _fills(self, size: int) -> bool:
        """Whether a send was large enough to say anything of the present size."""
        return size >= self.most_bytes / 2
