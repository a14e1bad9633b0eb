"""One record that yaws, as OpenFAST writes it and as sensors in the nacelle's axes would."""

import numpy as np

from support import resonance

RATE_HZ = 10
SIZE = 12_000


def yawing_record(yaw_deg=90.0):
    """OpenFAST's channels, and the same loads under their roles' names.

    Half way, the nacelle turns anticlockwise by `yaw_deg`. Each vector is laid along the nacelle's
    own unit vectors, and read off along the tower's.
    """
    rng = np.random.default_rng(5)
    anticlockwise_deg = np.interp(np.arange(SIZE), [5500, 6500], [0, yaw_deg])
    angle = np.radians(anticlockwise_deg)
    downwind = np.array([np.cos(angle), np.sin(angle)])
    left = np.array([-np.sin(angle), np.cos(angle)])

    fore_aft = resonance(rng, SIZE, RATE_HZ, 0.33, 0.07)
    side_side = resonance(rng, SIZE, RATE_HZ, 0.31, 0.01)
    roles = {
        "tower_base_fa": 50_000 + 9000 * fore_aft,
        "tower_base_ss": 4000 + 2500 * side_side,
        "nacelle_acc_fa": -0.3 * fore_aft,
        "nacelle_acc_ss": 0.08 * side_side,
        "yaw": -anticlockwise_deg,
    }
    moment = roles["tower_base_ss"] * downwind + roles["tower_base_fa"] * left
    acceleration = roles["nacelle_acc_fa"] * downwind + roles["nacelle_acc_ss"] * left
    openfast = {
        "TwrBsMxt": moment[0],
        "TwrBsMyt": moment[1],
        "YawBrTAxp": acceleration[0],
        "YawBrTAyp": acceleration[1],
        "NacYaw": anticlockwise_deg,
    }
    both = {"rotor_speed": np.full(SIZE, 12.1), "pitch": np.zeros(SIZE)}
    both["power"] = 4000 + 100 * fore_aft
    return openfast | both, roles | both


def damage_round_the_tower(status):
    return status["hot_spots"]["tower_base"]["damage_by_angle"]
