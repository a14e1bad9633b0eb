"""A replay or a long fold beside a live feed: all is counted, and no other turbine waits."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest
from stores import DAY_NS, FRAMES, damage, fleet_at, flipped, samples_of, send, sql

from clients import client_of
from rotorwatch.detectors.monitor.frames import WINDOW_NS
from rotorwatch.detectors.monitor.monitor import Monitor
from rotorwatch.services.config.farm import load_farm
from rotorwatch.services.drivers.fleet import OVER_HTTP
from rotorwatch.services.store.database import StaleWriteError, Store
from rotorwatch.services.store.kinds import DamagedTurbineError
from servers import PATIENCE_S, until
from support import START_NS, as_json, assert_alike, frames_of, peer_sum, plain, write_csv

OLD, LIVE = np.split(1000 * np.random.default_rng(5).standard_normal(30000), [6000])
OLD_FRAMES = frames_of({"tower_base_fa": OLD}, 1.0, start_ns=START_NS - DAY_NS)
PRIOR = """
[turbines.T01]
type = "nrel-5mw-land"
prior_damage = { tower_base = 0.6 }
"""
HISTORY = 18000
"""So many of the live samples, which are 30 windows, are stored before each test."""


def live(first, stop, turbine="T01"):
    return frames_of(
        {"tower_base_fa": LIVE[first:stop]}, 1.0, (), START_NS + first * 10**9, turbine
    )


def assert_counted(status, values):
    load = plain(status)["loads"]["tower_base_fa"]
    assert load["samples"] == len(values)
    assert load["del"] == pytest.approx((peer_sum(values, 4) / (len(values) - 1)) ** 0.25, rel=1e-9)


@pytest.fixture
def server(tmp_path):
    with fleet_at(tmp_path / "farm") as fleet:
        send(fleet, live(0, HISTORY))
        yield fleet


@pytest.fixture
def impatient(monkeypatch):
    """Twelve windows are then a long history, and live frames wait for nobody."""
    for module in ("cycle", "statuses"):
        monkeypatch.setattr(f"rotorwatch.services.drivers.{module}.QUICK_WINDOWS", 12)
    monkeypatch.setattr("rotorwatch.services.drivers.fleet.LIVE_PATIENCE_S", 0.0)


@contextmanager
def stalled_fold(monkeypatch):
    """The first fold of T01's whole history stops before it is stored, until the block ends."""
    reached, go_on = threading.Event(), threading.Event()
    finish = Monitor.finish

    def stalling(monitor, *arguments):
        changes = finish(monitor, *arguments)
        if len(changes.points) > 20 and not reached.is_set():
            reached.set()
            assert go_on.wait(PATIENCE_S)
        return changes

    monkeypatch.setattr(Monitor, "finish", stalling)
    try:
        yield reached
    finally:
        go_on.set()


@pytest.mark.parametrize("database", ["sqlite", "postgres"])
def test_a_replay_is_counted_though_a_live_frame_comes_during_each_of_its_tries(
    database, cli, tmp_path, monkeypatch, request
):
    place = tmp_path / "farm"
    if database == "postgres":
        place = request.getfixturevalue("postgres").new_database()
    monkeypatch.setattr("rotorwatch.services.drivers.fleet.LIVE_PATIENCE_S", 0.0, raising=False)
    write_csv(tmp_path / "old.csv", {"tower_base_fa": OLD}, 1.0, START_NS - DAY_NS)
    commit, sent = Store.commit, [1800]
    with fleet_at(place) as server:
        send(server, live(0, 1800))

        def overtaken(store, *arguments):
            if store is not server.store:
                send(server, live(sent[0], sent[0] + 10))
                sent[0] += 10
            commit(store, *arguments)

        monkeypatch.setattr(Store, "commit", overtaken)
        assert cli("replay", "old.csv", "--turbine", "T01", "--store", place).status == 0
        assert sent[0] > 1810
        assert_counted(server.status("T01"), np.concatenate([OLD, LIVE[: sent[0]]]))
        until(lambda: server.background.idle)
        assert server.store.backlog.waiting() == {}
        assert_counted(server.status("T01"), np.concatenate([OLD, LIVE[: sent[0]]]))


def test_no_turbine_waits_for_the_fold_of_another(server, monkeypatch):
    """Not even one whose name has a like hash."""
    with ThreadPoolExecutor(2) as pool, stalled_fold(monkeypatch) as reached:
        folding = pool.submit(server.ingest, "T01", OLD_FRAMES)
        assert reached.wait(PATIENCE_S)
        names = [f"N{number}" for number in range(2000)]
        sharing = next(name for name in names if hash(name) % 64 == hash("T01") % 64)
        sending = pool.submit(send, server, live(0, 10, sharing))
        until(sending.done, 20)
        assert not folding.done()
    assert_counted(server.status("T01"), np.concatenate([OLD, LIVE[:HISTORY]]))


@pytest.mark.usefixtures("impatient")
def test_while_old_frames_are_folded_in_the_whole_service_goes_on(server, monkeypatch):
    client = client_of(server)
    send(server, live(0, 10, "T02"))
    with stalled_fold(monkeypatch) as reached:
        assert client.post(FRAMES, json=as_json(OLD_FRAMES[0])).json()["counted"] == len(OLD)
        assert reached.wait(PATIENCE_S)
        both = [*live(HISTORY, HISTORY + 700), *live(10, 20, "T02")]
        answers = client.post(FRAMES, json=list(map(as_json, both))).json()["frames"]
        assert [(one["result"], one["counted"]) for one in answers] == [
            ("accepted", 0),
            ("accepted", 10),
        ]
        assert samples_of(client, "kept_frames") == {("T01",): 1}
        folding, _ = client.get("/api/v1/turbines").json()["turbines"]
        assert "being worked out again" in folding["warnings"][0]
        server.notice_silence([OVER_HTTP], 0, heard_through_ns=2**62)
        assert [alert.kind for alert in server.status("T02").alerts] == ["silent"]
    until(lambda: server.background.idle)
    assert samples_of(client, "kept_frames") == {}
    assert server.status("T01").alerts == []
    assert_counted(server.status("T01"), np.concatenate([OLD, LIVE[: HISTORY + 700]]))


@pytest.mark.usefixtures("impatient")
def test_a_list_catches_up_with_a_long_fold_that_no_writer_has_in_hand(server):
    server.ingest("T01", OLD_FRAMES, more_to_come=True)
    assert "being worked out again" in server.statuses()[0].warnings[0]
    until(lambda: "being worked out again" not in str(server.statuses()[0].warnings))
    assert_counted(server.statuses()[0], np.concatenate([OLD, LIVE[:HISTORY]]))


@pytest.mark.usefixtures("impatient")
def test_a_start_does_not_wait_for_a_long_history_to_take_new_settings(
    server, new_fleet, monkeypatch, tmp_path
):
    (tmp_path / "farm.toml").write_text(PRIOR)
    restarted = new_fleet(load_farm(tmp_path / "farm.toml"), "farm")
    with stalled_fold(monkeypatch) as reached:
        restarted.apply_settings(0.0)
        assert reached.wait(PATIENCE_S)
    until(lambda: restarted.background.idle)
    assert restarted.statuses()[0].hot_spots["tower_base"].life_used > 0.5


def test_a_reservation_of_a_process_that_was_killed_lapses(server, tmp_path, monkeypatch):
    monkeypatch.setattr("rotorwatch.services.drivers.fleet.LIVE_PATIENCE_S", 0.0)
    reserve = "UPDATE turbines SET reserved_by = 'x', reserved_since_ns = 0, reserved_until_ns = ?"
    sql(tmp_path / "farm", reserve, time.time_ns() + 50 * 10**9)
    assert send(server, live(HISTORY, HISTORY + 10)).kept
    sql(tmp_path / "farm", reserve, time.time_ns())
    until(lambda: not server.store.backlog.waiting())
    assert_counted(server.status("T01"), LIVE[: HISTORY + 10])


@pytest.mark.usefixtures("impatient")
def test_a_long_fold_is_written_in_slices_and_may_be_cut_off_between_any(
    server, new_fleet, tmp_path, monkeypatch
):
    transaction = "rotorwatch.services.store.transaction"
    monkeypatch.setattr(f"{transaction}._MARKS_IN_A_SLICE", 1)
    monkeypatch.setattr(f"{transaction}._POINTS_IN_A_SLICE", 16)
    ordered = new_fleet()
    ordered.ingest("T01", OLD_FRAMES + live(0, HISTORY))
    expected = plain(ordered.status("T01").loads)

    class Killed(BaseException):
        pass

    def stopping_at(slices):
        left = [slices]

        def pause(_):
            left[0] -= 1
            if not left[0]:
                raise Killed

        return SimpleNamespace(time_ns=time.time_ns, sleep=pause)

    server.ingest("T01", OLD_FRAMES, more_to_come=True)
    for slices in (1, 3, 4):
        monkeypatch.setattr(f"{transaction}.time", stopping_at(slices))
        with pytest.raises(Killed):
            server.ingest("T01", [])
        assert_alike(plain(new_fleet(store="farm").status("T01").loads), expected)
    monkeypatch.setattr(f"{transaction}.time", stopping_at(1000))
    server.ingest("T01", [])
    for query in ("SELECT before_ns FROM marks", "SELECT end_ns, level FROM trend"):
        assert sorted(sql(tmp_path / "farm", query)) == sorted(sql(tmp_path / "store0", query))
    late = frames_of({"tower_base_fa": OLD[:600]}, 1.0, start_ns=START_NS - WINDOW_NS)
    for fleet in (server, ordered):
        fleet.ingest("T01", late)
    assert_alike(plain(server.status("T01").loads), plain(ordered.status("T01").loads))


def test_a_writer_that_loses_every_race_is_told_so_in_words(server, cli, tmp_path, monkeypatch):
    def lose(_, turbine, *__):
        raise StaleWriteError(turbine)

    write_csv(tmp_path / "old.csv", {"tower_base_fa": OLD[:20]}, 1.0, START_NS - DAY_NS)
    monkeypatch.setattr(Store, "commit", lose)
    replay = cli("replay", "old.csv", "--turbine", "T01", "--store", "farm")
    assert "Turbine T01 is busy" in replay.refusal
    edit = {"turbine": "T01", "kind": "reset", "start": "2026-03-01T00:00:00Z", "note": "New."}
    answer = client_of(server).post("/api/v1/edits", json=edit)
    assert (answer.status_code, "Turbine T01 is busy" in answer.text) == (503, True)


def test_a_writer_that_read_an_earlier_batch_takes_no_newly_kept_frames_away(server, monkeypatch):
    """Meanwhile another process drops that batch, in which nothing was new, and keeps the next."""
    backlog = server.store.backlog
    commit = Store.commit

    def keep(frames):
        backlog.keep("T01", frames, OVER_HTTP, [frames[0].end_ns])

    def overtaken(store, turbine, version, write):
        monkeypatch.setattr(Store, "commit", commit)
        backlog.drop("T01", write.kept)
        keep(live(HISTORY + 10, HISTORY + 20))
        commit(store, turbine, version, write)

    keep(live(HISTORY - 10, HISTORY))
    monkeypatch.setattr(Store, "commit", overtaken)
    send(server, live(HISTORY, HISTORY + 10))
    assert_counted(server.status("T01"), LIVE[: HISTORY + 20])


@pytest.mark.usefixtures("impatient")
def test_a_check_assesses_a_turbine_whose_long_history_waits_to_be_folded(server, cli, monkeypatch):
    server.ingest("T01", OLD_FRAMES, more_to_come=True)
    monkeypatch.setattr(Monitor, "status_of", lambda *_: 1 / 0)
    checked = cli("check", "--store", "farm")
    assert (checked.status, "ZeroDivisionError" in checked.out) == (1, True)


@pytest.mark.usefixtures("impatient")
def test_a_long_fold_that_met_a_damaged_record_waits_for_the_repair(server, tmp_path, monkeypatch):
    """Each try would reserve the turbine, and take as long as the fold, for nothing."""
    server.ingest("T01", OLD_FRAMES, more_to_come=True)
    damage(tmp_path / "farm", "windows", "summary", flipped(900), row=20)
    with pytest.raises(DamagedTurbineError):
        server.catch_up("T01")
    with monkeypatch.context() as patched:
        patched.setattr(server.store.turns, "reservation", lambda *_: pytest.fail("It tried."))
        with pytest.raises(DamagedTurbineError):
            server.catch_up("T01")
    damage(tmp_path / "farm", "windows", "summary", flipped(900), row=20)  # back to what it was
    server.catch_up("T01")
    assert_counted(server.statuses()[0], np.concatenate([OLD, LIVE[:HISTORY]]))
