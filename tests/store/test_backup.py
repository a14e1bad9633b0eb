"""`backup` and `restore`, beside a running service and after a kill."""

import shutil
import subprocess
import sys
import threading

import pytest
from stores import (
    FILE_NAME,
    LOAD,
    NEIGHBOUR,
    RECORDS,
    STORED,
    VICTIM,
    assert_counted,
    damage,
    fill,
    fleet_at,
    flipped,
    json_of,
    load_frames,
    samples_of,
    send,
    sql,
)

from clients import client_of
from support import plain

# Holds the store open, and does nothing.
HOLDER = """
import sqlite3, sys
connection = sqlite3.connect(sys.argv[1], isolation_level=None)
connection.execute("SELECT count(*) FROM turbines")
print("open", flush=True)
sys.stdin.read()
"""


@pytest.fixture
def hold():
    """Has another process keep a store open, so that its log stays."""
    processes = []

    def start(folder):
        line = [sys.executable, "-c", HOLDER, folder / FILE_NAME]
        processes.append(subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
        assert processes[-1].stdout.readline().strip() == b"open"
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.communicate()


def count_on_and_kill(folder, hold):
    """Leaves the rest of the victim's samples in the log alone."""
    holder = hold(folder)
    with fleet_at(folder) as fleet:
        send(fleet, load_frames(VICTIM, STORED, len(LOAD)))
    holder.kill()
    holder.wait()
    assert (folder / f"{FILE_NAME}-wal").stat().st_size > 10000


def victim(cli, store):
    return cli("status", "--store", store, "--turbine", VICTIM, "--json").turbine


def test_a_restore_over_a_killed_store_gives_the_backup_and_keeps_the_store(farm, hold, cli):
    assert cli("backup", "farm.backup", "--store", farm).status == 0
    count_on_and_kill(farm, hold)
    kept = cli("restore", "farm.backup", "--store", farm, "--json").json["replaced"]
    assert_counted(victim(cli, farm), STORED)
    assert cli("check", "--store", farm).status == 0
    assert_counted(victim(cli, kept), len(LOAD))
    assert cli("restore", kept, "--store", farm).status == 0
    assert_counted(victim(cli, farm), len(LOAD))


def test_a_backup_of_a_killed_store_has_what_was_only_in_its_log(farm, hold, cli):
    count_on_and_kill(farm, hold)
    assert cli("backup", "farm.backup", "--store", farm).status == 0
    assert cli("restore", "farm.backup", "--store", "new", "--json").json["replaced"] is None
    assert_counted(victim(cli, "new"), len(LOAD))


def test_a_log_without_its_file_is_not_applied_to_the_restored_one(farm, hold, cli):
    cli("backup", "farm.backup", "--store", farm)
    count_on_and_kill(farm, hold)
    (farm / FILE_NAME).unlink()
    assert cli("restore", "farm.backup", "--store", farm).status == 0
    assert_counted(victim(cli, farm), STORED)


def test_a_backup_copied_over_a_killed_store_by_hand_is_reported(farm, hold, cli, tmp_path):
    sql(farm, "VACUUM INTO ?", str(tmp_path / "copy.sqlite"))
    count_on_and_kill(farm, hold)
    shutil.copyfile(tmp_path / "copy.sqlite", farm / FILE_NAME)
    ran = cli("status", "--store", farm, "--turbine", NEIGHBOUR)
    assert ran.status != 0
    assert "rotorwatch restore" in ran.err
    assert cli("restore", "copy.sqlite", "--store", farm).status == 0
    assert_counted(victim(cli, farm), STORED)


def corrupt_an_index(farm):
    ((page,),) = sql(farm, "SELECT rootpage FROM sqlite_master WHERE name = 'trend_by_level'")
    with (farm / FILE_NAME).open("r+b") as file:
        file.seek((page - 1) * 4096)
        file.write(b"\xff" * 16)


def test_a_running_server_finds_that_its_file_has_become_corrupt(farm, monkeypatch):
    monkeypatch.setattr("rotorwatch.services.store.patrol._BETWEEN_FILE_CHECKS_S", 0.0)
    with fleet_at(farm) as fleet:
        client = client_of(fleet)
        assert samples_of(client, "store_corrupt") == {(): 0}
        fleet.store.engine.dispose()  # its connections have the sound page in memory
        corrupt_an_index(farm)
        assert "corrupt" in client.get("/readyz").json()["detail"]
        assert samples_of(client, "store_corrupt") == {(): 1}


def test_a_corrupt_page_is_reported_by_every_command(farm, cli):
    corrupt_an_index(farm)
    for command in (["status"], ["check"], ["check", "--repair"], ["backup", "farm.backup"]):
        ran = cli(*command, "--store", farm)
        assert (ran.status != 0, "is corrupt" in " ".join((ran.out + ran.err).split())) == (
            True,
            True,
        )
    assert not list(farm.parent.glob("farm.backup*"))


def test_each_backup_beside_a_writer_is_the_store_of_one_moment(farm, cli):
    done = threading.Event()

    def feed():
        with fleet_at(farm) as fleet:
            for first in range(STORED, len(LOAD), 20):
                send(fleet, load_frames(VICTIM, first, first + 20))
        done.set()

    feeding = threading.Thread(target=feed)
    feeding.start()
    for number in range(3):
        assert cli("backup", f"{number}.backup", "--store", farm).status == 0
    feeding.join()
    assert done.is_set()
    for number in range(3):
        cli("restore", f"{number}.backup", "--store", f"new{number}")
        status = victim(cli, f"new{number}")
        assert_counted(status, status["loads"]["tower_base_fa"]["samples"] + 600)


def test_a_store_in_use_is_not_replaced(farm, hold, cli):
    cli("backup", "farm.backup", "--store", farm)
    hold(farm)
    before = sorted(path.name for path in farm.iterdir())
    assert "is in use" in cli("restore", "farm.backup", "--store", farm).refusal
    assert sorted(path.name for path in farm.iterdir()) == before


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda data: data[: len(data) // 2], "malformed"),
        (lambda data: b"", "not a Rotorwatch store"),
        (lambda data: b"time,power\n" * 100, "not a database"),
        (lambda data: b"PGDMP" + data, "pg_restore"),
        (lambda data: data.replace(b"0007", b"9999"), "newer Rotorwatch"),
        (lambda data: data.replace(b"acknowledge", b"acknowledgE"), "--allow-damaged"),
    ],
    ids=["cut short", "empty", "another file", "of pg_dump", "newer", "a damaged record"],
)
def test_a_backup_that_cannot_be_trusted_replaces_nothing(spoil, said, farm, cli, tmp_path):
    cli("backup", "farm.backup", "--store", farm)
    (tmp_path / "bad.backup").write_bytes(spoil((tmp_path / "farm.backup").read_bytes()))
    before = (farm / FILE_NAME).read_bytes()
    assert said in cli("restore", "bad.backup", "--store", farm).refusal
    assert [path.name for path in farm.iterdir()] == [FILE_NAME]
    assert (farm / FILE_NAME).read_bytes() == before


def test_a_store_with_a_damaged_record_is_backed_up_and_the_damage_named(farm, cli):
    damage(farm, *RECORDS["window"], flipped(500))
    ran = cli("backup", "farm.backup", "--store", farm, "--json")
    assert (ran.status, json_of(ran)["contents"]["damaged"][0]["turbine"]) == (1, VICTIM)
    assert cli("restore", "farm.backup", "--store", "new", "--allow-damaged").status == 1
    assert cli("check", "--store", "new", "--repair").status == 0


def test_a_backup_replaces_neither_another_nor_the_store(farm, cli):
    cli("backup", "farm.backup", "--store", farm)
    assert "--overwrite" in cli("backup", "farm.backup", "--store", farm).refusal
    itself = cli("backup", farm / FILE_NAME, "--store", farm, "--overwrite")
    assert "the store itself" in itself.refusal
    assert "There is no store" in cli("backup", "other.backup", "--store", "absent").refusal


def test_a_backup_before_an_upgrade_leaves_the_store_as_it_is(released, cli):
    assert cli("backup", "old.backup", "--store", released).status == 0
    assert cli("restore", "old.backup", "--store", "back").status == 0
    for folder in (released, released.with_name("back")):
        assert sql(folder, "SELECT version_num FROM alembic_version") == [("0006",)]


def test_postgresql_is_backed_up_in_use_and_restored_with_its_users_views(postgres, cli):
    url = postgres.new_database()
    fill(url)
    view = "CREATE VIEW ours AS SELECT turbine FROM turbines"
    postgres.run("psql", "--dbname", url, "--command", view)
    with fleet_at(url) as fleet:
        assert cli("backup", "farm.backup", "--store", url).status == 0
        send(fleet, load_frames(VICTIM, STORED, len(LOAD)))
        assert "in use by rotorwatch" in cli("restore", "farm.backup", "--store", url).refusal
        assert_counted(plain(fleet.status(VICTIM)), len(LOAD))
    kept = cli("restore", "farm.backup", "--store", url, "--json").json["replaced"]
    assert_counted(victim(cli, url), STORED)
    assert b"(2 rows)" in postgres.run("psql", "--dbname", url, "--command", "TABLE ours").stdout
    assert cli("restore", kept, "--store", "local").status == 0
    assert_counted(victim(cli, "local"), len(LOAD))


def test_a_released_store_on_postgresql_is_backed_up_and_then_migrated_whole(
    postgres, released, cli
):
    from rotorwatch.services.store.backup import copy_tables, sqlite_engine
    from rotorwatch.services.store.engine import migrate, server_engine

    url = postgres.new_database()
    engine = server_engine(url)
    migrate(engine, "0006")
    with sqlite_engine(released / FILE_NAME) as old, old.connect() as rows, engine.begin() as new:
        copy_tables(rows, new)
    engine.dispose()
    assert cli("backup", "old.backup", "--store", url).status == 0
    empty = postgres.new_database()
    assert cli("restore", "old.backup", "--store", empty).status == 0
    stores = released, url, empty
    findings = [cli("check", "--store", store, "--json").json for store in stores]
    assert findings[0] == findings[1] == findings[2]
    assert findings[0]["unprotected"] == 0
    statuses = [cli("status", "--store", store, "--json").json for store in stores]
    assert statuses[0] == statuses[1] == statuses[2]
