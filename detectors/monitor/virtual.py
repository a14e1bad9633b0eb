"""Running the virtual gauges over whatever a window has of the signals that they need."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.signal import resample_poly

from rotorwatch.detectors.monitor.frames import Run
from rotorwatch.detectors.virtual.gauges import NEEDS, SPEEDS, TORQUES, estimate
from rotorwatch.models.arrays import Floats, stretches
from rotorwatch.models.turbine.installation import Turbine
from rotorwatch.models.turbine.reduced import ReducedModel

_RATE_HZ = 8.0  # the least that the filter runs at; the drivetrain's vibration needs twice that
_SLOWEST_SCADA_HZ = 0.45
_SAMPLES_A_CYCLE = 2.5  # of the tower's mode, which an accelerometer must have
_SHORTEST_S, _BRIDGED_S = 30.0, 2.0
_ENOUGH = 0.8  # of the speed's time, which an optional channel must cover to be used
_SHAKING = ("nacelle_acc_fa", "nacelle_acc_ss")
INPUTS = (*SPEEDS, *TORQUES, *_SHAKING, "pitch", "tilt_fa")


@dataclass(frozen=True)
class VirtualSignals:
    """Each estimate's runs, and the channels that it rests on. `partial` ones lack the drivetrain's
    vibration, and so give no damage."""

    runs: dict[str, list[Run]] = field(default_factory=dict)
    sensors: dict[str, tuple[str, ...]] = field(default_factory=dict)
    partial: tuple[str, ...] = ()


def virtual_signals(turbine: Turbine, grids: Mapping[str, Run]) -> VirtualSignals:
    if not (turbine.references and (model := turbine.references.reduced)):
        return VirtualSignals()
    seconds = {
        name: np.count_nonzero(np.isfinite(run.values)) / run.rate_hz
        for name in INPUTS
        if (run := grids.get(name))
        and run.rate_hz >= (_SAMPLES_A_CYCLE * model.tower_hz * (name in _SHAKING))
        and run.rate_hz >= _SLOWEST_SCADA_HZ
    }
    most_s = max((seconds.get(name, 0.0) for name in SPEEDS), default=0.0)
    usable = {name: grids[name] for name in seconds if seconds[name] >= _ENOUGH * most_s > 0}
    speeds = [name for name in reversed(SPEEDS) if name in usable]
    torque = next((name for name in TORQUES if name in usable), None)
    if not (speeds and torque):
        return VirtualSignals()
    speed = max(speeds, key=lambda name: min(usable[name].rate_hz, _RATE_HZ))
    unused = {*SPEEDS, *TORQUES, *(() if model.floats else ("tilt_fa",))} - {speed, torque}
    usable = {name: run for name, run in usable.items() if name not in unused}

    runs = _estimated(turbine, model, usable, speed, _RATE_HZ)
    if speed == "generator_speed" and usable[speed].rate_hz >= 2 * _RATE_HZ:
        runs |= _estimated(
            turbine, model, {n: usable[n] for n in (speed, torque)}, speed, 2 * _RATE_HZ
        )
    tilt = ("tilt_fa",) if "tilt_fa" in usable else ()
    sensors = {n: (speed, torque, *NEEDS[n], *(tilt if n.endswith("_fa") else ())) for n in runs}
    vibrating = speed == "generator_speed" and usable[speed].rate_hz >= _RATE_HZ
    return VirtualSignals(runs, sensors, () if vibrating else ("shaft_torque",))


def _estimated(
    turbine: Turbine, model: ReducedModel, inputs: Mapping[str, Run], speed: str, least_hz: float
) -> dict[str, list[Run]]:
    """On the first accelerometer's clock, or else the speed's."""
    lead = next((name for name in _SHAKING if name in inputs), speed)
    own = {n: _at_rate(run, least_hz, n in (lead, *_SHAKING)) for n, run in inputs.items()}
    clock, runs = own[lead], dict[str, list[Run]]()
    signals = {name: _on(clock, run) for name, run in own.items()}
    rate_hz = float(f"{clock.rate_hz:.5g}")  # so that a drifting clock still finds its filter
    for first, stop in stretches(np.isfinite(sum(signals.values()))):
        if stop - first >= _SHORTEST_S * rate_hz:
            cut = {name: values[first:stop] for name, values in signals.items()}
            found = estimate(model, cut, rate_hz, inputs[speed].rate_hz, turbine.channels)
            for name, values in found.items():
                runs.setdefault(name, []).append(Run(clock.time_ns(first), clock.rate_hz, values))
    return runs


def _bridged(run: Run) -> Floats:
    """With short gaps closed by a straight line."""
    values, absent = run.values, ~np.isfinite(run.values)
    if absent.any():
        values = np.interp(np.arange(len(values)), np.flatnonzero(~absent), values[~absent])
        for first, stop in stretches(absent):
            if stop - first > max(_BRIDGED_S * run.rate_hz, 1):
                values[first:stop] = np.nan
    return values


def _at_rate(run: Run, least_hz: float, vibrates: bool) -> Run:
    """A fast signal is averaged. A slow vibration is filled in without cutting its peaks."""
    values = _bridged(run)
    if (factor := int(run.rate_hz / least_hz + 1e-6)) > 1 and len(values) >= factor:
        means = values[: len(values) // factor * factor].reshape(-1, factor) @ np.ones(factor)
        start_ns = run.start_ns + round((factor - 1) / 2 * run.period_ns)
        return Run(start_ns, run.rate_hz / factor, means / factor)
    if factor or not vibrates:
        return Run(run.start_ns, run.rate_hz, values)
    factor, mean = math.ceil(least_hz / run.rate_hz), np.nanmean(values)
    filled = resample_poly(np.nan_to_num(values - mean), factor, 1) + mean
    filled[np.repeat(np.isnan(values), factor)] = np.nan
    return Run(run.start_ns, run.rate_hz * factor, filled)


def _on(clock: Run, own: Run) -> Floats:
    """Its first and last values are held for one of its periods."""
    if own.same_times(clock):
        return own.values
    times_ns = clock.start_ns - own.start_ns + np.arange(len(clock.values)) * clock.period_ns
    places = np.arange(-1, len(own.values) + 1)
    padded = np.concatenate([own.values[:1], own.values, own.values[-1:]])
    return np.asarray(np.interp(times_ns / own.period_ns, places, padded, np.nan, np.nan))
