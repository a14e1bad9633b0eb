"""Modes a few percent apart, in sensors that are turned against them."""

import numpy as np
import pytest

from rotorwatch.detectors.modal.identify import examine
from rotorwatch.detectors.modal.pooling import pool
from rotorwatch.detectors.modal.tracker import track_modes
from rotorwatch.detectors.modal.window import thinned
from rotorwatch.models.turbine.references import ReferenceModes
from rotorwatch.services.config.farm import Farm
from support import close_pair, frames_of, operating, resonance

RATE = 20.0
LAND = ReferenceModes(tower_ss_1=0.312, tower_fa_1=0.324)


def identified(signals, angle):
    traces = {str(n): thinned(values, RATE, 1.2, angle, True) for n, values in enumerate(signals)}
    return pool(examine(traces, 0.1))[0]


def assurance(found, true):
    return np.dot(found, true) ** 2 / np.dot(found, found) / np.dot(true, true)


@pytest.mark.parametrize("channels", [2, 8])
@pytest.mark.parametrize("seed", range(300, 306))
def test_a_pair_two_percent_apart_comes_out_with_its_frequencies_and_shapes(seed, channels):
    signals, angle, shapes = close_pair(seed, true := ((0.312, 0.01), (0.319, 0.01)), channels)
    modes = identified(signals, angle)
    assert len(modes) == 2
    for mode, (hz, _), shape in zip(modes, true, shapes, strict=True):
        assert mode.peak.frequency_hz == pytest.approx(hz, abs=3.5 * mode.peak.frequency_std_hz)
        assert assurance(list(mode.shape.values()), shape) > 0.8


@pytest.mark.parametrize("seed", range(310, 316))
def test_one_mode_is_not_made_into_two_by_more_channels_or_another_kind_of_sensor(seed):
    signals, angle, _ = close_pair(seed, ((0.312, 0.01),), 4)
    assert len(identified(signals, angle)) == 1
    motion = resonance(np.random.default_rng(seed), 12000, RATE, 0.312, 0.01)
    assert len(identified([motion, np.gradient(np.gradient(motion))], angle)) == 1
    assert len(identified([motion, 2 * motion], angle)) == 1


@pytest.mark.parametrize("seed", range(320, 328))
def test_a_working_turbines_modes_keep_their_names_whatever_the_sensors_angle(seed):
    signals, angle, _ = close_pair(seed, ((0.312, 0.008), (0.335, 0.07)))
    names = "tower_base_ss", "tower_base_fa"

    def traces(channels, highest_hz):
        group = {
            n: thinned(v, RATE, highest_hz, angle, True)
            for n, v in zip(names, signals, strict=True)
        }
        return [group] * (names[0] in channels)

    found = track_modes(traces, LAND)
    assert found["tower_ss_1"].frequency_hz == pytest.approx(0.312, rel=0.012)
    assert found["tower_fa_1"].frequency_hz == pytest.approx(0.335, rel=0.05)
    assert found["tower_fa_1"].damping_ratio > 3 * found["tower_ss_1"].damping_ratio


def test_a_parked_turbine_that_yaws_over_fixed_sensors_keeps_its_names(new_fleet):
    """The two modes are equally damped, so only the yaw can tell them apart. It crosses north."""
    rng, yaw = np.random.default_rng(1), np.interp(np.arange(12000), [2000, 9000], [300, 440])
    motion = resonance(rng, 12000, RATE, 0.30, 0.008) + 1j * resonance(
        rng, 12000, RATE, 0.32, 0.008
    )
    headings = {"north": 0, "south_east": 120, "south_west": 240}
    channels = {
        name: 0.1 * (motion * np.exp(1j * np.radians(yaw - heading))).real
        + 0.002 * rng.standard_normal(12000)
        for name, heading in headings.items()
    }
    settings = {name: {"unit": "m/s2", "heading_deg": deg} for name, deg in headings.items()}
    fleet = new_fleet(Farm(defaults={"channels": settings}, new_type="nrel-5mw-land"))
    fleet.ingest("T01", frames_of(channels | {"yaw": yaw % 360, "rotor_speed": 0 * yaw}, RATE))
    modes = fleet.status("T01").modes
    assert modes["tower_fa_1"].frequency_hz == pytest.approx(0.30, rel=0.01)
    assert modes["tower_ss_1"].frequency_hz == pytest.approx(0.32, rel=0.01)


@pytest.mark.parametrize(("hz", "sitting"), [(0.59, True), (0.32, False)])
def test_an_estimate_says_when_a_harmonic_sits_on_it(hz, sitting):
    found = [identified([s], a) for s, a in (operating(n, ((hz, 0.01),)) for n in range(330, 336))]
    near = [
        mode for modes in found for mode in modes if abs(mode.peak.frequency_hz / hz - 1) < 0.03
    ]
    assert len(near) >= 3
    assert all((mode.harmonic_hz == pytest.approx(0.6, rel=0.03)) == sitting for mode in near)
