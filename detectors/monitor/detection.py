"""Running every detector over one window's samples."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from msgspec.structs import replace

from rotorwatch.detectors.modal.tracker import track_modes
from rotorwatch.detectors.monitor.alignment import at_times_of, joined, on_one_grid
from rotorwatch.detectors.monitor.frames import Run
from rotorwatch.detectors.monitor.operation import conditions_of
from rotorwatch.detectors.monitor.rotor import rotor_angle
from rotorwatch.detectors.monitor.spans import Spans, claim, unseen
from rotorwatch.detectors.monitor.statistics import Statistics
from rotorwatch.detectors.monitor.summary import Average, Count, Piece, WindowSummary
from rotorwatch.detectors.monitor.teeth import Torques, torque_limits
from rotorwatch.detectors.monitor.traces import trace_groups, turned_with_nacelle
from rotorwatch.detectors.monitor.tracks import Track
from rotorwatch.detectors.rotor.observation import observe_rotor
from rotorwatch.detectors.sensors.screening import screen
from rotorwatch.models.fatigue.sections import GaugeRing
from rotorwatch.models.turbine.installation import Turbine

Signals = Mapping[str, Sequence[Run]]


def summarise(
    turbine: Turbine,
    tracks: Mapping[str, Track],
    start_ns: int,
    part: int,
    spans: dict[str, Spans],
    samples: Signals,
) -> WindowSummary:
    """The result depends on the samples alone: not on their order, nor on how they were cut."""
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

    counts = {name: count for name, track in tracks.items() if (count := _count(track, signals))}
    conditions = conditions_of(turbine, statistics, rotor)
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


def _count(track: Track, signals: Signals) -> Count | None:
    if not track.mix.keys() <= signals.keys():
        return None
    (lead, lead_share), *others = sorted(
        track.mix.items(), key=lambda entry: -signals[entry[0]][0].rate_hz
    )
    counter, pieces = track.counter(histogram=True), []
    for run in signals[lead]:
        values = run.values
        for other, share in others:
            values = lead_share * values + share * at_times_of(run, signals[other])
        before = counter.samples
        counter.update(values)
        if samples := counter.samples - before:
            pieces.append(Piece(run.start_ns, run.rate_hz, samples, counter.break_off()))
    return Count([counter.summary()], pieces) if pieces else None
