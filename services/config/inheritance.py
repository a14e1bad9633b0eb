"""Figures that a type keeps from its base, though it changes what they were worked out from."""

from collections.abc import Mapping
from typing import Any

from rotorwatch.services.config.documents import Document

_ROTOR = (
    "model.blade.span_m",
    "model.planform.chord_m",
    "model.planform.twist_deg",
    "model.planform.airfoil",
    "model.airfoils",
)
_AIR = ("model.air_density_kg_m3", "model.controller.fine_pitch_deg")
_DRIVE = ("power.rated_kw", "model.controller.rated_rpm")
_GAINS = (*_ROTOR, "model.controller.rated_rpm", "model.shaft.ratio")
_STRUCTURE = ("model.tower", "model.pile", "model.foundation", "model.spar", "model.nacelle")

# Each figure, and the keys that it follows from.
_FOLLOWS_FROM: dict[str, tuple[str, ...]] = {
    "power.rated_kw": ("model.blade.span_m",),
    "power.rated_wind_ms": (*_ROTOR, *_AIR, *_DRIVE),
    "model.controller.rated_rpm": ("model.blade.span_m",),
    "model.controller.torque_gain_nms2": (*_GAINS, *_AIR),
    "model.controller.proportional_s": _GAINS,
    "model.controller.integral": _GAINS,
    "gear.limit_kn": (*_DRIVE, "gear.pitch_diameter_m"),
    "hot_spots.tower_base": ("model.tower.diameter_m",),
    "hot_spots.main_shaft": _DRIVE,
    **{f"hot_spots.blade{n}_root": ("model.blade.span_m",) for n in (1, 2, 3)},
    "modes.tower_fa_1": _STRUCTURE,
    "modes.tower_ss_1": _STRUCTURE,
    "modes.blade_edge_1": ("model.blade",),
    "modes.drivetrain_1": ("model.shaft",),
}


def kept_figures(own: Document, base: Document, kept_by_base: Mapping[str, str]) -> dict[str, str]:
    """For each figure that the type's `own` table should have set too, where it comes from."""
    kept = {}
    for figure, sources in _FOLLOWS_FROM.items():
        if _at(own, figure) is not None or _at(base, figure) is None:
            continue
        if changed := [key for key in sources if _at(own, key) not in (None, _at(base, key))]:
            kept[figure] = f"from {base['name']}, though it changes {changed[0]}"
        elif figure in kept_by_base:
            kept[figure] = kept_by_base[figure]
    return kept


def sentences(name: str, kept: Mapping[str, str]) -> tuple[str, ...]:
    by_origin: dict[str, list[str]] = {}
    for figure, origin in kept.items():
        by_origin.setdefault(origin, []).append(figure)
    return tuple(
        f"The type {name} keeps {', '.join(figures)} {origin}. Set its own."
        for origin, figures in by_origin.items()
    )


def _at(document: Any, dotted_key: str) -> Any:
    for key in dotted_key.split("."):
        document = document.get(key) if isinstance(document, dict) else None
    return document
