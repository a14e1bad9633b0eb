"""rotorwatch model reduce"""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from rotorwatch.services.cli import modelling
from rotorwatch.services.cli import options as opt
from rotorwatch.services.cli.output import figure, print_json, print_table, progress, say

if TYPE_CHECKING:
    from rotorwatch.models.reduction.comparison import Comparison


class Method(StrEnum):
    MODAL = "modal"
    BALANCED = "balanced"


def reduce(
    type_name: modelling.ModelledType = modelling.MONOPILE,
    output: Annotated[str, Option(help="The channel that the model must keep.")] = "shaft_torque",
    error: Annotated[
        float, Option(help="Its error allowed, as a share of its fluctuation.")
    ] = 0.05,
    method: Annotated[
        Method, Option(help="Hold modes still, or balance and truncate.")
    ] = Method.MODAL,
    wind: Annotated[float, Option(help="The operating point's wind, in m/s.")] = 24.0,
    seeds: Annotated[
        int, Option(min=0, max=100, help="Runs in turbulence for each model. 0 skips them.")
    ] = 5,
    seed: Annotated[int, Option(min=0, help="The first of the seeds.")] = 1,
    turbulence: Annotated[modelling.Turbulence, Option()] = modelling.Turbulence.EXTREME,
    intensity: Annotated[float, Option(help="The reference turbulence intensity.")] = 0.14,
    duration: Annotated[int, Option(min=60, max=3600, help="Seconds in each run.")] = 600,
    off: modelling.Off = None,
    config: opt.Config = None,
    as_json: opt.Json = False,
) -> None:
    """Find the smallest linear model within an error, and compare Lin et al.'s reduced models."""
    import numpy as np

    from rotorwatch.models.environment.turbulence import standard_deviation
    from rotorwatch.models.errors import InputError
    from rotorwatch.models.reduction.choice import smallest_model
    from rotorwatch.models.reduction.comparison import compare
    from rotorwatch.models.reduction.linearising import linearise
    from rotorwatch.models.structure.assembly import matching_freedoms, output_units
    from rotorwatch.models.turbine.controller import Plant
    from rotorwatch.models.turbine.load_case import LoadCase
    from rotorwatch.services.waiting import compiling

    _, kind, design = modelling.load_model(config, type_name or modelling.MONOPILE)
    modelling.check_range("--error", error, 1e-6, 0.99)
    modelling.check_range("--wind", wind, kind.power.cut_in_ms, kind.power.cut_out_ms)
    modelling.check_range("--intensity", intensity, 0.001, 0.3)
    if seeds and turbulence == modelling.Turbulence.NONE:
        raise InputError("The comparison needs turbulence. --seeds 0 skips it.")
    held = matching_freedoms(design, off or ())
    with compiling():
        plant = Plant.of(design)
        full = linearise(plant, wind, held)
    best = smallest_model(full, output, error, method.value, design.hub_height_m)
    sigma_ms = float(standard_deviation(turbulence.value, np.array(wind), intensity))
    comparison = None
    if seeds:
        case, runs = LoadCase(wind, sigma_ms, duration_s=duration), range(seed, seed + seeds)
        with compiling(), progress() as advance:
            comparison = compare(
                plant, full, case, output, runs, held, lambda n, of: advance("Simulating", n, of)
            )

    unit, states = output_units(design)[output], len(full.without().states)
    point = {name: full.means[name] for name in ("wind_speed", "rotor_speed", "pitch", output)}
    if as_json:
        matrices: dict[str, Any] = {name: getattr(best.model, name).tolist() for name in "abcd"}
        smallest = {"method": method, "error": best.error, "freedoms": best.kept}
        print_json(
            {"type": kind.name, "output": output, "unit": unit, "operating_point": point}
            | {"full_states": states, "sigma_ms": sigma_ms, "comparison": comparison}
            | {"smallest": smallest | {"states": best.model.states} | matrices}
        )
        return
    say(
        f"{kind.name} at {wind:g} m/s, {point['rotor_speed']:.2f} rpm and {point['pitch']:.2f}° of "
        f"pitch, from our own model. The output is {output}."
    )
    if comparison:
        _show(
            comparison,
            unit,
            f"{seeds} runs of {duration} s, in {turbulence} turbulence of {sigma_ms:.2f} m/s",
        )
    say()
    kept = f" It keeps {', '.join(best.kept)}." if best.kept else ""
    say(
        f"The smallest {method} model within {100 * error:g}% of the full linear one has "
        f"{len(best.model.states)} of its {states} states, and an error of {best.error:.2%} in "
        f"Kaimal wind.{kept} --json gives its matrices."
    )


def _show(comparison: "Comparison", unit: str, runs: str) -> None:
    say()
    peaks = comparison.peaks_hz.items()
    print_table(("<Degree of freedom", "Peak (Hz)"), ((name, f"{hz:.2f}") for name, hz in peaks))
    say()
    say(f"In {unit}, over {runs}:")
    print_table(
        ("<Model", "DOFs", "Min", "Max", "Std", "Mean", "MSE", "MSE, pitch held"),
        (
            (
                f"{'linear' if m.linear else 'nonlinear'} {m.name}",
                str(m.freedoms),
                *(figure(value) for value in (m.minimum, m.maximum, m.standard_deviation, m.mean)),
                *(figure(value, ".3g") for value in (m.spectral_mse, m.spectral_mse_pitch_held)),
            )
            for m in comparison.models
        ),
    )
