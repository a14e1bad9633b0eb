"""A small farm whose store has every kind of record, and ways to damage one."""

import json
import sqlite3
import time
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from unittest.mock import patch

import numpy as np
from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import MetaData, Table, Text, cast, create_engine, literal, select, update

from rotorwatch.detectors.monitor.frames import WINDOW_NS, to_datetime
from rotorwatch.services.cluster.messages import announce
from rotorwatch.services.config.farm import Farm
from rotorwatch.services.drivers.editing import EditRequest, make_edit, undo_edit
from rotorwatch.services.drivers.fleet import OVER_HTTP, Arrival, Fleet
from rotorwatch.services.store.database import Store
from rotorwatch.services.store.journal import Action
from support import START_NS, frames_of, peer_sum

FILE_NAME = "rotorwatch.sqlite"
FRAMES = "/api/v1/frames"
DAY_NS = 144 * WINDOW_NS
VICTIM, NEIGHBOUR = "T01", "T02"
LOAD = np.round(40000 + 300 * np.random.default_rng(0).standard_normal(8400).cumsum())
STRUCK = slice(600, 1200)
STORED = 7000
"""So many samples of LOAD are in the store: half an hour, and three days later 87 minutes."""

# Each kind of record, with its table and its column.
RECORDS = {
    "checkpoint": ("turbines", "checkpoint"),
    "settings": ("turbines", "settings"),
    "totals": ("turbines", "totals"),
    "status": ("turbines", "status"),
    "held_samples": ("held_samples", "samples"),
    "window": ("windows", "summary"),
    "day": ("days", "summaries"),
    "records": ("records", "channels"),
    "mark": ("marks", "totals"),
    "trend_point": ("trend", "point"),
    "alert": ("alerts", "alert"),
    "event": ("events", "data"),
    "action": ("actions", "action"),
    "message": ("outbox", "message"),
}


def load_frames(turbine, first, stop):
    """The samples of LOAD in that range, at their times."""
    frames = []
    for begin, end, zero_ns in ((0, 1800, START_NS), (1800, len(LOAD), START_NS + 3 * DAY_NS)):
        low, high = max(first, begin), min(stop, end)
        if low < high:
            start_ns = zero_ns + (low - begin) * 10**9
            frames += frames_of({"tower_base_fa": LOAD[low:high]}, 1.0, (), start_ns, turbine)
    return frames


def scada_frames(turbine):
    rng = np.random.default_rng(1)
    scada = {"wind_speed": 9 * rng.weibull(2, 144), "power": rng.uniform(500, 5000, 144)}
    return frames_of(scada, 1 / 600, (), START_NS - DAY_NS, turbine)


def send(fleet, frames):
    arrival = Arrival(OVER_HTTP, [frame.end_ns for frame in frames])
    return fleet.ingest(frames[0].turbine, frames, arrival=arrival)


@contextmanager
def fleet_at(location):
    with closing(Store(str(location))) as store:
        yield Fleet(store, Farm(new_type="nrel-5mw-land"))


def fill(location):
    """Both turbines get the same data and edits. The last window is still open."""
    with fleet_at(location) as fleet:
        fleet.announce = announce
        for turbine in (VICTIM, NEIGHBOUR):
            send(fleet, scada_frames(turbine) + load_frames(turbine, 0, 3000))
        with patch("time.time_ns", return_value=time.time_ns() + DAY_NS):
            fleet.notice_silence([OVER_HTTP], 0)
        start, end = (to_datetime(START_NS + n * WINDOW_NS) for n in (1, 2))
        for turbine in (VICTIM, NEIGHBOUR):
            now = datetime.now(UTC)
            fleet.store.journal.act(Action(0, turbine, now, "ann", "acknowledge", "silent", "", ""))
            send(fleet, load_frames(turbine, 3000, STORED - 100))
            send(fleet, load_frames(turbine, STORED - 100, STORED))
            make_edit(fleet, EditRequest(turbine, "reset", start, "By mistake.", "ann"))
            undo_edit(fleet, turbine, 1, "ann")
            make_edit(fleet, EditRequest(turbine, "strike", start, "A loose cable.", "ann", end))
            fleet.store.roller.roll_up(turbine, 1)


def assert_counted(status, samples):
    """Against the `rainflow` package, for the first so many samples of LOAD but the struck ones."""
    values = np.delete(LOAD[:samples], STRUCK)
    load = status["loads"]["tower_base_fa"]
    assert load["samples"] == len(values)
    expected = (peer_sum(values, 4) / (len(values) - 1)) ** 0.25
    assert abs(load["del"] / expected - 1) < 1e-9


def sql(folder, statement, *values):
    with closing(sqlite3.connect(folder / FILE_NAME)) as connection, connection:
        return connection.execute(statement, values).fetchall()


def damage(location, table, column, change, row=0, **where):
    """Passes one of the victim's records through `change`, behind the store's back. `row` counts
    in the order of the keys, and wraps round."""
    url = str(location).replace("postgresql:", "postgresql+psycopg:")
    engine = create_engine(url if "://" in url else f"sqlite:///{location / FILE_NAME}")
    with engine.begin() as connection:
        if engine.name == "sqlite":  # another column of the row may be no UTF-8 by now
            driver = connection.connection.driver_connection
            driver.text_factory = lambda text: text.decode(errors="replace")
        found = Table(table, MetaData(), autoload_with=connection)
        query = select(found).filter_by(turbine=VICTIM, **where).order_by(*found.primary_key)
        rows = connection.execute(query).mappings().all()
        chosen = rows[row % len(rows)]
        before = chosen[column]
        after = change(before.encode() if isinstance(before, str) else before)
        if isinstance(before, str):  # as a flipped bit leaves it: text, but perhaps no UTF-8
            after = cast(literal(after), Text) if engine.name == "sqlite" else after.decode()
        same = (key == chosen[key.name] for key in found.primary_key)
        connection.execute(update(found).where(*same).values({column: after}))
    engine.dispose()


def flipped(bit):
    """`bit` wraps round, so -1 is the last."""

    def flip(data):
        changed = bytearray(data)
        changed[bit // 8 % len(data)] ^= 1 << bit % 8
        return bytes(changed)

    return flip


def overwritten(data):
    """Beyond what a checksum can put right."""
    middle = len(data) // 2
    return data[:middle] + b'"' * 12 + data[middle + 12 :]


def samples_of(client, name):
    """A metric's values, by the values of their labels."""
    answer = client.get("/metrics")
    assert answer.status_code == 200
    families = text_string_to_metric_families(answer.text)
    return {
        tuple(value for _, value in sorted(sample.labels.items())): sample.value
        for family in families
        for sample in family.samples
        if sample.name == f"rotorwatch_{name}"
    }


def json_of(ran):
    """Also of a command that exits with 1."""
    return json.loads(ran.out)
