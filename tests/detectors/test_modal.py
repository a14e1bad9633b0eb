import numpy as np
import pytest

from rotorwatch.detectors.modal.identify import examine
from rotorwatch.detectors.modal.pooling import pool
from rotorwatch.detectors.modal.tracker import track_modes
from rotorwatch.detectors.modal.window import thinned
from rotorwatch.models.turbine.definition import ReferenceModes
from support import operating

RATE, SIZE = 20.0, 12000
LAND = ReferenceModes(tower_ss_1=0.312, tower_fa_1=0.324, blade_edge_1=1.085, drivetrain_1=1.7)


def trace(signal, angle=None, rate=RATE, highest=4.0):
    return thinned(signal, rate, highest, angle)


def examined(one, low_hz):
    return examine({"x": one}, low_hz)["x"]


def tracked(signal, angle=None, channel="tower_base_ss", references=LAND, rate=RATE):
    return track_modes(
        lambda names, top: [{channel: trace(signal, angle, rate, top)}] * (channel in names),
        references,
    )


def test_frequency_is_near_the_statistical_bound_and_its_uncertainty_is_honest():
    found = [tracked(*operating(seed))["tower_ss_1"] for seed in range(1000, 1060)]
    errors = np.array([mode.frequency_hz - 0.32 for mode in found])
    bound = 0.32 * np.sqrt(0.01 / (2 * np.pi * 0.32 * 600))
    assert np.sqrt(np.mean(errors**2)) < 1.5 * bound
    assert np.std(errors / [mode.frequency_std_hz for mode in found]) == pytest.approx(1, abs=0.3)
    assert np.median([mode.damping_ratio for mode in found]) == pytest.approx(0.01, rel=0.2)


@pytest.mark.parametrize("with_angle", [True, False])
@pytest.mark.parametrize(("wander", "swell"), [(0, 0), (0.03, 0), (0.03, 0.3)])
def test_harmonics_stronger_than_the_modes_are_told_from_them(with_angle, wander, swell):
    right = 0
    for seed in range(1100, 1110):
        signal, angle = operating(seed, ((0.32, 0.01), (1.55, 0.02)), wander=wander, swell=swell)
        modes, harmonics = pool({"a": examined(trace(signal, angle if with_angle else None), 0.1)})
        right += [mode.peak.frequency_hz for mode in modes] == pytest.approx([0.32, 1.55], rel=0.02)
        assert any(frequency == pytest.approx(0.6, rel=0.05) for frequency in harmonics)
    assert right >= 9


@pytest.mark.parametrize("with_angle", [True, False])
def test_a_harmonic_at_the_reference_frequency_is_not_taken_for_the_mode(with_angle):
    for seed in range(1200, 1205):
        signal, angle = operating(seed, modes=(), swell=0.3)
        found = tracked(
            signal, angle if with_angle else None, references=ReferenceModes(tower_ss_1=0.6)
        )
        assert found["tower_ss_1"].frequency_hz is None
        assert found["tower_ss_1"].reason


@pytest.mark.parametrize(
    "colour", [lambda x: x, np.cumsum, np.zeros_like, lambda x: np.arange(len(x))]
)
def test_noise_a_constant_or_a_ramp_has_no_mode(colour):
    for seed in range(1300, 1310):
        signal = colour(np.random.default_rng(seed).standard_normal(SIZE)).astype(float)
        assert examined(trace(signal), 0.1).modes == []


def test_gaps_and_missing_samples_do_not_move_the_mode():
    signal, angle = operating(1400)
    signal[4000:5500] = np.nan
    signal[np.random.default_rng(1).random(SIZE) < 0.02] = np.nan
    mode = tracked(signal, angle)["tower_ss_1"]
    assert mode.frequency_hz == pytest.approx(0.32, rel=0.015)
    assert mode.observed_s < 530


def test_a_few_seconds_of_data_give_no_frequency_and_say_why():
    signal, angle = operating(1500)
    mode = tracked(signal[:400], angle[:400])["tower_ss_1"]
    assert mode.frequency_hz is None
    assert "Too little" in mode.reason


def test_an_alias_is_not_taken_for_the_mode():
    signal, _ = operating(1600, ((1.085, 0.01),), harmonics=0)
    mode = tracked(signal[::10], channel="blade1_edge", rate=2.0)["blade1_edge_1"]
    assert mode.frequency_hz is None
    assert "too slowly" in mode.reason


@pytest.mark.parametrize("references", [LAND, ReferenceModes()])
@pytest.mark.parametrize(
    ("channel", "name", "frequency"),
    [
        ("nacelle_acc_ss", "tower_ss_1", 0.27),
        ("tower_base_ss", "tower_ss_1", 0.5),
        ("blade2_edge", "blade2_edge_1", 1.32),
        ("shaft_torque", "drivetrain_1", 1.55),
    ],
)
def test_a_mode_is_measured_and_not_drawn_to_its_reference(references, channel, name, frequency):
    found = tracked(*operating(1700, ((frequency, 0.01),), wander=0.01), channel, references)
    assert list(found) == [name]
    assert found[name].frequency_hz == pytest.approx(frequency, rel=0.01)


def test_a_mode_seen_in_two_channels_is_listed_once():
    first, angle = operating(1800)
    second = 3 * first + np.random.default_rng(1).standard_normal(SIZE)
    modes, _ = pool(examine({"a": trace(first, angle), "b": trace(second, angle)}, 0.1))
    assert [set(mode.channels) for mode in modes] == [{"a", "b"}]


def test_thinning_keeps_the_band_and_lets_no_alias_in():
    time = np.arange(30000) / 50
    kept, folded = (trace(np.sin(2 * np.pi * f * time), rate=50.0, highest=1.2) for f in (1.1, 2.6))
    assert kept.rate_hz < 3.5
    assert kept.values.std() == pytest.approx(np.sqrt(0.5), rel=0.01)
    assert folded.values.std() < 1e-3


@pytest.mark.parametrize("damping", [0.005, 0.02])
@pytest.mark.parametrize("stop_s", [0, 300])
def test_a_free_decay_gives_its_own_damping(damping, stop_s):
    since = np.maximum(np.arange(SIZE) / RATE - stop_s, 0)
    noise = 0.001 * np.random.default_rng(1).standard_normal(SIZE)
    (mode,) = examined(
        trace(np.exp(-damping * np.pi * since) * np.sin(np.pi * since) + noise), 0.1
    ).modes
    assert mode.frequency_hz == pytest.approx(0.5, rel=0.003)
    assert mode.damping_ratio == pytest.approx(damping, rel=0.1)


def test_a_tachometer_that_reads_high_does_not_turn_harmonics_into_modes():
    right = 0
    for seed in range(1900, 1910):
        signal, angle = operating(seed, wander=0.005)
        found = examined(trace(signal, 1.04 * angle), 0.1).modes
        right += [mode.frequency_hz for mode in found] == pytest.approx([0.32], rel=0.02)
    assert right >= 9


def test_a_sharp_mode_on_an_order_that_the_rotor_does_not_excite_is_kept():
    found = [
        tracked(*operating(seed, ((0.4, 0.01),), wander=0))["tower_ss_1"]
        for seed in range(2000, 2005)
    ]
    assert [mode.frequency_hz for mode in found] == pytest.approx([0.4] * 5, rel=0.015)
