"""`replay` of 16 channels at 50 Hz with every detector on, and the memory of a live turbine.

The signals are ten-minute records from our simulator, repeated with fresh noise. The speed is from
the difference between a long replay and a short one, so starting the command is left out.
"""

import gc
import json
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from contextlib import closing
from pathlib import Path

import numpy as np
import polars as pl
from fleet_speed import COMMAND, FRAME_S, RATE_HZ, START_NS, WINDOW_S, frames_at, record

from rotorwatch.services.config.farm import Farm
from rotorwatch.services.drivers.fleet import Fleet
from rotorwatch.services.store.database import Store
from short_form import SHORT, exit_status, new_parser, sized, verdict

TARGET = 5000
TARGET_MB = 2
TYPE = "nrel-5mw-land"
LIVE = sized(10, short=1)
WINDS_MS = sized((8, 12, 16), short=(12,))


def write(path, records, windows):
    rng, size = np.random.default_rng(1), windows * WINDOW_S * RATE_HZ
    times = pl.Series(START_NS + np.arange(size) * (10**9 // RATE_HZ))
    columns = {"time": times.cast(pl.Datetime("ns", "UTC"))}
    for name in records[0]:
        values = np.concatenate([records[n // 6 % len(records)][name] for n in range(windows)])
        columns[name] = values + 0.002 * records[0][name].std() * rng.standard_normal(size)
    pl.DataFrame(columns).write_parquet(path)


def replay(folder, records, windows):
    """Seconds, and the peak of memory in MB."""
    write(path := folder / f"{windows}.parquet", records, windows)
    (config := folder / "farm.toml").write_text(f'[turbines.T01]\ntype = "{TYPE}"\n')
    words = *COMMAND, "replay", path, "--json", "--config", config, "--turbine", "T01"
    core = {min(os.sched_getaffinity(0))}
    with tempfile.TemporaryDirectory() as store, (folder / "result.json").open("w+") as result:
        started = time.perf_counter()
        process = subprocess.Popen(
            [*words, "--store", store],
            stdout=result,
            preexec_fn=lambda: os.sched_setaffinity(0, core),
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        result.seek(0)
        assert not status
        counted = json.load(result)["turbines"][0]["loads"]["tower_base_fa"]["samples"]
    assert counted > 0.9 * windows * WINDOW_S * RATE_HZ
    return seconds, usage.ru_maxrss / 1e3


def live_memory(folder, records):
    """In MB: what each further turbine leaves in the process, and the most that one step takes."""
    with closing(Store(str(folder / "live"))) as store:
        fleet = Fleet(store, Farm(new_type=TYPE))
        feeds = list(
            zip(
                *(frames_at(records, 1 + LIVE, s) for s in range(0, 2 * WINDOW_S, FRAME_S)),
                strict=True,
            )
        )
        for number, frames in enumerate(feeds):
            for first in range(0, len(frames), 20):
                fleet.ingest(frames[0].turbine, frames[first : first + 20])
            fleet.status(frames[0].turbine)
            if not number:  # the first loads the kernels and the type's model
                tracemalloc.start()
        gc.collect()
        kept, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    return kept / LIVE / 1e6, peak / 1e6


def main(hours):
    few_hours = max(hours // 10, 1)
    records = [record(wind_ms) for wind_ms in WINDS_MS]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if not SHORT:
            replay(folder, records, 2)  # compiles the kernels
        runs = {n: replay(folder, records, 6 * n) for n in (few_hours, hours)}
        kept_mb, step_mb = live_memory(folder, records)
    for length, (seconds, peak_mb) in runs.items():
        print(f"{length:3} h in {seconds:5.1f} s, with at most {peak_mb:.0f} MB")
    speed = (hours - few_hours) * 3600 / (runs[hours][0] - runs[few_hours][0])
    print(f"{speed:,.0f} x real time; target of {TARGET:,}: {verdict(speed >= TARGET)}")
    small = kept_mb < TARGET_MB
    print(f"A live turbine keeps {kept_mb:.2f} MB; closing a window borrows {step_mb:.0f} MB")
    print(f"Target of {TARGET_MB} MB: {verdict(small)}")
    return exit_status(right=True, targets_met=speed >= TARGET and small)


if __name__ == "__main__":
    parser = new_parser(__doc__)
    parser.add_argument("--hours", type=int, default=sized(40, short=2))
    sys.exit(main(parser.parse_args().hours))
