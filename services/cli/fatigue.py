"""rotorwatch fatigue"""

import math
from typing import Annotated, Any

from typer import Option

from rotorwatch.models.errors import InputError
from rotorwatch.services.cli import options as opt
from rotorwatch.services.cli.output import figure, print_json, print_table, progress, say, warn


def fatigue(
    files: opt.Files,
    channels: opt.Channels,
    slope: opt.Slope = None,
    ucmult: opt.Ucmult = 0.5,
    ultimate: opt.Ultimate = None,
    fixed_mean: opt.FixedMean = 0.0,
    cycles: Annotated[bool, Option("--cycles", help="List every cycle.")] = False,
    config: opt.Config = None,
    turbine: opt.ConfigTurbine = None,
    rate: opt.Rate = None,
    timezone: opt.Timezone = None,
    date_order: opt.DateOrder = None,
    as_json: opt.Json = False,
) -> None:
    """Count cycles and give the 1 Hz damage-equivalent range.

    Several files are joined into one signal, in the order given.
    """
    from rotorwatch.services.cli.counting import CountRules, FileCount
    from rotorwatch.services.cli.signals import SignalFile, read_options, turbine_settings

    if fixed_mean and ultimate is None:
        raise InputError("--fixed-mean needs --ultimate.")
    rules = CountRules(
        slope, ucmult, math.inf if ultimate is None else ultimate, fixed_mean, cycles
    )
    settings, options = turbine_settings(config, turbine), read_options(rate, timezone, date_order)
    counts = {name: FileCount(rules) for name in channels}
    with progress() as advance:
        for number, path in enumerate(files):
            advance("Counting", number, len(files))
            file = SignalFile(path, options, settings)
            for name, count in counts.items():
                count.add(file, file.signal(name))
    results = {name: count.result() for name, count in counts.items()}
    for name, result in results.items():
        if result["note"]:
            warn(f"{name}: {result['note']}")
    if as_json:
        print_json(results)
    else:
        _show(results, cycles)


def _show(results: dict[str, dict[str, Any]], cycles: bool) -> None:
    print_table(
        ("<Channel", "Slope", "DEL (1 Hz range)", "<Unit", "Duration (s)", "Samples", "Missing"),
        (
            (
                name,
                figure(r["slope"]),
                figure(r["del"], ".8g"),
                r["unit"] or "",
                figure(r["duration_s"], ".8g"),
                str(r["samples"]),
                str(r["missing"]),
            )
            for name, r in results.items()
        ),
    )
    for name, result in results.items() if cycles else ():
        say()
        say(name)
        rows = ([figure(value, ".8g") for value in cycle.values()] for cycle in result["cycles"])
        print_table(("Range", "Mean", "Count"), rows)
