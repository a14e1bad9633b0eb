"""rotorwatch inspect"""

from functools import reduce
from typing import Any

from rotorwatch.services.cli import options as opt
from rotorwatch.services.cli.output import figure, print_json, print_table, say, warn


def inspect(
    file: opt.File,
    config: opt.Config = None,
    turbine: opt.ConfigTurbine = None,
    rate: opt.Rate = None,
    timezone: opt.Timezone = None,
    date_order: opt.DateOrder = None,
    as_json: opt.Json = False,
) -> None:
    """Show how a file is understood."""
    from rotorwatch.services.cli.signals import read_options, turbine_settings
    from rotorwatch.services.readers.description import describe, together
    from rotorwatch.services.readers.files import read_blocks

    settings = turbine_settings(config, turbine)
    blocks = read_blocks(file, read_options(rate, timezone, date_order))
    found = reduce(together, (describe(block, settings) for block in blocks))
    for warning in found.warnings:
        warn(f"{file.name}: {warning}")
    if as_json:
        print_json(found)
        return

    def moment(time: Any) -> str:
        return f"{time:g} s" if isinstance(time, float) else f"{time:%F %T.%f}"[:-3] + " UTC"

    say(f"{file.name}: {found.format}, {found.rows:,} rows")
    if found.turbines:
        say(f"Turbines: {', '.join(found.turbines)}")
    if found.start is not None:
        rate_text = f", at {found.rate_hz:g} Hz, with {found.gaps} gaps" if found.rate_hz else ""
        say(f"From {moment(found.start)} to {moment(found.end)}{rate_text}")
    say()
    print_table(
        ("<Channel", "<Unit", "<Role", "Mean", "Minimum", "Maximum", "Missing"),
        (
            (
                c.name,
                c.unit or "",
                c.role or "",
                *map(figure, (c.mean, c.minimum, c.maximum)),
                str(c.missing),
            )
            for c in found.channels
        ),
    )
