"""Crack growth by Paris' law, da/dN = C·(ΔS·√(πa))^m, in closed form."""

import numpy as np

from rotorwatch.models.arrays import Floats


def size_at(share: Floats, initial: Floats | float, critical: float, exponent: float) -> Floats:
    """A crack's size after a share of the Σ n·ΔS^m that takes it from `initial` to `critical`.

    Whatever the spectrum, a^(1 − m/2) moves in proportion to that sum. Past 1 it stays critical.
    """
    share, power = np.clip(share, 0, 1), 1 - exponent / 2
    if abs(power) < 1e-9:
        return np.asarray(initial * (critical / initial) ** share)
    return np.asarray(((1 - share) * initial**power + share * critical**power) ** (1 / power))
