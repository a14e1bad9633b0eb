from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rotorwatch.detectors.monitor.frames import BAD, GOOD, UNCERTAIN
from rotorwatch.detectors.monitor.monitor import Monitor
from rotorwatch.detectors.monitor.persistence import Checkpoint
from rotorwatch.detectors.monitor.plan import Plan
from rotorwatch.services.config.farm import Farm
from rotorwatch.services.gateway.collecting import Collector, Reading
from rotorwatch.services.gateway.notices import Notices
from rotorwatch.services.gateway.settings import Timing
from support import START_NS

KEY = ("T01", "tower_base_fa")
TURBINE = Farm().settings_for("T01")


class NoHistory:
    def summaries(self, *_):
        return []

    samples = summaries


def new_samples(frames):
    monitor = Monitor("T01", Plan(TURBINE), Checkpoint(), NoHistory())
    return sum(monitor.ingest(frame).counted for frame in frames)


def collect(readings, timing, rng=None, marks=None):
    """Frames, taken at random moments."""
    marks = {} if marks is None else marks
    collector, frames = Collector(Notices("test"), dict(marks), in_order=False), []
    for place, reading in enumerate(readings, 1):
        collector.add(KEY, timing, reading)
        if place == len(readings) or (rng and rng.random() < 0.05):
            taken, moved = collector.take()
            frames += taken
            marks |= moved
    return frames


def at(seconds, value, flag=GOOD):
    return Reading(START_NS + round(seconds * 1e9), value, flag)


@settings(max_examples=60)
@given(st.integers(0, 999), st.floats(0, 1), st.floats(0, 0.24), st.sampled_from([10, 30, 50]))
def test_jittered_values_count_once_however_they_are_sent_again(seed, phase, jitter, rate_hz):
    rng = np.random.default_rng(seed)
    places = np.delete(np.arange(-100, 100), rng.integers(0, 200, 5))  # across a ten-minute mark
    seconds = (places + phase + rng.uniform(-jitter, jitter, len(places))) / rate_hz
    readings = [at(time, float(value)) for value, time in enumerate(seconds)]
    timing = Timing(rate_hz=rate_hz)
    frames = collect(readings, timing, rng)
    times = [f.start_ns + np.arange(f.samples) * 1e9 / rate_hz for f in frames]
    assert np.abs((np.concatenate(times) - START_NS) / 1e9 - seconds).max() < 0.25 / rate_hz
    assert new_samples(frames) == len(readings)
    again = collect(readings[rng.integers(0, 150) :], timing, rng)
    assert new_samples(frames + again) == len(readings)


@settings(max_examples=30)
@given(st.integers(0, 999))
def test_arrays_with_loose_stamps_lie_end_to_end_through_a_restart(seed):
    rng, marks, timing = np.random.default_rng(seed), {}, Timing(rate_hz=50, jitter_s=0.1)
    seconds = [second for second in range(-10, 10) if second != 4]
    readings = [at(second + rng.uniform(-0.1, 0.1), [1.0] * 50) for second in seconds]
    stored, acknowledged = sorted(rng.integers(1, 19, 2), reverse=True)
    frames = collect(readings[:stored], timing, rng, marks)
    frames += collect(readings[acknowledged:], timing, rng, marks)
    assert new_samples(frames) == sum(frame.samples for frame in frames) == 950
    assert sum(before.end_ns != after.start_ns for before, after in pairwise(frames)) == 1


def test_a_value_is_held_but_not_across_bad_quality_or_silence(sink):
    readings = [at(0, 5), at(3.2, 6), at(5, 7, UNCERTAIN), at(8, 8), at(10, None), at(12, 9)]
    readings += [at(14, 10), at(9, 99), at(16, 11), at(40, 12), at(42, 13)]
    sink.frames = collect(readings, Timing(rate_hz=1, on_change=True, longest_hold_s=10))
    found = {(time - START_NS) / 1e9: sample for time, *sample in sink.samples(KEY[1])[::-1]}
    good = {time: value for time, (value, flag) in found.items() if flag == GOOD}
    expected = {0: 5, 1: 5, 2: 5, 3: 6, 4: 6, 8: 8, 9: 8, 12: 9, 13: 9, 14: 10, 15: 10, 16: 11}
    assert good == expected | {40: 12, 41: 12, 42: 13}
    assert found.keys() - good.keys() == {5, 10}
    assert (found[5], found[10][1]) == ([7, UNCERTAIN], BAD)


def test_an_array_may_be_stamped_with_its_last_sample():
    (frame,) = collect([at(1, [1, 2, 3])], Timing(rate_hz=10, stamp="last"))
    assert frame.start_ns == START_NS + 800_000_000


@pytest.mark.parametrize(("step_s", "said"), [(1, "about 1 Hz"), (0.02, "overlap")])
def test_a_wrong_rate_is_pointed_out(caplog, step_s, said):
    collect([at(place * step_s, 1.0) for place in range(30)], Timing(rate_hz=10))
    assert said in caplog.text
