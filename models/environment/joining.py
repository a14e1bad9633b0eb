"""Endless random signals out of blocks of finite length."""

import numpy as np

from rotorwatch.models.arrays import Records


def fade_in(block: Records, tail: Records) -> None:
    """Blends the last block's end into the start of an independent one, at constant variance."""
    angle = np.linspace(0, np.pi / 2, len(tail)).reshape(-1, *[1] * (tail.ndim - 1))
    block[: len(tail)] = np.sin(angle) * block[: len(tail)] + np.cos(angle) * tail
