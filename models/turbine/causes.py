"""What a shift in the frequencies may come from, and how large that cause would be."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rotorwatch.models.parameters import Parameters

_PHRASES = {
    "scour": "{size:.2g} m of scour",
    "foundation_stiffness": "a foundation that has lost {size:.0%} of its stiffness",
    "foundation_spring": "a foundation that gives as a spring of {inverse:,.0f} GNm/rad would",
    "tower_stiffness": "a tower that has lost {size:.1%} of its stiffness",
    "top_mass": "{size:,.1f} t of added mass at the top",
    "blade_stiffness": "blades that have lost {size:.1%} of their stiffness",
    "blade_mass": "{size:,.0f} kg more on each blade (ice, perhaps)",
    "shaft_stiffness": "a shaft that has lost {size:.1%} of its stiffness",
}
_ONE_BLADE = {
    "blade_stiffness": "a loss of {size:.1%} of this blade's stiffness",
    "blade_mass": "{size:,.0f} kg of added mass on this blade",
}
# The mode that moved most clearly gives a cause its size. The others may follow it only through a
# third mode that lies close, so the model is trusted to these shares of their shift and of its.
_OWN_ERROR, _SIDE_ERROR = 0.5, 0.1
_RIVAL = 4.0  # in χ²: causes that fit within this of the best cannot be told from it
_MISFIT = 16.0


class Effect(Parameters):
    """The logarithm of each frequency's ratio to the sound one, at each size of a cause.

    A mode has fewer shifts than there are sizes if it cannot be followed that far.
    """

    sizes: tuple[float, ...]
    shifts: dict[str, tuple[float, ...]]


@dataclass(frozen=True)
class Cause:
    """A blade's cause is sized as if all three shared it, unless it is on `one_blade`."""

    kind: str
    size: float
    misfit: float
    one_blade: bool = False

    def is_in(self, component: str) -> bool:
        part = {"blade": "blade", "shaft": "drivetrain"}.get(self.kind.split("_")[0], "tower")
        return component.startswith(part)

    @property
    def phrase(self) -> str:
        text = (_ONE_BLADE if self.one_blade else _PHRASES)[self.kind]
        return text.format(size=self.size, inverse=1 / self.size)


def likely_causes(
    effects: Mapping[str, Effect], shifts: Mapping[str, tuple[float, float]], one_blade: bool
) -> Sequence[Cause]:
    """Those that explain each mode's shift and its standard deviation about equally well, in the
    order of the effects. None does if the frequencies rose, or fell beyond the table."""
    causes, leading = [], max(shifts, key=lambda mode: abs(shifts[mode][0]) / shifts[mode][1])
    for kind, effect in effects.items():
        (shift, _), known = shifts[leading], -np.array(effect.shifts.get(leading, ()))
        if not (len(known) and 0 < -shift < known[-1]):
            continue
        size, misfit = float(np.interp(-shift, known, effect.sizes[: len(known)])), 0.0
        for mode in sorted(shifts.keys() & effect.shifts.keys()):
            (seen, std), table = shifts[mode], effect.shifts[mode]
            predicted = float(np.interp(size, effect.sizes[: len(table)], table, right=seen))
            variance = std**2 + (_OWN_ERROR * seen) ** 2 + (_SIDE_ERROR * shift) ** 2
            misfit += (predicted - seen) ** 2 / variance
        if misfit < _MISFIT:
            alone = one_blade and kind in _ONE_BLADE
            causes.append(Cause(kind, size * (3 if alone else 1), misfit, alone))
    least = min((cause.misfit for cause in causes), default=0.0)
    return [cause for cause in causes if cause.misfit < least + _RIVAL]
