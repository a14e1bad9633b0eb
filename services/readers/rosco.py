"""The rating in the input file of ROSCO, the controller that most OpenFAST decks run."""

import math
from dataclasses import dataclass

from rotorwatch.models.errors import InputError
from rotorwatch.services.readers.input_files import InputFile

_COMPILED_CONTROLLER = 5  # ServoDyn's VSContrl


@dataclass(frozen=True)
class RoscoRating:
    file_name: str
    rated_kw: float
    generator_rpm: float


def rosco_rating(servo: InputFile) -> RoscoRating | None:
    """None if the deck runs another controller, or comes without that file."""
    if servo.number("VSContrl") != _COMPILED_CONTROLLER or not servo.has("DLL_InFile"):
        return None
    try:
        file = InputFile.read(servo.linked("DLL_InFile")[0])
        # Its lines are OpenFAST's, but for a "!" between the value and the name.
        file = InputFile(file.path, [[word for word in line if word != "!"] for line in file.lines])
        rating = RoscoRating(
            file_name=file.path.name,
            rated_kw=file.number("VS_RtPwr") / 1e3,
            generator_rpm=file.number("PC_RefSpd") * 30 / math.pi,
        )
    except InputError:
        return None
    return rating if min(rating.rated_kw, rating.generator_rpm) > 0 else None
