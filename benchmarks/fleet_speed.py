"""A fleet in real time on Kafka and PostgreSQL, with every window ending at the same moment.

The broker, the database, the workers and the sender all run on this machine. The first nine
minutes are sent as a backlog; the rest is sent as its time comes. Signals are from our simulator.
Only two windows' samples are held, so that a run of half an hour reaches the deleting of old ones.
"""

import json
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from threading import Event, Thread

ROOT = Path(__file__).resolve().parent.parent
sys.path[:0] = [str(ROOT / "tests"), str(ROOT / "deploy" / "kafka")]

import numpy as np
from kafka import KafkaConsumer, TopicPartition

from broker import Broker, free_port
from designs import plant
from rotorwatch.detectors.monitor.frames import SECOND_NS, Frame
from rotorwatch.models.arrays import Floats
from rotorwatch.models.turbine.load_case import LoadCase
from rotorwatch.services.config.farm import load_farm
from rotorwatch.services.outlets.broker import BrokerOutlet
from servers import COMMAND, Postgres, until
from short_form import SHORT, new_parser, sized
from support import START_NS

CHANNELS = (
    *("wind_speed", "power", "rotor_speed", "azimuth", "pitch", "shaft_torque"),
    *("tower_base_fa", "tower_base_ss", "nacelle_acc_fa", "nacelle_acc_ss"),
    *(f"blade{number}_{way}" for number in (1, 2, 3) for way in ("flap", "edge")),
)
RATE_HZ, FRAME_S, WINDOW_S, BACKLOG_S, AFTER_S = 50, 10, 600, 540, 130
# The burst reads a whole window's samples back.
TUNING = sized(("max_wal_size=4GB", "shared_buffers=10GB"), short=())
WINDS_MS = sized((6, 8, 10, 12, 16, 20), short=(10,))
PARTITIONS = 12


def record(wind_ms: float) -> dict[str, Floats]:
    rng, size = np.random.default_rng(0), WINDOW_S * RATE_HZ
    made = LoadCase(wind_ms, 2, rate_hz=RATE_HZ).run(plant(), 1).channels
    return {n: made[n] + 0.002 * made[n].std() * rng.standard_normal(size) for n in CHANNELS}


def frames_at(records: list[dict[str, Floats]], turbines: int, time_s: int) -> Iterator[Frame]:
    first = time_s % WINDOW_S * RATE_HZ
    cuts = [{n: v[first : first + FRAME_S * RATE_HZ] for n, v in one.items()} for one in records]
    for number in range(turbines):
        start_ns = START_NS + time_s * SECOND_NS
        yield Frame(f"T{number:04d}", start_ns, RATE_HZ, cuts[number % len(cuts)])


def read_statuses(address: str, stop: Event, heard: list[tuple[float, str, int]]) -> None:
    """When each status came, its turbine, and how many samples it counts."""
    with closing(KafkaConsumer(bootstrap_servers=address, auto_offset_reset="earliest")) as reader:
        reader.assign([TopicPartition("rotorwatch.status", n) for n in range(PARTITIONS)])
        while not stop.is_set():
            for message in (m for found in reader.poll(500).values() for m in found):
                status = json.loads(message.value)["data"]
                samples = status["loads"]["tower_base_fa"]["samples"]
                heard.append((time.monotonic(), status["id"], samples))


def unstored(group: KafkaConsumer) -> int:
    partitions = [TopicPartition("rotorwatch.frames", n) for n in range(PARTITIONS)]
    ends = group.end_offsets(partitions)
    return sum(ends[one] - (group.committed(one) or 0) for one in partitions)


def peak_mb(pid: int) -> int:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) // 1024


def has_all(window: int, turbines: int, heard: list) -> bool:
    """Whether every turbine's status counts that window."""
    whole = window * WINDOW_S * RATE_HZ
    return len({turbine for _, turbine, samples in heard if samples >= whole}) == turbines


def report_window(window: int, turbines: int, heard: list, zero: float) -> None:
    delays_s = dict.fromkeys((f"T{n:04d}" for n in range(turbines)), np.inf)
    for at, turbine, samples in heard:
        if samples >= window * WINDOW_S * RATE_HZ:
            delays_s[turbine] = min(delays_s[turbine], at - zero - window * WINDOW_S)
    p50, p99, most = np.quantile([*delays_s.values()], (0.5, 0.99, 1), method="higher")
    print(f"Window {window}, end to status: p50 {p50:.1f}, p99 {p99:.1f}, max {most:.1f} s")


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--turbines", type=int, default=sized(1000, short=3))
    parser.add_argument("--workers", type=int, default=sized(2, short=1))
    parser.add_argument("--windows", type=int, default=sized(3, short=1))
    options = parser.parse_args()
    turbines, records = options.turbines, [record(wind) for wind in WINDS_MS]
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker, postgres = Broker(folder, free_port()), Postgres(*TUNING)
        stack.callback(broker.stop)
        stack.callback(postgres.remove)
        broker.start()
        postgres.start()
        url, config, log = postgres.new_database(), folder / "farm.toml", folder / "workers.log"
        config.write_text(
            f'[defaults]\ntype = "nrel-5mw-land"\nheld_windows = 2\n'
            f'[kafka]\nbrokers = ["{broker.address}"]\n'
        )
        output, workers = stack.enter_context(log.open("w")), []
        for _ in range(options.workers):
            line = [*COMMAND, "worker", "--config", str(config), "--store", url]
            workers.append(stack.enter_context(subprocess.Popen(line, stderr=output)))
            stack.callback(workers[-1].kill)
        until(lambda: log.read_text().count("Reading") >= len(workers), 600, what=log.read_text)
        outlet = stack.enter_context(closing(BrokerOutlet(load_farm(config).kafka)))
        group = KafkaConsumer(bootstrap_servers=broker.address, group_id="rotorwatch")
        stack.callback(group.close)

        began = time.monotonic()
        for time_s in range(0, BACKLOG_S, FRAME_S):
            outlet.send(list(frames_at(records, turbines, time_s)))
        until(lambda: time.sleep(1) or not unstored(group), 3600)
        print(f"{turbines} turbines, {len(CHANNELS)} channels at {RATE_HZ} Hz, {FRAME_S} s frames")
        print(f"Backlog stored at {BACKLOG_S / (time.monotonic() - began):.1f} times real time")

        stop, heard, lags_s = Event(), [], []
        reader = Thread(target=read_statuses, args=(broker.address, stop, heard))
        reader.start()
        stack.callback(reader.join)
        stack.callback(stop.set)
        zero = time.monotonic() - BACKLOG_S - FRAME_S
        for time_s in range(BACKLOG_S, options.windows * WINDOW_S + AFTER_S, FRAME_S):
            early_s = max(zero + time_s + FRAME_S - time.monotonic(), 0)
            if SHORT:  # its clock jumps to each frame's time
                zero -= early_s
            else:
                time.sleep(early_s)
            late_s = time.monotonic() - zero - time_s - FRAME_S
            outlet.send(list(frames_at(records, turbines, time_s)))
            lags_s.append(late_s + unstored(group) / turbines * FRAME_S)
            if (time_s + FRAME_S) % WINDOW_S == AFTER_S:
                if SHORT:
                    until(
                        lambda: has_all(options.windows, turbines, heard), 600, what=log.read_text
                    )
                report_window(time_s // WINDOW_S, turbines, heard, zero)

        by_minute = (max(lags_s[first : first + 6]) for first in range(0, len(lags_s), 6))
        print("Seconds of data not yet stored, the most in each minute:", *map(round, by_minute))
        print("Peak memory of each worker, MB:", *(peak_mb(worker.pid) for worker in workers))
        size = "SELECT pg_size_pretty(pg_database_size('farm1'))"
        print("Database:", postgres.run("psql", "-Atc", size, "farm1").stdout.decode().strip())


if __name__ == "__main__":
    main()
