"""A structure whose frequencies follow a known law, drawn window by window."""

import math

import numpy as np
from alert_log import AlertLog
from msgspec.structs import replace

from rotorwatch.detectors.baseline.watch import ModalWatch
from rotorwatch.detectors.conditions import Conditions
from rotorwatch.detectors.modal.kinds import ModeEstimate
from rotorwatch.detectors.monitor.frames import WINDOW_NS
from rotorwatch.detectors.monitor.modes import LatestMode
from rotorwatch.services.config.farm import Farm
from support import START_NS

MODE = "tower_ss_1"
GENERIC = Farm().settings_for("T01")
DAY = 144
SCATTER = 0.003


def weather(number, season=0.0):
    day = number / DAY
    load = 0.5 + 0.45 * math.sin(2 * math.pi * day / 0.7)
    warmth = 10 + 3 * math.sin(2 * math.pi * day) + season * day
    tide = 1.5 * math.sin(2 * math.pi * day / 0.5175)
    return Conditions(True, True, 7 + 5 * load, 0.0, 3000 * load**2, None, warmth, tide)


def sound_hz(conditions):
    speed, warmth, tide = conditions.rotor_speed_rpm, conditions.temperature_c, conditions.tide_m
    return 0.3 * (1 + 6e-4 * (speed - 9) - 2e-4 * (warmth - 10) - 5e-4 * tide)


class Structure:
    """Its modes follow `sound_hz`. It has been watched for two days."""

    def __init__(self, seed, modes=(MODE,)):
        self.rng = np.random.default_rng(seed)
        self.modes = modes
        self.watch = ModalWatch()
        self.log = AlertLog()
        self.windows = 0
        self.run(2 * DAY)

    def run(self, windows, shift=0.0, **given):
        """`shift` is a share of the frequency: one for all modes, or one for each."""
        for _ in range(windows):
            conditions = weather(self.windows)
            factors = 1 + np.asarray(shift) + SCATTER * self.rng.standard_normal(len(self.modes))
            estimates = {
                name: ModeEstimate("gauge", 590.0, hz, SCATTER * hz, 0.01)
                for name, hz in zip(
                    self.modes, (sound_hz(conditions) * factors).tolist(), strict=True
                )
            }
            window_ns = START_NS + self.windows * WINDOW_NS
            conditions = replace(conditions, **given)
            self.latest = {
                name: LatestMode(estimate, window_ns, conditions)
                for name, estimate in estimates.items()
            }
            news = self.watch.add(window_ns, estimates, conditions, GENERIC)
            self.log.note(window_ns, news, self.watch.alerts)
            self.windows += 1

    def skip(self, windows):
        self.windows += windows
