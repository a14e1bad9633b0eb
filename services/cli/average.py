"""rotorwatch average"""

from typing import Annotated, Any

from typer import Option

from rotorwatch.models.errors import InputError
from rotorwatch.services.cli import options as opt
from rotorwatch.services.cli.output import figure, print_json, print_table, say, warn

_NOTABLE_SPEED_ERROR = 0.002


def average(
    file: opt.File,
    channels: opt.Channels,
    azimuth: opt.Azimuth = None,
    rotor_speed: opt.RotorSpeed = None,
    bins: Annotated[int, Option(help="The number of angles in a revolution.")] = 120,
    config: opt.Config = None,
    turbine: opt.ConfigTurbine = None,
    rate: opt.Rate = None,
    timezone: opt.Timezone = None,
    date_order: opt.DateOrder = None,
    as_json: opt.Json = False,
) -> None:
    """Average channels over the rotor's angle, and give their 1P to 9P orders."""
    from rotorwatch.services.cli.signals import SignalFile, read_options, turbine_settings

    source = SignalFile.read(
        file, read_options(rate, timezone, date_order), turbine_settings(config, turbine)
    )
    signals = {name: source.signal(name) for name in channels}
    grids = {name: source.grid(signal) for name, signal in signals.items()}
    rotor = source.rotor(azimuth, rotor_speed, list(grids.values()))
    if rotor is None:
        raise InputError(
            f"{file.name}: No rotor angle was found. Give --azimuth or --rotor-speed, sampled at "
            "1 Hz or more."
        )
    if rotor.source == "rotor_speed":
        warn("The angle is integrated from the rotor's speed, so its zero is the first sample.")
        if rotor.speed_gain is None:
            warn("No strong 1P line confirms that speed. If it is off by 0.5%, the orders fade.")
        elif abs(rotor.speed_gain - 1) > _NOTABLE_SPEED_ERROR:
            warn(f"The speed was multiplied by {rotor.speed_gain:.4f} to match the signal's 1P.")

    results: dict[str, dict[str, Any]] = {}
    for name, grid in grids.items():
        found = rotor.average(grid, bins)
        if not found.revolutions:
            raise InputError(
                f"{file.name}: {name} has no whole revolution. Check that the rotor turns, and "
                "that an azimuth in radians says so, as in `azimuth [rad]`."
            )
        results[name] = {
            "revolutions": found.revolutions,
            "unit": signals[name].unit,
            "angle_from": rotor.source,
            "angles_deg": [360 * i / bins for i in range(bins)],
            "mean": found.mean.tolist(),
            "spread": found.spread.tolist(),
            "orders": found.orders(),
        }
    if as_json:
        print_json(results)
        return
    for name, result in results.items():
        say(f"{name}: {result['revolutions']} revolutions")
        print_table(
            ("Order", f"Amplitude ({result['unit'] or '-'})", "Phase (deg)"),
            (
                (f"{o.order}P", figure(o.amplitude), figure(o.phase_deg, ".1f"))
                for o in result["orders"]
            ),
        )
        say()
        shown = list(zip(result["angles_deg"], result["mean"], result["spread"], strict=True))
        print_table(
            ("Angle (deg)", "Mean", "Spread"),
            (list(map(figure, row)) for row in shown[:: bins // 12]),
        )
        say()
