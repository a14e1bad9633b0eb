import doctest
import math
from collections import Counter

import msgspec
import numpy as np
import pytest
import rainflow
from hypothesis import given, settings
from hypothesis import strategies as st
from pylife.stress.rainflow import FourPointDetector, LoopValueRecorder

from rotorwatch.detectors.rainflow import RainflowCounter
from rotorwatch.detectors.rainflow import counter as counter_module
from rotorwatch.detectors.rainflow.counter import MAX_RESIDUAL
from rotorwatch.detectors.rainflow.histogram import Histogram
from rotorwatch.detectors.rainflow.summary import RainflowSummary
from rotorwatch.models.errors import InputError
from rotorwatch.models.fatigue.weights import Weight
from support import peer_sum

ASTM = [-2, 1, -3, 5, -1, 3, -4, 4, -2]

# Few distinct levels make plateaus and ties common, and whole numbers make every sum exact.
signals = st.lists(st.one_of(st.integers(-6, 6).map(float), st.just(math.nan)), max_size=80)
cut_points = st.lists(st.integers(0, 80), max_size=8).map(sorted)


def counted(*blocks, **options):
    counter = RainflowCounter(**{"slopes": (4,)} | options)
    for block in blocks:
        counter.update(block)
    return counter


def by_range(*blocks, **options):
    totals = Counter()
    cycles = counted(*blocks, keep_cycles=True, **options).cycles()
    for size, count in zip(cycles.range, cycles.counts, strict=True):
        totals[size] += count
    return dict(totals)


def total(counter, slope=4):
    return counter.weighted_sums()[Weight(slope)]


def test_the_astm_example():
    assert by_range(ASTM) == {3: 0.5, 4: 1.5, 6: 0.5, 8: 1.0, 9: 0.5}


@pytest.mark.parametrize("signal", [[], [7.0], [7.0] * 5000, [math.nan] * 3])
def test_a_signal_that_never_moves_has_no_cycles_and_no_damage(signal):
    assert by_range(signal) == {}
    assert counted(signal).equivalent_load(4, cycles=600) == 0


@pytest.mark.parametrize("signal", [[3, 9], np.linspace(3, 9, 5001), [9, 3]])
def test_a_single_swing_is_half_a_cycle(signal):
    assert by_range(signal) == {6: 0.5}


def test_a_plateau_is_one_point():
    assert by_range([0, 50, 50, 0, 0, 50, 50, 0]) == {50: 2}


@pytest.mark.parametrize("cut", range(9))
def test_a_frame_may_end_on_a_peak_or_inside_a_plateau(cut):
    signal = [0, 50, 50, 0, 0, 50, 50, 0]
    assert by_range(signal[:cut], signal[cut:]) == {50: 2}


@pytest.mark.parametrize("hole", [math.nan, None, math.inf])
def test_a_missing_value_is_skipped_and_counted_and_never_read_as_zero(hole):
    signal = [hole, 100, 104, hole, hole, 101, 105, hole]
    counter = counted(signal)
    assert (counter.samples, counter.missing) == (4, 4)
    assert by_range(signal) == {3: 1, 5: 0.5}


def test_masked_values_are_missing():
    assert by_range(np.ma.masked_equal([5, -999, 8], -999)) == {3: 0.5}


@pytest.mark.parametrize("ucmult", [0, 0.5, 1])
def test_unclosed_cycles_weigh_ucmult(ucmult):
    closed, unclosed = 4**4, 3**4 + 4**4 + 8**4 + 9**4 + 8**4 + 6**4
    load = counted(ASTM, ucmult=ucmult).equivalent_load(4, cycles=8)
    assert load == pytest.approx(((closed + ucmult * unclosed) / 8) ** 0.25)
    assert sum(by_range(ASTM, ucmult=ucmult).values()) == 1 + 6 * ucmult


@pytest.mark.parametrize("sign", [1, -1])
def test_goodman_follows_mlife(sign):
    signal = sign * np.array([20.0, 60] * 10 + [20])
    counter = counted(signal, ultimate_load=100, fixed_mean=10)
    assert counter.equivalent_load(4, cycles=10) == pytest.approx(40 * (100 - 10) / (100 - 40))


@pytest.mark.parametrize("signal", [[90, 110], [90, 110, 90, 110, 90], [-150, -100]])
def test_a_mean_at_or_beyond_the_ultimate_load_is_an_error(signal):
    with pytest.raises(InputError, match="ultimate load of 100"):
        counted(signal, ultimate_load=100).equivalent_load(4, cycles=1)


@settings(max_examples=500)
@given(signals)
def test_every_range_and_mean_agrees_with_the_peer(signal):
    present = [value for value in signal if not math.isnan(value)]
    expected, found = Counter(), Counter()
    # The peer drops a lone half cycle, and reports one of range 0 for a constant.
    for size, mean, count, _, _ in rainflow.extract_cycles(present + present[-1:]):
        expected[size, mean] += count * bool(size)
    for size, mean, count in zip(*counted(signal, keep_cycles=True).cycles(), strict=True):
        found[size, mean] += count
    assert found == +expected


@pytest.mark.parametrize("levels", [2, 3, 10, 1000])
def test_every_cycle_of_a_long_signal_full_of_ties_agrees_with_the_peer(levels):
    signal = np.random.default_rng(levels).integers(0, levels, 40_000).astype(float)
    expected, found = Counter(), Counter()
    for size, mean, count, _, _ in rainflow.extract_cycles(signal):
        expected[size, mean] += count
    for size, mean, count in zip(*counted(signal, keep_cycles=True).cycles(), strict=True):
        found[size, mean] += count
    assert found == expected


@pytest.mark.parametrize("slope", [1, 3, 3.5, 10])
def test_a_long_signal_agrees_with_pylife(slope):
    signal = np.random.default_rng(1).standard_normal(150_000).cumsum()
    peer = FourPointDetector(recorder=LoopValueRecorder()).process(signal)
    closed = np.abs(peer.recorder.values_from - peer.recorder.values_to)
    expected = np.sum(closed**slope) + np.sum(np.abs(np.diff(peer.residuals)) ** slope) / 2
    assert total(counted(signal, slopes=(slope,)), slope) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_long_plateaus_and_holes_may_straddle_the_kernels_own_pieces(seed):
    rng = np.random.default_rng(seed)
    levels = np.where(rng.random(9000) < 0.02, np.nan, rng.integers(-50, 50, 9000))
    repeats = np.where(rng.random(9000) < 0.002, rng.integers(2000, 9000, 9000), 1)
    repeats[0] = 2048 * (seed % 3) + 1
    signal = np.concatenate([np.repeat(levels, repeats), rng.standard_normal(9000)])
    assert total(counted(signal)) == pytest.approx(peer_sum(signal, 4), rel=1e-12)


@settings(max_examples=300)
@given(signals, cut_points)
def test_any_cutting_into_blocks_gives_the_unbroken_state(signal, cuts):
    blocks = np.split(np.array(signal), cuts)
    assert counted(*blocks, histogram=True).summary() == counted(signal, histogram=True).summary()


def test_cutting_a_real_valued_signal_does_not_change_a_single_bit():
    rng = np.random.default_rng(2)
    signal = rng.standard_normal(100_000).cumsum()
    blocks = np.split(signal, np.sort(rng.integers(0, len(signal), 300)))
    assert counted(*blocks).summary() == counted(signal).summary()


@settings(max_examples=300)
@given(signals, cut_points, st.randoms(use_true_random=False))
def test_windows_merged_in_any_grouping_give_the_unbroken_state(signal, cuts, random):
    parts = [counted(b, histogram=True).summary() for b in np.split(np.array(signal), cuts)]
    while len(parts) > 1:
        place, both = random.randrange(len(parts) - 1), counted(histogram=True)
        both.merge(parts[place])
        both.merge(parts[place + 1])
        parts[place : place + 2] = [both.summary()]
    assert parts[0] == counted(signal, histogram=True).summary()


@settings(max_examples=200)
@given(signals, st.integers(0, 80))
def test_a_checkpoint_at_any_point_gives_the_unbroken_state(signal, cut):
    stored = msgspec.msgpack.encode(counted(signal[:cut]).summary())
    resumed = counted()
    resumed.merge(msgspec.msgpack.decode(stored, type=RainflowSummary))
    resumed.update(signal[cut:])
    assert resumed.summary() == counted(signal).summary()


@given(signals, st.sampled_from([1, 4, 10]))
def test_one_more_sample_never_lowers_the_damage_and_reading_disturbs_nothing(signal, slope):
    counter, before = counted(slopes=(slope,)), 0.0
    for value in signal:
        counter.update([value])
        assert total(counter, slope) >= before
        before = total(counter, slope)
    assert counter.summary() == counted(signal, slopes=(slope,)).summary()


@given(signals)
def test_shifting_mirroring_or_reversing_a_signal_keeps_its_damage(signal):
    values = np.array(signal)
    changed = (values + 1000, -values, values[::-1])
    assert {total(counted(other)) for other in changed} == {total(counted(values))}


@pytest.mark.parametrize("way", [1, -1])
def test_a_swing_that_only_grows_or_decays_stays_bounded_and_says_so(way):
    signal = (np.arange(1, 200_001) * (-1.0) ** np.arange(200_000))[::way]
    counter = counted(*np.split(signal, 10))
    assert len(counter.summary().residual) <= MAX_RESIDUAL
    assert not counter.exact
    assert total(counter) == pytest.approx(np.sum(np.diff(signal) ** 4) / 2, rel=1e-2)


def test_the_histogram_holds_every_closed_cycle_within_half_a_bin():
    rng = np.random.default_rng(3)
    ranges, means = rng.exponential(100, 5000), rng.normal(-3000, 500, 5000)
    binned_ranges, binned_means, counts = Histogram().with_cycles(ranges, means).cycles()
    assert (
        np.abs(np.sort(np.repeat(binned_ranges, counts)) - np.sort(ranges)).max()
        <= ranges.max() / 512
    )
    assert (
        np.abs(np.sort(np.repeat(binned_means, counts)) - np.sort(means)).max() <= -means.min() / 32
    )


def test_a_slope_that_was_not_counted_comes_from_the_histogram_and_is_marked():
    signal = np.random.default_rng(4).standard_normal(20_000)
    other = counted(slopes=(5,))
    other.merge(counted(signal, histogram=True).summary())
    assert total(other, 5) == pytest.approx(peer_sum(signal, 5), rel=2e-3)
    assert not other.exact


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: counted(np.zeros((2, 2))), "1-D"),
        (lambda: counted(["a"]), "numbers"),
        (lambda: counted(slopes=(0,)), "slope"),
        (lambda: counted(ucmult=2), "ucmult"),
        (lambda: counted(ASTM).equivalent_load(10, cycles=1), "add 10"),
        (lambda: counted(ASTM).equivalent_load(4, cycles=0), "above 0"),
        (lambda: counted(ASTM).cycles(), "keep_cycles"),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()


def test_the_documented_example_runs():
    failed, attempted = doctest.testmod(counter_module)
    assert (failed, attempted > 0) == (0, True)
