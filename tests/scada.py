"""Ten-minute SCADA, as frames or as a file."""

from pathlib import Path

import numpy as np

from support import START_NS, frames_of, write_csv

DAY, RATE_HZ = 144, 1 / 600


def scada_frames(start_ns=START_NS, **channels):
    return frames_of(_filled(channels), RATE_HZ, start_ns=start_ns)


def scada_file(start_ns=START_NS, **channels):
    return write_csv(Path("scada.csv"), _filled(channels), RATE_HZ, start_ns)


def breeze(rows, mean_ms=9.0):
    """It rises and falls by a third, about twice a day."""
    return mean_ms * (1 + np.sin(np.arange(rows) / 11) / 3)


def _filled(channels):
    """A single figure stands for every row."""
    rows = len(channels["wind_speed"])
    return {name: np.zeros(rows) + values for name, values in channels.items()}
