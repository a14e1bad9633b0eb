import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy.exc import OperationalError

from rotorwatch.detectors.monitor.encoding import decode, encode
from rotorwatch.detectors.monitor.persistence import Changes, Checkpoint
from rotorwatch.models.errors import InputError
from rotorwatch.services.store import database
from rotorwatch.services.store.database import StaleWriteError, Store, Write
from rotorwatch.services.store.engine import FILE_NAME, open_engine
from rotorwatch.services.store.schema import REVISION, metadata
from support import assert_alike, frames_of, plain

LOAD = {"tower_base_fa": 1000 * np.random.default_rng(1).standard_normal(12000)}


def sql(folder, statement):
    with closing(sqlite3.connect(folder / FILE_NAME)) as connection, connection:
        return connection.execute(statement).fetchall()


def test_the_migrations_build_the_schema_that_the_code_uses(tmp_path):
    engine = open_engine(str(tmp_path), create=True)
    with engine.connect() as connection:
        context = MigrationContext.configure(connection)
        assert (compare_metadata(context, metadata), context.get_current_revision()) == (
            [],
            REVISION,
        )
    engine.dispose()


def test_a_store_or_a_record_from_a_newer_version_is_refused(tmp_path):
    Store(str(tmp_path)).close()
    sql(tmp_path, "UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(InputError, match="newer Rotorwatch"):
        Store(str(tmp_path))
    with pytest.raises(InputError, match="newer Rotorwatch"):
        decode(b"\x09" + encode(Checkpoint())[1:], Checkpoint)


def test_a_file_that_is_no_database_is_refused_and_left_alone(tmp_path):
    (tmp_path / FILE_NAME).write_text("not a database " * 100)
    with pytest.raises(InputError, match="cannot be opened"):
        Store(str(tmp_path))
    assert (tmp_path / FILE_NAME).read_text() == "not a database " * 100


@pytest.mark.parametrize("read_version", [0, 1])
def test_a_stale_writer_cannot_overwrite_a_newer_one(new_fleet, read_version):
    fleet = new_fleet()
    for frame in frames_of(LOAD, 1.0, [5000]):
        fleet.ingest("T01", [frame])
    with pytest.raises(StaleWriteError):
        fleet.store.commit("T01", read_version, Write(Changes(Checkpoint()), "{}"))
    assert fleet.status("T01").loads["tower_base_fa"].samples == 12000


def test_a_write_that_fails_half_way_leaves_nothing_and_can_be_made_again(
    new_fleet, monkeypatch, tmp_path
):
    fleet, (first, second) = new_fleet(store="s"), frames_of(LOAD, 1.0, [500])
    fleet.ingest("T01", [first])
    before = [sql(tmp_path / "s", f"SELECT * FROM {table}") for table in metadata.tables]

    def disk_full(*_):
        raise OperationalError("", {}, OSError("disk full"))

    with monkeypatch.context() as patched:
        patched.setattr(database, "_write_alerts", disk_full)
        with pytest.raises(OperationalError):
            fleet.ingest("T01", [second])
    assert [sql(tmp_path / "s", f"SELECT * FROM {table}") for table in metadata.tables] == before
    assert fleet.ingest("T01", [second]).results[0].counted == 11500


def test_two_writers_on_one_store_count_every_sample_once(new_fleet):
    frames, fleets = (
        frames_of(LOAD, 10.0, range(0, 12000, 300)),
        [new_fleet(store="s") for _ in "ab"],
    )

    def send(number):
        return sum(
            fleets[number].ingest("T01", [f]).results[0].counted for f in frames[:: 1 - 2 * number]
        )

    with ThreadPoolExecutor(2) as pool:
        assert sum(pool.map(send, (0, 1))) == 12000
    alone = new_fleet()
    alone.ingest("T01", frames)
    assert_alike(plain(fleets[0].status("T01")), plain(alone.status("T01")))


def test_the_checkpoint_and_the_held_samples_do_not_grow_with_the_history(new_fleet, tmp_path):
    fleet, sizes = new_fleet(store="s"), []
    values = 1000 * np.random.default_rng(2).standard_normal(600 * 300)
    for frame in frames_of({"tower_base_fa": values}, 1.0, [600 * 30]):
        fleet.ingest("T01", [frame])
        checkpoint = sql(tmp_path / "s", "SELECT length(checkpoint) FROM turbines")[0][0]
        sizes.append(
            (checkpoint, sql(tmp_path / "s", "SELECT sum(length(samples)) FROM held_samples")[0][0])
        )
    assert sizes[1] == pytest.approx(sizes[0], rel=0.2)


def test_late_windows_that_were_stored_but_not_yet_folded_in_are_in_the_status(new_fleet):
    early, late = frames_of(LOAD, 1.0, [6000])
    fleet, ordered = new_fleet(), new_fleet()
    ordered.ingest("T01", [early, late])
    fleet.ingest("T01", [late])
    fleet.ingest("T01", [early], more_to_come=True)
    assert_alike(plain(fleet.status("T01").loads), plain(ordered.status("T01").loads))
