"""Writes what this version stores and sends into a new folder here, for later versions to open.

Run `python tests/stored/write.py NAME` for each release, and commit the folder. Never write one
again: its worth is that an older version made it.

T01 has one gauge, with a rolled day, a strike, and a checkpoint in the middle of a window. The
frames that it has had and has yet to have are kept. T02 has every detector's state, ten-minute
SCADA, an alert and an operator's action.
"""

import gzip
import json
import sqlite3
import sys
import time
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

sys.path.insert(0, str(Path(__file__).parent.parent))

import msgspec
import numpy as np

from rotorwatch.detectors.monitor.frames import WINDOW_NS, Frame, to_datetime
from rotorwatch.detectors.monitor.records import DAY_NS
from rotorwatch.services.api.wire import encode_frame
from rotorwatch.services.cluster.messages import announce
from rotorwatch.services.config.farm import Farm
from rotorwatch.services.drivers.editing import EditRequest, make_edit
from rotorwatch.services.drivers.fleet import Arrival, Fleet
from rotorwatch.services.room.history import BEGINNING, Query
from rotorwatch.services.store.database import Store
from rotorwatch.services.store.engine import FILE_NAME
from rotorwatch.services.store.journal import Action
from support import START_NS, as_json, frames_of, plain
from synthetic import SyntheticTurbine

PARTITION = 0
TABLES = "channels", "modes", "damage", "alerts", "advice", "actions"


def gauge_frames(rng: np.random.Generator) -> list[Frame]:
    """Half an hour, and three days later 100 minutes, of which the last frame has 25."""
    load = np.round(40000 + 300 * rng.standard_normal(7800).cumsum())
    return [
        *frames_of({"tower_base_fa": load[:1800]}, 1.0),
        *frames_of({"tower_base_fa": load[1800:]}, 1.0, [4500], START_NS + 3 * DAY_NS),
    ]


def fill(fleet: Fleet, frames: list[Frame], rng: np.random.Generator) -> None:
    def send(sent: list[Frame]) -> None:
        fleet.ingest(sent[0].turbine, sent, arrival=Arrival(PARTITION, [f.end_ns for f in sent]))

    scada = {"wind_speed": 9 * rng.weibull(2, 144), "power": rng.uniform(500, 5000, 144)}
    send(frames_of(scada, 1 / 600, (), START_NS - DAY_NS, "T02"))
    send(frames_of(SyntheticTurbine(rng).samples(12000), 10.0, turbine="T02"))
    # An hour of one slow channel lets go of the bulky samples before it.
    wind = {"wind_speed": np.round(9 + rng.standard_normal(3600), 1)}
    send(frames_of(wind, 1.0, (), START_NS + 2 * WINDOW_NS, "T02"))
    with patch("time.time_ns", return_value=time.time_ns() + DAY_NS):
        fleet.notice_silence([PARTITION], 0)
    alert, now = fleet.store.alerts("T02")[0], datetime.now(UTC)
    fleet.store.journal.act(
        Action(0, "T02", now, "ann", "acknowledge", "silent", alert.message, "")
    )
    fleet.store.tokens.add("ann", "viewer")
    send(frames)
    start, end = (to_datetime(START_NS + n * WINDOW_NS) for n in (1, 2))
    make_edit(fleet, EditRequest("T01", "strike", start, "A loose cable.", "ann", end))
    fleet.store.roller.roll_up("T01", 1)


def main(folder: Path) -> None:
    folder.mkdir()
    frames = gauge_frames(rng := np.random.default_rng(0))
    with TemporaryDirectory() as place:
        file = Path(place) / FILE_NAME
        with closing(Store(place)) as store:
            fleet = Fleet(store, Farm(new_type="nrel-5mw-land"))
            fleet.announce = announce
            fill(fleet, frames[:-1], rng)
            shown = {
                "statuses": {status.id: plain(status) for status in fleet.statuses()},
                "history": {
                    name: {t: Query(store, t, name).page(BEGINNING, 100)[0] for t in TABLES}
                    for name in store.versions()
                },
            }
            messages = {one.topic: one.message for one in store.outbox([PARTITION])}
        with closing(sqlite3.connect(file)) as connection:
            connection.execute("VACUUM")
        (folder / f"{FILE_NAME}.gz").write_bytes(gzip.compress(file.read_bytes()))
    (folder / "shown.json.gz").write_bytes(gzip.compress(json.dumps(shown).encode()))
    (folder / "frame.json").write_text(json.dumps(as_json(frames[0])))
    (folder / "frames.msgpack").write_bytes(
        msgspec.msgpack.encode([msgspec.Raw(encode_frame(frame)) for frame in frames])
    )
    for topic, message in messages.items():
        (folder / f"{topic}.json").write_bytes(message)


if __name__ == "__main__":
    main(Path(__file__).with_name(sys.argv[1]))
