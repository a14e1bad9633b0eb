"""Drawing a Campbell diagram."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.optimize import isotonic_regression

from rotorwatch.models.structure.design import Controller
from rotorwatch.models.turbine.campbell import ORDERS, RESONANT_DAMPING, Crossing
from rotorwatch.models.turbine.modes import ModesAt
from rotorwatch.services.cli.plots import BLUE, GREEN, ORANGE, PURPLE, save

_HIGHEST_ORDER = 16  # of the rated speed: the top of the diagram
# By the first words of a mode's name.
_COLOURS = {"tower": BLUE, "blade_flap": GREEN, "blade_edge": ORANGE, "drive": PURPLE}
_LABEL_GAP = 0.025  # of the diagram's height


def draw_campbell(
    path: Path,
    name: str,
    controller: Controller,
    points: Sequence[ModesAt],
    met: Sequence[Crossing],
) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 7.5), layout="constrained")
    axes = figure.subplots()
    rated_rpm, last_rpm = controller.rated_rpm, points[-1].rotor_speed_rpm
    top_hz = _HIGHEST_ORDER * rated_rpm / 60
    axes.axvspan(controller.cut_in_speed * rated_rpm, rated_rpm, color="0.94", label="producing")
    for order in ORDERS:
        axes.plot([0, last_rpm], [0, order * last_rpm / 60], color="0.55", lw=0.8, ls=":")
    labels = [(order * last_rpm / 60, f"{order}P", "0.4") for order in ORDERS]

    lines: dict[str, list[tuple[float, float, float]]] = {}
    for point in points:
        for mode in point.modes:
            row = point.rotor_speed_rpm, mode.frequency_hz, mode.damping_ratio
            lines.setdefault(mode.name, []).append(row)
    for mode_name, rows in lines.items():
        rpm, hz, damping = np.array(rows).T
        if hz[-1] < top_hz:
            colour = next((c for k, c in _COLOURS.items() if mode_name.startswith(k)), "0.2")
            ringing = damping <= RESONANT_DAMPING
            axes.plot(rpm, np.where(ringing, hz, np.nan), color=colour)
            bordering = np.convolve(~ringing, np.ones(3))[1:-1] > 0
            axes.plot(rpm, np.where(bordering, hz, np.nan), color=colour, ls="--")
            labels.append((hz[-1], mode_name, colour))
    axes.plot([], [], "k--", label=f"damped over {RESONANT_DAMPING:.0%}")
    meetings = [one.rotor_speed_rpm for one in met], [one.frequency_hz for one in met]
    axes.plot(*meetings, "ko", fillstyle="none", label="an order meets a mode")

    labels.sort()
    gaps = _LABEL_GAP * top_hz * np.arange(len(labels))
    places = np.maximum(isotonic_regression([hz for hz, *_ in labels] - gaps).x, 0) + gaps
    for (hz, text, colour), place in zip(labels, places, strict=True):
        leader = {"arrowstyle": "-", "color": colour, "lw": 0.5, "relpos": (0, 0.5)}
        axes.annotate(
            text, (last_rpm, hz), (1.05 * last_rpm, place), color=colour, va="center", size=9,
            arrowprops=leader,
        )  # fmt: skip
    axes.set(xlim=(0, last_rpm), ylim=(0, top_hz), xlabel="Rotor speed (rpm)")
    axes.set_ylabel("Undamped frequency, seen from the ground (Hz)")
    axes.set_title(f"{name}, at {points[0].pitch_deg:g}° of pitch", parse_math=False)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    save(figure, path)
