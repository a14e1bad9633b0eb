"""rotorwatch loads virtual"""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from rotorwatch.models.errors import InputError
from rotorwatch.services.cli import modelling
from rotorwatch.services.cli import options as opt
from rotorwatch.services.cli.loads import Skip
from rotorwatch.services.cli.monitoring import mapped
from rotorwatch.services.cli.output import figure, print_json, print_table, say


def virtual(
    file: opt.File,
    type_name: modelling.ModelledType = None,
    without: Annotated[
        list[str] | None, Option(help="Hide a channel, as tilt_fa. May be repeated.")
    ] = None,
    out: Annotated[Path | None, Option(help="Write the estimates to this CSV file.")] = None,
    overwrite: opt.Overwrite = False,
    skip: Skip = 0.0,
    config: opt.Config = None,
    turbine: opt.ConfigTurbine = None,
    mappings: opt.Mappings = None,
    rate: opt.Rate = None,
    timezone: opt.Timezone = None,
    date_order: opt.DateOrder = None,
    as_json: opt.Json = False,
) -> None:
    """Estimate thrust, tower moments and shaft torque, beside any gauges that the file has."""
    import numpy as np
    import polars as pl

    from rotorwatch.detectors.monitor.alignment import at_times_of, on_one_grid
    from rotorwatch.detectors.monitor.frames import SECOND_NS, Run
    from rotorwatch.detectors.monitor.virtual import INPUTS, virtual_signals
    from rotorwatch.detectors.rainflow import RainflowCounter
    from rotorwatch.detectors.virtual.gauges import NEEDS, UNITS
    from rotorwatch.models.errors import suggest
    from rotorwatch.models.signals.roles import STEEL_SLOPE
    from rotorwatch.services.cli.signals import SignalFile, read_options
    from rotorwatch.services.config.farm import load_farm
    from rotorwatch.services.config.writing import write_text

    modelling.check_range("--skip", skip, 0, 1e9)
    for name in set(without or ()) - set(INPUTS):
        raise InputError(f'--without: "{name}" is not an input. {suggest(name, INPUTS)}')
    farm = load_farm(config, type_name, columns=mapped(mappings or []))
    settings = farm.settings_for(farm.chosen(turbine))
    farm.catalogue.design_named(settings.type.name, "--type")
    signals = SignalFile.read(file, read_options(rate, timezone, date_order), settings)

    def grid(role: str) -> Run | None:
        if (signal := signals.role(role)) is None:
            return None
        whole = signals.grid(signal)
        kept = whole.cut(round(skip * whole.rate_hz), len(whole.values))
        return kept if np.isfinite(kept.values).sum() > 1 else None

    def load(run: Run) -> float:
        counter = RainflowCounter((STEEL_SLOPE,))
        counter.update(run.values)
        return counter.equivalent_load(STEEL_SLOPE, (counter.samples - 1) / run.rate_hz)

    grids = {n: run for n in INPUTS if n not in (without or ()) and (run := grid(n))}
    found = virtual_signals(farm.with_references(settings, None), grids)
    if not found.runs:
        raise InputError(
            f"{file.name}: Virtual gauges need 30 s of a rotor or generator speed and a generator "
            f"torque or power, at 0.5 Hz or more and within the ratings of a {settings.type.name}."
        )
    estimates = {name: on_one_grid(found.runs[name]) for name in UNITS if name in found.runs}
    results: dict[str, dict[str, Any]] = {}
    for name, unit in UNITS.items():
        run, gauge = estimates.get(name), grid(name) if name in settings.roles else None
        note = None if run else f"It needs {' and '.join(NEEDS[name])}, fast enough."
        if name in found.partial:
            note = "Without a generator speed at 8 Hz it lacks the drivetrain's vibration."
        own, measured = run and load(run), gauge and load(gauge)
        results[name] = {"unit": unit, "mean": run and float(np.nanmean(run.values)), "del": own}
        results[name] |= {"gauge_del": measured, "note": note}
        results[name]["error"] = own / measured - 1 if own and measured else None
    if out:
        clock = next(iter(estimates.values()))
        times_s = clock.start_ns / SECOND_NS + np.arange(len(clock.values)) / clock.rate_hz
        columns = {f"{n} [{UNITS[n]}]": at_times_of(clock, [run]) for n, run in estimates.items()}
        table = pl.DataFrame({"time [s]": times_s} | columns, nan_to_null=True)
        write_text(out, table.write_csv(float_precision=4), overwrite)
    if as_json:
        print_json(results)
        return
    print_table(
        ("<Load", "<Unit", "Mean", "DEL (slope 4)", "Gauge's DEL", "Error"),
        (
            (
                name,
                r["unit"],
                *(figure(r[key]) for key in ("mean", "del", "gauge_del")),
                figure(r["error"], "+.1%"),
            )
            for name, r in results.items()
        ),
    )
    for name, result in results.items():
        if result["note"]:
            say(f"{name}: {result['note']}")
