"""What an operator's last action makes of an alert."""

from datetime import datetime
from typing import Literal

import msgspec

from rotorwatch.detectors.alerts import Alert
from rotorwatch.services.store.journal import Action

State = Literal["new", "acknowledged", "shelved", "closed", "ended"]
_STATES: dict[str, State] = {"acknowledge": "acknowledged", "shelve": "shelved", "close": "closed"}
_GROWN = 1.5  # what has grown by this factor since it was dealt with is new again


class HandledAlert(msgspec.Struct, frozen=True):
    """`action` is the last that was taken on it, even if that has lapsed."""

    key: str
    state: State
    alert: Alert
    action: Action | None

    @property
    def shown(self) -> bool:
        return self.state in ("new", "acknowledged")


def size_of(alert: Alert) -> float | None:
    figures = (alert.evidence.get(name) for name in ("size", "shift", "change"))
    return next((abs(figure) for figure in figures if isinstance(figure, float)), None)


def _returned_since(alert: Alert, moment: datetime) -> bool:
    """Whether its fault came back after a pause, while the alert was still held."""
    returned = alert.evidence.get("returned")
    return isinstance(returned, str) and datetime.fromisoformat(returned) > moment


def handled(alert: Alert, action: Action | None, now: datetime) -> HandledAlert:
    state: State = "new"
    if alert.ended:
        state = "ended"
    elif action and not (action.until and action.until <= now):
        grown = action.size and (size_of(alert) or 0) > _GROWN * action.size
        came_back = action.kind == "close" and _returned_since(alert, action.at)
        state = "new" if grown or came_back else _STATES.get(action.kind, "new")
    return HandledAlert(alert.key, state, alert, action)
