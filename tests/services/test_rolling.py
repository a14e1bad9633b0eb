"""A store whose old windows are rolled up, against one that keeps them and against a peer."""

from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace
from sqlalchemy import func, select

from rotorwatch.detectors.monitor.frames import LAST_NS, WINDOW_NS, to_datetime
from rotorwatch.detectors.monitor.records import DAY_NS
from rotorwatch.detectors.monitor.summary import Count, Virtual, WindowSummary
from rotorwatch.detectors.rainflow import RainflowCounter
from rotorwatch.services.config.farm import Farm, load_farm
from rotorwatch.services.drivers.editing import EditRequest, make_edit, undo_edit
from rotorwatch.services.drivers.fleet import Fleet
from rotorwatch.services.room.history import Query
from rotorwatch.services.room.lately import lately_of
from rotorwatch.services.room.trends import trends_of
from rotorwatch.services.store import rolling, schema
from rotorwatch.services.store.database import Store
from rotorwatch.services.store.days import pack, unpack
from rotorwatch.services.store.engine import open_engine
from support import START_NS, frames_of, peer_sum, plain
from synthetic import SyntheticTurbine

# Twenty minutes at 1 Hz in every six hours of four days; those of the evening cross midnight.
STARTS_NS = [START_NS + (35 + 36 * number) * WINDOW_NS for number in range(16)]
LOADS = 1000 * np.random.default_rng(3).standard_normal((16, 1200)).cumsum(axis=1)
HALVES = [
    frame
    for start_ns, load in zip(STARTS_NS, LOADS, strict=True)
    for frame in frames_of({"tower_base_fa": load}, 1.0, [300], start_ns)
]


@pytest.fixture(params=["sqlite", "postgres"])
def place(request, tmp_path):
    if request.param == "sqlite":
        return str(tmp_path / "rolled")
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def rolled(place):
    with ExitStack() as stack:
        yield Fleet(stack.enter_context(closing(Store(place))), Farm(new_type="nrel-5mw-land"))


def rows_in(place, table):
    engine = open_engine(place, create=False)
    with engine.connect() as connection:
        rows = connection.scalar(select(func.count()).select_from(table))
    engine.dispose()
    return rows


def shown(fleet):
    """All that the API gives of a turbine's past, but for when its edits were made."""
    found = {"status": plain(replace(fleet.status("T01"), edits=[]))}
    for table in ("channels", "modes", "damage"):
        found[table] = "".join(Query(fleet.store, table, "T01").csv())
    with fleet.store.snapshot("T01") as snapshot:
        return found | plain({"trend": trends_of(snapshot, None), "last": lately_of(snapshot, "")})


def assert_counted(fleet, values):
    load = fleet.status("T01").loads["tower_base_fa"]
    assert load.samples == len(values)
    expected = (peer_sum(values, 4) / (len(values) - 1)) ** 0.25
    assert plain(load)["del"] == pytest.approx(expected, rel=1e-9)


def test_old_days_become_a_row_each_and_nothing_that_is_shown_changes(rolled, place):
    rolled.ingest("T01", HALVES)
    before, marks = shown(rolled), rows_in(place, schema.marks)
    done = rolled.store.roller.roll_up("T01", 1)
    # The last window opens the fifth day. The first three have 7, 8 and 8 of the 32.
    assert (done.days, done.windows, done.days_left) == (3, 23, 0)
    assert (rows_in(place, schema.days), rows_in(place, schema.windows)) == (3, 9)
    assert marks - rows_in(place, schema.marks) == 23 - 3
    assert shown(rolled) == before
    assert rolled.store.roller.roll_up("T01", 1).days == 0


def test_old_samples_count_once_whether_they_come_again_or_late(rolled, new_fleet):
    late, kept = [HALVES[2], HALVES[7], *HALVES[10:12]], new_fleet()
    for fleet in (rolled, kept):
        fleet.ingest("T01", [f for f in HALVES if not any(f is one for one in late)])
    rolled.store.roller.roll_up("T01", 1)
    for fleet in (rolled, kept):
        receipts = fleet.ingest("T01", HALVES).results
        assert sum(receipt.counted for receipt in receipts) == 300 + 900 + 1200
    assert shown(rolled) == shown(kept)
    assert rolled.store.roller.roll_up("T01", 1).days == 2
    assert shown(rolled) == shown(kept)
    assert_counted(rolled, LOADS.ravel())


def test_a_rolled_window_whose_samples_are_still_held_can_be_completed(rolled):
    rolled.ingest("T01", HALVES[1:2] + HALVES[-2:])
    assert rolled.store.roller.roll_up("T01", 1).windows == 2
    rolled.ingest("T01", HALVES[:1])
    assert_counted(rolled, LOADS[[0, -1]].ravel())
    assert rolled.store.roller.roll_up("T01", 1).windows == 1
    with rolled.store.snapshot("T01") as snapshot:
        windows = list(snapshot.summaries(0, LAST_NS))
    assert [window.statistics["tower_base_fa"].samples for window in windows] == [600] * 4


def test_ten_minutes_of_a_rolled_day_can_be_struck_out_and_put_back(rolled):
    rolled.ingest("T01", HALVES)
    rolled.store.roller.roll_up("T01", 1)
    start, end = (to_datetime(STARTS_NS[5] + n * WINDOW_NS) for n in (0, 1))
    edit = make_edit(rolled, EditRequest("T01", "strike", start, "A loose cable.", end=end))
    assert_counted(rolled, np.delete(LOADS.ravel(), slice(5 * 1200, 5 * 1200 + 600)))
    undo_edit(rolled, "T01", edit.number, "ann")
    assert_counted(rolled, LOADS.ravel())


def test_a_day_that_is_written_to_while_it_is_packed_is_left_whole(rolled, monkeypatch):
    rolled.ingest("T01", HALVES[1:])

    def pack_while_data_comes(summaries):
        rolled.ingest("T01", HALVES[:1])
        return pack(summaries)

    monkeypatch.setattr(rolling, "pack", pack_while_data_comes)
    done = rolled.store.roller.roll_up("T01", 1)
    assert (done.days, done.days_left) == (2, 1)
    with rolled.store.snapshot("T01") as snapshot:
        kept = [w.statistics["tower_base_fa"].samples for w in snapshot.summaries(0, LAST_NS)]
    assert sum(kept) == LOADS.size


def test_a_new_slope_gives_the_same_from_days_as_from_windows(new_fleet, tmp_path):
    file = tmp_path / "farm.toml"
    file.write_text(
        '[turbines.T01]\ntype = "nrel-5mw-land"\n[turbines.T01.channels.tower_base_fa]\nslope = 7\n'
    )
    fleets = new_fleet(), new_fleet()
    for fleet in fleets:
        fleet.ingest("T01", HALVES)
    fleets[0].store.roller.roll_up("T01", 1)
    for fleet in fleets:
        Fleet(fleet.store, load_farm(file, None)).apply_settings()
    assert fleets[0].status("T01").loads["tower_base_fa"].slope == 7
    assert shown(fleets[0]) == shown(fleets[1])


def test_the_command_leaves_the_report_of_a_whole_turbine_as_it_was(cli, new_fleet):
    fleet, turbine = new_fleet(store="s"), SyntheticTurbine(np.random.default_rng(0))
    fleet.ingest("T01", frames_of(turbine.samples(18000), 10.0) + HALVES[-2:])

    def reported(name):
        ran = cli("report", "--store", "s", "--out", f"{name}.html", "--csv", name, "--json")
        return ran.turbine, {file.name: file.read_text() for file in Path(name).iterdir()}

    before = reported("before")
    assert before[0]["averages"]
    assert "Nothing to roll up" in cli("roll-up", "--store", "s").out
    done = cli("roll-up", "--store", "s", "--older-than-days", 2, "--json").turbine
    assert (done["days"], done["windows"]) == (1, 3)
    assert done["bytes_after"] < 0.7 * done["bytes_before"]
    assert reported("after") == before
    assert 'no turbine "T9"' in cli("roll-up", "--store", "s", "--turbine", "T9").refusal
    assert "--older-than-days" in cli("roll-up", "--store", "s", "--older-than-days", 0).refusal


@settings(max_examples=40)
@given(st.lists(st.floats(-1e12, 1e12), max_size=60), st.integers(1, 400), st.booleans())
def test_a_day_gives_back_every_count_to_the_bit(values, repeats, histogram):
    counter = RainflowCounter(histogram=histogram)
    counter.update(np.tile(values, repeats))
    counts = {"load": Count([counter.summary()], [])}
    windows = [
        WindowSummary(DAY_NS, part, {}, {}, counts, {}, {}, virtual=Virtual(counts=counts))
        for part in (0, 1)
    ]
    assert unpack(pack(windows)) == windows
