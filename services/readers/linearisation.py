"""OpenFAST's linearisation files (.lin)."""

import re
from pathlib import Path

import numpy as np

from rotorwatch.models.arrays import Floats
from rotorwatch.models.errors import InputError
from rotorwatch.models.turbine.linear import Linearisation, State
from rotorwatch.services.readers.files import reading
from rotorwatch.services.readers.text import decode_text

# The operating point has three numbers for an orientation; older files give no derivative order.
_STATE = re.compile(r"\s*\d+\s+[-+\d.,eE\s]+?\s(?P<turns>[TF])\s+(?:\d\s+)?(?P<text>\S.*)")
_RATE = re.compile(r"First time derivative of ", re.I)
# A pitch's degree of freedom names its blade only in ElastoDyn's own index, as DOF_BP(2).
_BLADE = re.compile(r"(?i)(blade\s*|\bBD_|\bDOF_BP\(\s*)([1-9])")
# ElastoDyn's degrees of freedom, under the names that the monitor gives their modes.
_NAMES = {
    "1st tower fore-aft": "tower_fa_1",
    "1st tower side-to-side": "tower_ss_1",
    "2nd tower fore-aft": "tower_fa_2",
    "2nd tower side-to-side": "tower_ss_2",
    "1st flapwise": "blade_flap_1",
    "2nd flapwise": "blade_flap_2",
    "1st edgewise": "blade_edge_1",
    "blade pitch": "blade_pitch",
    "drivetrain rotational": "drivetrain_1",
    "variable speed generator": "generator",
    "nacelle yaw": "nacelle_yaw",
    **{f"{way} translation": f"platform_{way}" for way in ("surge", "sway", "heave")},
    **{f"platform {way}": f"platform_{way}" for way in ("roll", "pitch", "yaw")},
}


def read_linearisation(path: Path) -> Linearisation:
    with reading(path) as data:
        text = decode_text(data)
        size = int(_figure(text, "Number of continuous states"))
        if size < 1:
            raise InputError("The linearisation has no states.")
        rows = _lines_after(text, r"Order of continuous states:\s*\n.*\n.*", size, "states")
        states = tuple(map(_state, rows))
        if len(set(states)) < size:
            raise InputError("Two states have the same description.")
        matrix = _matrix(_lines_after(text, r"A:\s*\d+\s*x\s*\d+", size, "state matrix"))
        return Linearisation(states, matrix, _figure(text, "Azimuth"), _figure(text, "Rotor Speed"))


def _figure(text: str, label: str) -> float:
    if found := re.search(rf"(?im)^\s*{label}:\s*([-+]?\d*\.?\d+(?:E[-+]?\d\d?)?)\s", text):
        return float(found[1])
    raise InputError(f'This is not an OpenFAST linearisation: it has no line "{label}".')


def _lines_after(text: str, heading: str, count: int, what: str) -> list[str]:
    found = re.search(rf"(?m)^[ \t]*{heading}", text)
    lines = text[found.end() :].split("\n")[1:] if found else [""]
    # A last line with no line end is whole only if its numbers are all as long as each other.
    if lines and len({len(word.lstrip("-")) for word in lines[-1].split()}) > 1:
        lines.pop()
    lines = [line for line in lines if line.strip()]
    if len(lines) < count:
        raise InputError(f"The file is cut off in its {what}.")
    return lines[:count]


def _state(line: str) -> State:
    if (found := _STATE.fullmatch(line)) is None:
        raise InputError(f'"{line.strip()[:60]}" does not describe a state.')
    text, rates = _RATE.subn("", found["text"])
    blade = _BLADE.search(text) if found["turns"] == "T" else None
    if found["turns"] == "T" and blade is None:
        raise InputError(f'The state "{text[:60]}" turns with the rotor, but names no blade.')
    # The unit, and ElastoDyn's own index, differ between a coordinate, its rate and its blades.
    text = re.sub(r"\s*\(internal DOF.*|,[^,]*$", "", text.strip())
    known = (name for words, name in _NAMES.items() if text[:2] == "ED" and words in text.lower())
    coordinate = next(known, _BLADE.sub(r"\1n", text) if blade else text)
    return State(coordinate, int(blade[2]) if blade else None, bool(rates), text[:3] != "AD ")


def _matrix(lines: list[str]) -> Floats:
    try:
        matrix = np.array([line.split() for line in lines], dtype=np.float64)
    except ValueError:
        matrix = np.empty(0)
    if matrix.shape != (len(lines), len(lines)) or not np.isfinite(matrix).all():
        raise InputError(f"The state matrix is not {len(lines)} rows of as many numbers.")
    return matrix
