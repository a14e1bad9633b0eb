"""The rotor watch, on a rotor whose loads have closed forms, and on the model's signatures."""

import math
from dataclasses import replace

import msgspec
import numpy as np
import pytest
from drawn_rotor import BARE, DAY, LOADS, MODEL, RPM, Rotor, learnt
from scipy.stats import norm

from designs import G, design
from rotorwatch.detectors.monitor.frames import WINDOW_NS, Run, to_datetime
from rotorwatch.detectors.monitor.rotor import RotorAngle, rotor_angle
from rotorwatch.detectors.rotor.comparison import Comparison, by_revolution
from rotorwatch.detectors.rotor.observation import RotorWindow, observe_rotor
from rotorwatch.detectors.rotor.status import RotorStatus
from rotorwatch.detectors.rotor.watch import RotorWatch
from rotorwatch.models.turbine.signatures import Signatures
from rotorwatch.models.turbine.unbalancing import signatures_of

HZ = 10
TIMES = np.arange(600 * HZ) / HZ


def sampled(swings=(3600, 3600, 3600), zero_deg=0.0, way=1, numbering=1, extra=0.0):
    angle = way * 6 * RPM * TIMES + zero_deg
    phases = [np.radians(6 * RPM * TIMES + numbering * 120 * blade) for blade in range(3)]
    grids = {
        f"blade{blade + 1}_edge": Run(0, HZ, 100 * blade + swing * np.sin(phases[blade]) + extra)
        for blade, swing in enumerate(swings)
    }
    return grids, RotorAngle("azimuth", Run(0, HZ, angle))


@pytest.mark.parametrize(
    "layout", [{}, {"zero_deg": 77}, {"way": -1}, {"numbering": -1, "zero_deg": -200}]
)
def test_a_blades_mean_and_1p_do_not_depend_on_how_the_rotor_is_labelled(layout):
    edge = observe_rotor(*sampled((3600, 3700, 3600), **layout)).gauges["edge"]
    assert edge.level == pytest.approx((0, 100, 200), abs=0.5)
    assert edge.swing == pytest.approx((3600, 3700, 3600), rel=1e-3)


def test_a_1p_that_all_blades_feel_at_once_is_no_difference_between_them():
    shaking = 80 * np.cos(np.radians(6 * RPM * TIMES + 30))
    swings = observe_rotor(*sampled(extra=shaking)).gauges["edge"].swing
    assert swings == pytest.approx([3600] * 3, rel=1e-3)


def test_gaps_and_unequal_rates_change_nothing_and_too_little_is_nothing():
    grids, rotor = sampled()
    grids["blade1_edge"].values[1000:1500] = rotor.angle_deg.values[4000:4300] = np.nan
    grids["blade2_edge"] = Run(0, HZ / 2, grids["blade2_edge"].values[::2])
    seen = observe_rotor(grids, rotor)
    assert seen.gauges["edge"].swing == pytest.approx([3600] * 3, rel=3e-3)
    assert 110 <= seen.revolutions <= 114
    assert msgspec.msgpack.decode(msgspec.msgpack.encode(seen), type=RotorWindow) == seen
    assert observe_rotor(grids, None) is None
    assert observe_rotor({name: run.cut(0, 900) for name, run in grids.items()}, rotor) is None
    assert observe_rotor(grids | {"blade3_edge": Run(0, HZ, 0 * TIMES + 7)}, rotor) is None
    for angle in (0 * TIMES, np.nan * TIMES, TIMES[:1], 5 * np.sin(TIMES), 1700 * TIMES):
        assert observe_rotor(grids, RotorAngle("azimuth", Run(0, HZ, angle))) is None


def test_the_standard_error_allows_for_correlation_between_revolutions():
    rng, errors = np.random.default_rng(0), []
    memory = np.exp(-np.arange(300) / 60)  # it lasts longer than a revolution
    for _ in range(30):
        grids, rotor = sampled()
        for run in grids.values():
            run.values[:] += np.convolve(rng.normal(0, 20, len(TIMES) + 299), memory, "valid")
        errors.append(observe_rotor(grids, rotor).gauges["edge"].level_error)
    # One blade less the other two has 1.5 times the variance, and so has a Hann-weighted mean.
    expected = 20 * memory.sum() * 1.5 / math.sqrt(len(TIMES))
    assert math.sqrt(np.mean(np.square(errors))) == pytest.approx(expected, rel=0.15)


FAULTS = {
    ("pitch_offset", "blade3"): ({"pitch": (0, 0, -1)}, -1),
    ("mass_imbalance", "blade1"): ({"kg": (200, 0, 0)}, 200),
    ("ice", "rotor"): ({"kg": 400}, 450),
    ("disbond", "blade2"): ({"gain": {"torsion_16m": 1 / 0.95}}, 2.5),
    ("sensor_drift", "blade2_flap"): ({"zero": {"flap": 500}}, None),
    ("sensor_drift", "blade2_edge"): ({"gain": {"edge": 1.04}}, None),
    ("sensor_drift", "blade2_torsion_16m"): ({"gain": {"torsion_16m": 0.95}}, None),
}


@pytest.mark.parametrize("model", [MODEL, None], ids=["modelled", "generic"])
@pytest.mark.parametrize("named", FAULTS, ids=" ".join)
def test_a_fault_is_named_sized_dated_raised_once_and_ended(named, model):
    rotor, (fault, size) = learnt(model), FAULTS[named]
    assert rotor.run(48, **fault) == [named]
    (alert,) = rotor.watch.alerts
    assert abs(alert.since - to_datetime(DAY * WINDOW_NS)).total_seconds() <= 1800
    assert alert.since < alert.raised
    if model and size:
        assert alert.evidence["size_low"] < size < alert.evidence["size_high"]
        assert alert.evidence["size"] == pytest.approx(size, rel=0.15)
    else:
        assert alert.evidence["size"] is None
    stored = msgspec.msgpack.encode((rotor.watch, rotor.watch.status()))
    assert msgspec.msgpack.decode(stored, type=tuple[RotorWatch, RotorStatus])[0] == rotor.watch
    assert rotor.run(30) == [named]
    assert rotor.watch.showing == []
    assert rotor.run(DAY) == []
    assert len({(each.kind, each.subject, each.since) for each in rotor.news}) == 1
    assert [bool(each.ended) for each in rotor.news].count(True) == 1


def test_what_the_channels_cannot_tell_apart_is_said():
    rotor = Rotor(gauges=BARE)
    assert rotor.run(48, kg=(0, 300, 0)) == [("mass_imbalance", "blade2")]
    assert "cannot tell" in rotor.news[-1].message
    rotor = Rotor(gauges=())
    assert rotor.run(48, kg=(0, 300, 0)) == [("rotor_asymmetry", "rotor")]
    assert "edgewise gauge" in rotor.watch.status().blades["blade2"].added_mass_kg.reason


def test_a_local_gauges_mean_is_not_blamed_on_its_zero_while_a_gain_would_fit():
    rotor = learnt()
    rotor.swing_noise = 8
    assert rotor.run(60, gain={"torsion_16m": 1.08}) == [("disbond", "blade2")]
    assert {alert.kind for alert in rotor.news} == {"disbond"}


def test_changes_that_fit_no_signature_are_an_asymmetry():
    found = learnt().run(48, zero={"edge": 400}, gain={"torsion_30m": 0.8})
    assert found == [("rotor_asymmetry", "blade2")]


def test_a_second_fault_joins_the_first_and_does_not_end_it():
    rotor, disbond = learnt(), {"torsion_16m": 1.05}
    rotor.run(DAY + 30, gain=disbond)
    assert rotor.run(36, gain=disbond, kg=400)[1:] == [("ice", "rotor")]
    assert rotor.run(DAY + 36, gain=disbond, pitch=(0, 1, 0)) == [
        ("disbond", "blade2"),
        ("pitch_offset", "blade2"),
    ]
    assert rotor.run(DAY + 36, gain=disbond) == [("disbond", "blade2")]


def test_an_alert_outlasts_a_stop_and_the_loss_of_its_gauge():
    rotor = learnt()
    found = rotor.run(48, gain={"torsion_16m": 1.05})
    assert rotor.run(50, running=False) == found
    rotor.gauges = BARE
    assert rotor.run(120) == found == [("disbond", "blade2")]


def test_a_slow_fault_is_not_learnt_as_normal():
    rotor = learnt()
    for step in range(100):
        rotor.run(6, pitch=(0.008 * step, 0, 0))
    assert {(each.kind, each.ended) for each in rotor.news} == {("pitch_offset", None)}
    blades = rotor.watch.status().blades
    assert blades["blade1"].pitch_offset_deg.value == pytest.approx(0.75, rel=0.12)
    assert blades["blade2"].pitch_offset_deg.reason == "Another change hides it."


def test_correlated_windows_and_a_lost_thermometer_raise_nothing():
    rotor = Rotor(memory=0.8, days=4)
    rotor.run(DAY, temperature_c=None)
    assert rotor.news == []


def test_conditions_never_seen_raise_nothing_and_are_said_until_they_are_learnt():
    rotor, storm = learnt(), {"zero": {"flap": 400, "edge": 150}, "pitch_deg": 20.0}
    rotor.run(1, **storm)
    assert rotor.watch.status().outside_baseline
    assert rotor.run(DAY, **storm) == rotor.run(36) == []
    assert not rotor.watch.status().outside_baseline


def test_the_status_says_what_is_known_and_the_state_survives_storage():
    assert not RotorWatch().status().baseline_ready
    rotor, twin = learnt(), learnt()
    status = rotor.watch.status()
    assert (status.baseline_ready, status.reason) == (True, None)
    assert status.blades["blade1"].disbond_m.high < 0.625
    assert max(status.rms_difference.values()) < 0.01
    for _ in range(30):
        twin.run(1, zero={"flap": 600})
        twin.watch = msgspec.msgpack.decode(msgspec.msgpack.encode(twin.watch), type=RotorWatch)
    rotor.run(30, zero={"flap": 600})
    assert twin.watch == rotor.watch
    assert rotor.watch.status().rms_difference["blade2_flap"] == pytest.approx(0.2, rel=0.05)


def jumbled(seed, spells):
    """Faults, gauges and sensors come and go at random."""
    rng, rotor = np.random.default_rng(seed), learnt((MODEL, None)[seed % 2])

    def some(scale):
        return rng.normal(0, scale, 3) * (rng.random(3) < 0.2)

    for _ in range(spells):
        rotor.gauges = [name for name in LOADS if rng.random() < 0.85]
        names = rng.permutation(list(LOADS))[:3].tolist()
        gain, zero = (dict(zip(names, v, strict=True)) for v in (1 + some(0.1), some(100)))
        lost = {name: None for name in ("pitch_deg", "temperature_c") if rng.random() < 0.15}
        rotor.run(int(rng.integers(3, 40)), some(1), some(300), gain, zero, **lost)
        stored = msgspec.msgpack.encode(rotor.watch)
        assert msgspec.msgpack.decode(stored, type=RotorWatch) == rotor.watch
        assert b'"value":null,"low":null,"high":null,"reason":null' not in msgspec.json.encode(
            rotor.watch.status()
        )
    return rotor


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", [0, 1])
def test_the_news_adds_up_to_the_active_alerts_whatever_happens(seed):
    rotor = jumbled(seed, 14)
    latest = {}
    for alert in rotor.news:
        name = alert.kind, alert.subject, alert.since
        assert name not in latest or not latest[name].ended
        latest[name] = alert
    active = [alert for alert in latest.values() if not alert.ended]
    assert sorted(active, key=repr) == sorted(rotor.watch.alerts, key=repr) != []


def test_a_measured_rotor_has_its_known_edgewise_amplitudes(data):
    table = np.loadtxt(
        data / "measured/blade_moments.csv", delimiter=",", skiprows=1, usecols=(5, 9, 11, 13)
    )
    azimuth, *edges = (Run(0, 25, column.copy()) for column in table.T)
    grids = {f"blade{blade + 1}_edge": run for blade, run in enumerate(edges)}
    swings = observe_rotor(grids, rotor_angle([azimuth], [])).gauges["edge"].swing
    assert swings == pytest.approx((2537, 2535, 2550), rel=0.015)  # by least squares


def test_the_models_signatures_agree_with_gravity_and_with_the_paper():
    found = signatures_of(design())
    assert Signatures.model_validate_json(found.model_dump_json()) == found
    slow = found.changes_at(["edge swing", "flap level"], 7, 0)
    assert slow[0, 1] == pytest.approx(G * 0.75 * 61.5 / 1e3, rel=0.06)
    assert slow[1, 0] < 0
    lengths_m = [found.disbond.length_m(1 / (1 - loss) - 1) for loss in (0.009, 0.13)]
    assert lengths_m == pytest.approx([0.625, 6], rel=1e-3)
    assert list(found.disbond.reached_m) == ["torsion_15.8m", "torsion_20m"]


def test_rms_difference_and_densities_have_their_closed_forms():
    rng, angle = np.random.default_rng(1), np.arange(0.0, 360 * 2001, 10)
    noise, wave = rng.normal(0, 1, len(angle)), np.sin(np.radians(angle))
    found = Comparison(by_revolution(noise, angle), by_revolution(noise + wave, angle))
    assert found.rms_difference == pytest.approx(0.5**0.5, rel=0.01)
    assert found.clearest in (9, 27)
    widened = math.hypot(1, 2000**-0.2)  # by Scott's bandwidth
    values, healthy, changed = found.densities(9)
    assert healthy == pytest.approx(norm.pdf(values, 0, widened), abs=0.03)
    assert changed == pytest.approx(norm.pdf(values, 1, widened), abs=0.03)
    assert found.overlap(9) == pytest.approx(2 * norm.cdf(-0.5 / widened), abs=0.03)
    assert replace(found, changed=found.healthy).overlap(9) == pytest.approx(1, abs=1e-3)
