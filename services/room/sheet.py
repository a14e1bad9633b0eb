"""One turbine's page, but for its charts."""

from contextlib import suppress
from datetime import UTC, datetime

import msgspec

from rotorwatch.detectors.alerts import Alert
from rotorwatch.detectors.monitor.edits import Edit
from rotorwatch.detectors.monitor.status import TurbineStatus
from rotorwatch.services.drivers.editing import edits_of
from rotorwatch.services.room.board import Board, Row
from rotorwatch.services.room.handling import HandledAlert, handled
from rotorwatch.services.store.journal import Action
from rotorwatch.services.store.kinds import DamagedTurbineError

_ENDED, _ACTIONS = 20, 50


class Sheet(msgspec.Struct, frozen=True):
    """`alerts` has the active ones, and then the last that ended. `actions` are the latest."""

    row: Row
    status: TurbineStatus
    alerts: list[HandledAlert]
    advice_key: str
    decision: Action | None
    actions: list[Action]
    edits: list[Edit]


def sheet_of(board: Board, turbine: str) -> Sheet:
    """A damaged record, which the row names, must not hide the alerts and advice that stand."""
    card, store, now = board.card(turbine), board.fleet.store, datetime.now(UTC)
    ended: list[Alert] = []
    with suppress(DamagedTurbineError):
        ended = [alert for alert in store.alerts(turbine, _ENDED + len(card.alerts)) if alert.ended]
    edits = card.status.edits
    with suppress(DamagedTurbineError):
        edits = edits_of(board.fleet, turbine)
    return Sheet(
        board.row(turbine),
        card.status,
        card.alerts + [handled(a, board.last_action(turbine, a.key), now) for a in ended[:_ENDED]],
        card.status.advice.key,
        card.decision,
        store.journal.actions(turbine=turbine, most=_ACTIONS, latest=True),
        edits,
    )
