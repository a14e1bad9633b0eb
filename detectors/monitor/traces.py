"""A window's channels as modal tracking takes them."""

from collections.abc import Mapping, Sequence

import numpy as np

from rotorwatch.detectors.modal.tracker import TURNED
from rotorwatch.detectors.modal.window import Trace, thinned
from rotorwatch.detectors.monitor.alignment import at_times_of
from rotorwatch.detectors.monitor.fixed_axes import yaw_at
from rotorwatch.detectors.monitor.frames import Run
from rotorwatch.detectors.monitor.rotor import RotorAngle
from rotorwatch.models.arrays import Floats
from rotorwatch.models.turbine.installation import Turbine

_LEAST_SPREAD = 0.3  # of the sensors' directions: two must be about 35° apart


def trace_groups(
    grids: Mapping[str, Run], rotor: RotorAngle | None, channels: Sequence[str], highest_hz: float
) -> list[dict[str, Trace]]:
    """Those of the channels that are present, grouped by their rate and put on the same times."""
    by_rate: dict[str, dict[str, Run]] = {}
    for name in (name for name in channels if name in grids):
        by_rate.setdefault(f"{grids[name].rate_hz:.4g}", {})[name] = grids[name]
    exact = bool(rotor and (rotor.source == "azimuth" or rotor.speed_gain))
    groups = []
    for runs in by_rate.values():
        clock = max(runs.values(), key=lambda run: len(run.values))
        angle_deg = at_times_of(clock, [rotor.angle_deg]) if rotor else None
        groups.append(
            {
                name: thinned(_at(clock, run), clock.rate_hz, highest_hz, angle_deg, exact)
                for name, run in runs.items()
            }
        )
    return groups


def _at(clock: Run, run: Run) -> Floats:
    same = (run.start_ns, len(run.values)) == (clock.start_ns, len(clock.values))
    return run.values if same else at_times_of(clock, [run])


def turned_with_nacelle(
    turbine: Turbine, grids: Mapping[str, Run]
) -> tuple[dict[str, Run], tuple[str, ...]]:
    """The side-side and fore-aft motion, and the sensors fixed to the tower that give it.

    Accelerometers are taken before gauges. Without a yaw angle the nacelle is taken to be at 0°.
    """
    by_quantity: dict[str, dict[str, float]] = {"acceleration": {}}
    for name, settings in turbine.channels.items():
        if settings.heading_deg is not None and name in grids:
            by_quantity.setdefault(turbine.roles[name].quantity, {})[name] = settings.heading_deg
    for headings_deg in by_quantity.values():
        headings = np.radians(list(headings_deg.values()))
        pattern = np.column_stack([np.cos(headings), np.sin(headings)])
        if len(pattern) > 1 and 1 / np.linalg.cond(pattern) > _LEAST_SPREAD:
            clock = grids[next(iter(headings_deg))]
            x, y = np.linalg.pinv(pattern) @ [_at(clock, grids[name]) for name in headings_deg]
            # The mean is a static load or a tilt, which turning would make into a motion.
            motion = x - _mean(x) + 1j * (y - _mean(y))
            motion *= np.exp(-1j * yaw_at(clock, grids.get("yaw")))
            both = zip(TURNED, (motion.imag.copy(), motion.real.copy()), strict=True)
            return {name: Run(clock.start_ns, clock.rate_hz, values) for name, values in both}, (
                *headings_deg,
            )
    return {}, ()


def _mean(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else 0.0
