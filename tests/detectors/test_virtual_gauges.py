"""The Kalman filter, and the virtual gauges in the monitor."""

from datetime import timedelta
from functools import cache

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm, solve_continuous_lyapunov

from designs import plant
from rotorwatch.detectors.life.agreement import Agreement
from rotorwatch.detectors.monitor.frames import to_datetime
from rotorwatch.detectors.monitor.summary import Count, Piece
from rotorwatch.detectors.rainflow.summary import RainflowSummary
from rotorwatch.detectors.virtual.kalman import Kalman
from rotorwatch.models.fatigue.weights import Weight
from rotorwatch.models.turbine.load_case import LoadCase
from rotorwatch.services.readers.files import read_record
from support import START_NS, assert_alike, frames_of, peer_sum, plain

A, B, C = np.array([[0, 1], [-4, -0.4]]), np.array([[0], [1.0]]), np.array([[1.0, 0]])
PROCESS, SENSOR, START, RATE, WINDOW = np.diag([0, 0.3]), 0.002, np.diag([4.0, 9.0]), 10, 6000
SCADA = ("generator_speed", "generator_torque", "pitch", "nacelle_acc_fa", "nacelle_acc_ss")
GAUGES = ("tower_base_fa", "tower_base_ss", "shaft_torque")


def kalman():
    return Kalman((A, B, C), PROCESS, np.array([SENSOR]), START, RATE)


def test_the_smoother_gives_the_mean_of_the_states_given_all_measurements():
    rng, size, step = np.random.default_rng(1), 60, expm(A / RATE)
    measured, inputs = rng.standard_normal((2, size, 1))
    settled = solve_continuous_lyapunov(A, -PROCESS)
    shocks, push = settled - step @ settled @ step.T, np.linalg.solve(A, step - np.eye(2)) @ B
    spread = shocks
    for _ in range(2000):  # the Riccati recursion, to its end
        gain = spread @ C.T / (C @ spread @ C.T + SENSOR * RATE)
        spread = step @ (spread - gain @ C @ spread) @ step.T + shocks
    powers = [np.linalg.matrix_power(step, n) for n in range(size)]
    paths = np.block([[powers[i - j] * (i >= j) for j in range(size)] for i in range(size)])
    drives = np.kron(np.eye(size), shocks)
    drives[:2, :2] = START + spread
    prior, mean = paths @ drives @ paths.T, paths @ np.append([0, 0], inputs[:-1] @ push.T)
    sense = np.kron(np.eye(size), C)
    weights = np.linalg.solve(
        sense @ prior @ sense.T + SENSOR * RATE * np.eye(size), measured[:, 0] - sense @ mean
    )
    assert kalman().smooth(measured, inputs, np.eye(2)).T.ravel() == pytest.approx(
        mean + prior @ sense.T @ weights, abs=np.exp(-8)
    )


@given(st.lists(st.integers(0, 200), max_size=5))
def test_the_filter_does_not_mind_how_its_signals_are_cut(cuts):
    (measured, inputs), state = np.random.default_rng(2).standard_normal((2, 200, 1)), np.zeros(2)
    blocks = zip(np.split(measured, sorted(cuts)), np.split(inputs, sorted(cuts)), strict=True)
    found = np.concatenate([kalman().predict(*block, state) for block in blocks])
    assert found == pytest.approx(kalman().predict(measured, inputs, np.zeros(2)), abs=1e-12)


@pytest.mark.parametrize("hidden", [(), ("PtfmPitch",), ("GenSpeed", "GenTq", "PtfmPitch")])
@pytest.mark.parametrize("name", ["Test1.outb", "Test3.outb"])
def test_with_the_gauges_hidden_the_spars_tower_is_within_ten_percent(cli, data, name, hidden):
    record = read_record(data / "openfast" / name)
    inputs = {
        "RotSpeed",
        "GenSpeed",
        "GenTq",
        "GenPwr",
        "BldPitch1",
        "PtfmPitch",
        "NcIMUTAxs",
        "NcIMUTAys",
    }
    kept = {c.label: c.values for c in record.columns if c.name in inputs - set(hidden)}
    pl.DataFrame({"time": np.arange(record.rows) / 10} | kept).write_parquet("scada.parquet")
    status = cli("replay", "scada.parquet", "--type", "nrel-5mw-spar", "--json").turbine
    for role, column in (("tower_base_fa", "TwrBsMyt"), ("tower_base_ss", "TwrBsMxt")):
        load, true = status["loads"][role], (peer_sum(record.find(column).values, 4) / 600) ** 0.25
        assert (load["basis"], load["del"]) == ("virtual", pytest.approx(true, rel=0.1))
    assert status["hot_spots"]["tower_base"]["basis_shares"]["virtual"] == pytest.approx(
        1, abs=0.01
    )
    assert ("shaft_torque" in status["loads"]) == ("GenSpeed" not in hidden)


def test_the_command_sets_the_estimates_beside_the_gauges_and_says_what_it_lacks(cli, data):
    line = "loads", "virtual", data / "openfast/TurbWindStep_AllDOF.outb", "--type", "nrel-5mw-land"
    found = cli(*line, "--out", "loads.csv", "--json").json
    assert all(abs(found[name]["error"]) < 0.1 for name in GAUGES[:2])
    true = read_record(line[2]).find("RtAeroFxh").values.mean() / 1e3
    assert pl.read_csv("loads.csv")["thrust [kN]"].mean() == pytest.approx(true, rel=0.1)
    assert "needs pitch and nacelle_acc_fa" in cli(*line, "--without", "nacelle_acc_fa").out
    assert "exists already" in cli(*line, "--out", "loads.csv").refusal
    assert 'Closest: "tilt_fa"' in cli(*line, "--without", "tilt").refusal
    assert "need 30 s" in cli(*line, "--skip", 40).refusal
    assert "no physical model" in cli(*line[:3]).refusal


@cache
def simulated():
    made = LoadCase(13, 2.0, duration_s=1800, rate_hz=RATE).run(plant(), 3).channels
    return {name: made[name] for name in (*SCADA, *GAUGES, "thrust", "power", "rotor_speed")}


def status_of(fleet, channels, *cuts):
    fleet.ingest("T01", frames_of({n: v for n, v in channels.items() if n != "thrust"}, RATE, cuts))
    return plain(fleet.status("T01"))


def true_del(name):
    return (peer_sum(simulated()[name], 4) / 1800) ** 0.25


@pytest.mark.parametrize("fault", [np.nan, 123.0])
def test_when_a_gauge_dies_the_virtual_one_carries_on(new_fleet, fault):
    gauge = simulated()["tower_base_fa"] + 2e5  # an offset, which the change must not count
    gauge[WINDOW:] = fault
    status = status_of(new_fleet(), simulated() | {"tower_base_fa": gauge})
    load, spot = status["loads"]["tower_base_fa"], status["hot_spots"]["tower_base"]
    assert (load["basis"], load["latest_basis"], load["coverage"]) == ("virtual", "virtual", 1)
    assert load["del"] == pytest.approx(true_del("tower_base_fa"), rel=0.1)
    assert 0.15 < spot["basis_shares"]["measured"] < 0.6
    assert status["virtual"]["thrust"]["mean"] == pytest.approx(
        simulated()["thrust"].mean(), rel=0.06
    )


def test_a_gauge_that_disagrees_with_the_virtual_one_is_named(new_fleet):
    sound = status_of(new_fleet(), simulated())
    assert sound["warnings"] == []
    assert [sound["virtual"][n]["gauge_ratio"] for n in GAUGES] == pytest.approx([1] * 3, abs=0.12)
    wrong = status_of(
        new_fleet(), simulated() | {"tower_base_fa": simulated()["tower_base_fa"] / 2}
    )
    (warning,) = wrong["warnings"]
    assert warning.startswith("tower_base_fa: the gauge's DEL is 0.5")


def test_a_struck_gauge_gives_way_and_a_struck_accelerometer_takes_its_estimate_along(
    new_fleet, cli
):
    fleet, start = new_fleet(store="s"), to_datetime(START_NS)
    status_of(fleet, simulated())
    period = "--start", start.isoformat(), "--end", (start + timedelta(hours=1)).isoformat()
    for channel, bases in (("tower_base_fa", ["virtual"]), ("nacelle_acc_fa", [])):
        assert (
            cli(
                "edit",
                "strike",
                "--store",
                "s",
                "--turbine",
                "T01",
                *period,
                "--channel",
                channel,
                "--note",
                "test",
            ).status
            == 0
        )
        loads = fleet.status("T01").loads
        assert [load.basis for name, load in loads.items() if name == "tower_base_fa"] == bases


def test_virtual_damage_does_not_depend_on_cuts_and_bridges_only_short_gaps(new_fleet):
    inputs = {name: simulated()[name].copy() for name in SCADA}
    inputs["nacelle_acc_fa"][[100, 101, 7000]] = np.nan
    inputs["pitch"][9000:9600] = np.nan
    whole = status_of(new_fleet(), inputs)
    assert_alike(status_of(new_fleet(), inputs, 17, 5999, 6001, 12345), whole)
    assert whole["loads"]["tower_base_fa"]["samples"] == 3 * WINDOW - 600


def test_scada_at_one_hertz_is_enough_for_the_tower_but_not_for_the_shaft(new_fleet):
    fleet, made = new_fleet(), simulated()
    slow = {name: made[name][::RATE] for name in ("rotor_speed", "power", "pitch")}
    shaking = {name: made[name][::2] for name in SCADA[3:]}
    fleet.ingest("T01", [*frames_of(slow, 1), *frames_of(shaking, RATE / 2)])
    status = fleet.status("T01")
    assert status.loads["tower_base_fa"].equivalent_load == pytest.approx(
        true_del("tower_base_fa"), rel=0.12
    )
    assert "shaft_torque" not in status.loads
    assert status.virtual["shaft_torque"].mean == pytest.approx(
        made["shaft_torque"].mean(), rel=0.01
    )


def test_a_turbine_beyond_the_models_ratings_gets_no_estimate(new_fleet):
    inputs = {name: simulated()[name] for name in SCADA}
    status = status_of(new_fleet(), inputs | {"generator_torque": 97 * inputs["generator_torque"]})
    assert (status["loads"], status["virtual"]) == ({}, {})
    status = status_of(new_fleet(), inputs | {"nacelle_acc_fa": 100 * inputs["nacelle_acc_fa"]})
    assert status["loads"].keys() == {"tower_base_ss", "shaft_torque"}


@pytest.mark.parametrize(("hours", "ratio", "gain"), [(7, 1.2, 1.2), (1, 1.2, 1), (7, 3, 1)])
def test_a_gauge_sets_the_virtual_one_once_it_has_long_been_credible(hours, ratio, gain):
    agreement = Agreement()
    agreement.compare(3600 * hours, ratio**4, 1)
    count = Count([RainflowSummary((Weight(4),), (10.0,))], [Piece(0, 10, 6000, (1.0, 3.0))])
    scaled = agreement.as_gauge(count, 4)
    assert (scaled.closed[0].sums[0], *scaled.pieces[0].residual) == pytest.approx(
        (10 * gain**4, gain, 3 * gain)
    )
