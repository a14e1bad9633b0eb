"""Counting the cycles of every track in one window."""

from collections.abc import Mapping, Sequence

import numpy as np

from rotorwatch.detectors.monitor.alignment import at_times_of
from rotorwatch.detectors.monitor.fixed_axes import yaw_at
from rotorwatch.detectors.monitor.frames import Run
from rotorwatch.detectors.monitor.summary import Count, Piece
from rotorwatch.detectors.monitor.tracks import TOWER, Track
from rotorwatch.models.arrays import Floats

Signals = Mapping[str, Sequence[Run]]


def count_tracks(
    tracks: Mapping[str, Track], signals: Signals, yaw: Run | None, virtual: bool = False
) -> dict[str, Count]:
    """Virtual loads are in the nacelle's axes, whatever those of the gauges."""
    turned = yaw is not None and any(track.turns or virtual for track in tracks.values())
    if turned and yaw and signals.keys() >= set(TOWER):
        fixed = _in_towers_axes(signals, yaw)
    else:
        fixed = {} if turned else {name: signals[name] for name in TOWER if name in signals}
    counts, made = {}, dict[tuple[object, ...], Count | None]()
    for name, track in tracks.items():
        rotated = track.turns or (virtual and track.bearing is not None)
        mix = {n: float(s) for n, s in track.from_nacelle(0.0).items()} if rotated else track.mix
        source = fixed if rotated else signals
        if mix.keys() <= source.keys():
            key = rotated and turned, track.weights, *mix.items()
            if key not in made:
                made[key] = _count(track, mix, source)
            if count := made[key]:
                counts[name] = count
    return counts


def _at(clock: Run, runs: Sequence[Run]) -> Floats:
    return runs[0].values if runs[0].same_times(clock) else at_times_of(clock, runs)


def _in_towers_axes(signals: Signals, yaw: Run) -> Signals:
    """The two moments as a nacelle at 0° would have them."""
    fixed: dict[str, list[Run]] = {name: [] for name in TOWER}
    for clock in max((signals[name] for name in TOWER), key=lambda runs: runs[0].rate_hz):
        fore, side = (_at(clock, signals[name]) for name in TOWER)
        angle = yaw_at(clock, yaw)
        cos, sin = np.cos(angle), np.sin(angle)
        both = cos * fore - sin * side, sin * fore + cos * side
        for name, values in zip(TOWER, both, strict=True):
            fixed[name].append(Run(clock.start_ns, clock.rate_hz, values))
    return fixed


def _count(track: Track, mix: Mapping[str, float], signals: Signals) -> Count | None:
    (lead, lead_share), *others = sorted(
        mix.items(), key=lambda entry: -signals[entry[0]][0].rate_hz
    )
    counter, pieces = track.counter(histogram=True), []
    for run in signals[lead]:
        values = run.values if lead_share == 1 else lead_share * run.values
        for other, share in others:
            values = values + share * _at(run, signals[other])
        before = counter.samples
        counter.update(values)
        if samples := counter.samples - before:
            pieces.append(Piece(run.start_ns, run.rate_hz, samples, counter.break_off()))
    return Count([counter.summary()], pieces) if pieces else None
