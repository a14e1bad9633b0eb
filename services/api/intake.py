"""What becomes of a posted body of frames."""

import logging
import time
from collections.abc import Iterator
from functools import lru_cache, partial

import msgspec
from sqlalchemy.exc import SQLAlchemyError

from rotorwatch.detectors.monitor.frames import Frame
from rotorwatch.detectors.monitor.receipt import Receipt
from rotorwatch.models.errors import InputError
from rotorwatch.services.api.answers import Refusal
from rotorwatch.services.api.overtaking import run_all
from rotorwatch.services.api.wire import check_not_ahead, decode_frame, split_body
from rotorwatch.services.drivers.fleet import OVER_HTTP, Arrival, Fleet, Outcome
from rotorwatch.services.drivers.pipeline import Pipeline
from rotorwatch.services.store.database import StaleWriteError

# Each may take one of the store's timeouts, so a request does not go on to try every turbine.
_ERRORS_OF_A_STORE_THAT_IS_AWAY = 10

log = logging.getLogger("rotorwatch")


class Acknowledgement(msgspec.Struct, frozen=True, tag_field="result", tag="accepted"):
    """The frame is durable. `counted` values were new, and `repeated` ones had been seen before.

    Of those, `conflicting` ones differ from what was counted at their times.
    `ignored` gives the reason for each channel that was not taken. A frame that is `kept` is
    counted later, and `note` says why.
    """

    turbine: str
    counted: int
    repeated: int
    conflicting: int
    ignored: dict[str, str]
    note: str | None = None
    kept: bool = False


class BatchAnswer(msgspec.Struct, frozen=True):
    """One entry for each frame of a list, in order. Those that were not refused are durable."""

    refused: int
    frames: list[Acknowledgement | Refusal]


def take_in(
    fleet: Fleet, body: bytes, binary: bool, pipeline: Pipeline
) -> tuple[list[Acknowledgement | Refusal], bool]:
    """An answer for each frame, and whether the frames came as a list.

    If the store fails for a turbine, its error is raised once the others are stored. The sender
    then repeats the whole request, which is harmless. It would give up a frame that was refused.
    """
    try:
        encoded, listed = split_body(body, binary)
    except InputError as error:
        pipeline.refuse()
        return [Refusal(str(error))], False
    now_ns = time.time_ns()
    answers: dict[int, Acknowledgement | Refusal] = {}
    by_turbine: dict[str, dict[int, Frame]] = {}
    for place, data in enumerate(encoded):
        try:
            frame = check_not_ahead(decode_frame(data, binary), now_ns)
            by_turbine.setdefault(frame.turbine, {})[place] = frame
        except InputError as error:
            answers[place] = Refusal(str(error))
            pipeline.refuse()
    storing = _Storing(fleet, pipeline, now_ns)
    run_all([partial(storing.store, turbine, frames) for turbine, frames in by_turbine.items()])
    if storing.store_error:
        raise storing.store_error
    answers |= storing.answers
    return [answers[place] for place in range(len(encoded))], listed


class _Storing:
    """Stores each turbine of one request, whatever becomes of the others.

    `answers` are by each frame's place in the request.
    """

    def __init__(self, fleet: Fleet, pipeline: Pipeline, arrived_ns: int) -> None:
        self.answers: dict[int, Acknowledgement | Refusal] = {}
        self.store_error: Exception | None = None
        self._fleet = fleet
        self._pipeline = pipeline
        self._arrived_ns = arrived_ns
        self._errors_in_a_row = 0

    def store(self, turbine: str, frames: dict[int, Frame]) -> None:
        if self._errors_in_a_row >= _ERRORS_OF_A_STORE_THAT_IS_AWAY:
            return
        arrival = Arrival(OVER_HTTP, [self._arrived_ns] * len(frames))
        try:
            outcome = self._fleet.ingest(turbine, list(frames.values()), arrival=arrival)
        except StaleWriteError as error:
            self.store_error = error
        except SQLAlchemyError as error:
            self.store_error = error
            self._errors_in_a_row += 1
        except InputError as error:
            self._refuse(frames, str(error))
        except Exception:  # a 500 would have the sender repeat the whole request for ever
            log.exception("The frames of turbine %s met a fault in Rotorwatch.", turbine)
            self._refuse(frames, f"Turbine {turbine} met a fault in Rotorwatch. See its log.")
        else:
            self._errors_in_a_row = 0
            self.answers.update(zip(frames, _answers_of(turbine, outcome), strict=True))

    def _refuse(self, frames: dict[int, Frame], reason: str) -> None:
        self._pipeline.refuse(len(frames))
        self.answers.update(dict.fromkeys(frames, Refusal(reason)))


def _answers_of(turbine: str, outcome: Outcome) -> Iterator[Acknowledgement | Refusal]:
    note = None
    if outcome.created_as:
        note = f"Turbine {turbine} is new, and was created with the type {outcome.created_as}."
        log.info(note)
    for result in outcome.results:
        if not isinstance(result, Receipt):
            yield Refusal(str(result))
            continue
        _mention(turbine, tuple(result.unused))
        yield Acknowledgement(
            turbine=turbine,
            counted=result.counted,
            repeated=result.repeated,
            conflicting=result.conflicting,
            ignored=result.unused,
            note=outcome.kept or note,
            kept=bool(outcome.kept),
        )


@lru_cache(maxsize=4096)
def _mention(turbine: str, ignored: tuple[str, ...]) -> None:
    """Logs once, since a sender seldom reads the answer to a frame that was accepted."""
    if ignored:
        log.warning("Turbine %s sends channels that have no role: %.500r", turbine, list(ignored))
