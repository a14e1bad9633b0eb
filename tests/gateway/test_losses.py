"""Every value that the gateway loses or refuses is counted, and no faulty clock is hidden."""

import json
import re
import socket
import sqlite3
from contextlib import closing

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rotorwatch.detectors.monitor.frames import to_datetime
from rotorwatch.services.gateway.collecting import Collector, Reading
from rotorwatch.services.gateway.notices import Notices
from rotorwatch.services.gateway.settings import Timing
from support import ROOT, START_NS, write_csv

KEY = ("T01", "tower_base_fa")
MS = START_NS // 10**6
FOLDER = '[[gateway.folder]]\npath = "drop"\nfiles = "{turbine}/**/*"\nsettle_s = 0\n'


@pytest.fixture
def drop(tmp_path):
    (tmp_path / "drop/T01").mkdir(parents=True)
    return tmp_path / "drop/T01"


def collect(readings, timing, marks=None):
    """The frames, the source's notices and the marks, for pairs of seconds and values."""
    notices = Notices("test")
    collector = Collector(notices, marks or {}, in_order=False)
    for seconds, value in readings:
        collector.add(KEY, timing, Reading(START_NS + round(seconds * 1e9), value))
    frames, marks = collector.take()
    return frames, notices, marks


def losses(notices):
    return {str(cause): count for cause, count in notices.tally.lost_values.items() if count}


def seconds_of_load(first, stop, rng, jitter_s=0.0):
    return [
        (second + rng.uniform(-jitter_s, jitter_s), rng.normal(size=50).tolist())
        for second in range(first, stop)
    ]


@pytest.mark.parametrize("jitter_s", [0, 0.03])
def test_values_from_a_clock_that_steps_back_reach_the_monitor_and_are_counted(caplog, jitter_s):
    rng = np.random.default_rng(1)
    readings = seconds_of_load(0, 300, rng, jitter_s) + seconds_of_load(180, 400, rng, jitter_s)
    frames, notices, _ = collect(readings, Timing(rate_hz=50, jitter_s=jitter_s))
    assert sum(frame.samples for frame in frames) == 520 * 50
    assert "the clock has stepped back" in caplog.text
    assert sum(losses(notices).values()) == pytest.approx(120 * 50, abs=3)
    assert losses(notices)["clock"] >= 118 * 50


@pytest.mark.parametrize("given_s", [0, 0.03])
def test_the_gateway_and_the_monitor_agree_on_what_a_jittering_clock_loses(new_fleet, given_s):
    """Nothing, until it steps back by a minute."""
    rng = np.random.default_rng(4)
    timing = Timing(rate_hz=50, jitter_s=given_s)
    fleet = new_fleet()
    notices = Notices("test")
    collector = Collector(notices, {}, in_order=False)

    def feed(first, stop):
        """The samples that the monitor counts, and those that it finds in conflict."""
        frames = []
        for seconds, values in seconds_of_load(first, stop, rng, 0.03):
            collector.add(KEY, timing, Reading(START_NS + round(seconds * 1e9), values))
            frames += collector.take()[0] if rng.random() < 0.7 else []
        receipts = fleet.ingest("T01", frames + collector.take()[0]).results
        return sum(one.counted for one in receipts), sum(one.conflicting for one in receipts)

    assert feed(10, 200) == (190 * 50, 0)
    assert not losses(notices)
    counted, conflicting = feed(140, 250)
    assert conflicting
    assert counted == pytest.approx(50 * 50, abs=5)
    assert sum(losses(notices).values()) == pytest.approx(60 * 50, abs=5)


def test_other_values_for_the_same_time_are_not_dropped_as_repeats():
    frames, notices, _ = collect([(0, 1.0), (0, 1.0), (0, 2.0)], Timing(rate_hz=1))
    assert [frame.lead.tolist() for frame in frames] == [[1], [2]]
    assert losses(notices) == {"overlap": 1}


def test_single_values_whose_stamps_jitter_past_each_other_are_all_kept():
    rng = np.random.default_rng(2)
    readings = [(n / 50 + rng.uniform(-0.03, 0.03), float(n)) for n in range(1000)]
    frames, notices, _ = collect(readings, Timing(rate_hz=50, jitter_s=0.03))
    assert np.concatenate([frame.lead for frame in frames]).tolist() == list(range(1000))
    assert not losses(notices)


@settings(max_examples=40)
@given(st.lists(st.tuples(st.integers(0, 60), st.integers(1, 8), st.integers(0, 1)), max_size=30))
def test_the_count_is_that_of_samples_whose_time_was_taken_by_another_reading(arrays):
    """In any order, and however often each is repeated."""
    readings = [(first, [float(value)] * size) for first, size, value in arrays]
    slots = [first + n for first, size, _ in set(arrays) for n in range(size)]
    _, notices, _ = collect(readings, Timing(rate_hz=1))
    assert sum(losses(notices).values()) == len(slots) - len(set(slots))


def test_what_a_broker_sends_again_after_a_kill_is_no_loss():
    readings = seconds_of_load(0, 500, np.random.default_rng(3), 0.03)
    timing = Timing(rate_hz=50, jitter_s=0.03)
    _, _, marks = collect(readings, timing)
    frames, notices, _ = collect(readings, timing, marks)
    assert (frames, losses(notices)) == ([], {})


def test_a_change_that_comes_after_its_time_was_held_is_counted():
    _, notices, _ = collect([(0, 1.0), (10, 2.0), (5, 3.0)], Timing(rate_hz=1, on_change=True))
    assert losses(notices) == {"late": 1}


def test_a_slow_feed_is_not_advised_to_hold_its_load(caplog):
    collect([(n / 4, float(n)) for n in range(30)], Timing(rate_hz=50))
    assert "gives too little damage" in caplog.text
    assert "on_change" not in caplog.text


def test_the_metrics_account_for_every_value_of_a_feed_that_cannot_wait(
    mosquitto, gateway, sink, wait, metrics
):
    mosquitto.start()
    sink.away = True
    gateway(f"[gateway]\nspool_mb = 0.0001\n{mosquitto.source}", metrics_at=metrics.at)
    wait("Connected")
    mosquitto.publish([{"ts": MS, "power": [1, 2, None, "n/a"]}], qos=0)
    wait(lambda: metrics("outlet_up") == 0)
    mosquitto.publish(["{broken", {"ts": MS + 1000, "power": [3] * 7}], qos=0)
    wait(lambda: metrics("lost_values_total", cause="spool_full") == 7)
    assert metrics("values_total", quality="good") == 2
    assert metrics("values_total", quality="flagged") == 2
    assert metrics("lost_values_total", cause="not_a_number") == 1
    assert metrics("refused_total", kind="message") == metrics("spool_frames") == 1
    assert metrics("spool_bytes") > metrics("spool_limit_bytes") == 100
    sink.refusing, sink.away = ["T01"], False
    wait(lambda: metrics("spool_bytes") == 0)
    assert metrics("refused_total", kind="frame") == metrics("outlet_up") == 1


def test_files_that_are_refused_or_taken_away_unread_are_counted(drop, gateway, wait, metrics):
    gateway(f"{FOLDER}finished_s = 3600", metrics_at=metrics.at)
    rows = "time,power\n2026-03-01T00:00:00Z,1\n2026-03-01T00:00:01Z,2\n2026-03-01T00:00:02Z,3"
    for name in ("renamed", "deleted"):
        (drop / ".new").write_text(rows)
        (drop / ".new").rename(drop / f"{name}.csv")
    (drop / "undated.csv").write_text("power\n1\n")
    wait("but for its end", 2)
    wait("undated.csv is left out")
    assert metrics("refused_total") == 0  # it may be a logger's new file
    (drop / "undated.csv").write_text("power\n1\n2\n")
    wait(lambda: metrics("refused_total", kind="file") == 1)
    assert metrics("source_degraded", cause="files") == 1
    (drop / "undated.csv").unlink()
    (drop / "renamed.csv").rename(drop / "other.csv")
    wait("other.csv is spooled")
    (drop / "deleted.csv").unlink()
    wait("deleted.csv went away")
    assert metrics("losses_total") == metrics("losses_total", cause="file_gone") == 1
    wait(lambda: metrics("source_degraded") == 0)


def test_rows_that_a_files_reader_leaves_out_are_counted(drop, gateway, wait, metrics):
    times = [to_datetime(START_NS + 600 * 10**9 * n).isoformat() for n in range(1000)]
    rows = [f"{time},900,3" for time in times] + [f"{time},800,3" for time in times[:2]]
    (drop / "scada.csv").write_text("\n".join(["time,power,pitch", *rows, ""]))
    gateway(FOLDER, metrics_at=metrics.at)
    wait("scada.csv is spooled")
    assert metrics("lost_values_total", cause="overlap") == 4


def test_companions_and_temporary_files_are_passed_over(drop, gateway, sink, caplog):
    write_csv(drop / "a.csv", {"power": [1, 2]}, 1)
    names = ["a.tdms_index", "B.TDMS_INDEX", "a.csv.md5", "a.csv.done", "Thumbs.db", "desktop.ini"]
    names += ["b.csv.uploading", "#a.csv#", "@eaDir/a.csv/SYNO", "$RECYCLE.BIN/$R1.csv"]
    for name in names:
        (drop / name).parent.mkdir(parents=True, exist_ok=True)
        (drop / name).write_bytes(b"TDSh\x0e\x00\x00\x00")
    assert gateway(FOLDER, once=True).refused == 0
    assert sink.values("power") == [1, 2]
    assert "a.tdms_index hold no samples" in caplog.text


def test_a_record_that_is_renamed_when_finished_is_no_companion(drop, gateway, sink):
    write_csv(drop / "a.csv.ready", {"power": [1, 2]}, 1)
    (drop / "a.csv.done").write_text("2 rows\n")
    assert gateway(FOLDER, once=True).refused == 0
    assert sink.values("power") == [1, 2]


def test_a_pattern_that_asks_for_a_companions_ending_gets_it(drop, gateway, sink):
    write_csv(drop / "a.csv", {"power": [1, 2]}, 1)
    (drop / "a.csv").rename(drop / "a.done")
    gateway(FOLDER.replace("**/*", "*.done"), once=True)
    assert sink.values("power") == [1, 2]


def test_the_command_serves_every_metric_that_the_rules_and_the_manual_name(
    drop, tmp_path, launch, metrics, cli
):
    (tmp_path / "farm.toml").write_text(FOLDER.replace("**/*", 'a\\"b*'))
    line = ("gateway", "--url", f"127.0.0.1:{metrics.at[1]}", "--metrics-port")
    assert "--allow-anyone" in cli(*line, metrics.at[1], "--host", "0.0.0.0", "--check").refusal
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "cannot listen" in cli(*line, taken.getsockname()[1]).refusal
    launch("Running", *line, metrics.at[1])
    assert metrics("losses_total", source='folder drop/{turbine}/a"b*') == 0
    given = {one.name for one in metrics.samples() if one.name.startswith("rotorwatch")}
    rules = (ROOT / "deploy/prometheus/rules.yml").read_text()
    assert set(re.findall(r"rotorwatch_gateway_\w+", rules)) <= given
    manual = (ROOT / "docs/gateway.md").read_text()
    names = {name.removeprefix("rotorwatch_gateway_") for name in given}
    causes = {one.labels["cause"] for one in metrics.samples() if "cause" in one.labels}
    assert not [name for name in names | causes if f"`{name}`" not in manual]


def test_a_spool_of_version_1_drains_and_its_marks_hold(drop, tmp_path, gateway, sink):
    """Its bytes are spelt out here, so that no change to the code can change them."""
    frame = {"turbine": "T01", "start": to_datetime(START_NS), "rate_hz": 1.0, "version": 1}
    frame |= {"channels": {"power": np.array([5.0, 6.0]).tobytes()}, "quality": {}}
    (tmp_path / "rotorwatch-spool").mkdir()
    with closing(sqlite3.connect(tmp_path / "rotorwatch-spool/spool.sqlite")) as db, db:
        db.executescript("""
            CREATE TABLE frames (id INTEGER PRIMARY KEY, turbine TEXT, data BLOB);
            CREATE TABLE marks (source TEXT, key TEXT, value BLOB, PRIMARY KEY (source, key));
            PRAGMA user_version = 1;
        """)
        db.execute("INSERT INTO frames VALUES (1, 'T01', ?)", [msgspec.msgpack.encode(frame)])
        progress = {"size": 9, "digest": "", "rows": 2, "last_ns": 1, "end_ns": 2}
        mark = {
            "version": [9, 1],
            "whole": True,
            "columns": "",
            "options": "",
            "progress": progress,
        }
        row = ["folder drop/{turbine}/**/*", "T01/old.csv", json.dumps(mark).encode()]
        db.execute("INSERT INTO marks VALUES (?, ?, ?)", row)
    outcome = gateway(FOLDER, once=True)
    assert (outcome.fault, sink.values("power")) == (None, [5, 6])

    chain = {"next_ns": START_NS + 10**10, "unbroken": [[START_NS, START_NS + 9 * 10**9]]}
    marks = {"\n".join(KEY): json.dumps(chain).encode()}
    frames, _, _ = collect([(9, 1.0), (10.3, 2.0)], Timing(rate_hz=1, jitter_s=0.4), marks)
    assert [(frame.start_ns, frame.lead[0]) for frame in frames] == [(START_NS + 10**10, 2)]
