"""What becomes of a posted body of frames."""

import logging
import time
from functools import lru_cache

import msgspec

from rotorwatch.detectors.monitor.frames import Frame
from rotorwatch.detectors.monitor.monitor import Receipt
from rotorwatch.models.errors import InputError
from rotorwatch.services.api.answers import Refusal
from rotorwatch.services.api.wire import check_not_ahead, decode_frame, split_body
from rotorwatch.services.drivers.fleet import OVER_HTTP, Arrival, Fleet
from rotorwatch.services.drivers.pipeline import Pipeline

log = logging.getLogger("rotorwatch")


class Acknowledgement(msgspec.Struct, frozen=True, tag_field="result", tag="accepted"):
    """The frame is durable. `counted` values were new, and `repeated` ones had been seen before.

    Of those, `conflicting` ones differ from what was counted at their times.
    `ignored` gives the reason for each channel that was not taken.
    """

    turbine: str
    counted: int
    repeated: int
    conflicting: int
    ignored: dict[str, str]
    note: str | None = None


class BatchAnswer(msgspec.Struct, frozen=True):
    """One entry for each frame of a list, in order. Those that were not refused are durable."""

    refused: int
    frames: list[Acknowledgement | Refusal]


def take_in(
    fleet: Fleet, body: bytes, binary: bool, pipeline: Pipeline
) -> tuple[list[Acknowledgement | Refusal], bool]:
    """An answer for each frame, and whether the frames came as a list."""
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
    for turbine, frames in by_turbine.items():
        outcome = fleet.ingest(
            turbine, list(frames.values()), arrival=Arrival(OVER_HTTP, [now_ns] * len(frames))
        )
        note = None
        if outcome.created_as:
            note = f"Turbine {turbine} is new, and was created with the type {outcome.created_as}."
            log.info(note)
        for receipt in (result for result in outcome.results if isinstance(result, Receipt)):
            _mention(turbine, tuple(receipt.unused))
        for place, result in zip(frames, outcome.results, strict=True):
            answers[place] = (
                Acknowledgement(
                    turbine,
                    result.counted,
                    result.repeated,
                    result.conflicting,
                    result.unused,
                    note,
                )
                if isinstance(result, Receipt)
                else Refusal(str(result))
            )
    return [answers[place] for place in range(len(encoded))], listed


@lru_cache(maxsize=4096)
def _mention(turbine: str, ignored: tuple[str, ...]) -> None:
    """Logs once, since a sender seldom reads the answer to a frame that was accepted."""
    if ignored:
        log.warning("Turbine %s sends channels that have no role: %.500r", turbine, list(ignored))
