"""rotorwatch plan maintenance"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from rotorwatch.services.cli import options as opt
from rotorwatch.services.cli import plots
from rotorwatch.services.cli.output import print_json, print_table, say
from rotorwatch.services.cli.planning import read_days

if TYPE_CHECKING:
    from numpy.random import Generator

    from rotorwatch.models.planning.access import Days
    from rotorwatch.models.planning.machinery import MaintenanceStudy
    from rotorwatch.models.planning.maintenance import Comparison

_SWEEP = (1.0, 2.0, 3.0, 4.0, 5.0)
_WEATHER_YEARS = 4000


def maintenance(
    scenario: opt.Scenario = None,
    case: Annotated[int | None, Option(help="The paper's Case 1 (the default) or 2.")] = None,
    rate_factor: Annotated[float | None, Option(help="Multiplies every failure rate.")] = None,
    sweep: Annotated[bool, Option("--sweep", help="Also at 1 to 5 times those rates.")] = False,
    detection: Annotated[float | None, Option(help="The share of faults foreseen.")] = None,
    false_alarms: Annotated[float | None, Option(help="A year.")] = None,
    weather: opt.Weather = None,
    years: Annotated[int | None, Option(help="Of each life. By default 20.")] = None,
    lives: Annotated[int | None, Option(help="By default 10,000.")] = None,
    seed: opt.Seed = None,
    plot: opt.Plot = None,
    as_json: opt.Json = False,
) -> None:
    """Compare time-based with condition-based maintenance of an offshore turbine."""
    import msgspec
    import numpy as np

    from rotorwatch.models.planning.machinery import MaintenanceStudy
    from rotorwatch.models.planning.maintenance import compare
    from rotorwatch.services.config.documents import given_over, read_document, validated
    from rotorwatch.services.waiting import compiling

    if plot:
        plots.check_picture(plot, "--plot")
    options = {
        "case": case,
        "rate_factor": rate_factor,
        "years": years,
        "lives": lives,
        "seed": seed,
    }
    watch = {"detection": detection, "false_alarms_per_year": false_alarms}
    document = given_over(
        read_document(scenario) if scenario else {}, options | {"monitoring": watch}
    )
    where = scenario.name if scenario else "options"
    study = validated(MaintenanceStudy, document, where)
    studies = [
        validated(MaintenanceStudy, document | {"rate_factor": study.rate_factor * factor}, where)
        for factor in (_SWEEP if sweep or plot else _SWEEP[:1])
    ]
    rng = np.random.default_rng(study.seed)
    days = _days(study, weather or [], rng)
    with compiling():
        found = [compare(one, days, rng) for one in studies]
    if plot:
        _draw(plot, found)
    open_share = float(np.mean(days.height_m < study.waves.limit_m))
    if as_json:
        extra = {
            "access": open_share,
            "sweep": found if sweep else None,
            "scenario": study.model_dump(),
        }
        print_json(msgspec.structs.asdict(found[0]) | extra)
        return
    say(
        f"{study.lives:,} lives of {study.years} years"
        + (f", in Case {study.case} of Thöns and McMillan" if study.case else "")
        + f". The waves are under {study.waves.limit_m:g} m on {open_share:.0%} of the days. Costs "
        "are for a turbine and a year, and ± is the simulation's 95% interval. Those that you have "
        "not set are examples, in euros."
    )
    _show(found[0])
    if sweep:
        say()
        print_table(
            ("Failure rates", "Time-based availability", "Condition-based", "Benefit"),
            (
                (
                    f"× {one.rate_factor:g}",
                    *(f"{p.availability:.2%}" for p in (one.time_based, one.condition_based)),
                    _money(one.benefit.mean, one.benefit.high),
                )
                for one in found
            ),
        )


def _days(study: "MaintenanceStudy", files: Sequence[Path], rng: "Generator") -> "Days":
    from rotorwatch.models.advice.energy import PowerCurve
    from rotorwatch.models.planning.access import drawn_days

    if not files:
        return drawn_days(study.waves, study.capacity_factor, _WEATHER_YEARS, rng)
    return read_days(files, PowerCurve(), rng)


def _money(mean: float, high: float) -> str:
    return f"{mean:,.0f} ± {high - mean:,.0f}"


def _show(found: "Comparison") -> None:
    both = found.time_based, found.condition_based
    rows = [
        (
            "Availability",
            *(
                f"{p.availability:.2%} ± {p.availability_interval[1] - p.availability:.2%}"
                for p in both
            ),
        ),
        ("Unplanned failures", *(f"{p.unplanned_failures_per_year:.2f}" for p in both)),
        *(
            (part.replace("_", " ").capitalize(), *(f"{p.parts[part]:,.0f}" for p in both))
            for part in found.time_based.parts
        ),
        ("Annual cost", *(_money(p.annual_cost, p.annual_cost_interval[1]) for p in both)),
    ]
    say()
    print_table(("<", "Time-based", "Condition-based"), rows)
    say()
    verb = "saves" if found.benefit.mean >= 0 else "costs a further"
    reach = found.benefit.high - found.benefit.mean
    say(f"Condition-based maintenance {verb} {abs(found.benefit.mean):,.0f} ± {reach:,.0f} a year.")


def _draw(path: Path, found: Sequence["Comparison"]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4), layout="constrained")
    factors = [one.rate_factor for one in found]
    left, right = figure.subplots(1, 2)
    for name, colour, mark in (
        ("time_based", plots.ORANGE, "s"),
        ("condition_based", plots.BLUE, "o"),
    ):
        shares = [100 * getattr(one, name).availability for one in found]
        left.plot(factors, shares, color=colour, marker=mark, label=name.replace("_", "-"))
    left.set(xlabel="Factor on the failure rates", ylabel="Availability (%)", xticks=factors)
    left.legend(frameon=False)
    reaches = [one.benefit.high - one.benefit.mean for one in found]
    right.errorbar(
        factors, [one.benefit.mean for one in found], reaches, color="k", marker="o", ms=3
    )
    right.axhline(0, color="0.6", lw=0.8)
    right.set(
        xlabel="Factor on the failure rates",
        ylabel="Yearly benefit of condition-based",
        xticks=factors,
    )
    plots.save(figure, path)
