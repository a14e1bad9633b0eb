"""How soon the page is ready in Chromium: a farm of 1,000 turbines, and ten years of one.

One turbine is really monitored, for twelve hours of our own simulator. The farm is copies of its
row. The ten years are its trend points repeated, one for every ten minutes; no route reads the old
windows themselves. Each time runs from a new tab with an empty cache to the last row or chart.
"""

import re
import statistics
import subprocess
import sys
import time
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path[:0] = [str(Path(__file__).parent.parent / name) for name in ("tests", "deploy/kafka")]

from msgspec.structs import replace
from sqlalchemy import insert, select, update

from browsers import chromium
from rotorwatch.detectors.monitor.encoding import decode, encode
from rotorwatch.detectors.monitor.frames import WINDOW_NS, to_datetime
from rotorwatch.detectors.monitor.persistence import Checkpoint
from rotorwatch.detectors.monitor.status import TurbineStatus
from rotorwatch.detectors.monitor.trend import Point, level_of
from rotorwatch.models.farm.scenario import Scenario
from rotorwatch.services.config.farm import Farm
from rotorwatch.services.drivers.fleet import Fleet
from rotorwatch.services.simulation.farm import SimulatedFarm
from rotorwatch.services.store import schema
from rotorwatch.services.store.database import Store
from rotorwatch.services.store.engine import open_engine
from servers import COMMAND
from short_form import new_parser, sized

TYPE = "nrel-5mw-land"
TURBINES = sized(1000, short=100)
WINDOWS = sized(72, short=4)
OLD_WINDOWS = sized(525_960, short=1000)
TRIES = sized(7, short=2)
CHARTS = sized(10, short=3)  # some need hours of data
NOTHING_LOADING = "!document.querySelector('main').textContent.includes('Loading.')"


def monitor_one(folder: str) -> None:
    farm, start_ns = Farm(new_type=TYPE), (time.time_ns() // WINDOW_NS - WINDOWS) * WINDOW_NS
    scenario = Scenario(start=to_datetime(start_ns), duration=600 * WINDOWS, rate_hz=10, wind_ms=9)
    simulated = SimulatedFarm(scenario, farm.catalogue.types[TYPE], farm.catalogue.designs[TYPE])
    fleet = Fleet(Store(folder), farm)
    for window in islice(simulated.windows(0), WINDOWS):
        fleet.ingest("T01", [simulated.frame(window)])
    fleet.store.close()


def multiply(folder: str) -> None:
    turbines, trend = schema.turbines, schema.trend
    with open_engine(folder, False).begin() as connection:
        row = dict(connection.execute(select(turbines)).mappings().one())
        status = decode(row["status"], TurbineStatus)
        for name in (f"T{number:04}" for number in range(2, TURBINES + 1)):
            copy = {"turbine": name, "status": encode(replace(status, id=name))}
            connection.execute(insert(turbines), row | copy)
        first = decode(connection.scalar(select(trend.c.point).order_by(trend.c.end_ns)), Point)
        ends_ns = range(first.end_ns - OLD_WINDOWS * WINDOW_NS, first.end_ns, WINDOW_NS)
        for part in (ends_ns[place : place + 10_000] for place in range(0, OLD_WINDOWS, 10_000)):
            rows = [
                {"turbine": "T01", "end_ns": end_ns, "level": level_of(end_ns - WINDOW_NS, end_ns)}
                | {"point": encode(replace(first, end_ns=end_ns))}
                for end_ns in part
            ]
            connection.execute(insert(trend), rows)
        checkpoint = decode(row["checkpoint"], Checkpoint)
        checkpoint.extents = [(ends_ns[0] - WINDOW_NS, checkpoint.extents[0][1])]
        own = update(turbines).where(turbines.c.turbine == "T01")
        connection.execute(own, {"checkpoint": encode(checkpoint)})


def times_s(browser, url: str, ready: str) -> list[float]:
    found = []
    for _ in range(TRIES):
        page = browser.new_page(viewport={"width": 1920, "height": 1080}, bypass_csp=True)
        page.set_default_timeout(120_000)
        page.goto(url, wait_until="commit")
        found.append(page.wait_for_function(f"({ready}) && performance.now()").json_value() / 1e3)
        page.close()
    return found


def main() -> None:
    count = "document.querySelectorAll('{}').length >= {}".format
    with TemporaryDirectory() as folder:
        monitor_one(folder)
        multiply(folder)
        line = [*COMMAND, "serve", "--no-frames", "--store", folder, "--port", "0"]
        with (
            subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as server,
            chromium() as browser,
        ):
            try:
                url = next(filter(None, (re.search(r"http\S+", text) for text in server.stderr)))[0]
                still = statistics.median(
                    times_s(browser, f"{url}/static/runbook.html", count("ol", 1))
                )
                for title, path, ready in (
                    (f"Farm of {TURBINES:,}", "", count("#farm tbody tr", 100)),
                    (
                        f"{OLD_WINDOWS / 144:,.0f} days, all charts",
                        "#/?turbine=T01",
                        f"{count('figure canvas', CHARTS)} && {NOTHING_LOADING}",
                    ),
                ):
                    first, *later = times_s(browser, f"{url}/{path}", ready)
                    usual = statistics.median(later)
                    print(
                        f"{title:22} first {first:.2f} s, then {usual:.2f} s: "
                        f"{usual / still:.1f} times a still page"
                    )
            finally:
                server.terminate()


if __name__ == "__main__":
    new_parser(__doc__).parse_args()
    main()
