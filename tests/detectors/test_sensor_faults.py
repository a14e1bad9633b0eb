import numpy as np
import polars as pl
import pytest
from drawn_sensors import DAY, SIZE, TOWER, Site, misread, reading
from scipy.signal import sawtooth, square

from rotorwatch.detectors.conditions import Conditions
from rotorwatch.detectors.monitor.frames import WINDOW_NS, Run
from rotorwatch.detectors.sensors.screening import Flaw, screen
from rotorwatch.detectors.sensors.watch import SensorWatch
from rotorwatch.models.signals.roles import ROLES, Role, recognise
from rotorwatch.models.signals.units import find_unit
from rotorwatch.services.readers.files import read_record
from rotorwatch.services.readers.sampling import runs_of, segments
from support import START_NS, operating, peer_sum
from synthetic import SyntheticTurbine

RATE = 25.0
TIME = np.arange(SIZE) / RATE
TURBINE = SyntheticTurbine(np.random.default_rng(0), RATE).samples(SIZE)
LOAD = TURBINE[TOWER]


def noise(seed=0, size=SIZE):
    return np.random.default_rng(seed).standard_normal(size)


def screened(values, name=TOWER, beside=(), rate=RATE):
    """What is left of one channel, and its flaw."""
    channels = {**dict(beside), name: np.asarray(values, float)}
    for array in channels.values():
        array.flags.writeable = False
    signals = {n: [Run(START_NS, rate, v)] for n, v in channels.items()}
    kept, flaws = screen(signals, ROLES)
    assert flaws.keys() <= {name}
    assert all(kept[n][0] is signals[n][0] for n in signals.keys() - flaws.keys())
    return kept[name][0].values if name in kept else None, flaws.get(name)


def changed(values, where, to):
    values = values.copy()
    values[where] = to
    return values


PLAIN = {
    "nothing": [],
    "all missing": np.full(500, np.nan),
    "ASTM E1049": [-2, 1, -3, 5, -1, 3, -4, 4, -2],
    "plateaus": np.tile([0, 50, 50, 0], 500),
    "constant": np.full(SIZE, 41000.0),
    "ramp": TIME,
    "ramp and hold": np.minimum(TIME, 200),
    "trapezoid": np.clip(3 * sawtooth(TIME / 9, 0.5), -1, 1),
    "pulses": TIME % 20 == 0,
    "rectified": np.maximum(np.sin(TIME), 0),
    "white noise": noise(),
    "heavy-tailed noise": np.random.default_rng(0).laplace(size=SIZE),
    "random walk": np.cumsum(noise()),
    "noisy square": square(TIME) + 0.01 * noise(),
    "held": np.repeat(LOAD[::25], 25),
    "harmonics": operating(1)[0],
    **{
        f"{shape.__name__} at {hz} Hz": 1e3 * shape(2 * np.pi * hz * TIME)
        for shape in (np.sin, square, sawtooth)
        for hz in (0.01, 0.25, 1.3, 5.0)
    },
    **{f"steps of {step}": np.round(LOAD / step) * step for step in (10, 300, 3000, 30000)},
    **{f"sine in steps of {q}": np.round(np.sin(TIME / 30) / q) * q for q in (0.003, 0.03, 0.3)},
}


@pytest.mark.parametrize("rate", [1.0, RATE])
def test_plain_signals_pass_untouched(rate):
    flaws = {name: screened(values, rate=rate)[1] for name, values in PLAIN.items()}
    assert {name: flaw for name, flaw in flaws.items() if flaw} == {}


def test_white_noise_of_a_loads_size_or_beside_made_up_constants_is_not_dead():
    assert screened(4e4 + 5e3 * noise(), beside=TURBINE)[1] is None
    steady = {"rotor_speed": np.full(SIZE, 12.1), "power": 3e3 + noise(1)}
    assert screened(noise(), beside=steady)[1] is None


@pytest.mark.parametrize("damping", [0.005, 0.05, 0.15])
def test_an_impact_rings_on_and_is_no_spike(damping):
    for hz in (0.3, 1.7, 4.0, 9.0):
        for phase in (0, 1, np.pi / 2):
            angle = 2 * np.pi * hz * np.maximum(TIME - 300, 0)
            ring = (TIME >= 300) * np.exp(-damping * angle) * np.sin(angle + phase)
            for floor in (0 * LOAD, 50 * noise(), LOAD):
                assert screened(floor + 2e5 * ring)[1] is None, (hz, phase)


def test_no_public_record_loses_a_sample(data):
    measured = [data / "measured" / n for n in ("blade_moments.csv", "tower_accelerations.tdms")]
    for path in [*(data / "openfast").iterdir(), *measured]:
        if (record := read_record(path)).clock is None:
            continue
        signals, roles, parts = {}, {}, segments(record)
        for column in record.columns:
            unit, known = find_unit(column.unit or ""), recognise(column.name)
            if known or (unit and unit.quantity in ("moment", "force", "acceleration")):
                role = known[0] if known else Role(column.name, unit.quantity, slope=4)
                name = column.name if role.name in roles else role.name
                roles[name], signals[name] = role, runs_of(column.values, parts)
        assert screen(signals, roles)[1] == {}, path.name


@pytest.mark.parametrize("seed", range(12))
def test_spikes_and_nothing_else_are_removed(seed):
    rng, name = np.random.default_rng(seed), (TOWER, "blade1_flap", "blade1_edge")[seed % 3]
    sound, added = TURBINE[name], np.zeros(SIZE)
    places = rng.choice(np.arange(20, SIZE - 20, 30), rng.choice([1, 10, 300]), replace=False)
    for at in places:
        added[at : at + rng.integers(1, 6)] = rng.choice([-1, 1]) * 10 ** rng.uniform(0, 3)
    left, flaw = screened(sound + added * np.ptp(sound), name, TURBINE)
    assert np.array_equal(left, changed(sound, added != 0, np.nan), equal_nan=True)
    assert (flaw.kind, flaw.samples) == ("sensor_spikes", np.count_nonzero(added))
    assert flaw.first_ns == START_NS + places.min() * 40_000_000
    assert peer_sum(left, 10) == pytest.approx(peer_sum(sound, 10), rel=0.02)


@pytest.mark.parametrize("stride", [1, 5, 25])
@pytest.mark.parametrize("at", [0, 1, 99, 200, -1])
def test_a_spike_is_found_at_an_end_beside_a_gap_and_at_a_low_rate(at, stride):
    gappy = changed(TURBINE["blade1_edge"][::stride], slice(100, 150), np.nan)
    left, _ = screened(changed(gappy, at, 25000), "blade1_edge", rate=RATE / stride)
    assert np.array_equal(left, changed(gappy, at, np.nan), equal_nan=True)


@pytest.mark.parametrize(
    ("name", "code"), [(TOWER, -9999), (TOWER, -9999e3), ("power", -9999), ("azimuth", -999)]
)
@pytest.mark.parametrize("share", [0.001, 0.4])
def test_codes_for_no_value_are_removed_alone_or_in_runs(name, code, share):
    coded = changed(np.random.default_rng(1).random(SIZE) < share, slice(700, 1500), True)
    left, _ = screened(changed(TURBINE[name], coded, code), name)
    assert np.array_equal(np.isnan(left), coded)
    assert screened([-9999.0], name, rate=1 / 600)[0] is None


@pytest.mark.parametrize("code", [-7999, 7999, -6999, -32768, -1e6, -2147483648])
def test_one_code_in_a_slow_gauge_is_left_out(code):
    values = changed(300 + 100 * np.sin(np.arange(60)), 30, code)
    left, flaw = screened(values, TOWER, rate=0.1)
    assert np.flatnonzero(np.isnan(left)).tolist() == [30]
    assert (flaw.kind, flaw.samples) == ("sensor_spikes", 1)


@pytest.mark.parametrize(("name", "code"), [("power", -7999), ("pitch", 999.9), ("yaw", 6999)])
def test_one_code_in_a_channel_that_may_jump_is_left_out(name, code):
    left, _ = screened(changed(20 + np.sin(np.arange(SIZE) / 100), 700, code), name)
    assert np.flatnonzero(np.isnan(left)).tolist() == [700]


@pytest.mark.parametrize("kw", [99.0, 999.0, 999.9, 7999.0])
def test_a_power_that_is_curtailed_to_a_round_number_is_kept(kw):
    assert screened(changed(TURBINE["power"], slice(5000, 9000), kw), "power")[1] is None
    assert screened(np.full(60, kw), "power", rate=0.1)[1] is None


@pytest.mark.parametrize("seed", range(4))
def test_whatever_comes_samples_are_only_ever_left_out_and_each_is_accounted_for(seed):
    rng = np.random.default_rng(seed)
    for _ in range(40):
        name, rate = rng.choice([TOWER, "shaft_torque", "wind_speed"]), 10 ** rng.uniform(-3, 3)
        runs = []
        for k in range(rng.integers(1, 4)):
            values = LOAD[: rng.choice([0, 1, 99, 102, 3000])].copy()
            for fill in rng.choice([np.nan, np.inf, 0, -9999, 1e15, 4e4], 3):
                first, stop = sorted(rng.integers(0, len(values) + 1, 2))
                values[first : stop : rng.choice([1, 2, 40])] = fill
            runs.append(Run(START_NS + k * 10**11, rate, values))
        beside = {n: [Run(START_NS, RATE, TURBINE[n])] for n in ("power", "rotor_speed")}
        kept, flaws = screen(beside | {name: runs}, ROLES)
        given = np.concatenate([run.values for run in runs])
        left = np.concatenate([r.values for r in kept[name]]) if name in kept else given * np.nan
        sound = np.isfinite(left)
        assert np.array_equal(left[sound], given[sound])
        assert np.isfinite(given).sum() - sound.sum() == sum(f.samples for f in flaws.values())


def test_runs_keep_their_own_times():
    late = Run(START_NS + 400 * 10**9, 50.0, changed(LOAD[5000:9000], 100, 1e6))
    kept, flaws = screen({TOWER: [Run(START_NS, RATE, LOAD[:5000]), late]}, ROLES)
    assert flaws[TOWER].first_ns == START_NS + 402 * 10**9
    assert [np.flatnonzero(np.isnan(run.values)).tolist() for run in kept[TOWER]] == [[], [100]]


@pytest.mark.parametrize("stop", [7300, SIZE])
def test_a_gauge_that_sticks_keeps_its_cycles_and_loses_the_time(stop):
    values = changed(LOAD, slice(7000, stop), LOAD[7000])
    left, flaw = screened(values)
    assert (flaw.kind, flaw.samples, flaw.level) == ("sensor_stuck", stop - 7001, LOAD[7000])
    assert peer_sum(left, 4) == pytest.approx(peer_sum(values, 4))


def test_a_dropout_to_zero_adds_no_cycle():
    left, _ = screened(changed(LOAD, slice(7000, 9000), 0.0))
    assert np.array_equal(left, changed(LOAD, slice(7000, 9000), np.nan), equal_nan=True)


@pytest.mark.parametrize(
    ("values", "kind"), [(np.full(SIZE, 4e4), "sensor_stuck"), (20 * noise(), "sensor_dead")]
)
def test_a_lifeless_gauge_is_faulty_only_while_the_turbine_runs(values, kind):
    left, flaw = screened(values, beside=TURBINE)
    assert (left, flaw.kind, flaw.samples) == (None, kind, SIZE)
    assert (
        screened(values, beside=TURBINE | {"rotor_speed": TURBINE["rotor_speed"] / 20})[1] is None
    )


def test_a_gauge_that_dies_within_a_window_adds_no_cycle():
    left, flaw = screened(np.append(LOAD[:6543], 20 * noise()[6543:]), beside=TURBINE)
    assert flaw.kind == "sensor_dead"
    assert np.array_equal(left, changed(LOAD, slice(6543, None), np.nan), equal_nan=True)


@pytest.mark.parametrize("share", [0.02, 0.5])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_clipped_window_is_left_out(share, sign):
    limit = np.quantile(LOAD, 1 - share)
    left, flaw = screened(sign * np.minimum(LOAD, limit))
    assert (left, flaw.kind, flaw.level) == (None, "sensor_clipped", sign * limit)


def test_a_torque_held_at_rated_is_not_clipped():
    power = np.minimum(TURBINE["power"], np.median(TURBINE["power"]))
    assert screened(power * 0.8, "shaft_torque", TURBINE | {"power": power})[1] is None


def test_flaws_merge_to_the_graver_in_either_order():
    spiked, stuck = Flaw("sensor_spikes", 5, 2, 9.0, 2), Flaw("sensor_stuck", 7, 100, 1.0)
    assert spiked.merge(stuck) == stuck.merge(spiked) == Flaw("sensor_stuck", 5, 102, 1.0)
    assert spiked.merge(spiked).events == 4


def test_spikes_now_and_then_are_one_alert_that_outlasts_three_of_their_pauses():
    site = Site(0.1)
    first = site.now
    for _ in range(7):
        site.run(1, flaws=Flaw("sensor_spikes", 0, 2, 9e4, 2))
        sound_from = site.now
        site.run(DAY - 1)
    site.run(2 * (DAY - 1) - 1)
    assert site.active == [("sensor_spikes", TOWER)]
    site.run(1)
    assert {(alert.since, alert.component) for alert in site.told} == {(first, "tower")}
    assert (site.active, site.told[-1].ended) == ([], sound_from)
    assert site.told[-1].evidence["spikes"] == 14


@pytest.mark.parametrize(
    ("alter", "kind", "name"),
    [
        (lambda _: {TOWER: reading(4e4, 0)}, "sensor_stuck", TOWER),
        (lambda _: {"wind_speed": reading(7, 0)}, "sensor_stuck", "wind_speed"),
        (lambda _: {TOWER: reading(0, 20)}, "sensor_dead", TOWER),
        (lambda _: {TOWER: None}, "sensor_dead", TOWER),
        (misread(TOWER, offset=-15000), "sensor_drift", TOWER),
        (misread(TOWER, gain=1.5), "sensor_drift", TOWER),
        (misread("nacelle_acc_fa", gain=0.2), "sensor_drift", "nacelle_acc_fa"),
        (misread("nacelle_acc_fa", gain=5), "sensor_drift", "nacelle_acc_fa"),
    ],
)
def test_a_fault_that_only_history_shows_is_one_alert_through_a_stop_until_repair(
    alter, kind, name
):
    site = Site(1)
    onset = site.now
    site.run(24, alter)
    assert site.active == [(kind, name)]
    site.run(40, alter, running=False)
    site.run(DAY, alter)
    assert site.watch.distrusted == ({name} if site.told[0].evidence["sign"] != "absent" else set())
    assert not any(alert.ended for alert in site.told)
    site.run(DAY)
    assert (site.active, site.watch.distrusted) == ([], set())
    assert {(alert.kind, alert.since) for alert in site.told} == {(kind, onset)}


def test_a_slow_drift_is_not_learnt():
    site = Site(1)
    for day in range(20):
        site.run(DAY, misread(TOWER, offset=500 * day))
    assert site.active == [("sensor_drift", TOWER)]


def test_stops_derating_and_real_changes_raise_nothing():
    site = Site(1)
    site.run(DAY, running=False)
    site.run(DAY, rating=0.5)
    site.run(DAY, misread(TOWER, "nacelle_acc_fa", spread=4))
    site.run(DAY, misread(TOWER, "shaft_torque", gain=1.3))
    assert site.told == []


def test_slow_feeds_and_undated_records_are_not_missed():
    site = Site()
    for _ in range(200):
        site.run(1, lambda _: {"air_temperature": reading(9, 0, 1), "tilt_fa": reading(0, 1)})
        site.run(5)
    undated = Site(1, start_ns=0)
    undated.run(DAY, lambda _: {TOWER: None})
    assert site.told == undated.told == []


def test_a_real_turbines_statistics_show_its_dead_and_wild_gauges_and_no_others(data):
    """For a while its shaft gauge reads 980 kNm at any power, and later one blade's edgewise moment
    varies by tens of MNm, on a turbine of 1.5 MW."""
    folder = data / "measured" / "ten_minute_statistics"
    means, spreads = (pl.read_csv(folder / f"data_loads_{n}.csv") for n in ("means", "std"))
    columns = {"TB_ForeAft": TOWER, "TB_SideSide": "tower_base_ss", "LSSDW_Tq": "shaft_torque"}
    columns |= {"BL1_FlapMom": "blade1_flap", "BL1_EdgeMom": "blade1_edge"}
    watch, told = SensorWatch(), []
    rows = zip(means.iter_rows(named=True), spreads.iter_rows(named=True), strict=True)
    for k, (mean, spread) in enumerate(rows):
        statistics = {name: reading(mean[c], spread[c]) for c, name in columns.items()}
        power, wind = mean["ActivePower"], mean["uWind_80m"]
        conditions = Conditions(power > 20, power_kw=power, wind_ms=wind)
        told += watch.add(START_NS + k * WINDOW_NS, statistics, {}, conditions, ROLES)
        assert ("shaft_torque" in watch.distrusted) == (spread["LSSDW_Tq"] < 5)
        assert "blade1_edge" in watch.distrusted or spread["BL1_EdgeMom"] < 1e4
    assert {(alert.kind, alert.subject) for alert in told} - {("sensor_drift", "blade1_flap")} == {
        ("sensor_dead", "shaft_torque"),
        ("sensor_drift", "blade1_edge"),
    }
