"""What the commands that draw share."""

from pathlib import Path
from typing import TYPE_CHECKING

from rotorwatch.models.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = (".png", ".svg", ".pdf")
BLUE, ORANGE, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"  # Okabe and Ito's


def check_picture(path: Path, option: str) -> None:
    if path.suffix.casefold() not in _FORMATS:
        raise InputError(f"{option}: {path.name} must end in {', '.join(_FORMATS)}.")


def save(figure: "Figure", path: Path) -> None:
    try:
        figure.savefig(path, dpi=130)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
