"""rotorwatch model drivetrain"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from rotorwatch.services.cli import options as opt
from rotorwatch.services.cli.output import figure, print_json, print_table, say


class GeneratorKind(StrEnum):
    FIXED = "fixed"
    VARIABLE = "variable"


class Event(StrEnum):
    NORMAL = "normal"
    SHUTDOWN = "shutdown"


def drivetrain(
    masses: Annotated[int, Option(help="2, 5, 9 or 11.")] = 11,
    generator: Annotated[
        GeneratorKind, Option(help="Fixed or variable speed.")
    ] = GeneratorKind.FIXED,
    shapes: Annotated[bool, Option("--shapes", help="Print the mode shapes.")] = False,
    response: Annotated[bool, Option("--response", help="Add the frequency response.")] = False,
    mesh_study: Annotated[
        bool, Option("--mesh-study", help="Compare published stiffnesses of the planetary mesh.")
    ] = False,
    simulate: Annotated[Event | None, Option(help="Add a response in time.")] = None,
    duration: Annotated[float, Option(help="Seconds to simulate.")] = 60.0,
    damping: Annotated[float, Option(help="Modal damping of both responses.")] = 0.01,
    seed: Annotated[int, Option(min=0, help="Seeds the gusts.")] = 0,
    parameters: Annotated[
        Path | None, Option(help="A TOML file whose figures replace the NREL 750 kW drivetrain's.")
    ] = None,
    as_json: opt.Json = False,
) -> None:
    """Torsional modes and responses of the NREL 750 kW drivetrain."""
    import numpy as np

    from rotorwatch.models.drivetrain import modes, transient
    from rotorwatch.models.drivetrain.lumped import Generator, lumped_model
    from rotorwatch.services.config.documents import validated
    from rotorwatch.services.config.drivetrain import load_drivetrain

    train = load_drivetrain(parameters)
    kind: Generator = "fixed" if generator == GeneratorKind.FIXED else "variable"
    scenario = validated(
        transient.Scenario, {"duration_s": duration, "damping": damping}, "options"
    )
    model = lumped_model(train, masses, kind)
    result: dict[str, Any] = {"name": train.name, "masses": masses, "generator": kind}
    result["modes"] = modes.natural_modes(model)
    if response:
        frequency_hz = np.geomspace(0.1, 1e4, 1001)
        speed = modes.frequency_response(model, frequency_hz, scenario.damping)
        result["response"] = {
            "frequency_hz": frequency_hz.tolist(),
            "magnitude_rad_s_per_nm": np.abs(speed).tolist(),
            "phase_deg": np.angle(speed, deg=True).tolist(),
        }
    if mesh_study:
        result["mesh_study"] = modes.mesh_study(train, masses, kind)
    if simulate:
        history = (
            transient.shutdown(train, masses, scenario)
            if simulate == Event.SHUTDOWN
            else transient.normal_operation(
                train, masses, kind, scenario, np.random.default_rng(seed)
            )
        )
        series = {name: values.tolist() for name, values in vars(history).items()}
        result["simulation"] = {"event": simulate, "dominant_hz": history.dominant_hz(), **series}
    if as_json:
        print_json(result)
    else:
        _show(result, shapes)


def _show(result: dict[str, Any], shapes: bool) -> None:
    modes = result["modes"]
    numbers = [str(number) for number in range(1, len(modes) + 1)]
    say(f"{result['name']}: {result['masses']} masses, {result['generator']} speed")
    print_table(
        ("Mode", "Frequency (Hz)", "<Most strained"),
        (
            (number, figure(mode.frequency_hz), mode.strained or "(free rotation)")
            for number, mode in zip(numbers, modes, strict=True)
        ),
    )
    if shapes:
        say()
        rows = ((mass, *(f"{m.shape[mass]:z.3f}" for m in modes)) for mass in modes[0].shape)
        print_table(("<Shape of mode", *numbers), rows)
    if response := result.get("response"):
        say()
        say("Generator speed per rotor torque. --json gives the whole curve.")
        points = list(zip(*response.values(), strict=True))[::50]
        headings = "Frequency (Hz)", "rad/s per N·m", "Phase (deg)"
        print_table(headings, ([figure(value, ".4g") for value in point] for point in points))
    if cases := result.get("mesh_study"):
        say()
        by_mode = zip(numbers, *(map(figure, case.frequencies_hz) for case in cases), strict=True)
        stiffnesses = [
            ("Sun mesh (N/m)", *(figure(case.sun_planet_n_per_m) for case in cases)),
            ("Ring mesh (N/m)", *(figure(case.ring_planet_n_per_m) for case in cases)),
        ]
        modes_hz = [(f"Mode {number} (Hz)", *row) for number, *row in by_mode]
        print_table(("<", *(case.source for case in cases)), stiffnesses + modes_hz)
    if run := result.get("simulation"):
        torque = run["high_speed_torque_knm"]
        say()
        say(
            f"{run['event'].capitalize()}, {run['time_s'][-1]:.1f} s: the high-speed torque runs "
            f"from {min(torque):.2f} to {max(torque):.2f} kNm, and swings most at "
            f"{run['dominant_hz']:.2f} Hz. --json gives the whole history."
        )
