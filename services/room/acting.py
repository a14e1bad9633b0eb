"""Acknowledging, shelving and closing alerts, and accepting or declining advice."""

from datetime import UTC, datetime, timedelta
from typing import Annotated

import msgspec

from rotorwatch.detectors.monitor.edits import setting_at
from rotorwatch.detectors.monitor.frames import LAST_NS
from rotorwatch.models.advice.response import Setting
from rotorwatch.models.errors import InputError
from rotorwatch.services.drivers.editing import EditRequest, Moment, Name, make_edit
from rotorwatch.services.room.board import Board, Card
from rotorwatch.services.room.handling import size_of
from rotorwatch.services.store.journal import Action, AdviceVerb, AlertVerb

_LONGEST_SHELVED = timedelta(days=366)
_NEEDS_A_NOTE = {"shelve": "why", "close": "the finding", "decline": "why"}


class OutdatedError(InputError):
    """The alert or the advice that was acted on no longer stands."""


class ActionRequest(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """`subject` is the key of an active alert, or of the advice. Shelving takes `until`. With
    `applied`, accepting also enters that the turbine now runs at the advised setting."""

    turbine: str
    kind: AlertVerb | AdviceVerb
    subject: str
    note: Annotated[str, msgspec.Meta(max_length=500)] = ""
    by: Name | None = None
    until: Moment | None = None
    applied: bool = False


def act(board: Board, asked: ActionRequest, by: str) -> Action:
    card, now = board.card(asked.turbine), datetime.now(UTC)
    if asked.kind in _NEEDS_A_NOTE and not asked.note.strip():
        raise InputError(f"note: give {_NEEDS_A_NOTE[asked.kind]}.")
    if (asked.kind == "shelve") != (asked.until is not None):
        raise InputError("until: shelving needs one, and nothing else takes one.")
    if asked.until and not now < asked.until <= now + _LONGEST_SHELVED:
        raise InputError("until: it must lie within the coming year.")
    if asked.applied and asked.kind != "accept":
        raise InputError("applied: only advice that is accepted can be applied.")
    text, size = _subject(card, asked)
    advice = card.status.advice
    running = setting_at(card.status.edits, LAST_NS)
    if asked.applied and advice.rating and running != Setting(advice.rating, advice.mode):
        setting = {"mode": advice.mode, "rating": advice.rating, "note": "As advised."}
        entry = {"turbine": asked.turbine, "kind": "rating", "start": now, "by": by}
        make_edit(board.fleet, msgspec.convert(entry | setting, EditRequest))
        now = datetime.now(UTC)  # a decision that is older than the advice has lapsed
    return board.fleet.store.journal.act(
        Action(
            0,
            asked.turbine,
            now,
            by,
            asked.kind,
            asked.subject,
            text,
            asked.note,
            asked.until,
            size,
        )
    )


def _subject(card: Card, asked: ActionRequest) -> tuple[str, float | None]:
    if asked.kind in ("accept", "decline"):
        if asked.subject != card.status.advice.key:
            raise OutdatedError(f"The advice has changed to: {card.status.advice.headline}.")
        return card.status.advice.reason, None
    for one in card.alerts:
        if one.key == asked.subject:
            return one.alert.message, size_of(one.alert)
    raise OutdatedError("That alert is not active.")
