"""The modes that the monitor tracks, and what it keeps of each in a window."""

from dataclasses import dataclass

import msgspec

from rotorwatch.models.turbine.references import ReferenceModes


@dataclass(frozen=True, eq=False)
class ModeKind:
    """`band_hz` is where the mode lies on turbines of any size."""

    name: str
    reference: str
    component: str
    label: str
    band_hz: tuple[float, float]
    # A sharp mode dominates its channel. Aerodynamic damping blurs the fore-aft mode, and the
    # controller may damp the drivetrain's.
    sharp: bool = True
    # The share of its half-width by which gusts and the rotor's humps move the peak, beyond the
    # fit's own error. Measured on our simulator.
    blur: float = 0.0
    # The same at rest, as a share of the frequency. A blade's gauge may then show any of
    # the rotor's three edgewise modes.
    parked_blur: float = 0.0

    def reference_hz(self, references: ReferenceModes) -> float | None:
        frequency_hz: float | None = getattr(references, self.reference)
        return frequency_hz


SIDE_SIDE = ModeKind("tower_ss_1", "tower_ss_1", "tower", "side-side", (0.12, 1.2))
FORE_AFT = ModeKind("tower_fa_1", "tower_fa_1", "tower", "fore-aft", (0.2, 1.2), sharp=False)
EDGEWISE = {
    f"{blade}_edge": ModeKind(
        f"{blade}_edge_1", "blade_edge_1", blade, "edgewise", (0.5, 3.8), True, 0.27, 0.019
    )
    for blade in ("blade1", "blade2", "blade3")
}
TORSIONAL = ModeKind(
    "drivetrain_1", "drivetrain_1", "drivetrain", "torsional", (1.2, 3.8), False, 0.65, 0.005
)
MODE_KINDS = (SIDE_SIDE, FORE_AFT, *EDGEWISE.values(), TORSIONAL)


class ModeEstimate(msgspec.Struct, frozen=True, omit_defaults=True):
    """One mode in one window, or the reason why it was not found.

    `shape` is given where it was found in two channels together. `harmonic_hz` is a rotor harmonic
    that sat on it. `sensors` are the channels that `channel` was worked out from.
    """

    channel: str
    observed_s: float
    frequency_hz: float | None = None
    frequency_std_hz: float | None = None
    damping_ratio: float | None = None
    shape: dict[str, float] | None = None
    harmonic_hz: float | None = None
    reason: str | None = None
    sensors: tuple[str, ...] = ()
