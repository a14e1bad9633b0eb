"""The simulated farm: its weather, its faults, and the truth beside its signals."""

from itertools import islice

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import stats

from designs import order, plant
from rotorwatch.models.advice.energy import PowerCurve
from rotorwatch.models.drivetrain.teeth import Gear
from rotorwatch.models.errors import InputError
from rotorwatch.models.farm.faults import Fault
from rotorwatch.models.farm.scenario import Scenario
from rotorwatch.models.farm.supervisor import Supervisor
from rotorwatch.models.farm.turbine import SimulatedTurbine
from rotorwatch.models.farm.variation import as_built, in_weather
from rotorwatch.models.farm.weather import weather
from rotorwatch.models.structure.condition import AS_DESIGNED

GEAR = Gear(pitch_diameter_m=2.5, limit_kn=3500)
STEADY = {"wind_ms": 11, "turbulence": "none", "ideal": True, "duration": 60}


def run(base="land", number=0, **settings):
    scenario = Scenario.model_validate({"rate_hz": 10, "duration": 60} | settings)
    windows = list(SimulatedTurbine(scenario, number, plant(base), GEAR).windows())
    channels = {
        name: np.concatenate([w.channels[name] for w in windows]) for name in windows[0].channels
    }
    return channels, [truth for window in windows for truth in window.truths]


def test_a_seed_decides_a_turbine_whatever_the_farm_round_it():
    alone, _ = run(seed=3)
    other = {"kind": "ice", "size": 500, "turbine": "T02"}
    among, _ = run(seed=3, turbines=4, faults=[other])
    assert all((alone[name] == among[name]).all() for name in alone)
    for different in (run(seed=4)[0], run(seed=3, turbines=4, number=1)[0]):
        assert not np.allclose(different["tower_base_fa"], alone["tower_base_fa"], rtol=0.01)


def test_a_fault_starts_on_its_second_grows_and_ends():
    fault = {"kind": "ice", "start_size": 100, "size": 400, "start": 130, "grow": "20min"}
    channels, truths = run(wind_ms=9, ideal=True, duration=1900, faults=[fault | {"end": "0.5h"}])
    assert [
        (truth.start_s, dict(truth.faults).get("ice:blade1+blade2+blade3")) for truth in truths
    ] == [
        (0, None),
        (130, pytest.approx(100 + 300 * 235 / 1200)),
        (600, pytest.approx(100 + 300 * 770 / 1200)),
        (1200, 400),
        (1800, None),
    ]
    sound, _ = run(wind_ms=9, ideal=True, duration=1900)
    assert channels["wind_speed"] == pytest.approx(sound["wind_speed"], abs=0.05)
    assert channels["blade1_edge"][:1300] == pytest.approx(sound["blade1_edge"][:1300], abs=0.1)
    iced, clean = ({k: v[12000:18000] for k, v in c.items()} for c in (channels, sound))
    weight_knm = 400 * 9.81 * 61.5 * 2 / 3 / 1e3
    gained = abs(order(iced, "blade3_edge")) - abs(order(clean, "blade3_edge"))
    assert gained == pytest.approx(weight_knm, rel=0.05)


def test_a_disbond_shows_in_the_gauges_over_it_and_hardly_at_the_root():
    sound, _ = run(**STEADY)
    faulty, _ = run(**STEADY, faults=[{"kind": "disbond", "size": 6, "blade": 2}])
    ratios = {name: faulty[name].std() / sound[name].std() for name in sound if "torsion" in name}
    over = [ratios.pop(f"blade2_torsion_{place}m") for place in (15.8, 20)]
    assert over == pytest.approx([1 / 0.87] * 2, rel=0.02)
    assert list(ratios.values()) == pytest.approx([1] * 16, rel=0.02)


def test_a_pitch_offset_is_that_blade_pitched():
    sound, _ = run(**STEADY)
    faulty, _ = run(**STEADY, faults=[{"kind": "pitch_offset", "size": 2, "blade": 3}])
    flaps = [faulty[f"blade{n}_flap"].mean() / sound[f"blade{n}_flap"].mean() for n in (1, 2, 3)]
    assert flaps[2] < 0.92 < 0.97 < min(flaps[:2])
    assert abs(order(faulty, "tower_base_fa")) > 10 * abs(order(sound, "tower_base_fa"))


def test_lost_stiffness_lowers_the_true_frequencies():
    def true(base="land", **fault):
        return run(base, **STEADY | {"duration": 1}, faults=[fault] if fault else [])[1][
            0
        ].frequencies_hz

    sound, soft = true(), true(kind="blade_stiffness", size=0.19, blade=2)
    assert soft["blade2_alone"] / sound["blade2_alone"] == pytest.approx(0.9)
    assert soft["blade1_alone"] == sound["blade1_alone"]
    shaft = true(kind="shaft_stiffness", size=0.19)
    assert 0.9 < shaft["drivetrain_1"] / sound["drivetrain_1"] < 0.98  # the blades give way too
    assert (
        true("monopile", kind="scour", size=3)["tower_ss_1"] < 0.98 * true("monopile")["tower_ss_1"]
    )


def test_the_true_frequency_is_the_one_at_which_the_tower_rings():
    step = [{"wind_ms": 14, "at": 1}]
    channels, truths = run(
        "monopile",
        seed=8,
        wind_ms=9,
        turbulence="none",
        steps=step,
        duration=600,
        waves={"height_m": 0, "peak_period_s": 8},
    )
    ringing = channels["nacelle_acc_ss"][600:] * np.hanning(5400)
    hz = np.fft.rfftfreq(2**18, 0.1)
    spectrum = np.abs(np.fft.rfft(ringing, 2**18)) * (abs(hz - 0.28) < 0.04)
    assert hz[spectrum.argmax()] == pytest.approx(
        truths[-1].frequencies_hz["tower_ss_1"], rel=0.003
    )


def test_sensor_faults_change_their_channel_from_their_start_and_nothing_else():
    faults = [
        {"kind": "sensor_drift", "channel": "tower_base_fa", "size": 900, "grow": 90},
        {"kind": "sensor_gain", "channel": "blade1_flap", "size": 0.1},
        {"kind": "sensor_stuck", "channel": "blade2_flap"},
        {"kind": "sensor_dead", "channel": "blade3_flap", "end": 700},
        {"kind": "sensor_clipped", "channel": "blade1_edge", "size": 2000},
        {"kind": "sensor_spikes", "channel": "shaft_torque", "size": 5e4, "per_hour": 1800},
    ]
    sound, _ = run(
        wind_ms=9,
        duration=900,
        stops=[{"start": 880}],
        steps=[{"wind_ms": 9, "at": t} for t in (500, 700)],
    )
    faulty, _ = run(
        wind_ms=9,
        duration=900,
        stops=[{"start": 880}],
        steps=[{"wind_ms": 9, "at": t} for t in (500, 700)],
        faults=[f | {"start": 500} for f in faults],
    )
    for name in sound:
        until = 5000 if name in [fault["channel"] for fault in faults] else None
        assert (faulty[name][:until] == sound[name][:until]).all()
    after, before = ({k: v[5000:] for k, v in c.items()} for c in (faulty, sound))
    drift = after["tower_base_fa"] - before["tower_base_fa"]
    assert drift == pytest.approx(np.minimum(np.arange(4000), 900), abs=1e-6)
    assert after["blade1_flap"] == pytest.approx(1.1 * before["blade1_flap"])
    assert set(after["blade2_flap"]) == {before["blade2_flap"][0]}
    assert 0 < np.abs(after["blade3_flap"][:2000]).max() < 25
    assert (after["blade3_flap"][2000:] == before["blade3_flap"][2000:]).all()
    assert (after["blade1_edge"] == np.clip(before["blade1_edge"], -2000, 2000)).all()
    spikes = after["shaft_torque"] - before["shaft_torque"]
    assert set(np.round(spikes)) == {-5e4, 0, 5e4}
    assert np.count_nonzero(spikes) == pytest.approx(200, abs=45)


def test_a_stop_is_followed_through_its_states_and_the_tooth_force_is_2t_over_d():
    stop = {"start": 300, "end": 1500}
    channels, truths = run(wind_ms=20, ideal=True, duration=2400, stops=[stop])
    activities = ["running", "stopping", "idling", "idling", "starting", "running"]
    assert [truth.activity for truth in truths] == activities
    assert [truth.frequencies_hz["tower_fa_1"] is None for truth in truths] == [0, 1, 0, 0, 1, 0]
    force = 2 * channels["shaft_torque"] / 2.5
    assert channels["tooth_force"] == pytest.approx(force)
    rises = np.count_nonzero(np.diff(1 * (np.append(0, force) > 3500)) == 1)
    assert sum(truth.tooth_exceedances for truth in truths) == rises > 20


def test_the_weather_has_its_climate_its_seasons_and_its_tide():
    scenario = Scenario(climate={"mean_wind_ms": 10, "weibull_shape": 2.2})
    year = list(islice(weather(scenario, np.random.default_rng(0)), 52560))
    wind, warmth, tide = (
        np.array([getattr(w, k) for w in year]) for k in ("wind_ms", "temperature_c", "tide_m")
    )
    shape, _, scale = stats.weibull_min.fit(wind[::50], floc=0)
    assert (shape, scale) == pytest.approx((2.2, 10 / 0.8856), rel=0.08)
    assert warmth[26000:35000].mean() > warmth[:9000].mean() + 8
    assert np.abs(tide).max() == pytest.approx(1.5, rel=0.01)
    assert 8760 / np.abs(np.fft.rfft(tide)).argmax() == pytest.approx(12.42, abs=0.02)
    assert np.corrcoef(wind, [w.sea.height_m for w in year])[0, 1] > 0.6


def test_healthy_turbines_differ_by_a_few_percent_and_soften_with_warmth():
    built = [as_built(np.random.default_rng(seed)) for seed in range(300)]
    frequencies = np.sqrt(
        [
            [c.tower_stiffness / c.nacelle_mass, c.blades[0].stiffness / c.blades[0].mass]
            for c in built
        ]
    )
    assert frequencies.std(axis=0) == pytest.approx([0.02, 0.02], abs=0.005)
    assert np.abs(frequencies - 1).max() < 0.07
    cold, warm = (in_weather(AS_DESIGNED, celsius, 0) for celsius in (-10, 30))
    assert cold.tower_stiffness > warm.tower_stiffness
    assert cold.blades[0].stiffness > warm.blades[0].stiffness
    assert cold.air_density * 1.225 == pytest.approx(1.341, abs=0.002)  # dry air at sea level


def test_a_turbine_runs_between_the_winds_limits_with_hysteresis_and_stops_by_chance():
    supervisor = Supervisor(Scenario(ideal=True), "T01", PowerCurve(), np.random.default_rng(0))
    winds = (8, 3.2, 2.9, 3.2, 3.6, 24, 26, 24, 21)
    assert [supervisor.runs(0, wind) for wind in winds] == [1, 1, 0, 0, 1, 1, 0, 0, 1]
    supervisor = Supervisor(
        Scenario(stops_per_day=2), "T01", PowerCurve(), np.random.default_rng(0)
    )
    running = []
    for start_s in range(0, 400 * 86400, 600):
        supervisor.plan(start_s, start_s + 600)
        running.append(supervisor.runs(start_s + 599, 9))
    assert 1 - np.mean(running) == pytest.approx(2 * 3300 / 86400, rel=0.15)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"kind": "disbond", "size": 7}, "disbond runs from 0 to 6"),
        ({"kind": "disbond"}, "needs a size"),
        ({"kind": "scuor", "size": 1}, 'Closest: "scour"'),
        ({"kind": "sensor_dead"}, "needs a channel"),
        ({"kind": "sensor_dead", "channel": "pitch", "size": 3}, "has no size"),
        ({"kind": "ice", "size": 1, "channel": "pitch"}, "takes no channel"),
        ({"kind": "scour", "size": 1, "blade": 2}, "not a fault of one blade"),
        ({"kind": "ice", "size": 1, "start": "2h", "end": "1h"}, "end must come after"),
        ({"kind": "ice", "size": 1, "start": "soon"}, "not a duration"),
    ],
)
def test_a_fault_that_makes_no_sense_is_refused(fault, message):
    with pytest.raises(ValidationError, match=message):
        Fault.model_validate(fault)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"faults": [{"kind": "scour", "size": 1}]}, "needs a type on a pile"),
        (
            {"faults": [{"kind": "disbond", "size": 1}], "off": ["blade_torsion"]},
            "blades that twist",
        ),
        ({"faults": [{"kind": "sensor_dead", "channel": "thrust"}]}, "not among the channels"),
    ],
)
def test_a_fault_that_could_not_show_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        run(**settings)
