"""The command's entry point."""

import atexit
import gc
import os
import sys
from typing import Annotated

import typer

from rotorwatch.models.errors import InputError
from rotorwatch.services.cli import (
    average,
    backups,
    checking,
    cluster,
    derating,
    drafting,
    drivetrain,
    editing,
    fatigue,
    gateway,
    inspection,
    inspection_plan,
    lifetime,
    live,
    load_tables,
    loads,
    maintenance,
    metocean,
    modes,
    monitoring,
    reduction,
    reporting,
    rolling,
    sensitivity,
    simulation,
    starting,
    steady,
    tokens,
    turbine,
    virtual,
    visits,
)

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(live.demo)
app.command()(inspection.inspect)
app.command()(starting.init)
app.command()(monitoring.replay)
app.command()(live.serve)
app.command()(monitoring.status)
app.command()(reporting.report)
app.command("roll-up")(rolling.roll_up)
app.command()(checking.check)
app.command()(backups.backup)
app.command()(backups.restore)
app.command()(cluster.worker)
app.command()(gateway.gateway)
app.command()(cluster.publish)
app.command()(fatigue.fatigue)
app.command()(average.average)
app.command()(modes.modes)
app.command()(simulation.simulate)
model = typer.Typer(help="Physical models.", no_args_is_help=True, rich_markup_mode=None)
model.command()(drivetrain.drivetrain)
model.command()(turbine.turbine)
model.command()(steady.steady)
model.command()(reduction.reduce)
model.command()(sensitivity.sensitivity)
model.command()(drafting.draft)
model.command()(load_tables.tables)
model.command()(load_tables.derating)
studies = typer.Typer(help="Studies of load records.", no_args_is_help=True, rich_markup_mode=None)
studies.command()(lifetime.lifetime)
studies.command()(loads.lengths)
studies.command()(loads.extremes)
studies.command()(loads.convergence)
studies.command()(metocean.metocean)
studies.command()(virtual.virtual)
app.add_typer(studies, name="loads")
plan = typer.Typer(help="Decision studies.", no_args_is_help=True, rich_markup_mode=None)
plan.command()(derating.derating)
plan.command()(visits.visits)
plan.command()(maintenance.maintenance)
plan.command()(inspection_plan.inspection)
app.add_typer(plan, name="plan")
app.add_typer(editing.app, name="edit")
app.add_typer(tokens.app, name="token")
app.add_typer(model, name="model")


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"rotorwatch {version('rotorwatch')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Damage, remaining life and advice from a wind turbine's signals."""


def main() -> None:
    # Our matrices are small: more threads only spin, and change the last digits from run to run.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(50_000)  # the default spends a tenth of the start on collecting
    atexit.register(gc.freeze)  # or Python sweeps all that numba loaded, only to exit
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        app(prog_name="rotorwatch")
    except InputError as error:
        typer.echo(error, err=True)
        sys.exit(2)
    except Exception as error:
        from rotorwatch.services.store.turns import StaleWriteError  # slow to import

        if not isinstance(error, StaleWriteError):
            raise
        typer.echo(error, err=True)
        sys.exit(2)
