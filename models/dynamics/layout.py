"""The degrees of freedom, the outputs, and the records that the kernels read. All units are SI.

Axes follow ElastoDyn: x is downwind, y to the left looking downwind, z up. On a blade, z runs to
the tip and y to the trailing edge, and the frame turns with the pitch.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from rotorwatch.models.arrays import Floats, Records
from rotorwatch.models.turbine.linear import BLADES as BLADES
from rotorwatch.models.turbine.linear import State

# The support moves in two upright planes, each with two bending shapes, a shift and a tilt.
_SUPPORT = (
    *("tower_fa_1", "tower_fa_2", "platform_surge", "platform_pitch"),
    *("tower_ss_1", "tower_ss_2", "platform_sway", "platform_roll"),
)
BLADE_MODES = ("flap_1", "edge_1", "flap_2", "torsion_1")
FREEDOMS = (
    *(State(name) for name in (*_SUPPORT, "nacelle_yaw", "generator", "drivetrain_1")),
    *(State(f"blade_{mode}", blade + 1) for blade in range(BLADES) for mode in BLADE_MODES),
)
SHAPES, SHIFT, TILT = 4, 2, 3
YAW, GENERATOR, DRIVETRAIN, FIRST_BLADE = 8, 9, 10, 11
MODES, BENDING, TORSION = 4, 3, 3
SIZE = len(FREEDOMS)

# Each output's unit, as users see it. The blades' gauges follow these.
OUTPUTS = {
    "wind_speed": "m/s",
    "power": "kW",
    "rotor_speed": "rpm",
    "generator_speed": "rpm",
    "azimuth": "deg",
    "pitch": "deg",
    "yaw": "deg",
    "tilt_fa": "deg",
    "generator_torque": "kNm",
    "shaft_torque": "kNm",
    "tower_base_fa": "kNm",
    "tower_base_ss": "kNm",
    "nacelle_acc_fa": "m/s²",
    "nacelle_acc_ss": "m/s²",
    "thrust": "kN",
    "shaft_thrust": "kN",
    "tower_top_fa": "m",
    "tower_top_ss": "m",
    **{f"blade{n + 1}_{way}": "kNm" for n in range(BLADES) for way in ("edge", "flap", "torsion")},
}
FIRST_ROOT, FIRST_GAUGE = list(OUTPUTS).index("blade1_edge"), len(OUTPUTS)

# The induced velocities stay as they are, lag behind the loads, or balance them at once.
FROZEN, LAGGING, SETTLED = 0, 1, 2

RINGS, SPOKES = 9, 32  # of the turbulence grid
WET_STRIPS, DRY_STRIPS = 16, 6
ANGLES = 1441  # in an airfoil's table, a quarter of a degree apart
HEIGHTS = 129  # in the shear's table, from the ground to twice the hub's height
LOSSES, WIDEST_LOSS = 257, 3.2  # in the table of Prandtl's factor, against the exponent's root
SCHEDULED = 61  # least pitches, half a metre a second apart


def _record(scalars: str, **arrays: int | tuple[int, ...]) -> DTypeLike:
    fields = [(name, np.float64, shape) for name, shape in arrays.items()]
    return np.dtype([*((name, np.float64) for name in scalars.split()), *fields], align=True)


# A place on a blade. With bending coordinates q and twist t it lies at
#   (x, y) = Σ q·(shape + t·swing),  z = radius − ½ Σ Σ q·shortening·q.
POINT = _record(
    "radius mass torsion", shape=(BENDING, 2), swing=(BENDING, 2), slope=(BENDING, 2),
    shortening=(BENDING, BENDING),
)  # fmt: skip
# What makes a point a blade element. `ring` is its radius on the turbulence grid.
ELEMENT = _record(
    "chord width twist centre_ahead airfoil ring annulus tip_loss hub_loss polar_inertia"
)
BLADE = _record(
    "pitch_offset twist_inertia twist_coupling", stiffness=MODES, damping=MODES
)  # fmt: skip
# `weight` and `inertia` give the tower's own share of the moment at its base.
PLANE = _record(
    "", mass=(SHAPES, SHAPES), stiffness=(SHAPES, SHAPES), damping=(SHAPES, SHAPES), top=SHAPES,
    top_slope=SHAPES, base=SHAPES, base_slope=SHAPES, weight=SHAPES, inertia=SHAPES,
)  # fmt: skip
# A length of the support in air or water, the dry ones first.
STRIP = _record("height ring drag inertia", shape=(2, SHAPES))
# The nacelle's moments of mass are about the rotor's apex, in the shaft's axes.
BODY = _record(
    "air_density radius hub_radius hub_height cone tilt base_height top_height base_radius "
    "top_radius tower_drag mass hub_mass hub_inertia generator_inertia ratio gearbox_efficiency "
    "generator_efficiency shaft_stiffness shaft_damping yaw_stiffness yaw_damping",
    apex=3, first_moment=3, inertia=(3, 3), shear=HEIGHTS, prandtl=LOSSES,
)  # fmt: skip

# What acts on the turbine at one time. `gusts` lie along each blade and, last, along the tower.
DRIVE = _record(
    "wind pitch torque wave_cos wave_sin", gusts=(BLADES + 1, RINGS, 3), water=(WET_STRIPS, 2),
    force=SIZE,
)  # fmt: skip
# An element's induced velocities, the slow parts of them, and its latest loads.
FLOW = _record("axial swirl slow_axial slow_swirl force_x force_y force_z moment")
# mass·acceleration = force, and the terms that go into it.
WORK = _record(
    "tower_fa tower_ss", mass=(SIZE, SIZE), force=SIZE, factor=(SIZE, SIZE), partials=(YAW + 1, 6),
    spatial=(6, 6), wrench=6, air=(BLADES, 6), column=SIZE, modal=(MODES, 3),
    momenta=(MODES, 6),
)  # fmt: skip

CONTROL = _record(
    "rated_speed rated_torque cut_in_speed region_2_speed full_speed slip_speed gain holds_power "
    "highest_torque torque_rate filter_rate full_torque_pitch pitch_rate proportional integral "
    "half_gain_pitch rating open_loop",
    least_pitch=SCHEDULED,
)  # fmt: skip
# `floor` is the least pitch for now, which a stop raises.
MEMORY = _record("speed wind integral floor")
# The weather at one step. `plane` and `wave` are places in the turbulence and the sea.
MOMENT = _record("wind sigma plane wave running")


def records(kind: DTypeLike, *shape: int) -> Records:
    return np.zeros(shape, kind)


class Machine(NamedTuple):
    """One turbine, as the kernels take it. `free` lists the degrees of freedom that move.

    `masses` carry the blades' inertia, `sections` their air loads. A gauge reads its `gains` times
    the moment of the `outboard` shares of the sections.
    """

    body: Records
    planes: Records
    strips: Records
    blades: Records
    masses: Records
    sections: Records
    elements: Records
    gauges: Records
    gains: Floats
    outboard: Floats
    polars: Floats
    free: Records
