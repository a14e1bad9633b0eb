"""rotorwatch modes"""

from typing import Annotated

from typer import Option

from rotorwatch.models.errors import InputError
from rotorwatch.services.cli import options as opt
from rotorwatch.services.cli.output import figure, print_json, print_table, say, warn

# Over longer times the frequencies drift with the weather, and the peaks only blur.
_LONGEST_S = 7200


def modes(
    file: opt.File,
    channels: Annotated[
        list[str] | None,
        Option("--channel", help="A column or a role. By default, all loads and accelerations."),
    ] = None,
    azimuth: opt.Azimuth = None,
    rotor_speed: opt.RotorSpeed = None,
    lowest_hz: Annotated[float, Option("--min-hz", help="The lowest frequency sought.")] = 0.1,
    highest_hz: Annotated[float, Option("--max-hz", help="The highest frequency sought.")] = 10.0,
    config: opt.Config = None,
    turbine: opt.ConfigTurbine = None,
    rate: opt.Rate = None,
    timezone: opt.Timezone = None,
    date_order: opt.DateOrder = None,
    as_json: opt.Json = False,
) -> None:
    """Identify natural frequencies and damping, and tell them from rotor harmonics."""
    from rotorwatch.detectors.modal.identify import examine
    from rotorwatch.detectors.modal.pooling import pool
    from rotorwatch.detectors.monitor.traces import trace_groups
    from rotorwatch.services.cli.signals import SignalFile, read_options, turbine_settings

    if not 0 <= lowest_hz < highest_hz < float("inf"):
        raise InputError("--min-hz must be 0 or more, and below --max-hz.")
    source = SignalFile.read(
        file, read_options(rate, timezone, date_order), turbine_settings(config, turbine)
    )
    signals = [source.signal(name) for name in channels] if channels else source.vibrating()
    if not signals:
        raise InputError(
            f"{file.name}: No column looks like a load or an acceleration. Give --channel."
        )
    grids = {signal.name: source.grid(signal) for signal in signals}
    if any(len(grid.values) > _LONGEST_S * grid.rate_hz + 1 for grid in grids.values()):
        warn("Only the first two hours are analysed. `replay` follows modes through a long record.")
        grids = {name: g.cut(0, int(_LONGEST_S * g.rate_hz) + 1) for name, g in grids.items()}
    rotor = source.rotor(azimuth, rotor_speed, list(grids.values()))
    if rotor is None:
        warn(
            "With no azimuth or rotor speed, harmonics are judged from the signals alone, and a "
            "broad one can pass for a mode. Give --azimuth or --rotor-speed if the file has one."
        )
    (traces,) = trace_groups(grids, rotor, list(grids), highest_hz)
    found, harmonics_hz = pool(examine(traces, lowest_hz))
    if not found:
        warn(
            "No mode stands out. A mode needs at least 15 cycles, and is best seen in ten minutes."
        )
    if as_json:
        listed = [
            {
                "frequency_hz": mode.peak.frequency_hz,
                "frequency_std_hz": mode.peak.frequency_std_hz,
                "damping_ratio": mode.peak.measured_damping,
                "channels": mode.channels,
                "shape": mode.shape,
                "harmonic_hz": mode.harmonic_hz,
            }
            for mode in found
        ]
        print_json({"modes": listed, "harmonics_hz": harmonics_hz})
        return
    print_table(
        ("Frequency (Hz)", "± (Hz)", "Damping", "<Largest in", "<Note"),
        (
            (
                figure(mode.peak.frequency_hz, ".4f"),
                figure(mode.peak.frequency_std_hz, ".4f"),
                figure(mode.peak.measured_damping, ".1%"),
                max(mode.channels, key=lambda name: abs(mode.shape[name])),
                f"a harmonic at {mode.harmonic_hz:.3f} Hz sits on it" if mode.harmonic_hz else "",
            )
            for mode in found
        ),
    )
    say()
    say(f"Rotor harmonics (Hz): {', '.join(f'{f:.3f}' for f in harmonics_hz) or 'none'}", 2)
