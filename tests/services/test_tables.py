import gzip
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rotorwatch.detectors.monitor.spans import claim, unseen
from rotorwatch.models.errors import InputError
from rotorwatch.services.readers.files import read_record
from rotorwatch.services.readers.record import Clock, ReadOptions, Record
from rotorwatch.services.readers.sampling import runs_of, segments
from support import START_NS

CLEAN = """time,tower_base_fa [kN·m],azimuth
2026-03-01T00:00:00.0Z,41200.5,12.0
2026-03-01T00:00:00.5Z,-310.25,13.4
2026-03-01T00:00:01.0Z,,14.5
2026-03-01T00:00:01.5Z,1000.0,15.5
"""
HEAD, *ROWS = CLEAN.splitlines()


@pytest.fixture
def read(tmp_path):
    def reader(content, **options):
        path = tmp_path / "t.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_record(path, ReadOptions(**options))

    return reader


def lines(*texts):
    return "\n".join(texts) + "\n"


SAME_TABLE = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "carriage returns": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",,", ",NaN,").replace(",", "   "),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands": CLEAN.replace("41200.5", '"41,200.5"'),
    "quotes": lines(*(",".join(f'"{c}"' for c in line.split(",")) for line in (HEAD, *ROWS))),
    "stray spaces": CLEAN.replace(",", " , "),
    "title": lines("Export of 3 March, 2026", "", "# logger 7", HEAD, *ROWS),
    "header in a comment": "# " + CLEAN,
    "row of units": lines("time,tower_base_fa,azimuth", "s,kN·m,", *ROWS),
    "empty rows and columns": lines(f",{HEAD},", ",,,,", *(f",{row}," for row in ROWS), ""),
    "newest first": lines(HEAD, *reversed(ROWS)),
    "joined files that overlap": lines(HEAD, *ROWS[:3], HEAD, *ROWS[2:]),
    "offset": CLEAN.replace("T00", " 01").replace("Z", "+01:00"),
    "date and time apart": CLEAN.replace("time", "Date,Time").replace("T0", ",0").replace("Z", ""),
    "dotted dates": CLEAN.replace("2026-03-01T", "01.03.2026 ").replace("Z", ""),
    "epoch seconds": CLEAN.replace("2026-03-01T00:00:0", "177232320").replace("Z", ""),
    "remark below": CLEAN + "End of export\n",
    "cut in the last row": CLEAN + "2026-03-01T00:00:02.0Z,41",
    **{
        f"missing as {code}": CLEAN.replace(",,", f",{code},")
        for code in ("NAN", "#N/A", "-9999", "Bad", "inf")
    },
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_a_table_reads_the_same_however_it_was_saved(read, form):
    record = read(SAME_TABLE[form])
    assert [column.label for column in record.columns] == ["tower_base_fa [kN·m]", "azimuth"]
    assert record.values(record.columns[0]) == pytest.approx(
        [41200.5, -310.25, np.nan, 1000], nan_ok=True
    )
    assert record.clock.dated
    assert list(record.clock.times_ns - START_NS) == [0, 5 * 10**8, 10**9, 15 * 10**8]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (HEAD, "No table"),
        ("1,2\n3,4\n5,6\n", "row of column names"),
        (bytes(range(5, 256)) + b"\0\1\2", "not text"),
        (gzip.compress(CLEAN.encode())[:-20], "cut off"),
        (b"PK\x03\x04rest", "cut off or damaged"),
        (lines(HEAD, *ROWS[:3], "2026-03-01T00:00:01.2Z,4", ROWS[3]), "Line 5 has 2 values"),
        (lines(HEAD, *ROWS[:3], ROWS[3] + ",7"), "Line 5 has 4 values"),
        (CLEAN.replace("03-01T00:00:01.0", "02-30T00:00:01.0"), "Line 4 .* not a time"),
        (CLEAN.replace("2026-03-01T", "01/03/2026 "), "--date-order"),
        ("time,x\n46082.5,1\n46082.50001,2\n", "spreadsheet"),
    ],
)
def test_a_bad_file_gets_a_message_that_names_it_and_the_cause(read, content, message):
    with pytest.raises(InputError, match=f"^t.csv: .*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("cell", "message"), [("12.5.3", "not a number"), ('"1,234"', "decimals or thousands")]
)
def test_a_doubtful_number_stops_only_those_who_use_its_column(read, cell, message):
    record = read(f"time,a,b\n0,1,5\n1,{cell},6\n2,3,7\n")
    assert list(record.values(record.find("b"))) == [5, 6, 7]
    with pytest.raises(InputError, match=f"line 3 .*{message}"):
        record.values(record.find("a"))


def test_rows_of_missing_values_at_the_top_are_data_and_not_names(read):
    (column,) = read("x\nNaN\nNaN\n1\n2\n").columns
    assert (column.name, len(column.values)) == ("x", 4)


def test_a_first_row_is_not_taken_for_a_title_because_the_second_is_broken(read):
    with pytest.raises(InputError, match="Line 3"):
        read("time,a,b\n0,1,2\nlogger restarted\n2,3,4\n3,4,5\n4,5,6\n")


def test_a_row_of_units_that_we_cannot_convert_is_still_a_row_of_units(read):
    record = read("time,a,b,c\ns,mV/V,mV/V,V\n0,1,2,3\n1,2,3,4\n")
    assert [column.label for column in record.columns] == ["a [mV/V]", "b [mV/V]", "c [V]"]


def test_a_last_number_that_lost_its_digits_is_left_out_with_a_note(read):
    whole = lines("time,x", *(f"{i},{41200.5 + i}" for i in range(50)))
    assert read(whole.strip()).rows == 50
    cut = read(whole[:-5])
    assert (cut.rows, "cut off in line 51" in cut.notes[0]) == (49, True)


def test_a_value_that_only_looks_like_a_code_for_missing_is_kept(read):
    record = read(
        lines("time,x", *(f"{i},{value}" for i, value in enumerate(range(-10010, -9990))))
    )
    assert not np.isnan(record.columns[0].values).any()


def test_options_settle_the_date_order_and_the_zone(read):
    record = read(
        "time,x\n03/01/2026 1:00:00 AM,1\n03/01/2026 1:00:00 PM,2\n",
        date_order="mdy",
        timezone="Europe/Berlin",
    )
    assert list(record.clock.times_ns - START_NS) == [0, 12 * 3600 * 10**9]


def test_local_time_runs_on_evenly_when_the_clocks_go_back(read):
    times = ("01:30", "02:00", "02:30", "02:00", "02:30", "03:00")
    text = lines("time,x", *(f"2026-10-25 {time},{i}" for i, time in enumerate(times)))
    assert set(np.diff(read(text, timezone="Europe/Berlin").clock.times_ns)) == {1800 * 10**9}
    with pytest.raises(InputError, match="--timezone"):
        segments(read(text))


def test_a_time_of_day_runs_over_midnight(read):
    clock = read("Time,x\n23:59:59,1\n00:00:00,2\n00:00:01,3\n").clock
    assert (clock.dated, list(np.diff(clock.times_ns))) == (False, [10**9] * 2)


@pytest.mark.parametrize("header", ["time [ms]", "time_ms"])
def test_the_times_unit_is_used(read, header):
    assert segments(read(f"{header},x\n0,1\n20,2\n40,3\n"))[0].rate_hz == 50


def test_a_lone_column_needs_a_rate(read):
    with pytest.raises(InputError, match="--rate"):
        segments(read("load\n-2\n1\n-3\n"))
    assert segments(read("load\n-2\n1\n-3\n", rate_hz=20))[0].rate_hz == 20


@pytest.mark.parametrize("zone", [UTC, None])
def test_parquet_keeps_its_times_units_and_nulls(tmp_path, zone):
    times = [datetime(2026, 3, 1, tzinfo=zone) + timedelta(milliseconds=20 * i) for i in range(3)]
    path = tmp_path / "t.parquet"
    pl.DataFrame({"stamp": times, "x [MNm]": [1, None, 3], "site": list("abc")}).write_parquet(path)
    record = read_record(path)
    assert record.find("x").unit == "MNm"
    assert record.find("x").values == pytest.approx([1, np.nan, 3], nan_ok=True)
    assert [(part.start_ns, part.rate_hz) for part in segments(record)] == [(START_NS, 50)]
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(InputError, match="cut off"):
        read_record(path)


def timed(read, seconds, form="{:.6f}"):
    return read(lines("time,x", *(f"{form.format(t)},{i}" for i, t in enumerate(seconds))))


@pytest.mark.parametrize("rate", [80, 30, 12.8, 160, 1 / 600])
def test_rounded_times_give_the_true_rate(read, rate):
    (part,) = segments(timed(read, (1 + np.arange(900)) / rate, "{:.3f}"))
    assert part.rate_hz == pytest.approx(rate, rel=1e-12)


def test_gaps_and_a_change_of_rate_part_the_rows(read):
    seconds = np.concatenate(
        [
            np.arange(100) / 50,
            2.02 + np.arange(100) / 50,
            60 + np.arange(50) / 50,
            61 + np.arange(80) / 10,
        ]
    )
    parts = segments(timed(read, seconds))
    assert [(part.start_ns, part.rate_hz) for part in parts[:3]] == [
        (0, 50),
        (2_020_000_000, 50),
        (60 * 10**9, 50),
    ]
    assert [part.rate_hz for part in parts[3:]] == [10]


def test_jittered_times_keep_every_row_near_its_own_time(read):
    seconds = (np.arange(5000) + np.random.default_rng(1).uniform(0, 0.25, 5000)) / 25
    (part,) = segments(timed(read, seconds))
    assert part.rate_hz == 25


def test_no_pattern_of_times_makes_one_row_pass_for_another():
    rng = np.random.default_rng(1)
    for _ in range(300):
        steps = []
        for size in rng.choice([1, 2, 3, 10, 40, 500], rng.integers(1, 5)):
            shapes = (np.ones(size), 1 + (rng.random(size) < 0.2), rng.exponential(1, size) + 0.01)
            steps += list(rng.choice([0.01, 0.02, 0.1, 1, 7]) * shapes[rng.integers(3)])
        clock = Clock((np.cumsum(steps) * 1e9).astype(np.int64), dated=False)
        spans = []
        for run in runs_of(
            np.ones(len(steps)), segments(Record(Path(), "", len(steps), clock, []))
        ):
            assert [len(part.values) for part in unseen(run, spans)] == [len(run.values)]
            claim(spans, run)


def test_a_column_filled_in_every_tenth_row_is_a_slower_channel(read):
    record = read(lines("time,x", *(f"{i / 10},{i if i % 10 == 3 else ''}" for i in range(200))))
    (run,) = runs_of(record.columns[0].values, segments(record))
    assert (run.start_ns, run.rate_hz, list(run.values)) == (3 * 10**8, 1, list(range(3, 200, 10)))


@settings(max_examples=300)
@given(st.sampled_from(sorted(SAME_TABLE)), st.data())
def test_a_damaged_table_is_read_or_refused_and_never_crashes(read, form, data):
    content = SAME_TABLE[form]
    content = bytearray(content if isinstance(content, bytes) else content.encode())
    for _ in range(data.draw(st.integers(1, 4))):
        place = data.draw(st.integers(0, len(content)))
        patch = data.draw(
            st.binary(max_size=2) | st.sampled_from([*(c.encode() for c in '",;\n:-e#'), b"999"])
        )
        content[place : place + data.draw(st.integers(0, 9))] = patch
    try:
        record = read(bytes(content))
        parts = segments(record)
    except InputError:
        return
    assert sum(part.stop - part.first for part in parts) == record.rows
    assert all(len(column.values) == record.rows for column in record.columns)
