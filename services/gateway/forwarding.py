"""From the spool to the outlet."""

from collections import deque
from dataclasses import dataclass
from threading import Event

from rotorwatch.models.errors import InputError
from rotorwatch.services.api.wire import decode_frame
from rotorwatch.services.gateway.notices import Notices, log
from rotorwatch.services.gateway.refused import FRAME, Refused
from rotorwatch.services.gateway.spool import Spool, Spooled
from rotorwatch.services.outlets.outlet import Delivery, Outlet, paced

_WAITS_S = (0.25, 0.5, 1.0, 2.0, 4.0)
# Batches of one turbine in a row, while turbines are tried alone. Enough for the size of a send
# to grow back from the least to the most, after another turbine's failure has cut it.
_BATCHES_APART = 12


@dataclass
class _Batch:
    """Frames from the head of the spool, with their turbines. The first `settled` have left it."""

    rows: list[Spooled]
    turbines: list[str]
    delivery: Delivery
    settled: int = 0


class Forwarder:
    """A frame leaves the spool only once the outlet has it, or it has been kept aside."""

    def __init__(self, spool: Spool, refused: Refused, outlet: Outlet) -> None:
        self._spool = spool
        self._refused = refused
        self._link = paced(outlet)
        # Large frames of which a part may have arrived.
        self._begun: dict[Spooled, _Batch] = {}
        self.notices = Notices("sending")
        self.sent = 0
        self.failures = 0  # in a row
        self.fault = ""

    def run(self, stop: Event) -> None:
        # After a failure each turbine is tried alone, in case one's frames are the cause.
        apart = deque[str]()
        while not stop.is_set():
            turbine = apart.popleft() if apart else None
            try:
                if turbine is not None:
                    self._send_apart(turbine, stop)
                elif not self._send_oldest(None, stop):
                    self._spool.wait(stop)
                    self.failures = 0
                if turbine is None and self.notices.over("away"):
                    self.notices.tell("Frames are going through again.")
            except Exception as error:
                if stop.is_set():
                    return
                self._failed(error)
                stop.wait(_WAITS_S[min(self.failures, len(_WAITS_S)) - 1])
                if turbine is None:
                    apart = deque(self._waiting_turbines())

    def _send_apart(self, turbine: str, stop: Event) -> None:
        for _ in range(_BATCHES_APART):
            if not self._send_oldest(turbine, stop):
                return

    def _send_oldest(self, turbine: str | None, stop: Event) -> bool:
        """Whether there was anything to send."""
        rows = self._spool.oldest(turbine, self._link.pace.most_bytes)
        if not rows:
            return False
        batch = self._begun.pop(rows[0], None) or self._batch_of(rows)
        try:
            while not (batch.delivery.done or stop.is_set()):
                batch.delivery.send_next()
                self.failures = 0
                self._settle(batch)
        finally:
            if len(batch.rows) == 1 and not batch.delivery.done:
                self._begun[batch.rows[0]] = batch
        return True

    def _batch_of(self, rows: list[Spooled]) -> _Batch:
        frames = {}
        for row in rows:
            try:
                frames[row] = decode_frame(row.data, binary=True)
            except InputError as error:
                self._refused.keep(row.data, FRAME, "the spool", str(error), self.notices)
                self._spool.remove([row])
        return _Batch(
            rows=list(frames),
            turbines=[frame.turbine for frame in frames.values()],
            delivery=Delivery(self._link, list(frames.values())),
        )

    def _settle(self, batch: _Batch) -> None:
        """Takes the frames that the last send finished out of the spool."""
        refusals = batch.delivery.refusals
        finished = range(batch.settled, len(refusals))
        for place in finished:
            self._begun.pop(batch.rows[place], None)
            if refusal := refusals[place]:
                data = batch.rows[place].data
                self._refused.keep(data, FRAME, batch.turbines[place], refusal, self.notices)
        if finished:
            self._spool.remove([batch.rows[place] for place in finished])
        self.sent += sum(not refusals[place] for place in finished)
        batch.settled = len(refusals)

    def _failed(self, error: Exception) -> None:
        self.fault = str(error) if isinstance(error, InputError) else f"{error!r}."
        self.failures += 1
        if self.failures == 1 and not isinstance(error, InputError):
            log.error("Sending failed in a way that it should not.", exc_info=error)
        self.notices.warn(f"{self.fault} {self._spool.frames} frames wait in the spool.", "away")

    def _waiting_turbines(self) -> list[str]:
        try:
            return self._spool.turbines()
        except InputError:
            return []  # the next attempt reports it
