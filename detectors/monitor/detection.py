"""Running every detector over one window's samples."""

from collections.abc import Mapping, Sequence

import numpy as np
from msgspec.structs import replace

from rotorwatch.detectors.modal.tracker import track_modes
from rotorwatch.detectors.modal.window import Trace
from rotorwatch.detectors.monitor.alignment import at_times_of, joined, on_one_grid
from rotorwatch.detectors.monitor.frames import Run
from rotorwatch.detectors.monitor.rotor import RotorAngle, modal_trace, rotor_angle
from rotorwatch.detectors.monitor.spans import Spans, claim, unseen
from rotorwatch.detectors.monitor.summary import Average, Count, Piece, Statistics, WindowSummary
from rotorwatch.detectors.monitor.teeth import Torques, torque_limits
from rotorwatch.detectors.monitor.tracks import Track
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
    signals = {name: joined(samples[name]) for name in turbine.roles if name in samples}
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

    def trace_of(channel: str, highest_hz: float) -> Trace | None:
        return modal_trace(grids[channel], rotor, highest_hz) if channel in grids else None

    counts = {name: count for name, track in tracks.items() if (count := _count(track, signals))}
    rpm = _rotor_speed_rpm(turbine, statistics, rotor)
    pitch_deg = statistics["pitch"].mean if "pitch" in statistics else None
    modes = {
        name: replace(estimate, rotor_speed_rpm=rpm, pitch_deg=pitch_deg)
        for name, estimate in track_modes(trace_of, turbine.reference_modes(rpm, pitch_deg)).items()
    }
    torques = {
        name: Torques.of(signals[name], limit_knm)
        for name, limit_knm in torque_limits(turbine.type.gear).items()
        if name in statistics
    }
    return WindowSummary(start_ns, part, spans, statistics, counts, averages, modes, torques)


def _rotor_speed_rpm(
    turbine: Turbine, statistics: Mapping[str, Statistics], rotor: RotorAngle | None
) -> float | None:
    """The angle comes first, since it is the better of the azimuth and the rotor speed."""
    if rotor and (rpm := rotor.mean_rpm) is not None:
        return rpm
    if "rotor_speed" in statistics:
        return statistics["rotor_speed"].mean
    if "generator_speed" in statistics and turbine.references:
        return statistics["generator_speed"].mean / turbine.references.gearbox_ratio
    return None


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
