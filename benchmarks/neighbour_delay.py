"""How long one turbine's frames wait while another's history is folded again.

`serve` runs on SQLite, with a turbine that has six weeks of one channel of noise at 1 Hz. It and a
neighbour each post a frame ten times a second. Older data then comes for the first: by `replay`
in another process, and as a late frame. Every sample must be counted.
"""

import re
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event

sys.path[:0] = [str(Path(__file__).parent.parent / part) for part in ("tests", "deploy/kafka")]

import httpx
import numpy as np
from stores import DAY_NS, FRAMES, fleet_at, sql

from rotorwatch.detectors.monitor.frames import SECOND_NS, Frame
from servers import COMMAND, PATIENCE_S, until
from short_form import exit_status, new_parser, sized
from support import START_NS, as_json, frames_of, write_csv

CHANNEL = "tower_base_fa"
HISTORY_S = 600 * sized(6048, short=12)
OLD_S = 3600
QUIET_S = sized(10.0, short=0.5)
BETWEEN_FRAMES_S = 0.1


def noise(turbine: str, start_ns: int, seconds: int) -> Frame:
    values = 1000 * np.random.default_rng(start_ns).standard_normal(seconds)
    return frames_of({CHANNEL: values}, 1.0, (), start_ns, turbine)[0]


class Feed:
    """A turbine that posts one second of samples at a time."""

    def __init__(self, url: str, turbine: str, start_ns: int) -> None:
        self.http = httpx.Client(base_url=url, timeout=PATIENCE_S, trust_env=False)
        self.sent = 0
        self._turbine = turbine
        self._start_ns = start_ns

    def run(self, stop: Event) -> list[float]:
        """Returns how long each answer took."""
        waits_s = []
        while not stop.wait(BETWEEN_FRAMES_S):
            frame = noise(self._turbine, self._start_ns + self.sent * SECOND_NS, 1)
            started = time.perf_counter()
            self.http.post(FRAMES, json=as_json(frame)).raise_for_status()
            waits_s.append(time.perf_counter() - started)
            self.sent += 1
        return waits_s


def measure(name: str, feeds: list[Feed], work: Callable[[], object]) -> float:
    """Returns the neighbour's median wait."""
    stop = Event()
    started = time.perf_counter()
    with ThreadPoolExecutor(len(feeds)) as pool:
        running = [pool.submit(feed.run, stop) for feed in feeds]
        try:
            work()
            time.sleep(3 * BETWEEN_FRAMES_S)
        finally:
            stop.set()
        own_s, neighbour_s = (one.result() or [0.0] for one in running)
    print(
        f"{name}, {time.perf_counter() - started:.1f} s: the neighbour waits "
        f"{np.median(neighbour_s):.3f} s, and at most {max(neighbour_s):.2f} s; "
        f"the turbine itself at most {max(own_s):.2f} s"
    )
    return float(np.median(neighbour_s))


def run(folder: Path, url: str) -> bool:
    store = folder / "store"
    own = Feed(url, "T01", START_NS + HISTORY_S * SECOND_NS)
    feeds = [own, Feed(url, "T02", START_NS)]
    old = noise("T01", START_NS - DAY_NS, OLD_S)
    file = write_csv(folder / "old.csv", old.channels, 1.0, old.start_ns)

    def replay() -> None:
        line = [*COMMAND, "replay", str(file), "--turbine", "T01", "--store", str(store)]
        subprocess.run(line, check=True, stdout=subprocess.DEVNULL)

    def send_late_frame() -> None:
        late = noise("T01", START_NS - 2 * DAY_NS, OLD_S)
        httpx.post(url + FRAMES, json=as_json(late), timeout=PATIENCE_S, trust_env=False)
        until(lambda: sql(store, "SELECT min(end_ns) FROM trend")[0][0] < old.start_ns)

    quiet_s = measure("Quiet", feeds, lambda: time.sleep(QUIET_S))
    replaying_s = measure("Replay", feeds, replay)
    late_s = measure("Late frame", feeds, send_late_frame)
    print(f"Median over quiet: {replaying_s / quiet_s:.1f} and {late_s / quiet_s:.1f} times")
    counted = own.http.get("/api/v1/turbines/T01").json()["loads"][CHANNEL]["samples"]
    sent = HISTORY_S + 2 * OLD_S + own.sent
    print(f"Counted {counted:,} of {sent:,}")
    return counted == sent


def main() -> int:
    new_parser(__doc__).parse_args()
    with TemporaryDirectory() as name:
        folder = Path(name)
        with fleet_at(folder / "store") as fleet:
            fleet.ingest("T01", [noise("T01", START_NS, HISTORY_S)])
        log = folder / "serve.log"
        line = [*COMMAND, "serve", "--store", str(folder / "store"), "--port", "0"]
        with log.open("w") as output, subprocess.Popen(line, stderr=output) as server:
            try:
                url = until(lambda: re.search(r"Listening on (\S+)\s", log.read_text()))[1]
                return exit_status(right=run(folder, url), targets_met=True)
            finally:
                server.kill()


if __name__ == "__main__":
    sys.exit(main())
