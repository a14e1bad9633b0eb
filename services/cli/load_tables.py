"""rotorwatch model tables and rotorwatch model derating"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from rotorwatch.models.errors import InputError
from rotorwatch.services.cli import modelling
from rotorwatch.services.cli import options as opt
from rotorwatch.services.cli.monitoring import chosen_turbines, open_fleet
from rotorwatch.services.cli.output import print_json, print_table, progress, say

if TYPE_CHECKING:
    from rotorwatch.detectors.life.learnt import Score
    from rotorwatch.models.loads.tables import LoadTables


def tables(
    out: Annotated[Path, Option(help="The TOML file to write.")] = Path("tables.toml"),
    type_name: modelling.ModelledType = None,
    periods: Annotated[int, Option(min=50, max=20000, help="To simulate, of ten minutes.")] = 300,
    seed: Annotated[int, Option(min=0)] = 1,
    store: Annotated[str | None, Option(help="Learn from this store's gauges instead.")] = None,
    turbines: Annotated[
        list[str] | None, Option("--turbine", help="Learn only from these. May be repeated.")
    ] = None,
    overwrite: opt.Overwrite = False,
    config: opt.Config = None,
    as_json: opt.Json = False,
) -> None:
    """Make the load tables that give damage from ten-minute SCADA."""
    from rotorwatch.services.config.writing import check_writable, write_model

    if (type_name is None) == (store is None) or (turbines and store is None):
        raise InputError("Give --type to simulate its model, or --store to learn from gauges.")
    check_writable(out, overwrite)
    made, scores = (
        _learnt(store, turbines or [])
        if store
        else (_modelled(config, str(type_name), periods, seed), {})
    )
    write_model(out, made, "Load tables from `rotorwatch model tables`.", overwrite)
    if as_json:
        print_json({"file": str(out), "source": made.source, "loads": scores})
        return
    if scores:
        say("The error of a window's DEL, with the last 30% of the windows held out:")
        print_table(
            ("<Load", "Windows", "Winds (m/s)", "Tables", "Mean by wind alone"),
            (
                (
                    name,
                    str(s.windows),
                    "{:.1f} to {:.1f}".format(*s.winds_ms),
                    f"{s.error:.1%}",
                    f"{s.binned_error:.1%}",
                )
                for name, s in scores.items()
            ),
        )
    say(f'Wrote {out}. Set tables = "{out}" for a type, a turbine or the defaults in farm.toml.')


def derating(
    out: Annotated[Path, Option(help="The TOML file to write.")] = Path("derating.toml"),
    type_name: modelling.ModelledType = modelling.LAND,
    periods: Annotated[int, Option(min=1, max=100, help="At each wind and setting.")] = 6,
    overwrite: opt.Overwrite = False,
    config: opt.Config = None,
) -> None:
    """Simulate what derating does to a type's energy and loads. It takes some minutes."""
    from functools import partial

    from rotorwatch.services.config.responses import derating_of
    from rotorwatch.services.config.writing import check_writable, write_model

    check_writable(out, overwrite)
    _, kind, design = modelling.load_model(config, str(type_name))
    with progress() as advance:
        made = derating_of(design, kind.name, partial(advance, "Simulating"), periods)
    write_model(out, made, "Derating tables from `rotorwatch model derating`.", overwrite)
    say(f'Wrote {out}. Set derating = "{out}" for the type in farm.toml.')


def _modelled(config: Path | None, type_name: str, periods: int, seed: int) -> "LoadTables":
    from functools import partial

    from rotorwatch.detectors.life.modelled import modelled_tables
    from rotorwatch.models.turbine.controller import Plant
    from rotorwatch.services.config.tables import design_mark
    from rotorwatch.services.waiting import compiling

    _, kind, design = modelling.load_model(config, type_name)
    with compiling(), progress() as advance:
        made = modelled_tables(
            Plant.of(design), kind.name, periods, seed, partial(advance, "Simulating")
        )
    return made.model_copy(update={"design": design_mark(design)})


def _learnt(store: str, named: list[str]) -> tuple["LoadTables", dict[str, "Score"]]:
    from rotorwatch.detectors.life.learnt import Sample, learnt_tables, samples_of
    from rotorwatch.detectors.monitor.frames import LAST_NS
    from rotorwatch.services.config.farm import Farm
    from rotorwatch.services.drivers.statuses import monitor_of

    found, settings = dict[str, list[Sample]](), {}
    with open_fleet(store, Farm(), create=False) as fleet, progress() as advance:
        names = chosen_turbines(fleet, named)
        for number, name in enumerate(names):
            advance("Reading", number, len(names))
            with fleet.store.snapshot(name) as snapshot:
                monitor, samples = monitor_of(snapshot), found.setdefault(name, [])
                for _, window in monitor.retrace(LAST_NS):
                    samples += samples_of(window, monitor.plan) if window else ()
                settings[name] = monitor.turbine
    gauged = [name for name, samples in found.items() if samples]
    if not gauged:
        raise InputError("No turbine has a whole window with both a load gauge and a wind speed.")
    if len(kinds := sorted({settings[name].type.name for name in gauged})) > 1:
        raise InputError(f"The gauges are on the types {', '.join(kinds)}. Choose with --turbine.")
    source = f"the gauges of {', '.join(gauged)}"
    return learnt_tables(settings[gauged[0]], [s for own in found.values() for s in own], source)
