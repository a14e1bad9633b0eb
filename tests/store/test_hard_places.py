"""A store on a full disk, a read-only mount or a network share, and in an odd database."""

import logging
import os
import shutil
import sqlite3
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from sqlalchemy import event
from sqlalchemy.engine import Engine
from stores import (
    FILE_NAME,
    FRAMES,
    LOAD,
    STORED,
    VICTIM,
    assert_counted,
    fleet_at,
    load_frames,
    samples_of,
    send,
)

from clients import client_of
from servers import until
from support import as_json, frames_of, plain

LARGE = as_json(frames_of({"tower_base_fa": np.sin(np.arange(50000.0))}, 100.0, turbine="T09")[0])


@contextmanager
def no_room_to_grow(limit):
    """SQLite answers SQLITE_FULL beyond its limit of pages, as it does on a full disk."""

    def set_limit(connection):
        connection.exec_driver_sql(f"PRAGMA max_page_count = {limit[0]}")

    event.listen(Engine, "begin", set_limit)
    try:
        yield
    finally:
        event.remove(Engine, "begin", set_limit)


def test_a_full_disk_is_counted_and_shown_until_there_is_room_again(farm):
    limit = [1]
    with no_room_to_grow(limit), fleet_at(farm) as fleet:
        client = client_of(fleet)
        assert client.post(FRAMES, json=LARGE).status_code == 503
        ready = client.get("/readyz")
        assert (ready.status_code, "disk is full" in ready.text) == (503, True)
        assert samples_of(client, "store_failures_total")["full",] == 1
        assert samples_of(client, "store_writable") == {(): 0}
        assert samples_of(client, "frame_requests_failed_total")["unavailable",] == 1
        assert_counted(client.get(f"/api/v1/turbines/{VICTIM}").json(), STORED)

        limit[0] = 10**6
        until(lambda: client.get("/readyz").status_code == 200)  # with no frame to try it
        assert samples_of(client, "store_writable") == {(): 1}
        assert client.post(FRAMES, json=LARGE).json()["counted"] == 50000


@contextmanager
def unwritable(folder):
    """Root may write anywhere, so it reads as somebody else, from a folder that they can reach."""
    for path in (*folder.iterdir(), folder):
        path.chmod(0o555)
    was_root = os.geteuid() == 0
    if was_root:
        os.setresuid(65534, 65534, 0)
    try:
        yield
    finally:
        if was_root:
            os.setresuid(0, 0, 0)
        folder.chmod(0o755)


@pytest.fixture
def public():
    with TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        yield Path(folder)


@pytest.mark.parametrize("left", [(), ("-wal",), ("-wal", "-shm")], ids=str)
def test_a_store_that_cannot_be_written_is_read_with_its_log(left, farm, public, cli):
    with closing(sqlite3.connect(farm / FILE_NAME)) as holder:
        holder.execute("SELECT count(*) FROM turbines")
        with fleet_at(farm) as fleet:
            send(fleet, load_frames(VICTIM, STORED, len(LOAD)))
        for ending in ("", *left):
            shutil.copy(farm / f"{FILE_NAME}{ending}", public)
    commands = [(name, "--turbine", VICTIM, "--json") for name in ("status", "check")]
    for command in commands:
        cli(*command, "--store", farm)  # what they import may be out of the other user's reach
    with unwritable(public):
        status, check = (cli(*command, "--store", public) for command in commands)
    assert_counted(status.turbine, len(LOAD) if left else STORED)
    assert check.json["damaged"] == []
    assert len(list(public.iterdir())) == 1 + len(left)


def test_a_released_store_that_cannot_be_migrated_is_read_as_it_is(released, public, cli):
    shutil.copy(released / FILE_NAME, public)
    migrated = cli("status", "--store", released, "--json").json
    with unwritable(public):
        found = cli("status", "--store", public, "--json")
    assert found.json == migrated


def test_a_store_on_a_network_share_is_warned_of(farm, cli, tmp_path, monkeypatch, caplog):
    from rotorwatch.services.store import sqlite_files

    share = shutil.copytree(farm, tmp_path / "a share" / "farm")
    point = str(share.parent).replace(" ", r"\040")
    (tmp_path / "mounts").write_text(f"/dev/sda1 / ext4 rw 0 0\nfiler:/x {point} nfs4 rw 0 0\n")
    monkeypatch.setattr(sqlite_files, "_MOUNTS", tmp_path / "mounts")
    logger = logging.getLogger("rotorwatch")
    monkeypatch.setattr(logger, "handlers", [caplog.handler])
    cli("token", "list", "--store", farm)
    assert "network share" not in caplog.text
    cli("token", "list", "--store", share)
    assert "is on a network share (nfs4)" in caplog.text


def test_a_database_without_an_encoding_takes_any_name(postgres, cli):
    postgres.run("createdb", "--encoding=SQL_ASCII", "--template=template0", "unencoded")
    url = f"postgresql://rotorwatch@127.0.0.1:{postgres.port}/unencoded"
    name = "風車Süd" * 12
    with fleet_at(url) as fleet:
        send(fleet, load_frames(name, 0, 1800))
        assert plain(fleet.status(name))["loads"]["tower_base_fa"]["samples"] == 1800
    assert cli("status", "--store", url, "--json").turbine["id"] == name
    assert cli("backup", "farm.backup", "--store", url, "--json").json["contents"]["turbines"] == [
        name
    ]
