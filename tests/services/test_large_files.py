"""Files that are read in blocks, which are made small here, and files past a limit."""

import gzip
import io
import subprocess
import sys
import zipfile

import numpy as np
import polars as pl
import pytest
import xlsxwriter

from rotorwatch.services.readers import packing, shelf, tables, text
from rotorwatch.services.readers.files import read_blocks
from rotorwatch.services.readers.record import ReadOptions
from servers import COMMAND
from support import START_NS, peer_sum

ROWS, RATE_HZ = 9000, 10
LOAD = np.round(np.random.default_rng(5).normal(4e4, 5e3, ROWS), 2)
EXACT = (peer_sum(LOAD, 4) / ((ROWS - 1) / RATE_HZ)) ** 0.25
TIMES = pl.Series(START_NS + np.arange(ROWS) * 10**8).cast(pl.Datetime("ns", "UTC"))
WIDE = pl.DataFrame({"time": TIMES, "tower_base_fa": LOAD, "power": 1500 + LOAD / 100})
LONG = WIDE.unpivot(index="time", variable_name="tag")
SAVED = {
    "in order": WIDE.write_csv,
    "newest first": WIDE.reverse().write_csv,
    "shuffled": WIDE.sample(fraction=1, shuffle=True, seed=1).write_csv,
    "a part twice": pl.concat([WIDE[:6000], WIDE[4000:]]).write_csv,
    "seconds": WIDE.with_columns(time=np.arange(ROWS) / RATE_HZ).write_csv,
    "long": LONG.sort("time").write_csv,
    "long, tag by tag": LONG.write_csv,
    "parquet": WIDE.write_parquet,
    "gzip": lambda path: path.write_bytes(gzip.compress(WIDE.write_csv().encode())),
}


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(text, "BLOCK", 100_000)
    monkeypatch.setattr(tables, "PARQUET_CELLS", 5000)
    monkeypatch.setattr(shelf, "KEPT_VALUES", 10_000)
    monkeypatch.setattr(packing.Stream.read, "__defaults__", (20_000,))


@pytest.mark.parametrize("form", SAVED)
def test_blocks_count_as_the_whole_signal_does(cli, tmp_path, form):
    SAVED[form](path := tmp_path / "big")
    assert len(list(read_blocks(path, ReadOptions()))) > 3
    found = cli("fatigue", path, "--channel", "tower_base_fa", "--json").json["tower_base_fa"]
    assert (found["samples"], found["del"]) == (ROWS, pytest.approx(EXACT, rel=1e-9))
    load = cli("replay", path, "--json").turbine["loads"]["tower_base_fa"]
    assert (load["samples"], load["del"]) == (ROWS, pytest.approx(EXACT, rel=1e-9))


def test_a_later_block_settles_the_day_against_the_month(tmp_path):
    times = pl.datetime_range(pl.datetime(2026, 1, 1), pl.datetime(2026, 1, 14), "2m", eager=True)
    frame = pl.DataFrame({"time": times.dt.strftime("%m/%d/%Y %H:%M"), "power": 5.5})
    frame.write_csv(path := tmp_path / "big")
    blocks = list(read_blocks(path, ReadOptions()))
    assert len(blocks) > 3
    read = np.concatenate([block.clock.times_ns for block in blocks])
    np.testing.assert_array_equal(read, times.dt.epoch("ns"))


def test_the_files_of_a_zip_are_joined(cli, tmp_path):
    with zipfile.ZipFile(path := tmp_path / "days.zip", "w") as archive:
        archive.writestr("2.csv", WIDE[5000:].write_csv())
        archive.writestr("1.csv", WIDE[:5000].write_csv())
    found = cli("fatigue", path, "--channel", "tower_base_fa", "--json").json["tower_base_fa"]
    assert found["del"] == pytest.approx(EXACT, rel=1e-9)
    assert 'no channel "tower"' in cli("fatigue", path, "--channel", "tower").err


def test_each_file_is_counted_alone_in_several_processes(tmp_path):
    parts = {f"{n}.csv": LOAD[40 * n : 40 * n + 40] for n in range(200)}
    for name, part in parts.items():
        pl.DataFrame({"time": np.arange(40), "x": part}).write_csv(tmp_path / name)
    words = [*COMMAND, "fatigue", "--each", "--channel=x", *parts]
    lines = subprocess.check_output(words, cwd=tmp_path, text=True).splitlines()[2:]
    found = {line.split()[0]: float(line.split()[3]) for line in lines}
    exact = {name: (peer_sum(part, 4) / 39) ** 0.25 for name, part in parts.items()}
    assert found == pytest.approx(exact, rel=1e-7)


def far_cell():
    with xlsxwriter.Workbook(data := io.BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "time")
        sheet.write(1_000_000, 16_000, 1)
    return data.getvalue()


def swollen():
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", bytes(2**27))
    return data.getvalue()


PAST_A_LIMIT = {
    "unpacks to over 300 times": swollen,
    "packed more than 2 times": lambda: gzip.compress(gzip.compress(gzip.compress(b"time,x\n"))),
    "A line has over": lambda: gzip.compress(b"1" * 2**24) * 200,
    "over 10,000 columns": lambda: b"x," * 20_000 + b"\n" + b"1," * 20_000,
    "over 10,000 turbines": lambda: (
        b"time,turbine,power\n" + b"".join(b"1,T%d,5\n" % n for n in range(10_001))
    ),
    "sheet spans over": far_cell,
    "cut off in its": lambda: b"\x02\x00" + b"\xff\xff\xff\x7f" * 2 + bytes(64),
}
CAPPED = """
import resource, sys
from pathlib import Path
from rotorwatch.models.errors import InputError
from rotorwatch.services.readers.files import read_record
resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
for name in sys.argv[1:]:
    try:
        read_record(Path(name))
    except InputError as error:
        print(error)
"""


def test_a_file_past_a_limit_is_refused_within_a_cap_on_memory(tmp_path):
    for number, make in enumerate(PAST_A_LIMIT.values()):
        (tmp_path / str(number)).write_bytes(make())
    words = [sys.executable, "-c", CAPPED, *map(str, range(len(PAST_A_LIMIT)))]
    few = {"POLARS_MAX_THREADS": "2", "OPENBLAS_NUM_THREADS": "1"}  # each thread reserves memory
    said = subprocess.check_output(words, cwd=tmp_path, text=True, env=few).splitlines()
    for cause, message in zip(PAST_A_LIMIT, said, strict=True):
        assert cause in message
