"""Loading the compiled kernels before the first frame has to wait for them."""

import numpy as np

from rotorwatch.detectors.monitor.detection import summarise
from rotorwatch.detectors.monitor.frames import Run
from rotorwatch.detectors.monitor.tracks import plan_tracks
from rotorwatch.services.config.farm import Farm
from rotorwatch.services.waiting import compiling


def compile_kernels() -> None:
    """Runs every detector once, on a ringing tower and a turning rotor."""
    turbine, time_s = Farm().settings_for(""), np.arange(2000) / 10
    ringing = np.sin(2 * time_s) + 0.1 * np.random.default_rng(0).standard_normal(len(time_s))
    signals = {"tower_base_ss": ringing, "azimuth": 70 * time_s, "rotor_speed": 11.7 + 0 * time_s}
    runs = {name: [Run(0, 10.0, values)] for name, values in signals.items()}
    with compiling():
        summarise(turbine, plan_tracks(turbine), 0, 0, {}, runs)
