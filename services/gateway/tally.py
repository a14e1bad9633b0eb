"""What became of one source's values, and the state that it is in."""

from enum import StrEnum, auto


class Loss(StrEnum):
    """Why values did not reach the monitor as measurements. docs/gateway.md explains each."""

    SPOOL_FULL = auto()
    REFUSED_FULL = auto()
    DISCONNECTED = auto()
    SESSION = auto()
    CLOCK = auto()
    OVERLAP = auto()
    LATE = auto()
    NOT_A_NUMBER = auto()
    MISSED_POLL = auto()
    UNREADABLE = auto()
    SERVER_QUEUE = auto()
    SERVER_SAMPLING = auto()
    NOTIFICATIONS = auto()
    FILE_GONE = auto()


class Shortfall(StrEnum):
    """How a source that is up gives less than it was asked for."""

    QOS = auto()
    TAGS = auto()
    SERVER_QUEUE = auto()
    SERVER_SAMPLING = auto()
    FILES = auto()


class Tally:
    """Written by its source's thread, and read by the one that serves the metrics.

    Every key is there from the start: Prometheus sees no rise in a series that begins at one.
    """

    def __init__(self) -> None:
        self.up = False
        # Whether what is measured while the connection is down will still come.
        self.catches_up = False
        self.shortfalls = dict.fromkeys(Shortfall, False)
        self.spooled = {"good": 0, "flagged": 0}
        self.refused = {"frame": 0, "message": 0, "file": 0}
        self.losses = dict.fromkeys(Loss, 0)
        self.lost_values = dict.fromkeys(Loss, 0)

    def lose(self, cause: Loss, values: int = 0) -> None:
        """Counts one loss. `values` is 0 where their number cannot be known."""
        self.losses[cause] += 1
        self.lost_values[cause] += values
