"""Taking samples in axes that do not yaw, as OpenFAST gives some, to the nacelle's axes.

The two components and the yaw may come in different frames. So such samples are held as they came,
under a name of their own, and are turned when their window is summarised. OpenFAST's yaw and
its wind in the plane are held so too, but need no turning.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from rotorwatch.detectors.monitor.alignment import at_times_of, joined, on_one_grid
from rotorwatch.detectors.monitor.frames import Run
from rotorwatch.models.arrays import Flags, Floats
from rotorwatch.models.signals.axes import (
    ALIGNED_DEG,
    FIXED_ROLES,
    VECTORS,
    Components,
    is_anticlockwise,
)
from rotorwatch.models.signals.units import unit_of
from rotorwatch.models.turbine.installation import Turbine

_SUFFIX = "@fixed"  # no channel's own name has an @
# One component alone cannot be turned. Up to this yaw it has over 96% of the one that is wanted.
NEARLY_ALIGNED_DEG = 15.0


def fixed_name(role: str) -> str:
    """The name under which a role's samples are held while they are in fixed axes."""
    return role + _SUFFIX


def in_nacelle_axes(
    turbine: Turbine, samples: Mapping[str, Sequence[Run]]
) -> Mapping[str, Sequence[Run]]:
    """All of a window's samples under their roles' names.

    Without a yaw the nacelle is at 0°, where the axes agree. A tower moment without its partner
    stays as it is, and so on one place of the tower. A lone tilt or acceleration is missing while
    the nacelle points elsewhere, since the virtual gauges would take it for fore-aft motion.
    """
    fixed = {
        name.removesuffix(_SUFFIX): joined(runs)
        for name, runs in samples.items()
        if name.endswith(_SUFFIX)
    }
    if not fixed:
        return samples
    given = {name: list(runs) for name, runs in samples.items() if not name.endswith(_SUFFIX)}
    to_turn = {role: runs for role, runs in fixed.items() if role in FIXED_ROLES}
    if yaw := _yaw_from_fixed_axes(turbine, given.get("yaw", []) + fixed.get("yaw", [])):
        fixed |= _turned(turbine, to_turn, yaw)
    return given | {role: given.get(role, []) + runs for role, runs in fixed.items()}


def yaw_at(clock: Run, yaw: Run | None) -> Floats | float:
    """In radians. A nacelle seldom moves, so its angle is carried over gaps."""
    if yaw is None:
        return 0.0
    known = np.flatnonzero(np.isfinite(yaw.values))
    places = clock.start_ns - yaw.start_ns + np.arange(len(clock.values)) * clock.period_ns
    angles = np.unwrap(np.radians(yaw.values[known]))
    return np.array(np.interp(places / yaw.period_ns, known, angles))


def _yaw_from_fixed_axes(turbine: Turbine, runs: Sequence[Run]) -> Run | None:
    """None if the nacelle never leaves them."""
    if not runs:
        return None
    yaw = on_one_grid(joined(runs))
    yaw = Run(yaw.start_ns, yaw.rate_hz, yaw.values - _heading_deg(turbine))
    return yaw if beyond(np.radians(yaw.values), ALIGNED_DEG).any() else None


def _heading_deg(turbine: Turbine) -> float:
    """Of the fixed x axis: any offset that farm.toml adds to OpenFAST's yaw."""
    settings = turbine.channels.get("yaw")
    if settings and (not settings.column or is_anticlockwise(settings.column, "yaw")):
        return settings.offset * unit_of("angle", settings.unit or "deg").scale
    return 0.0


def beyond(yaw_rad: Floats | float, limit_deg: float) -> Flags:
    """Where a yaw, whole turns apart, is further from zero than the limit."""
    return np.asarray(np.cos(yaw_rad) < np.cos(np.radians(limit_deg)))


def _turned(turbine: Turbine, fixed: dict[str, list[Run]], yaw: Run) -> dict[str, list[Run]]:
    turned: dict[str, list[Run]] = {}
    for vector in VECTORS:
        if vector.x in fixed and vector.y in fixed:
            for role in (vector.x, vector.y):
                turned[role] = [_component(vector, role, run, fixed, yaw) for run in fixed[role]]
    for role in (role for role in fixed if role not in turned):
        is_load = turbine.roles[role].quantity == "moment"
        turned[role] = [run if is_load else _while_aligned(run, yaw) for run in fixed[role]]
    return turned


def _component(
    vector: Components, role: str, run: Run, fixed: Mapping[str, Sequence[Run]], yaw: Run
) -> Run:
    """One run of a role, turned with its partner's values at the same times."""
    fixed_x = run.values if role == vector.x else at_times_of(run, fixed[vector.x])
    fixed_y = run.values if role == vector.y else at_times_of(run, fixed[vector.y])
    yaw_rad = yaw_at(run, yaw)
    values = vector.in_nacelle_axes(fixed_x, fixed_y, yaw_rad)[role]
    needs_no_partner = np.isnan(values) & ~beyond(yaw_rad, ALIGNED_DEG)
    return Run(run.start_ns, run.rate_hz, np.where(needs_no_partner, run.values, values))


def _while_aligned(run: Run, yaw: Run) -> Run:
    elsewhere = beyond(yaw_at(run, yaw), NEARLY_ALIGNED_DEG)
    return Run(run.start_ns, run.rate_hz, np.where(elsewhere, np.nan, run.values))
