"""Loggers' codes for a missing value, in every format and command."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nptdms import ChannelObject, TdmsWriter

from rotorwatch.services.readers.codes import numeric_column
from support import peer_sum, resonance, write_csv

RATE_HZ = 10
PLACE = 700
STRAIN = np.round(150 * resonance(np.random.default_rng(0), 3000, RATE_HZ, 0.3, 0.02), 2)
CODES = [
    *(-7999, 7999, -6999, -9999, 9999, -999.9, -9999.9, -1e6, 1e6),
    *(-32768, 65535, -2147483648, 9.96921e36, -3.4028235e38),
]


def with_code(values, code, at=PLACE):
    coded = np.array(values, float)
    coded[at] = code
    return coded


def missing(values, name="gauge", unit=None):
    """The rows that are read as missing. There is a note if there are any."""
    notes = []
    rows = np.flatnonzero(np.isnan(numeric_column(name, unit, np.array(values), notes).values))
    assert bool(notes) == bool(len(rows))
    return rows.tolist()


def stamps(size):
    start = np.datetime64("2026-03-01T00:00:00.000")
    return np.datetime_as_string(start + np.arange(size) * 1000 // RATE_HZ).tolist()


def as_toa5(values):
    head = '"TOA5","mast","CR1000"\n"TIMESTAMP","RECORD","gauge"\n"TS","RN","um/m"\n"","","Smp"\n'
    rows = zip(stamps(len(values)), values.tolist(), strict=True)
    lines = (f'"{time.replace("T", " ")}",{n},{value}\n' for n, (time, value) in enumerate(rows))
    Path("file").write_text(head + "".join(lines))


def as_long_table(values):
    pl.DataFrame({"time": stamps(len(values)), "tag": "gauge", "value": values}).write_csv("file")


def as_float32_parquet(values):
    table = {"time": stamps(len(values)), "gauge": values.astype(np.float32)}
    pl.DataFrame(table).write_parquet("file")


def as_tdms(values):
    with TdmsWriter("file") as writer:
        timing = {"wf_increment": 1 / RATE_HZ}
        writer.write_segment([ChannelObject("group", "gauge", values.astype(np.float32), timing)])


def as_openfast_floats(values):
    parts = (
        np.array([3], "<i2"),
        np.array([1, len(values)], "<i4"),
        np.array([0, 1 / RATE_HZ], "<f8"),
        np.array([0], "<i4"),
        np.array(["Time", "gauge", "(s)", "(kN)"], "S10"),
        values.astype("<f8"),
    )
    Path("file").write_bytes(b"".join(part.tobytes() for part in parts))


@pytest.mark.parametrize("code", [-7999, -999.9, -1e6, -3.4028235e38])
@pytest.mark.parametrize(
    "write", [as_toa5, as_long_table, as_float32_parquet, as_tdms, as_openfast_floats]
)
def test_one_code_is_missing_with_a_warning_in_every_format(cli, write, code):
    write(with_code(STRAIN, code))
    ran = cli("fatigue", "file", "--channel", "gauge", "--json")
    found = ran.json["gauge"]
    assert found["missing"] == 1
    damage = found["del"] ** 4 * found["duration_s"]
    assert damage == pytest.approx(peer_sum(with_code(STRAIN, np.nan), 4), rel=1e-5)
    assert f"gauge: 1 value of {code:.7g} counts as missing" in ran.err


@pytest.mark.parametrize(
    "line",
    [
        "inspect a.csv",
        "modes a.csv",
        "average a.csv --channel tower_base_fa",
        "replay a.csv --store s",
        "init a.csv",
        "loads convergence a.csv --channel tower_base_fa --length 60",
    ],
)
def test_every_command_warns_of_a_code(cli, line):
    azimuth = np.arange(len(STRAIN)) * 7.3 % 360
    channels = {"tower_base_fa": with_code(4e4 + 20 * STRAIN, -7999), "azimuth": azimuth}
    write_csv(Path("a.csv"), channels, RATE_HZ)
    ran = cli(*line.split())
    assert ran.status == 0
    assert "-7999 counts as missing" in " ".join(ran.err.split())


def test_a_code_written_with_spaces_between_its_thousands_is_one_too(cli):
    Path("a.csv").write_text("time;gauge\n0;1\n1;5\n2;-2 147 483 648\n3;2\n")
    assert cli("fatigue", "a.csv", "--channel", "gauge", "--json").json["gauge"]["missing"] == 1


def test_a_masts_codes_do_not_reach_its_mean(cli):
    wind_ms = [7.0, 7.1, -99.99, -99.99, 7.4, 7.5]
    write_csv(Path("mast.csv"), {"wind_speed": wind_ms, "WS_80m": wind_ms}, 1 / 600)
    for channel in cli("inspect", "mast.csv", "--json").json["channels"]:
        assert (channel["mean"], channel["missing"]) == (pytest.approx(7.25), 2)


@pytest.mark.parametrize("code", CODES)
@pytest.mark.parametrize("rows", [[0], [PLACE], [2999], range(500, 2900), range(3000)])
def test_a_code_is_missing_alone_at_an_end_or_in_a_run(code, rows):
    all_ordinary = code == 1e6 and len(rows) == len(STRAIN)  # as 1 MW is in watts
    assert missing(with_code(STRAIN, code, rows)) == ([] if all_ordinary else list(rows))


def test_one_code_does_not_hide_another():
    assert missing(with_code(STRAIN, [-1e6, -7999, 7999], [5, 50, 500])) == [5, 50, 500]


def test_a_code_within_the_signals_range_is_told_from_the_signal_passing_through_it():
    moment = np.round(12000 * np.sin(np.arange(3000) / 30))
    passing = int(np.abs(moment + 7999).argmin())
    crest = int(moment.argmax())
    assert missing(with_code(moment, -7999, [passing, crest])) == [crest]


def test_a_code_within_rough_noise_is_missing_if_it_comes_too_often_for_chance():
    noise = np.random.default_rng(1).normal(0, 8000, 3000)
    rows = list(range(10, 3000, 100))
    assert missing(with_code(noise, -7999, rows)) == rows


def test_ten_minute_power_keeps_its_round_numbers_and_loses_its_codes():
    power = np.round(np.random.default_rng(2).weibull(2, 2000).clip(0, 1.2) ** 3 * 4600)
    power[[10, 20, 21, 30, 40]] = 99, 999, 999, 7999, 6999
    assert missing(with_code(power, [-99.99, -999], [50, 60]), "power", "kW") == [50, 60]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("ramp", np.arange(-10_000.0, 70_000.0)),
        ("RECORD", np.arange(100.0)),
        ("peak", np.round(7999 * np.sin(np.arange(800) * np.pi / 4))),
        ("clipped", np.clip(np.round(9000 * np.sin(np.arange(3000) / 30)), -7999, 7999)),
        ("rest", np.r_[-9000:-9999:-10, [-9999.0] * 500, -10_009:-11_000:-10]),
        ("short", [-7000.0, -7500, -7999, -7500, -7000]),
        ("square", [0.0, 999] * 50),
        ("availability", [99.0] * 50),
        ("pressure", [1003.0, 1002, 1001.5, 1001, 1000.5, 999, 1002]),
        ("pitch", [0.0, 1, 2, 5, 9, 12, 99]),
        ("power", [2e5, 1e5, 9999, -999, 3e4, 99999, 1e6, 9e5]),  # in watts, as farm.toml says
        ("time_ns", 1.77e18 + 1e9 * np.arange(50)),
    ],
)
def test_a_measurement_that_equals_a_code_is_kept(name, values):
    assert missing(values, name) == []


@given(st.integers(0, 10**6), st.sampled_from([60, 600, 6000]), st.sampled_from([0.1, 0.5, 2.0]))
def test_a_whole_numbered_vibration_loses_nothing(seed, size, frequency_hz):
    rng = np.random.default_rng(seed)
    assert missing(np.round(size * resonance(rng, 5000, RATE_HZ, frequency_hz, 0.05))) == []


@pytest.mark.parametrize(
    "cycle",
    [
        [-99, -98],
        [-99.9, -99.9, -99.8],
        [7999, 8000],
        [-1000, *[-999] * 20, -998, *[-999] * 20],
        [-1e6, 1e6],
        [0, 1e6, 0, -1e6],
    ],
)
def test_a_quiet_gauge_and_a_load_of_constant_amplitude_keep_their_few_levels(cycle):
    assert missing(np.tile(np.array(cycle, float), 50)) == []


@pytest.mark.parametrize("code", [-999999.9, -88888, -1e7, 1e12, -1e15])
def test_longer_codes_are_missing_too(code):
    assert missing(with_code(STRAIN, code)) == [PLACE]
