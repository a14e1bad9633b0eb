"""rotorwatch fatigue"""

import math
import os
from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from rotorwatch.models.errors import InputError
from rotorwatch.services.cli import options as opt
from rotorwatch.services.cli.output import figure, print_json, print_table, progress, say, warn

if TYPE_CHECKING:
    from rotorwatch.services.cli.counting import Counting, Results

_FILES_A_PROCESS = 100  # fewer do not repay its start


def fatigue(
    files: opt.Files,
    channels: opt.Channels,
    slope: opt.Slope = None,
    ucmult: opt.Ucmult = 0.5,
    ultimate: opt.Ultimate = None,
    fixed_mean: opt.FixedMean = 0.0,
    cycles: Annotated[bool, Option("--cycles", help="List every cycle.")] = False,
    each: Annotated[bool, Option("--each", help="Count each file by itself.")] = False,
    config: opt.Config = None,
    turbine: opt.ConfigTurbine = None,
    rate: opt.Rate = None,
    timezone: opt.Timezone = None,
    date_order: opt.DateOrder = None,
    as_json: opt.Json = False,
) -> None:
    """Count cycles and give the 1 Hz damage-equivalent range.

    Several files are joined into one signal, in the order given, unless --each is set.
    """
    from rotorwatch.services.cli.counting import Counting, CountRules
    from rotorwatch.services.cli.signals import read_options, turbine_settings

    if fixed_mean and ultimate is None:
        raise InputError("--fixed-mean needs --ultimate.")
    rules = CountRules(
        slope, ucmult, math.inf if ultimate is None else ultimate, fixed_mean, cycles
    )
    settings, options = turbine_settings(config, turbine), read_options(rate, timezone, date_order)
    # Once glibc has freed a block this large, it keeps smaller ones instead of handing each file's
    # pages back to the system, which costs a quarter of the time.
    bytes(2**24)
    counting = Counting(channels, rules, options, settings)
    if each:
        found = _apart(counting, files)
    else:
        with closing(_with_progress(files)) as paths:
            found = {"": counting.joined(paths)}
    for file, results in found.items():
        for name, result in results.items():
            if result["note"]:
                warn(f"{_label(file, name)}: {result['note']}")
    if as_json:
        print_json(found if each else found[""])
    else:
        _show(found, each, cycles)


def _with_progress(files: Sequence[Path]) -> Generator[Path]:
    with progress() as advance:
        for number, path in enumerate(files):
            advance("Counting", number, len(files))
            yield path


def _apart(counting: "Counting", files: Sequence[Path]) -> dict[str, "Results"]:
    from concurrent.futures import ProcessPoolExecutor

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with ExitStack() as stack:
        if (processes := min(cores or 1, len(files) // _FILES_A_PROCESS)) > 1:
            # They start before any file is read: a fork does not take the readers' threads along.
            pool = ProcessPoolExecutor(processes)
            stack.callback(pool.shutdown, cancel_futures=True)
            counted = pool.map(counting.alone, files, chunksize=_FILES_A_PROCESS // 4)
        else:
            counted = map(counting.alone, files)
        paths = stack.enter_context(closing(_with_progress(files)))
        return {str(path): results for path, results in zip(paths, counted, strict=True)}


def _label(file: str, channel: str) -> str:
    return f"{file}: {channel}" if file else channel


def _show(found: dict[str, "Results"], each: bool, cycles: bool) -> None:
    listed = [(file, *entry) for file, results in found.items() for entry in results.items()]
    headings = (
        "<Channel",
        "Slope",
        "DEL (1 Hz range)",
        "<Unit",
        "Duration (s)",
        "Samples",
        "Missing",
    )
    print_table(
        ("<File",) * each + headings,
        (
            (
                *(file,) * each,
                name,
                figure(r["slope"]),
                figure(r["del"], ".8g"),
                r["unit"] or "",
                figure(r["duration_s"], ".8g"),
                str(r["samples"]),
                str(r["missing"]),
            )
            for file, name, r in listed
        ),
    )
    for file, name, result in listed if cycles else ():
        say()
        say(_label(file, name))
        rows = ([figure(value, ".8g") for value in cycle.values()] for cycle in result["cycles"])
        print_table(("Range", "Mean", "Count"), rows)
