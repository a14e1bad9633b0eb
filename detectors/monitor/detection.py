"""Running every detector over one window's samples."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from msgspec.structs import replace

from rotorwatch.detectors.modal.tracker import track_modes
from rotorwatch.detectors.monitor.alignment import at_times_of, joined, on_one_grid
from rotorwatch.detectors.monitor.counting import Signals, count_tracks
from rotorwatch.detectors.monitor.fixed_axes import fixed_name, in_nacelle_axes
from rotorwatch.detectors.monitor.frames import Run
from rotorwatch.detectors.monitor.operation import conditions_of
from rotorwatch.detectors.monitor.rotor import rotor_angle
from rotorwatch.detectors.monitor.spans import Spans, claim, unseen
from rotorwatch.detectors.monitor.statistics import Statistics
from rotorwatch.detectors.monitor.summary import Average, Virtual, WindowSummary
from rotorwatch.detectors.monitor.teeth import Torques, torque_limits
from rotorwatch.detectors.monitor.traces import trace_groups, turned_with_nacelle
from rotorwatch.detectors.monitor.tracks import TOWER, Track
from rotorwatch.detectors.monitor.virtual import virtual_signals
from rotorwatch.detectors.rotor.observation import observe_rotor
from rotorwatch.detectors.sensors.screening import screen
from rotorwatch.models.fatigue.sections import GaugeRing
from rotorwatch.models.turbine.installation import Turbine


def summarise(
    turbine: Turbine,
    tracks: Mapping[str, Track],
    start_ns: int,
    part: int,
    spans: dict[str, Spans],
    samples: Signals,
) -> WindowSummary:
    """The result depends on the samples alone: not on their order, nor on how they were cut."""
    fixed_axes = any(fixed_name(moment) in samples for moment in TOWER)
    samples = in_nacelle_axes(turbine, samples)
    received = {name: joined(samples[name]) for name in turbine.roles if name in samples}
    signals, flaws = screen(received, turbine.roles)
    for ring in turbine.gauges.values():
        signals |= _ring_moments(ring, signals)
    statistics = {name: found for name, runs in signals.items() if (found := Statistics.of(runs))}
    grids = {name: on_one_grid(signals[name]) for name in statistics}
    rotor = rotor_angle(
        signals.get("azimuth", ()),
        signals.get("rotor_speed", ()),
        (grid for name, grid in grids.items() if name.endswith("_edge")),
    )

    averages = {}
    for name, grid in grids.items():
        if rotor and turbine.roles[name].vibrates and (average := rotor.average(grid)).revolutions:
            averages[name] = Average(rotor.source, average)

    counts = count_tracks(tracks, {n: signals[n] for n in statistics}, grids.get("yaw"))
    conditions = conditions_of(turbine, statistics, grids, rotor)
    references = turbine.reference_modes(conditions.rotor_speed_rpm, conditions.pitch_deg)
    turned, sensors = turned_with_nacelle(turbine, grids)
    tracked = track_modes(
        partial(trace_groups, grids | turned, rotor), references, conditions.running
    )
    modes = {
        n: replace(m, sensors=sensors) if m.channel in turned else m for n, m in tracked.items()
    }
    torques = {
        name: Torques.of(signals[name], limit_knm)
        for name, limit_knm in torque_limits(turbine.type.gear).items()
        if name in statistics
    }
    return WindowSummary(
        start_ns,
        part,
        spans,
        statistics,
        counts,
        averages,
        modes,
        torques,
        {},
        conditions,
        flaws,
        observe_rotor(grids, rotor),
        _virtual(turbine, tracks, grids),
        fixed_axes=fixed_axes,
    )


def _ring_moments(ring: GaugeRing, signals: Signals) -> dict[str, list[Run]]:
    """Both moments, at every time at which a gauge has a sample."""
    gauges = [signals.get(gauge, ()) for gauge in ring.angles_deg]
    covered: Spans = []
    clocks = []
    for run in (run for runs in gauges for run in runs):
        for part in unseen(run, covered):
            claim(covered, part)
            clocks.append(part)
    moments: dict[str, list[Run]] = {}
    for clock in joined(clocks):
        both = ring.moments_knm(np.array([at_times_of(clock, runs) for runs in gauges]))
        for name, values in zip(ring.moments, both, strict=True):
            moments.setdefault(name, []).append(Run(clock.start_ns, clock.rate_hz, values))
    return moments


def _virtual(turbine: Turbine, tracks: Mapping[str, Track], grids: Mapping[str, Run]) -> Virtual:
    found = virtual_signals(turbine, grids)
    whole = {name: runs for name, runs in found.runs.items() if name not in found.partial}
    statistics = {name: one for name, runs in found.runs.items() if (one := Statistics.of(runs))}
    return Virtual(statistics, found.sensors, count_tracks(tracks, whole, grids.get("yaw"), True))
