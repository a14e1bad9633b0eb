"""Stores and messages that earlier versions wrote, by write.py, must open and mean the same."""

import gzip
import json
from contextlib import closing
from pathlib import Path

import msgspec
import numpy as np
import pytest
from alembic import command
from alembic.config import Config
from sqlalchemy import MetaData, create_engine, insert, select

from rotorwatch.detectors.alerts import Alert
from rotorwatch.detectors.monitor.encoding import encode
from rotorwatch.detectors.monitor.frames import LAST_NS
from rotorwatch.detectors.monitor.status import TurbineStatus
from rotorwatch.models.advice.records import Advice
from rotorwatch.services.api.wire import decode_frame, split_body
from rotorwatch.services.cluster.messages import Envelope, Summary
from rotorwatch.services.config.farm import Farm
from rotorwatch.services.drivers.editing import EditRequest, make_edit
from rotorwatch.services.drivers.fleet import Fleet
from rotorwatch.services.room.history import BEGINNING, Query
from rotorwatch.services.store import schema
from rotorwatch.services.store.database import Store
from rotorwatch.services.store.engine import FILE_NAME
from support import START_NS, assert_alike, peer_sum, plain

STRUCK = slice(600, 1200)
MESSAGES = {"summaries": Summary, "status": TurbineStatus, "alerts": Alert, "advice": Advice}


@pytest.fixture(
    params=sorted(file.parent for file in Path(__file__).parent.glob("*/shown.json.gz")),
    ids=lambda folder: folder.name,
)
def folder(request):
    return request.param


@pytest.fixture
def shown(folder):
    return json.loads(gzip.decompress((folder / "shown.json.gz").read_bytes()))


@pytest.fixture
def frames(folder):
    bodies, _ = split_body((folder / "frames.msgpack").read_bytes(), binary=True)
    return [decode_frame(body, binary=True) for body in bodies]


@pytest.fixture
def old(folder, tmp_path, new_fleet):
    (tmp_path / "old").mkdir()
    packed = (folder / f"{FILE_NAME}.gz").read_bytes()
    (tmp_path / "old" / FILE_NAME).write_bytes(gzip.decompress(packed))
    return new_fleet(Farm(), "old")


def as_far_as(found, earlier):
    """Without the fields that have been added since."""
    if isinstance(earlier, dict):
        return {key: as_far_as(found[key], value) for key, value in earlier.items()}
    if isinstance(earlier, list):
        return [as_far_as(*pair) for pair in zip(found, earlier, strict=True)]
    return found


def facts(status):
    """What was counted and found. Lives and advice may move as the models get better. So may
    what load tables give on a curve with a knee, which here is all but the blades' damage."""

    def settled(name, entry):
        return entry["basis"] != "statistics" or name.startswith("blade")

    counted = "samples", "del", "basis", "exact"
    places = status["loads"] | status["hot_spots"]
    return {
        "loads": {n: {key: load[key] for key in counted} for n, load in status["loads"].items()},
        "damage": {name: one["damage"] for name, one in places.items() if settled(name, one)},
        "modes": {name: mode["frequency_hz"] for name, mode in status["modes"].items()},
    } | {key: status[key] for key in ("windows", "channels", "averages", "alerts", "edits")}


def assert_as_shown(fleet, shown):
    for turbine, status in shown["statuses"].items():
        assert_alike(as_far_as(facts(plain(fleet.status(turbine))), facts(status)), facts(status))


def test_statuses_and_every_history_read_as_they_did(old, shown):
    assert_as_shown(old, shown)
    for turbine, tables in shown["history"].items():
        for table, rows in tables.items():
            found = Query(old.store, table, turbine).page(BEGINNING, 100)[0]
            assert_alike(as_far_as(found, rows), rows, where=table)
    assert old.store.stored_statuses({}).keys() == {"T01", "T02"}
    assert "silent" in [alert.kind for alert in old.store.alerts("T02")]
    assert [(one.by, one.kind) for one in old.store.journal.actions()] == [("ann", "acknowledge")]
    assert [(token.name, token.role) for token in old.store.tokens.all()] == [("ann", "viewer")]


def test_a_report_folds_the_summaries_again_to_the_same_figures(old, shown, cli):
    statuses = cli("report", "--store", "old", "--json").json["turbines"]
    found = {status["id"]: facts(status) for status in statuses}
    expected = {turbine: facts(status) for turbine, status in shown["statuses"].items()}
    assert_alike(as_far_as(found, expected), expected)


def test_counting_goes_on_from_the_checkpoint_as_if_it_had_never_stopped(old, frames, new_fleet):
    receipts = old.ingest("T01", frames).results
    assert [receipt.counted for receipt in receipts] == [0, 0, 1500]
    values = np.delete(np.concatenate([f.channels["tower_base_fa"] for f in frames]), STRUCK)
    status = old.status("T01")
    assert plain(status.loads["tower_base_fa"])["del"] == pytest.approx(
        (peer_sum(values, 4) / (len(values) - 1)) ** 0.25, rel=1e-9
    )
    unbroken, (strike,) = new_fleet(), status.edits
    unbroken.ingest("T01", frames)
    make_edit(unbroken, EditRequest("T01", "strike", strike.start, strike.note, end=strike.end))
    assert_alike(plain(status.loads), plain(unbroken.status("T01").loads))


def test_both_forms_of_a_frame_give_the_samples_that_were_sent(folder, frames):
    text = (folder / "frame.json").read_bytes()
    for frame in (decode_frame(text), frames[0]):
        assert (frame.turbine, frame.start_ns, frame.rate_hz) == ("T01", START_NS, 1.0)
        assert {n: v.tolist() for n, v in frame.channels.items()} == json.loads(text)["channels"]


@pytest.mark.parametrize("topic", MESSAGES)
def test_a_published_message_keeps_every_field(folder, topic):
    text = (folder / f"{topic}.json").read_bytes()
    sent, read = json.loads(text), msgspec.json.decode(text, type=Envelope[MESSAGES[topic]])
    assert as_far_as(plain(read), sent) == sent


@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
def test_rows_in_the_first_schema_come_through_every_migration(old, shown, kind, tmp_path, request):
    url = f"sqlite:///{tmp_path / 'first.sqlite'}"
    if kind == "postgres":
        url = request.getfixturevalue("postgres").new_database()
    source = create_engine(f"sqlite:///{tmp_path / 'old' / FILE_NAME}")
    target, config = create_engine(url.replace("postgresql:", "postgresql+psycopg:")), Config()
    config.set_main_option("script_location", str(Path(schema.__file__).with_name("migrations")))
    with source.connect() as reading, target.begin() as writing, old.store.snapshot("T01") as own:
        config.attributes["connection"] = writing
        command.upgrade(config, "0001")
        (first := MetaData()).reflect(writing)
        for name in ("turbines", "held_samples"):
            columns = (schema.metadata.tables[name].c[c.name] for c in first.tables[name].c)
            query = select(*columns).filter_by(turbine="T01")
            writing.execute(insert(first.tables[name]), reading.execute(query).mappings().all())
        windows = [
            {"turbine": "T01", "start_ns": one.start_ns, "part": one.part, "summary": encode(one)}
            for one in own.summaries(0, LAST_NS)
        ]
        writing.execute(insert(first.tables["windows"]), windows)
    source.dispose()
    target.dispose()
    with closing(Store(url)) as store:
        assert_as_shown(Fleet(store, Farm()), {"statuses": {"T01": shown["statuses"]["T01"]}})
