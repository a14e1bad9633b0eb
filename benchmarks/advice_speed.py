"""One turbine's advice, from its stored totals to the finished sentences, beside its status."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import time
from datetime import timedelta
from tempfile import TemporaryDirectory

import numpy as np

from rotorwatch.detectors.monitor.frames import SECOND_NS, Frame, to_datetime
from rotorwatch.models.advice.adviser import advise
from rotorwatch.services.config.farm import Farm
from rotorwatch.services.drivers.editing import EditRequest, make_edit
from rotorwatch.services.drivers.fleet import Fleet
from rotorwatch.services.drivers.statuses import monitor_of
from rotorwatch.services.store.database import Store
from short_form import new_parser, sized

START_NS = 1772323200 * SECOND_NS
DAYS = sized(90, short=18)
ROUNDS = sized(40, short=2)


def milliseconds(work) -> float:
    work()
    times = []
    for _ in range(ROUNDS):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return 1e3 * float(np.median(times))


def report(fleet: Fleet, title: str) -> None:
    with fleet.store.snapshot("T01") as snapshot:
        monitor = monitor_of(snapshot)
        advice, status = (
            milliseconds(lambda: advise(monitor.decision())),
            milliseconds(monitor.status),
        )
        print(f"{title:24} {advice:5.1f} ms, {advice / status:.0%} of a status")


def main() -> None:
    winds_ms = np.random.default_rng(1).rayleigh(7, 144 * DAYS)
    farm = Farm(defaults={"years_in_service": 2}, new_type="nrel-5mw-monopile")
    with TemporaryDirectory() as folder:
        fleet = Fleet(Store(folder), farm)
        fleet.ingest("T01", [Frame("T01", START_NS, 1 / 600, {"wind_speed": winds_ms})])
        report(fleet, "Sound")
        for blade in ("blade1", "blade2", "blade3"):
            for day in range(0, DAYS, 9):
                start, size_m = to_datetime(START_NS) + timedelta(day), 1 + day / 500
                entry = EditRequest(
                    "T01", "inspection", start, "-", "-", blade=blade, size_m=size_m
                )
                make_edit(fleet, entry)
            report(fleet, f"Disbonds up to {blade}")
        fleet.store.close()


if __name__ == "__main__":
    new_parser(__doc__).parse_args()
    main()
