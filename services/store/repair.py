"""Repairing a turbine: exactly where that can be done, and otherwise from what is sound."""

import time
from collections.abc import Sequence
from typing import Literal

import msgspec
from sqlalchemy import Executable, delete, insert, select, update

from rotorwatch.detectors.alerts import Alert
from rotorwatch.detectors.monitor.encoding import encode
from rotorwatch.detectors.monitor.frames import WINDOW_NS, to_datetime, to_ns
from rotorwatch.detectors.monitor.persistence import Checkpoint
from rotorwatch.detectors.monitor.records import DAY_NS
from rotorwatch.detectors.monitor.spans import Spans
from rotorwatch.detectors.monitor.status import TurbineStatus
from rotorwatch.models.turbine.installation import Turbine
from rotorwatch.services.store import kinds, schema
from rotorwatch.services.store.damage import pages_of, stored_bytes
from rotorwatch.services.store.database import Store
from rotorwatch.services.store.engine import writing
from rotorwatch.services.store.exact_repair import protect_old_records, repair_exactly
from rotorwatch.services.store.kinds import KINDS, Damage, bytes_of, checksum_of, moment_of
from rotorwatch.services.store.salvage import Salvage, missing_from
from rotorwatch.services.store.transaction import keep_copy
from rotorwatch.services.store.turns import BusyTurbineError

Result = Literal["recovered", "lost", "left"]
_FROM_THE_BEGINNING_NS = -1
_SEND_AGAIN = "Replay or send that data again, and it will be counted."


class Repair(msgspec.Struct, frozen=True):
    """`lost` means that the turbine is sound again, but lacks what `detail` says. `left` means
    that it is still damaged."""

    damage: Damage
    result: Result
    detail: str


def repair(
    store: Store, turbine: str, damaged: Sequence[Damage], settings_json: str | None
) -> list[Repair]:
    """Safe beside a running service. It leaves the turbine for the caller to fold again.

    `settings_json` is used only if both copies of the stored settings are beyond repair.
    """
    if any(damage.record == kinds.PAGES for damage in damaged):
        return [Repair(damage, "left", "Restore a backup.") for damage in damaged]
    done: dict[Damage, Repair] = {}
    with store.turns.turn(turbine), store.turns.reservation(turbine):
        # Twice, since a record that is put right may be the twin of one that came before it.
        for damage in (*damaged, *damaged):
            exact = damage.record in KINDS and damage not in done
            if exact and (how := repair_exactly(store.engine, damage)):
                done[damage] = Repair(damage, "recovered", how)
        if rest := [damage for damage in damaged if damage not in done]:
            done |= _Rebuild(store, turbine, rest).run(settings_json)
        protect_old_records(store.engine, turbine)
        with writing(store.engine).begin() as connection:
            connection.execute(delete(schema.damaged_records).filter_by(turbine=turbine))
    return [done[damage] for damage in damaged]


class _Rebuild:
    """Gives up the records that are beyond repair, and makes the others agree with one another.

    It reads first, and then writes everything in one short transaction.
    """

    def __init__(self, store: Store, turbine: str, damaged: Sequence[Damage]) -> None:
        self._engine = store.engine
        self._turbine = turbine
        self._damaged = damaged
        self._salvage = Salvage(store.engine, turbine)
        self._statements: list[Executable] = []
        self._repairs: dict[Damage, Repair] = {}

    def run(self, given_settings_json: str | None) -> dict[Damage, Repair]:
        turbines = schema.turbines
        with self._engine.connect() as connection:
            query = select(*turbines.c["version", "settings"]).filter_by(turbine=self._turbine)
            version, settings_json = connection.execute(query).one()
        for damage in self._of(kinds.SETTINGS):
            if given_settings_json is None:
                needed = "Both copies of its settings are damaged. Give --config or --type."
                return {one: Repair(one, "left", needed) for one in self._damaged}
            settings_json = given_settings_json
            detail = "Its settings are now those given. Any that only the store knew are lost."
            self._say(damage, "lost", detail)
        state = self._checkpoint()
        self._give_up_records()
        self._settle_windows(state, Turbine.model_validate_json(settings_json), version + 1)
        self._recall_alerts()
        state.unfolded_from_ns = _FROM_THE_BEGINNING_NS
        row = {
            "version": version + 1,
            "checkpoint": encode(state),
            "settings": settings_json,
            "settings_checksum": checksum_of(settings_json),
            "totals": None,
        }
        if self._of(kinds.STATUS):
            row |= {"status": None, "status_version": None}
        with writing(self._engine).begin() as connection:
            same = update(turbines).filter_by(turbine=self._turbine, version=version)
            if not connection.execute(same.values(row)).rowcount:
                raise BusyTurbineError(self._turbine)
            connection.execute(delete(schema.marks).filter_by(turbine=self._turbine))
            for statement in self._statements:
                connection.execute(statement)
            keep_copy(connection, self._turbine, "checkpoint", row["checkpoint"])
            keep_copy(connection, self._turbine, "settings", encode(settings_json))
        return self._repairs

    def _of(self, *wanted: kinds.Kind) -> list[Damage]:
        names = {kind.name for kind in wanted}
        return [damage for damage in self._damaged if damage.record in names]

    def _of_no_kind(self) -> list[Damage]:
        """Each record is sound, but they do not fit together: one may be missing."""
        return [damage for damage in self._damaged if damage.record not in KINDS]

    def _say(self, damage: Damage, result: Result, detail: str) -> None:
        self._repairs[damage] = Repair(damage, result, detail)

    def _checkpoint(self) -> Checkpoint:
        if (state := self._salvage.first(kinds.CHECKPOINT, Checkpoint)) is not None:
            return state
        state = self._salvage.checkpoint()
        if self._salvage.first(kinds.STATUS, TurbineStatus):
            standing = sum(not edit.undone for edit in state.edits)
            edits = f"The edits that stood ({standing}) are kept. Those that had been undone are"
        else:
            edits = "Enter its strikes, resets, inspections and ratings again: all its edits are"
        for damage in self._of(kinds.CHECKPOINT):
            detail = f"Rebuilt from its windows. {edits} lost, and what was known of its clock."
            self._say(damage, "lost", detail)
        return state

    def _give_up_records(self) -> None:
        """Their bytes are kept among the copies, for whoever wants to try harder."""
        for damage in self._damaged:
            if damage not in self._repairs:
                self._say(damage, *_consequence(damage))
            if (kind := KINDS.get(damage.record)) is None:
                continue
            with self._engine.connect() as connection:
                content = stored_bytes(connection, damage)
            if content is not None:
                key = " ".join(map(str, (kind.name, *damage.place, time.time_ns())))
                copy = {"name": kinds.GIVEN_UP + key, "copy": content}
                self._statements.append(insert(schema.copies).values(turbine=self._turbine, **copy))
            if kind.table is not schema.turbines:
                at = kind.at(self._turbine, damage.place)
                self._statements.append(delete(kind.table).where(*at))

    def _settle_windows(self, state: Checkpoint, settings: Turbine, version: int) -> None:
        """Each window that has lost something is left with the summaries and the samples that
        still fit together, and claims no time for which it has neither."""
        touched: dict[int, list[Damage]] = {
            window_ns: [] for window_ns in self._salvage.held_windows() ^ state.held.keys()
        }
        for damage in self._of(kinds.WINDOW, kinds.HELD_SAMPLES):
            touched.setdefault(int(damage.place[0]), []).append(damage)
        for damage in self._of(kinds.DAY):
            day_ns = int(damage.place[0])
            for window_ns in range(day_ns, day_ns + DAY_NS, WINDOW_NS):
                touched.setdefault(window_ns, [])
        for window_ns in sorted(touched):
            found = self._salvage.window(window_ns, settings.holds_s)
            own = {"turbine": self._turbine}
            later = delete(schema.windows).where(schema.windows.c.part >= found.parts)
            self._statements.append(later.filter_by(**own, start_ns=window_ns))
            self._statements.append(
                delete(schema.held_samples).filter_by(**own, window_ns=window_ns)
            )
            before = state.held.pop(window_ns, None)
            if found.held:
                state.held[window_ns] = found.held
                samples = encode(found.samples, compress=False)
                row = own | {"window_ns": window_ns, "version": version, "samples": samples}
                self._statements.append(insert(schema.held_samples).values(row))
            if before:
                for damage in touched[window_ns] or self._of_no_kind():
                    self._say(damage, *_loss_in(before.spans, found.spans))

    def _recall_alerts(self) -> None:
        """The history has each alert as it was last changed."""
        wanted = {damage.place: damage for damage in self._of(kinds.ALERT)}
        recalled: dict[kinds.Place, Alert] = {}
        for rows in pages_of(self._engine, kinds.EVENT, self._turbine) if wanted else ():
            for row in rows:
                try:
                    alert = msgspec.json.decode(bytes_of(row.data), type=Alert)
                except (msgspec.DecodeError, UnicodeError):
                    continue  # it is advice, or damaged
                place: kinds.Place = alert.kind, alert.subject, to_ns(alert.since)
                if place in wanted and not kinds.EVENT.damage_in(self._turbine, row):
                    recalled[place] = alert
        for place, alert in recalled.items():
            self._statements.append(
                insert(schema.alerts).values(
                    turbine=self._turbine,
                    kind=alert.kind,
                    subject=alert.subject,
                    since_ns=to_ns(alert.since),
                    ended_ns=to_ns(alert.ended) if alert.ended else None,
                    alert=encode(alert, compress=False),
                )
            )
            self._say(wanted[place], "recovered", "Restored from the history of alerts.")


def _consequence(damage: Damage) -> tuple[Result, str]:
    """Of giving a record up, unless more is found out."""
    kind = KINDS.get(damage.record)
    if kind is kinds.WINDOW or kind is kinds.HELD_SAMPLES:
        start = moment_of(int(damage.place[0]))
        return "lost", f"Samples of the ten minutes from {start} are lost. {_SEND_AGAIN}"
    if kind is kinds.DAY or kind is kinds.RECORDS:
        what = "Samples" if kind is kinds.DAY else "Ten-minute values"
        start = moment_of(int(damage.place[0]))
        return "lost", f"{what} of the 24 hours from {start} are lost. {_SEND_AGAIN}"
    if kind is kinds.KEPT_FRAMES:
        return "lost", f"Those frames are lost. {_SEND_AGAIN}"
    if kind is kinds.ACTION:
        return "lost", "That action is lost. If it still applies, take it again."
    if kind is kinds.ALERT:
        return "lost", "It is lost, unless the windows raise it again."
    if kind is kinds.EVENT or kind is kinds.MESSAGE:
        return "lost", "That entry is lost, and is not sent. The alerts and the advice are whole."
    if kind is kinds.COPY:
        return "recovered", "It was only a copy."
    return "recovered", "Worked out again from its windows."


def _loss_in(before: dict[str, Spans], left: dict[str, Spans]) -> tuple[Result, str]:
    """Of a window that was held, so that it is known what it had."""
    missing = {name: missing_from(left.get(name, []), spans) for name, spans in before.items()}
    missing = {name: spans for name, spans in missing.items() if spans}
    if not missing:
        return "recovered", "The window's summary and its held samples stand in for each other."
    start = to_datetime(min(spans[0][0] for spans in missing.values()))
    end = to_datetime(max(spans[-1][1] for spans in missing.values()))
    period = f"between {start:%F %T} and {end:%F %T} UTC"
    return "lost", f"Samples of {', '.join(sorted(missing))} {period} are lost. {_SEND_AGAIN}"
