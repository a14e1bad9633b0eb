"""Cracks: their stress concentration, and their growth by Paris' law in closed form.

With da/dN = C·(ΔS·√(πa))^m, a crack's `progress` moves in proportion to Σ n·ΔS^m, whatever the
spectrum. In a plate the size's exponent is m/2.
"""

import math

import numpy as np

from rotorwatch.models.arrays import Floats


def stress_concentration(length_m: float, tip_radius_m: float) -> float:
    """Griffith et al.'s equation 1, whose a is half the length."""
    return 2 * math.sqrt(length_m / 2 / tip_radius_m)


def damage_ratio(concentration: float, slope: float) -> float:
    """Their equation 4: the damage at the tip over that of the sound material."""
    return float(concentration**slope)


def progress(size: Floats | float, size_exponent: float) -> Floats:
    """The integral of size^-exponent, from a size of 1."""
    power, logs = 1 - size_exponent, np.log(size)
    return np.asarray(np.expm1(power * logs) / power if abs(power) > 1e-9 else logs)


def size_after(made: Floats | float, size_exponent: float) -> Floats:
    """The inverse of `progress`. A crack that has run away is merely very long."""
    power = 1 - size_exponent
    logs = np.log(np.maximum(1 + power * made, 1e-300)) / power if abs(power) > 1e-9 else made
    return np.asarray(np.exp(np.clip(logs, -50, 50)))


def size_at(share: Floats, initial: Floats | float, critical: float, exponent: float) -> Floats:
    """A crack's size in a plate, after a share of the load that takes it from `initial` to
    `critical`. Past 1 it stays critical."""
    left = (1 - np.clip(share, 0, 1)) * progress(initial / critical, exponent / 2)
    return critical * size_after(left, exponent / 2)
