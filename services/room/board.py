"""The farm as a control room sees it: each turbine as of its last closed window, ranked by need."""

import math
import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import msgspec

from rotorwatch.detectors.monitor.frames import DATED_FROM_NS, to_datetime
from rotorwatch.detectors.monitor.neighbours import among_neighbours
from rotorwatch.detectors.monitor.status import TurbineStatus
from rotorwatch.models.advice.records import Action as Advised
from rotorwatch.models.fatigue.life import LifeBand
from rotorwatch.services.drivers.editing import check_known
from rotorwatch.services.drivers.fleet import Fleet
from rotorwatch.services.report.ranking import weakest
from rotorwatch.services.room.handling import HandledAlert, State, handled
from rotorwatch.services.store.database import Standing
from rotorwatch.services.store.journal import Action
from rotorwatch.services.store.kinds import ACTION, Damage, DamagedTurbineError

STALE_S = 900.0  # a logger that sends every ten minutes may be half as late again
_UNCLOSED = 10  # turbines without a closed window that are assessed in one look
# The needs, the greatest first.
NEEDS = ("stop", "alert", "damaged", "advice", "data", "handled", "none")


class Brief(msgspec.Struct, frozen=True):
    kind: str
    subject: str
    severity: str
    state: State


class Row(msgspec.Struct, frozen=True):
    """`need` is one of NEEDS. `data_end` is null for records without dates. `revision` changes with
    what the turbine's page shows. `damage` describes its damaged records, if it has any."""

    id: str
    need: str
    hot_spot: str | None
    life_years: LifeBand | None
    basis: str | None
    alerts: list[Brief]
    action: Advised | None
    advice: str
    advised_for: str | None
    decided: str | None
    data_end: datetime | None
    stale: bool
    revision: str
    damage: list[str] = msgspec.field(default_factory=list)


@dataclass(frozen=True)
class Card:
    """One turbine. `decision` is the operator's on the advice that stands."""

    status: TurbineStatus
    alerts: list[HandledAlert]
    decision: Action | None
    data_end: datetime | None
    stale: bool
    revision: str
    damage: Sequence[str] = ()

    @property
    def need(self) -> str:
        action, shown = self.status.advice.action, [one for one in self.alerts if one.shown]
        undecided = action != "continue" and not self.decision
        new = {
            one.alert.kind for one in shown if (one.state, one.alert.severity) == ("new", "warning")
        }
        structural = any(not kind.startswith(("sensor", "silent", "clock")) for kind in new)
        silenced = any(one.alert.kind == "silent" and one.state != "new" for one in self.alerts)
        found = (
            undecided and action == "stop",
            structural,
            self.damage,
            undecided,
            new or (self.stale and not silenced),
            shown or action != "continue" or self.stale,
            True,
        )
        return next(need for need, has in zip(NEEDS, found, strict=True) if has)

    def row(self) -> Row:
        (name, spot), advice = weakest(self.status), self.status.advice
        return Row(
            self.status.id,
            self.need,
            name if spot else None,
            spot.remaining_life_years if spot else None,
            spot.latest_basis if spot else None,
            [Brief(h.alert.kind, h.alert.subject, h.alert.severity, h.state) for h in self.alerts],
            None if advice.confidence == "none" else advice.action,
            advice.headline,
            advice.limited_by,
            self.decision.kind if self.decision else None,
            self.data_end,
            self.stale,
            self.revision,
            list(self.damage),
        )


class Board:
    """Safe to use from several threads. A look reads only what has changed in the store."""

    def __init__(self, fleet: Fleet) -> None:
        self.fleet, self._lock = fleet, threading.Lock()
        self._statuses: dict[str, tuple[int, TurbineStatus]] = {}
        self._unclosed: dict[str, tuple[int, TurbineStatus]] = {}
        self._actions: dict[tuple[str, str], Action] = {}
        self._last_actions: dict[str, int] = {}
        self._damaged: list[Damage] = []

    def cards(self) -> list[Card]:
        return self._cards(self._renew())

    def card(self, turbine: str) -> Card:
        """Raises DamagedTurbineError if nothing of it can be shown."""
        check_known(self.fleet, turbine)
        standing = self._renew(turbine)
        cards = self._cards(standing)
        if not cards:
            raise DamagedTurbineError(next(d for d in self._damaged if d.turbine == turbine))
        if any(one.alert.kind == "frequency_shift" for one in cards[0].alerts):
            self._renew()  # it is set beside its neighbours
        return self._cards(standing)[0]

    def row(self, turbine: str) -> Row:
        try:
            return self.card(turbine).row()
        except DamagedTurbineError:
            return self._bare_row(turbine)

    def rows(self) -> list[Row]:
        """Within a need, one with a defect comes first, and then the shortest life."""

        cards = {card.status.id: card for card in self.cards()}

        def order(row: Row) -> tuple[int, bool, float, str]:
            years = row.life_years.p50 if row.life_years else math.inf
            has_defect = row.id in cards and cards[row.id].status.advice.defects
            return NEEDS.index(row.need), not has_defect, years, row.id

        unreadable = {damage.turbine for damage in self._damaged} - cards.keys()
        rows = [*map(Card.row, cards.values()), *map(self._bare_row, unreadable)]
        return sorted(rows, key=order)

    def last_action(self, turbine: str, subject: str) -> Action | None:
        return self._actions.get((turbine, subject))

    def _damage_of(self, turbine: str) -> list[str]:
        return [damage.message for damage in self._damaged if damage.turbine == turbine]

    def _bare_row(self, turbine: str) -> Row:
        """For a turbine of which no status can be read."""
        return Row(
            id=turbine,
            need="damaged",
            hot_spot=None,
            life_years=None,
            basis=None,
            alerts=[],
            action=None,
            advice="",
            advised_for=None,
            decided=None,
            data_end=None,
            stale=False,
            revision="damaged",
            damage=self._damage_of(turbine),
        )

    def _renew(self, wanted: str | None = None) -> list[Standing]:
        store = self.fleet.store
        with self._lock:
            standing = store.standing(wanted)
            self._statuses |= store.stored_statuses(
                {t: v for t, (v, _) in self._statuses.items()}, standing
            )
            read_through = max(self._last_actions.values(), default=0)
            if any(damage.record == ACTION.name for damage in self._damaged):
                read_through = 0  # one was passed over, and may have been repaired since
            for action in store.journal.actions(read_through):
                self._actions[action.turbine, action.subject] = action
                self._last_actions[action.turbine] = action.number
            behind = [
                one
                for one in standing
                if one.turbine not in self._statuses
                and self._unclosed.get(one.turbine, (0,))[0] != one.version
            ]
            damaged = {damage.turbine for damage in self._damaged}
            behind.sort(key=lambda one: (one.turbine in damaged, one.turbine in self._unclosed))
            for one in behind[:_UNCLOSED]:
                if status := self.fleet.status_if_sound(one.turbine):
                    self._unclosed[one.turbine] = one.version, status
            self._damaged = self.fleet.damaged()
        return standing

    def _cards(self, standing: Iterable[Standing]) -> list[Card]:
        now, known, cards = datetime.now(UTC), self._unclosed | self._statuses, []
        farm = [status for _, status in known.values()]
        for one in (one for one in standing if one.turbine in known):
            name, (version, status) = one.turbine, known[one.turbine]
            status = among_neighbours(status, farm)
            decision = self.last_action(name, status.advice.key)
            if decision and one.advised_ns and decision.at < to_datetime(one.advised_ns):
                decision = None  # it was on the same advice at an earlier time
            end = to_datetime(one.end_ns) if one.end_ns and one.end_ns >= DATED_FROM_NS else None
            alerts = [handled(a, self.last_action(name, a.key), now) for a in status.alerts]
            stale = bool(end and (now - end).total_seconds() > STALE_S)
            states = "".join(alert.state[0] for alert in alerts)
            revision = f"{version}.{self._last_actions.get(name, 0)}.{states}"
            damage = self._damage_of(name)
            revision += ".damaged" if damage else ""
            cards.append(Card(status, alerts, decision, end, stale, revision, damage))
        return cards
