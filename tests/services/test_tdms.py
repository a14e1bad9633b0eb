import gzip
import io

import numpy as np
import pytest
import rainflow
from nptdms import ChannelObject, TdmsFile, TdmsWriter

from rotorwatch.models.errors import InputError
from rotorwatch.services.readers.files import read_record
from rotorwatch.services.readers.record import ReadOptions
from rotorwatch.services.readers.sampling import runs_of, segments

START = np.datetime64("2026-03-01T00:00:00", "us")
START_NS = 1772323200 * 10**9


def wave(name, values, rate=50, group="loads", after_s=0.0, **properties):
    start = START + np.timedelta64(round(after_s * 1e6), "us")
    timing = {"wf_increment": 1 / rate, "wf_start_time": start}
    return ChannelObject(group, name, np.asarray(values), timing | properties)


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


def packed(*blocks):
    stream = io.BytesIO()
    with TdmsWriter(stream) as writer:
        for block in blocks:
            writer.write_segment(block)
    return stream.getvalue()


@pytest.fixture
def write(tmp_path):
    def to_file(*blocks):
        path = tmp_path / "a.tdms"
        path.write_bytes(blocks[0] if isinstance(blocks[0], bytes) else packed(*blocks))
        return path

    return to_file


def samples(record, name):
    """The times in seconds from START, and the values, as the monitor gets them."""
    runs = runs_of(record.values(record.find(name)), segments(record))
    times = np.concatenate(
        [(r.start_ns - START_NS) / 1e9 + np.arange(len(r.values)) / r.rate_hz for r in runs]
    )
    values = np.concatenate([run.values for run in runs])
    return times[~np.isnan(values)], values[~np.isnan(values)]


def test_the_measured_record_is_inspected_and_its_modes_found_with_no_options(cli, data):
    path = data / "measured" / "tower_accelerations.tdms"
    found = cli("inspect", path, "--json").json
    assert (found["rows"], found["rate_hz"], found["warnings"]) == (18000, 30, [])
    assert found["start"] == "2020-04-09T22:00:00Z"
    stated = TdmsFile.read_metadata(path)["acceleration"].channels()
    for ours, theirs in zip(found["channels"], stated, strict=True):
        assert (ours["name"], ours["unit"]) == (theirs.name, "g")
        assert ours["maximum"] == pytest.approx(theirs.properties["Maximum"])
    modes = cli("modes", path, "--json").json["modes"]
    assert any(abs(mode["frequency_hz"] - 0.375) < 0.01 for mode in modes)


def test_replay_counts_a_load_in_its_unit_beside_slower_channels(cli, write):
    load = 40 + 10 * np.sin(np.arange(3001) * 2 * np.pi / 100)
    wind = wave("wind_speed", 8 + noise(60), 1, "scada")
    path = write([wave("tower_base_fa", load, unit_string="MNm"), wind])
    counted = cli("replay", path, "--turbine", "T", "--store", "s", "--json").turbine["loads"]
    total = sum(n * (1e3 * r) ** 4 for r, n in rainflow.count_cycles(load))
    assert counted["tower_base_fa"]["samples"] == 3001
    assert counted["tower_base_fa"]["del"] == pytest.approx((total / 60) ** 0.25, rel=1e-3)


@pytest.mark.parametrize(
    ("rate", "count", "after_s"),
    [(50, 700, 0), (50, 300, 4), (1, 40, -3), (20, 400, 0), (30, 500, 0), (10, 50, 7200)],
)
def test_each_channel_keeps_its_own_rate_start_and_length(write, rate, count, after_s):
    given = {"a": (noise(1000), 50, 0), "b": (noise(count, 1), rate, after_s)}
    record = read_record(write([wave(n, v, hz, n, s) for n, (v, hz, s) in given.items()]))
    for name, (values, hz, start_s) in given.items():
        times, read = samples(record, name)
        assert np.array_equal(read, values)
        assert times == pytest.approx(start_s + np.arange(len(values)) / hz, abs=1e-5)


def test_rates_with_nothing_in_common_keep_their_cycles_and_say_so(write):
    slow = noise(1000)
    record = read_record(write([wave("a", noise(1024), 51.2), wave("b", slow, 50)]))
    times, values = samples(record, "b")
    assert rainflow.count_cycles(values) == rainflow.count_cycles(slow)
    assert times[-1] == pytest.approx(999 / 50, abs=0.01)
    assert "fall between the rows" in record.notes[-1]
    with pytest.raises(InputError, match="one --rate cannot"):
        read_record(record.path, ReadOptions(rate_hz=10))


@pytest.mark.parametrize("kind", ["stamps", "milliseconds", "text"])
def test_a_time_channel_times_its_group_gaps_included(write, kind):
    ms = np.append(np.arange(40), np.arange(100, 140)) * 100
    stamps = START + ms.astype("timedelta64[ms]")
    times = {"stamps": stamps, "milliseconds": ms, "text": [f"{s}Z" for s in stamps]}[kind]
    time = ChannelObject("loads", "Time", times, {"unit_string": "ms"})
    record = read_record(write([time, wave("x", noise(80), rate=1)]))
    assert [column.name for column in record.columns] == ["x"]
    assert record.clock.dated == (kind != "milliseconds")
    assert np.array_equal(record.clock.times_ns - START_NS * record.clock.dated, ms * 10**6)


def test_a_temperature_called_t_is_no_clock(write):
    record = read_record(write([wave("T", np.arange(20.0)), wave("x", noise(20))]))
    assert samples(record, "T")[0] == pytest.approx(np.arange(20) / 50)


def test_an_unset_start_is_no_date_and_an_offset_counts(write):
    unset = {"wf_start_time": np.datetime64("1904-01-01", "us"), "wf_start_offset": 2.0}
    clock = read_record(write([wave("x", noise(3), **unset)])).clock
    assert (clock.dated, clock.times_ns.tolist()) == (False, [2e9, 2.02e9, 2.04e9])


@pytest.mark.parametrize("timing", [{}, {"wf_increment": 0.0}, {"wf_increment": "fast"}])
def test_without_timing_the_rate_is_asked_for(cli, write, timing):
    path = write([ChannelObject("g", "tower_base_fa", noise(100), timing)])
    replay = ("replay", path, "--turbine", "T", "--store", "s", "--json")
    assert "--rate" in cli(*replay).refusal
    assert cli(*replay, "--rate", 10).turbine["loads"]["tower_base_fa"]["samples"] == 100


@pytest.mark.parametrize("pause_s", [0, 60])
def test_blocks_that_restate_their_start_begin_at_the_first(write, pause_s):
    blocks = [[wave(n, noise(50), after_s=k * (1 + pause_s))] for k in range(4) for n in "ab"]
    record = read_record(write(*blocks))
    assert (record.rows, record.clock.times_ns[0]) == (200, START_NS)
    assert any("paused" in note for note in record.notes) == bool(pause_s)


def test_one_name_in_two_groups_is_told_apart(write):
    record = read_record(write([wave("x", [1.0], group="a"), wave("x", [2.0], group="b")]))
    assert {c.name: c.values[0] for c in record.columns} == {"a/x": 1, "b/x": 2}


def test_integers_are_scaled_and_an_unknown_scale_is_never_read_as_none(write):
    scale = {
        "NI_Number_Of_Scales": 1,
        "NI_Scale[0]_Scale_Type": "Linear",
        "NI_Scale[0]_Linear_Slope": 0.5,
        "NI_Scale[0]_Linear_Y_Intercept": 10.0,
    }
    counts, odd = np.array([-2, 0, 30000], np.int16), scale | {"NI_Scale[0]_Scale_Type": "Odd"}
    record = read_record(write([wave("x", counts, **scale), wave("y", counts, **odd)]))
    assert record.values(record.find("x")).tolist() == [9, 10, 15010]
    with pytest.raises(InputError, match="y has a kind of scale"):
        record.values(record.find("y"))


def test_what_is_no_signal_is_left_out_by_name(write):
    others = [
        ChannelObject("info", "remark", ["calm", "gusty"]),
        ChannelObject("info", "serial", np.array([7])),
        wave("phasor", np.ones(9, complex)),
        wave("spectrum", noise(9), wf_xunit_string="Hz"),
        wave("unused", np.zeros(0)),
    ]
    record = read_record(write([wave("x [kNm]", noise(20)), *others]))
    assert [column.label for column in record.columns] == ["x [kNm]"]
    assert all(other.channel in " ".join(record.notes) for other in others)


def test_a_file_cut_anywhere_gives_true_samples_and_a_warning_or_an_error(write):
    given = {"a": noise(60), "b": noise(60, 1)}
    blocks = [[wave(name, v[k : k + 20]) for name, v in given.items()] for k in (0, 20, 40)]
    whole, read = packed(*blocks), 0
    between = {len(packed(*blocks[:count])) for count in (1, 2)}
    for size in set(range(4, len(whole), 7)) - between:
        try:
            record = read_record(write(whole[:size]))
        except InputError as error:
            assert "cut off" in str(error)  # noqa: PT017
            continue
        read += 1
        assert "cut off" in record.notes[0]
        for column in record.columns:
            values = column.values[~np.isnan(column.values)]
            assert np.array_equal(values, given[column.name][: len(values)])
    assert read > len(whole) / 7 / 2


def test_zeros_after_the_end_and_gzip_change_nothing(write):
    record = read_record(write(gzip.compress(packed([wave("x", noise(9))]) + bytes(500))))
    assert (record.rows, record.notes) == (9, [])


def test_the_index_is_refused_with_the_remedy(cli, tmp_path):
    with TdmsWriter(str(tmp_path / "a.tdms"), index_file=True) as writer:
        writer.write_segment([wave("x", noise(9))])
    assert "give the .tdms file" in cli("inspect", tmp_path / "a.tdms_index").refusal
