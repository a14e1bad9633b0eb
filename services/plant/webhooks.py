"""Delivering alerts and advice to a webhook, at least once.

A message is kept until the receiver answers 2xx, or until it is seven days old. A turbine's
messages go in order, with one exception: a message that keeps failing is deferred, so that the
later ones can pass. The oldest deferred message is always tried just before them. So a receiver
that refused everything, and was mended between two turns, still gets everything in order.
"""

import hashlib
import logging
import random
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import takewhile
from urllib.parse import urlsplit

from prometheus_client import Counter
from sqlalchemy.exc import SQLAlchemyError

from rotorwatch.detectors.monitor.frames import SECOND_NS
from rotorwatch.services.config.webhooks import Webhook
from rotorwatch.services.plant.backlogs import Backlog, Backlogs
from rotorwatch.services.plant.posting import Answer, Poster, Verdict
from rotorwatch.services.store.deliveries import Deliveries, Undelivered, Waiting
from rotorwatch.services.store.journal import Event, Journal

POLL_S = 1.0
FIRST_WAIT_S = 1.0
LONGEST_WAIT_S = 300.0
KEPT_DAYS = 7

FAILURES_TO_DEFER = {Verdict.REFUSED: 5, Verdict.STRUGGLING: 12}
"""About 15 s of refusals. A receiver that struggles gets about 20 minutes, since its trouble is
seldom the message's."""

_JITTER = 0.1  # of a wait, so that servers which failed together do not return together
_PAGE = 100  # messages of one turbine, before the others have their turn
_LAST_ANSWER_S = 2.0  # at a stop, the request under way may take this much longer

log = logging.getLogger("rotorwatch")


@dataclass
class _BackOff:
    """A wait that doubles with each failure."""

    wait_s: float = 0.0
    until_s: float = 0.0  # by the monotonic clock

    @property
    def over(self) -> bool:
        return time.monotonic() >= self.until_s

    def lengthen(self, at_least_s: float = 0.0) -> None:
        self.wait_s = min(2 * self.wait_s or FIRST_WAIT_S, LONGEST_WAIT_S)
        jittered_s = self.wait_s * (1 - _JITTER * random.random())
        self.until_s = time.monotonic() + max(jittered_s, at_least_s)


@dataclass
class _Lane:
    """How one turbine's messages are faring. A restart forgets it, and tries at once."""

    back_off: _BackOff = field(default_factory=_BackOff)
    failures: int = 0  # of its first message that is not deferred
    turns: int = 0

    def is_due(self, waiting: Waiting) -> bool:
        """A message that has not failed does not wait for the deferred ones' time."""
        return self.back_off.over or (waiting.new > 0 and not self.failures)


class _Courier:
    """Runs on a thread of its own."""

    def __init__(self, hook: Webhook, journal: Journal, attempts: Counter) -> None:
        self.stop = threading.Event()
        self.poster = Poster(hook)
        self.backlog = Backlog(host=urlsplit(hook.url).netloc)
        described = f"{hook.former_url or hook.url} {sorted(hook.events)}"
        name = hashlib.sha256(described.encode()).hexdigest()
        self._deliveries = Deliveries(journal.engine, name, hook.events)
        self._since_ns = self._deliveries.first_seen_ns()
        self._attempts = attempts
        self._lanes: defaultdict[str, _Lane] = defaultdict(_Lane)
        self._pause = _BackOff()  # of the whole webhook
        self._logged_causes: set[str] = set()

    def run(self) -> None:
        busy = False
        while not self.stop.wait(0 if busy else POLL_S):
            busy = False
            try:
                busy = self._send_all()
            except SQLAlchemyError:
                self._log_once("the store is away")
                self._pause.lengthen()
            except Exception:  # a thread that ended would drop every later alert in silence
                self._attempts.labels("failed").inc()
                self._log_once("a fault in Rotorwatch", with_traceback=True)
                self._pause.lengthen()

    def _send_all(self) -> bool:
        """Gives each turbine that is due one turn. Returns whether to look again at once."""
        all_waiting = self._take_stock()
        had_turn = False
        for turbine in sorted(all_waiting, key=lambda name: self._lanes[name].back_off.until_s):
            if self.stop.is_set() or self.backlog.disabled or not self._pause.over:
                break
            if self._lanes[turbine].is_due(all_waiting[turbine]):
                self._take_turn(turbine)
                had_turn = True
        return had_turn

    def _take_stock(self) -> dict[str, Waiting]:
        """What waits, once the messages that are too old have been given up."""
        expiry_ns = time.time_ns() - KEPT_DAYS * 86400 * SECOND_NS
        all_waiting = self._deliveries.waiting(self._since_ns)
        if overdue := [name for name, one in all_waiting.items() if one.oldest_ns < expiry_ns]:
            for turbine in overdue:
                self._give_up(turbine, expiry_ns)
            all_waiting = self._deliveries.waiting(self._since_ns)
        oldest_ns = min((one.oldest_ns for one in all_waiting.values()), default=None)
        # No later look needs to read the years of events before this.
        self._since_ns = max(self._since_ns, min(expiry_ns, oldest_ns or expiry_ns))
        self.backlog.messages = sum(one.new + one.deferred for one in all_waiting.values())
        self.backlog.oldest_at_s = None if oldest_ns is None else oldest_ns / SECOND_NS
        for turbine in self._lanes.keys() - all_waiting.keys():
            del self._lanes[turbine]
        if not all_waiting:
            self._logged_causes.clear()
        return all_waiting

    def _give_up(self, turbine: str, expiry_ns: int) -> None:
        def expired(event: Event) -> bool:
            return event.at_ns < expiry_ns

        deferred = filter(expired, self._deliveries.deferred(turbine))
        new = takewhile(expired, self._deliveries.new(turbine, self._since_ns, _PAGE))
        for event in (*deferred, *new):
            self._drop(event, f"it was not taken in {KEPT_DAYS} days")

    def _drop(self, event: Event, cause: str) -> None:
        self._deliveries.settle(event)
        self._attempts.labels("dropped").inc()
        self.backlog.last_drop_at_s = time.time()
        message = f"The {event.kind} of {event.turbine} with sequence {event.version}"
        log.error("%s is dropped for the webhook at %s: %s.", message, self.backlog.host, cause)

    def _take_turn(self, turbine: str) -> None:
        lane = self._lanes[turbine]
        lane.turns += 1
        answers = []
        for answer in self._attempts_of(turbine, lane):
            answers.append(answer)
            if answer.verdict in (Verdict.AWAY, Verdict.GONE) or self.stop.is_set():
                break
        if failed := [answer for answer in answers if answer.verdict is not Verdict.TAKEN]:
            lane.back_off.lengthen(max(answer.retry_after_s for answer in failed))
        if answers:
            self._heed(answers[-1], lane)

    def _attempts_of(self, turbine: str, lane: _Lane) -> Iterator[Answer]:
        """Makes the attempts of one turn, for as long as their answers are asked for."""
        deferred = self._deliveries.deferred(turbine)
        while deferred:
            yield (answer := self._attempt(deferred.pop(0)))
            if answer.verdict is not Verdict.TAKEN:
                break
        # The oldest is still refused. The others take turns, lest a long list flood the receiver.
        first = lane.turns % len(deferred) if deferred else 0
        for event in deferred[first:] + deferred[:first]:
            yield (answer := self._attempt(event))
            if answer.verdict is not Verdict.TAKEN:
                break
        for event in self._deliveries.new(turbine, self._since_ns, _PAGE):
            if not lane.failures:
                lane.back_off = _BackOff()
            answer = self._attempt(event)
            may_pass = answer.verdict is Verdict.TAKEN or self._defers(event, answer, lane)
            if may_pass:
                lane.failures = 0
            yield answer
            if not may_pass:
                break

    def _defers(self, event: Event, answer: Answer, lane: _Lane) -> bool:
        """Holds a failure against a message. Returns whether that was one too many."""
        if answer.verdict not in FAILURES_TO_DEFER:
            return False
        lane.failures += 1
        if lane.failures < FAILURES_TO_DEFER[answer.verdict]:
            return False
        self._deliveries.defer(event)
        return True

    def _attempt(self, event: Undelivered) -> Answer:
        if event.damaged:
            self._drop(event, "it is damaged in the store")
            return Answer(Verdict.TAKEN, "it needs no further attempt")
        answer = self.poster.post(event)
        if answer.verdict is Verdict.TAKEN:
            self._deliveries.settle(event)
            self._attempts.labels("delivered").inc()
            self._pause = _BackOff()
        else:
            self._attempts.labels("failed").inc()
            if answer.verdict is not Verdict.GONE and not self.stop.is_set():
                self._log_once(answer.cause)
        return answer

    def _heed(self, answer: Answer, lane: _Lane) -> None:
        """Applies what a turn's last answer says of the receiver as a whole.

        That it struggles with a deferred message is no news, and must not delay the others.
        """
        if answer.verdict is Verdict.GONE:
            self.backlog.disabled = True
            log.error(
                "The webhook at %s answered 410 Gone, and is sent nothing until the server is "
                "restarted. Its messages are kept for %d days.",
                self.backlog.host,
                KEPT_DAYS,
            )
        elif answer.verdict is Verdict.AWAY or (
            answer.verdict is Verdict.STRUGGLING and lane.failures
        ):
            self._pause.lengthen(answer.retry_after_s)

    def _log_once(self, cause: str, with_traceback: bool = False) -> None:
        """Each cause is logged once, until the backlog has drained."""
        if cause not in self._logged_causes:
            self._logged_causes.add(cause)
            text = "The webhook at %s is tried again: %s."
            log.warning(text, self.backlog.host, cause, exc_info=with_traceback)


@contextmanager
def delivering(
    hook: Webhook, journal: Journal, attempts: Counter, backlogs: Backlogs | None = None
) -> Iterator[None]:
    """Delivers meanwhile. `attempts` has the label `result`: delivered, failed or dropped."""
    courier = _Courier(hook, journal, attempts)
    if backlogs is not None:
        backlogs.add(courier.backlog)
    thread = threading.Thread(target=courier.run, daemon=True)
    thread.start()
    try:
        yield
    finally:
        courier.stop.set()
        thread.join(_LAST_ANSWER_S)
        courier.poster.hang_up()  # its message is sent again after the restart
        thread.join(_LAST_ANSWER_S)
