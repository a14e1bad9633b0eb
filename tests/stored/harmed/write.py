"""Writes a store that wrong input has harmed. It was run once, with version 0.1.0 installed.

Every turbine has the same ten days of SCADA, and each has had something else go wrong.
"""

import gzip
import sqlite3
import sys
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path.insert(0, str(Path(__file__).parents[2]))

import numpy as np

from feeds import ROW_HZ, scada
from rotorwatch.services.config.farm import Farm
from rotorwatch.services.drivers.fleet import Fleet
from rotorwatch.services.store.database import Store
from rotorwatch.services.store.engine import FILE_NAME
from support import START_NS, frames_of

Y2000_NS = 946684800 * 10**9


def fill(store: Store) -> None:
    farm = Farm(new_type="nrel-5mw-land")
    aged = farm.build({"commissioned": "2010-06-01", "prior_damage": {"tower_base": 0.6}}, "aged")
    fleet = Fleet(store, Farm(turbines={"aged": aged}, new_type="nrel-5mw-land"))
    sound = scada(10)
    coded = np.where(np.arange(1440) >= 144, -9999, sound["power"])
    records = {
        "sound": [(sound, START_NS)],
        "aged": [(sound, START_NS)],
        "null": [(sound, START_NS), ({"wind_speed": [np.nan]}, Y2000_NS)],
        "misdated": [(sound, START_NS), (scada(9, seed=1), Y2000_NS)],
        "megawatts": [(sound | {"power": sound["power"] / 1000}, START_NS)],
        "coded": [(sound | {"power": coded}, START_NS)],
    }
    for turbine, parts in records.items():
        for channels, start_ns in parts:
            fleet.ingest(turbine, frames_of(channels, ROW_HZ, (), start_ns, turbine))


if __name__ == "__main__":
    with TemporaryDirectory() as place:
        with closing(Store(place)) as store:
            fill(store)
        file = Path(place) / FILE_NAME
        with closing(sqlite3.connect(file)) as connection:
            connection.execute("VACUUM")
        with Path(__file__).with_name(f"{FILE_NAME}.gz").open("xb") as packed:
            packed.write(gzip.compress(file.read_bytes()))
