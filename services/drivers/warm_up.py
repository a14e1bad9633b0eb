"""Loading the compiled kernels before the first frame has to wait for them."""

import numpy as np
from msgspec.structs import replace

from rotorwatch.detectors.monitor.assessment import assess
from rotorwatch.detectors.monitor.detection import summarise
from rotorwatch.detectors.monitor.frames import WINDOW_NS, Run
from rotorwatch.detectors.monitor.plan import Plan
from rotorwatch.detectors.monitor.records import Records
from rotorwatch.detectors.monitor.totals import Totals
from rotorwatch.models.arrays import Floats
from rotorwatch.models.turbine.installation import Turbine
from rotorwatch.services.waiting import compiling

_WINDOWS = 6  # enough for a baseline to be tested


def compile_kernels(turbine: Turbine) -> None:
    """Runs every detector once, on a ringing tower and a turning rotor."""
    plan, time_s = Plan(turbine), np.arange(6000) / 10
    rng, azimuth_deg = np.random.default_rng(0), 70 * time_s
    decay = np.exp(-0.02 * time_s) * np.sin(2 * time_s)

    def ringing() -> Floats:
        return np.fft.irfft(np.fft.rfft(decay) * np.fft.rfft(rng.standard_normal(len(time_s))))

    signals = {"azimuth": azimuth_deg, "rotor_speed": 11.7 + ringing() / 1e4}
    signals |= {"tower_base_ss": ringing(), "tower_base_fa": ringing()}
    signals |= {"nacelle_acc_fa": ringing() / 100, "nacelle_acc_ss": ringing() / 100}
    for name, mean in (("wind_speed", 10), ("power", 900), ("pitch", 3)):
        signals[name] = mean * (1 + ringing() / 200)
    for blade in range(3):
        weight = 3e3 * np.sin(np.radians(azimuth_deg + 120 * blade))
        signals[f"blade{blade + 1}_edge"] = weight + ringing()
    runs = {name: [Run(0, 10.0, values)] for name, values in signals.items()}
    with compiling():
        summary, totals = summarise(plan.turbine, plan.tracks, 0, 0, {}, runs), Totals()
        for number in range(_WINDOWS):
            totals.add(replace(summary, start_ns=number * WINDOW_NS), Records.of(()), plan, ())
        assess("", plan, totals, [(0, _WINDOWS * WINDOW_NS)], ())
