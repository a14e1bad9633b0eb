"""From the spool to the outlet."""

from threading import Event

from rotorwatch.detectors.monitor.frames import Frame
from rotorwatch.models.errors import InputError
from rotorwatch.services.api.wire import decode_frame
from rotorwatch.services.gateway.notices import Notices, log
from rotorwatch.services.gateway.refused import FRAME, Refused
from rotorwatch.services.gateway.spool import Spool, Spooled
from rotorwatch.services.outlets.outlet import Outlet

_WAITS_S = (0.25, 0.5, 1.0, 2.0, 4.0)


class Forwarder:
    """A frame leaves the spool only once the outlet has it, or it has been kept aside."""

    def __init__(self, spool: Spool, refused: Refused, outlet: Outlet) -> None:
        self._spool, self._refused, self._outlet = spool, refused, outlet
        self._notices = Notices("sending")
        self.sent = 0
        self.failures = 0  # in a row
        self.fault = ""

    def run(self, stop: Event) -> None:
        # After a failure each turbine is tried alone, in case one's frames are the cause.
        apart: list[str] = []
        while not stop.is_set():
            turbine = apart.pop(0) if apart else None
            try:
                if batch := self._spool.oldest(turbine):
                    self._send(batch)
                    self.failures = 0
                    if turbine is None and self._notices.over("away"):
                        self._notices.tell("Frames are going through again.")
                elif turbine is None:
                    self._spool.wait(stop)
            except Exception as error:
                if stop.is_set():
                    return
                self._failed(error)
                stop.wait(_WAITS_S[min(self.failures, len(_WAITS_S)) - 1])
                apart = apart if turbine else self._waiting_turbines()

    def _send(self, batch: list[Spooled]) -> None:
        frames: dict[Spooled, Frame] = {}
        for one in batch:
            try:
                frames[one] = decode_frame(one.data, binary=True)
            except InputError as error:
                self._refused.keep(one.data, FRAME, "the spool", str(error), self._notices)
        refusals = self._outlet.send(list(frames.values()))
        for (one, frame), refusal in zip(frames.items(), refusals, strict=True):
            if refusal:
                self._refused.keep(one.data, FRAME, frame.turbine, refusal, self._notices)
        self._spool.remove(batch)
        self.sent += refusals.count(None)

    def _failed(self, error: Exception) -> None:
        self.fault = str(error) if isinstance(error, InputError) else f"{error!r}."
        self.failures += 1
        if self.failures == 1 and not isinstance(error, InputError):
            log.error("Sending failed in a way that it should not.", exc_info=error)
        self._notices.warn(f"{self.fault} {self._spool.frames} frames wait in the spool.", "away")

    def _waiting_turbines(self) -> list[str]:
        try:
            return self._spool.turbines()
        except InputError:
            return []  # the next attempt reports it
