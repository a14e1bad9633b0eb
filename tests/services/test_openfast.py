import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openfast_io.FAST_output_reader import FASTOutputFile

from rotorwatch.models.errors import InputError
from rotorwatch.services.readers.files import read_record
from rotorwatch.services.readers.sampling import segments

# Rows and rate, from each file's own header and the data's description.
FILES = {
    "5MW_Land_AeroMap.outb": (36, None),
    "5MW_Land_BD_DLL_WTurb_fid02.outb": (102, 1000),
    "5MW_Land_BD_DLL_WTurb_fid03.outb": (102, 1000),
    "5MW_Land_BD_DLL_WTurb_fid04.outb": (102, 1000),
    "5MW_Land_DLL_WTurb.outb": (9601, 160),
    "5MW_OC3Mnpl_DLL_WTurb_WavesIrr.outb": (1201, 20),
    "AOC_WSt.out": (601, 20),
    "AOC_WSt.outb": (601, 20),
    "DLC2.3_1.out": (1201, 20),
    "DTU10MW.out": (80, 80),
    "FASTOut_Hydro.out": (5, 1),
    "Test1.outb": (6001, 10),
    "Test3.outb": (6001, 10),
    "TurbWindStep_AllDOF.outb": (5001, 100),
}
BEYOND_THE_PEER = {"DLC2.3_1.out": 8, "FASTOut_Hydro.out": 5, "DTU10MW.out": 8}


def test_every_public_file_is_listed(data):
    assert {path.name for path in (data / "openfast").iterdir()} == FILES.keys()


@pytest.mark.parametrize("name", FILES)
def test_every_value_agrees_with_an_independent_reader(data, name):
    path, (rows, rate) = data / "openfast" / name, FILES[name]
    record = read_record(path)
    if name in BEYOND_THE_PEER:
        expected = np.loadtxt(
            path, skiprows=BEYOND_THE_PEER[name], comments=("This",), encoding="latin-1"
        )
    else:
        expected = FASTOutputFile(str(path)).data
    found = np.column_stack([record.values(column) for column in record.columns])
    assert record.rows == rows
    np.testing.assert_allclose(found, expected[:, 1:] if rate else expected, rtol=1e-6, atol=1e-12)
    assert [part.rate_hz for part in segments(record)] == [rate] if rate else record.clock is None


@pytest.mark.parametrize(
    "name", [name for name, (_, rate) in FILES.items() if rate and "Hydro" not in name]
)
def test_every_simulation_replays_with_its_loads_recognised(data, cli, name):
    status = cli("replay", data / "openfast" / name, "--type", "nrel-5mw-land", "--json").turbine
    assert status["loads"]["shaft_torque"]["samples"] == FILES[name][0]
    assert status["alerts"] == []


def binary(layout):
    """Three rows of one channel: 1, 2 and 4 kNm, at 5.0, 5.1 and 5.2 s."""
    width = 12 if layout == 4 else 10
    words = b"".join(word.ljust(width) for word in (b"Time", b"TwrBsMyt", b"(s)", b"(kN\xb7m)"))
    return b"".join(
        [
            struct.pack("<h", layout),
            struct.pack("<h", width) if layout == 4 else b"",
            struct.pack("<iidd", 1, 3, *((10.0, -50.0) if layout == 1 else (5.0, 0.1))),
            b"" if layout == 3 else struct.pack("<ff", 100, -50),
            struct.pack("<i", 2) + b"hi" + words,
            struct.pack("<3i", 0, 1, 2) if layout == 1 else b"",
            struct.pack("<3d", 1, 2, 4) if layout == 3 else struct.pack("<3h", 50, 150, 350),
        ]
    )


@pytest.mark.parametrize("layout", [1, 2, 3, 4])
def test_each_layout_is_read_and_refused_wherever_it_is_cut(tmp_path, layout):
    path = tmp_path / "run.outb"
    path.write_bytes(binary(layout))
    record = read_record(path)
    assert (record.columns[0].label, list(record.columns[0].values)) == (
        "TwrBsMyt [kN·m]",
        [1, 2, 4],
    )
    assert list(record.clock.times_ns) == [5 * 10**9, 51 * 10**8, 52 * 10**8]
    for size in range(2, len(binary(layout))):
        path.write_bytes(binary(layout)[:size])
        with pytest.raises(InputError, match=r"^run\.outb: The file is cut off"):
            read_record(path)


@settings(max_examples=300)
@given(st.integers(1, 4), st.integers(2, 95), st.binary(min_size=1, max_size=8))
def test_a_damaged_header_is_read_or_refused_and_never_crashes(tmp_path, layout, place, patch):
    content = bytearray(binary(layout))
    content[place : place + len(patch)] = patch
    path = tmp_path / "run.outb"
    path.write_bytes(content)
    try:
        record = read_record(path)
        segments(record)
    except InputError:
        return
    assert 1 <= record.rows <= len(content)


def test_a_text_file_cut_short_keeps_its_whole_rows_and_says_so(data, tmp_path):
    text = (data / "openfast/AOC_WSt.out").read_bytes()
    for lost in (3, 6, 100):
        (tmp_path / "cut.out").write_bytes(text[:-lost])
        record = read_record(tmp_path / "cut.out")
        assert (record.rows, "cut off" in record.notes[0]) == (600, True)


def test_overflow_asterisks_are_missing(tmp_path):
    (tmp_path / "a.out").write_text("Title\nTime\tX\n(s)\t(m)\n0\t1.0\n1\t*********\n2\t3.0\n")
    assert read_record(tmp_path / "a.out").columns[0].values == pytest.approx(
        [1, np.nan, 3], nan_ok=True
    )
