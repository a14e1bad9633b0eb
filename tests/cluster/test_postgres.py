"""The store on PostgreSQL: its schema, its guard, and the manual's backup."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import numpy as np
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from rotorwatch.services.config.farm import Farm
from rotorwatch.services.drivers.fleet import Fleet
from rotorwatch.services.store.database import Store
from rotorwatch.services.store.engine import open_engine
from rotorwatch.services.store.schema import metadata
from support import frames_of, peer_sum, plain

LOAD = 1000 * np.random.default_rng(1).standard_normal(6000)
FRAMES = frames_of({"tower_base_fa": LOAD}, 1.0, range(0, 6000, 130))


@pytest.fixture
def fleet_on():
    with ExitStack() as stack:
        yield lambda url: Fleet(
            stack.enter_context(closing(Store(url))), Farm(new_type="nrel-5mw-land")
        )


def assert_whole(fleet):
    load = fleet.status("T01").loads["tower_base_fa"]
    assert load.samples == len(LOAD)
    assert plain(load)["del"] == pytest.approx((peer_sum(LOAD, 4) / 5999) ** 0.25)


def test_the_migrations_build_the_schema_that_the_code_uses(postgres):
    engine = open_engine(postgres.new_database(), create=True)
    with engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
    engine.dispose()


def test_two_writers_count_every_sample_once(postgres, fleet_on):
    url = postgres.new_database()
    fleets = fleet_on(url), fleet_on(url)

    def counted(fleet):
        return sum(fleet.ingest("T01", [frame]).results[0].counted for frame in FRAMES)

    with ThreadPoolExecutor(2) as pool:
        assert sum(pool.map(counted, fleets)) == len(LOAD)
    assert_whole(fleets[0])


def test_a_restored_backup_is_made_whole_by_reading_the_frames_again(postgres, fleet_on, tmp_path):
    lost, new, dump = postgres.new_database(), postgres.new_database(), tmp_path / "farm.dump"
    fleet_on(lost).ingest("T01", FRAMES[:30])
    postgres.run("pg_dump", "--format=custom", "--file", dump, lost)
    postgres.run("pg_restore", "--dbname", new, dump)
    restored = fleet_on(new)
    assert restored.status("T01").loads["tower_base_fa"].samples == 30 * 130
    restored.ingest("T01", FRAMES[20:])
    assert_whole(restored)


def test_a_password_stays_out_of_the_message_when_the_database_is_missing(postgres, cli):
    url = f"postgresql://rotorwatch:hunter2@127.0.0.1:{postgres.port}/absent"
    message = cli("status", "--store", url).refusal
    assert ("does not exist" in message, "hunter2" in message) == (True, False)
