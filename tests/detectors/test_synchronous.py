import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rotorwatch.detectors.synchronous.angle import AzimuthTracker, SpeedIntegrator, speed_gain
from rotorwatch.detectors.synchronous.averager import SynchronousAverager

RATE = 25.0
TIME = np.arange(15000) / RATE
TRUTH = {1: (100.0, 30.0), 3: (20.0, -100.0), 9: (5.0, 60.0)}


def turning(rpm):
    return np.cumsum(np.broadcast_to(rpm, TIME.shape)) * 6 / RATE + 17


def load_at(angle):
    return 500 + sum(
        size * np.cos(np.radians(k * angle + phase)) for k, (size, phase) in TRUTH.items()
    )


def averaged(signal, azimuth, rate=RATE, cuts=()):
    tracker, averager = AzimuthTracker(rate), SynchronousAverager(rate)
    for values, readings in zip(np.split(signal, cuts), np.split(azimuth, cuts), strict=True):
        averager.update(values, tracker.update(readings))
    return averager.summary()


def assert_orders(average, rel=0.01, degrees=1.0):
    for found in average.orders():
        size, phase = TRUTH.get(found.order, (0.0, None))
        assert found.amplitude == pytest.approx(size, rel=rel, abs=0 if size else 30 * rel)
        assert phase is None or found.phase_deg == pytest.approx(phase, abs=degrees * found.order)


SPEEDS = {
    "steady": 12.0,
    "varying": 10 + 3 * np.sin(TIME / 7),
    "with a standstill": 12 * np.clip(np.abs(TIME - 300) / 40 - 2, 0, 1),
    "backwards": -9.3,
}


@pytest.mark.parametrize("speed", SPEEDS)
def test_orders_and_revolutions_are_recovered(speed):
    angle = turning(SPEEDS[speed])
    average = averaged(load_at(angle), angle % 360)
    assert_orders(average, rel=0.005)
    assert average.revolutions == pytest.approx(abs(angle[-1] - angle[0]) / 360, abs=1.1)
    assert average.mean == pytest.approx(load_at(np.arange(72) * 5.0), abs=0.5)


@pytest.mark.parametrize("wrap", [lambda a: (a + 180) % 360 - 180, lambda a: a, lambda a: a % 720])
def test_it_does_not_matter_where_the_azimuth_wraps(wrap):
    angle = turning(SPEEDS["varying"])
    assert_orders(averaged(load_at(angle), wrap(angle)))


@pytest.mark.parametrize("speed", ["varying", "with a standstill"])
def test_jitter_glitches_and_holes_in_the_azimuth_do_no_harm(speed):
    rng, angle = np.random.default_rng(1), turning(SPEEDS[speed])
    azimuth = angle + rng.normal(0, 1.0, len(angle))
    azimuth[rng.integers(50, len(angle), 30)] = rng.uniform(0, 360, 30)
    azimuth[rng.integers(50, len(angle), 300)] = np.nan
    average = averaged(load_at(angle), azimuth % 360)
    assert_orders(average)
    assert average.revolutions == pytest.approx((angle[-1] - angle[0]) / 360, abs=1.5)


def test_an_azimuth_that_is_read_once_a_second_and_held_is_followed():
    angle = turning(12 + 0.5 * np.sin(TIME / 20))
    assert_orders(averaged(load_at(angle), np.repeat(angle[::25], 25) % 360))


def test_after_a_real_jump_tracking_starts_afresh():
    angle = turning(12.0) + 140 * (TIME > 300)
    average = averaged(load_at(angle), angle % 360)
    assert_orders(average)
    assert average.revolutions >= 118


def test_missing_samples_are_left_out_and_not_read_as_zero():
    angle = turning(11.3)
    signal = load_at(angle)
    signal[np.random.default_rng(2).random(len(signal)) < 0.05] = np.nan
    assert_orders(averaged(signal, angle % 360))


def test_the_spread_is_that_of_the_part_which_does_not_repeat():
    angle = turning(12.0)
    average = averaged(load_at(angle) + 10 * np.sin(2 * np.pi * 0.3217 * TIME), angle % 360)
    assert average.spread == pytest.approx(10 / np.sqrt(2), rel=0.03)


def test_a_parked_rotor_with_a_noisy_sensor_has_no_revolution():
    rng = np.random.default_rng(3)
    average = averaged(rng.standard_normal(len(TIME)), rng.normal(0, 0.5, len(TIME)) % 360)
    assert (average.revolutions, average.orders()) == (0, [])


def test_slow_sampling_is_corrected_for_and_orders_beyond_it_are_null():
    angle = np.arange(3000) / 5 * 6 * 12.3
    assert_orders(averaged(load_at(angle), angle % 360, rate=5.0))
    orders = averaged(np.cos(np.radians(angle[::2])), angle[::2] % 360, rate=2.5).orders()
    assert [order.amplitude is None for order in orders] == [False] * 5 + [True] * 4


@settings(max_examples=25)
@given(st.lists(st.integers(0, len(TIME)), max_size=20).map(sorted))
def test_any_cutting_gives_the_unbroken_average(cuts):
    angle = turning(SPEEDS["with a standstill"])
    azimuth = (angle + np.random.default_rng(4).normal(0, 1, len(angle))) % 360
    assert averaged(load_at(angle), azimuth, cuts=cuts) == averaged(load_at(angle), azimuth)


def test_merged_averages_have_the_pooled_mean_and_spread():
    angle = turning(12.0)
    low, high = (averaged(np.full(len(angle), level), angle % 360) for level in (10.0, 30.0))
    both = low.merge(high)
    assert both.mean == pytest.approx(20)
    assert both.spread == pytest.approx(10, rel=0.01)


def test_speed_is_integrated_exactly_on_a_ramp_however_it_is_cut():
    integrator = SpeedIntegrator(RATE)
    angle = np.concatenate([integrator.update(b) for b in np.split(6 + TIME / 100, [1, 700, 700])])
    assert angle == pytest.approx(6 * (6 * TIME + TIME**2 / 200))


def test_a_long_gap_in_the_speed_loses_the_angle():
    angle = SpeedIntegrator(1.0).update([10, 10, np.nan, 10, *[np.nan] * 5, 10])
    assert angle[3] == 180
    assert np.isnan(angle[-1])


def test_a_tachometers_error_is_found_from_the_1p_line_and_not_from_noise():
    angle = turning(SPEEDS["varying"])
    assert speed_gain(load_at(angle), angle * 1.04) == pytest.approx(1 / 1.04, rel=1e-4)
    assert speed_gain(np.random.default_rng(5).standard_normal(len(angle)), angle) is None
