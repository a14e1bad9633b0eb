"""`fatigue --each` on an archive of OpenFAST files beside pCrunch, and `fatigue` on one file.

Each tool is a whole command, with two processes. The archive is links to two public records, so
the disk plays no part. pCrunch is spared its statistics and extremes: it only reads and counts.
"""

import argparse
import json
import multiprocessing
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from short_form import exit_status, new_parser, sized, verdict

RECORDS = Path(__file__).resolve().parents[2] / "shared" / "data" / "openfast"
COMMAND = Path(sys.executable).with_name("rotorwatch")
CHANNELS = (
    *(f"RootM{axis}c{blade}" for axis in "xyz" for blade in (1, 2, 3)),
    *(
        f"{place}M{axis}{frame}"
        for place, frame in (("TwrBs", "t"), ("YawBr", "p"))
        for axis in "xyz"
    ),
    *(f"TwrBsF{axis}t" for axis in "xyz"),
    "RotTorq",
    "RotThrust",
)
SLOPE, TARGET, ALONE_S = 4, 10, 1.5
RUNS_ALONE = sized(5, short=1)
RUNS_EACH_SIDE = sized(2, short=1)


def peer_loads(path):
    from pCrunch import FatigueParams, OpenFASTBinary

    output = OpenFASTBinary(path)
    rules = FatigueParams(slope=SLOPE)
    return {name: float(rules.compute_del(output[name], output.elapsed_time)) for name in CHANNELS}


def peer(paths):
    import pCrunch  # noqa: F401  once, before the processes part

    with multiprocessing.Pool(2) as pool:
        print(json.dumps(dict(zip(paths, pool.map(peer_loads, paths), strict=True))))


def exact(path):
    import rainflow
    from openfast_io.FAST_output_reader import load_binary_output

    data, about = load_binary_output(str(path))[:2]
    columns, duration_s = (
        dict(zip(about["attribute_names"], data.T, strict=True)),
        data[-1, 0] - data[0, 0],
    )
    sums = (sum(n * r**SLOPE for r, n in rainflow.count_cycles(columns[name])) for name in CHANNELS)
    return {
        name: (total / duration_s) ** (1 / SLOPE)
        for name, total in zip(CHANNELS, sums, strict=True)
    }


def timed(*words):
    started = time.perf_counter()
    output = subprocess.run(words, check=True, stdout=subprocess.PIPE).stdout
    return time.perf_counter() - started, json.loads(output)


def main(files):
    sources = [RECORDS / "Test1.outb", RECORDS / "Test3.outb"]
    options = ["--json", f"--slope={SLOPE}", *(f"--channel={name}" for name in CHANNELS)]
    timed(COMMAND, "fatigue", sources[0], *options)  # compiles the kernels
    alone_s = statistics.median(
        timed(COMMAND, "fatigue", sources[0], *options)[0] for _ in range(RUNS_ALONE)
    )
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{number}.outb") for number in range(files)]
        for number, path in enumerate(paths):
            path.symlink_to(sources[number % 2])
        words = COMMAND, "fatigue", "--each", *paths, *options
        runs = [timed(*words) for _ in range(RUNS_EACH_SIDE)]
        peer_s, theirs = timed(sys.executable, __file__, "--peer", *paths)
        runs += [timed(*words) for _ in range(RUNS_EACH_SIDE)]
    # Ours is short enough to catch a slow spell of the machine, so it runs before and after.
    ours_s, ours = statistics.median(seconds for seconds, _ in runs), runs[0][1]
    truths = [exact(source) for source in sources]
    pairs = [(str(p), name, truths[n % 2][name]) for n, p in enumerate(paths) for name in CHANNELS]
    error = max(abs(ours[path][name]["del"] / true - 1) for path, name, true in pairs)
    binned = max(abs(theirs[path][name] / true - 1) for path, name, true in pairs)
    print(f"{files:,} files, {len(CHANNELS)} channels; errors are against `rainflow`")
    print(f"  rotorwatch {ours_s:6.1f} s, largest error {error:.0e}")
    print(f"  pCrunch    {peer_s:6.1f} s, largest error {binned:.0e}")
    ahead = peer_s / ours_s >= TARGET
    print(f"{peer_s / ours_s:.1f} x pCrunch; target of {TARGET} x: {verdict(ahead)}")
    quick = alone_s < ALONE_S
    print(f"One file: {alone_s:.2f} s; target of {ALONE_S} s: {verdict(quick)}")
    return exit_status(right=error < 1e-5, targets_met=ahead and quick)


if __name__ == "__main__":
    parser = new_parser(__doc__)
    parser.add_argument("--files", type=int, default=sized(1000, short=4))
    parser.add_argument("--peer", nargs="+", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    sys.exit(peer(arguments.peer) if arguments.peer else main(arguments.files))
