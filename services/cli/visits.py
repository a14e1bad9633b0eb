"""rotorwatch plan visits"""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from rotorwatch.models.errors import InputError
from rotorwatch.models.phrases import chance_phrase
from rotorwatch.services.cli import modelling, planning, plots
from rotorwatch.services.cli import options as opt
from rotorwatch.services.cli.output import figure, print_json, print_table, say, warn
from rotorwatch.services.cli.planning import amount, interval

if TYPE_CHECKING:
    from rotorwatch.models.advice.decision import Decision
    from rotorwatch.models.advice.rules import Costs
    from rotorwatch.models.planning.visits import Job, Schedule


def visits(
    scenario: opt.Scenario = None,
    type_name: modelling.ModelledType = None,
    store: Annotated[str | None, Option(help="Plan for the disbonds in this store.")] = None,
    weather: opt.Weather = None,
    config: opt.Config = None,
    seed: opt.Seed = None,
    plot: opt.Plot = None,
    as_json: opt.Json = False,
) -> None:
    """Group a farm's blade repairs into shared trips, derating turbines so that they can wait."""
    import msgspec
    import numpy as np

    from rotorwatch.models.advice.decision import Decision
    from rotorwatch.models.planning.situations import VisitStudy
    from rotorwatch.models.planning.visits import Planner

    if plot:
        plots.check_picture(plot, "--plot")
    study = planning.read_study(VisitStudy, scenario, {"type": type_name, "seed": seed})
    rng = np.random.default_rng(study.seed)
    if store:
        decisions = _on_one_day(planning.stored_decisions(store, [], study, weather))
    elif study.turbines:
        year = planning.in_weather(planning.year_for(study, config), weather, rng)
        decisions = {
            name: Decision(study.situation(year, {name: disbond}, {}))
            for name, disbond in study.turbines.items()
        }
    else:
        raise InputError("Give --store, or a scenario with a table such as [turbines.T01].")
    if not decisions:
        print_json({"trips": []}) if as_json else say("No turbine has a disbond of known length.")
        return
    if unpriced := [name for name, one in decisions.items() if not one.priced]:
        raise InputError(f"{unpriced[0]}: its type has no power.rated_kw to price a wait with.")
    found = Planner(decisions, study.most_per_trip).schedule(rng)
    first = next(iter(decisions.values()))
    if plot:
        _draw(plot, found, first.situation.today)
    if as_json:
        costs = first.rules.costs
        print_json(
            msgspec.structs.asdict(found) | {"currency": costs.currency, "examples": costs.examples}
        )
    else:
        _show(found, first.rules.costs, first.rules.failure_limit)


def _on_one_day(stored: dict[str, "Decision"]) -> dict[str, "Decision"]:
    """That of the latest data."""
    from dataclasses import replace

    from rotorwatch.models.advice.decision import Decision

    faulty = {name: one.situation for name, one in stored.items() if one.beliefs}
    today = max((now.today for now in faulty.values()), default=date.min)
    for name, now in faulty.items():
        if (behind := (today - now.today).days) > 1:
            warn(f"{name}'s data ends {behind} days before the others'. It is taken as unchanged.")
    return {name: Decision(replace(now, today=today)) for name, now in faulty.items()}


def _waits(job: "Job") -> str:
    return (
        f"Mode {job.mode} at {job.rating:.0%}" if job.mode else "full" if job.rating else "stopped"
    )


def _show(found: "Schedule", costs: "Costs", limit: float) -> None:
    print_table(
        (
            "<Crew ready",
            "<Turbine",
            "Disbond (m)",
            "<Waits at",
            "Stop at (m)",
            "<Work begins",
            "Failure",
            "Cost",
        ),
        (
            (
                str(trip.on or "no repair") if place == 0 else "",
                job.turbine,
                f"{job.size_m:.1f}",
                _waits(job),
                figure(job.stop_at_m, ".1f"),
                str(job.expected_start or "-"),
                chance_phrase(job.failure_probability),
                amount(job.cost),
            )
            for trip in found.trips
            for place, job in enumerate(trip.jobs)
        ),
    )
    dated = [trip for trip in found.trips if trip.on]
    trips = "1 trip" if len(dated) == 1 else f"{len(dated)} trips"
    say()
    say(
        f"With {trips} for {amount(sum(trip.cost for trip in dated))}, "
        f"the expected cost is {amount(found.cost)} {costs.currency}, against "
        f"{amount(found.cost_alone)} with a trip for each. Drawn case by case it is "
        f"{interval(found.simulated)}, and from {amount(found.cost_p10)} to "
        f"{amount(found.cost_p90)} in eight of ten. The days on which work begins are means over "
        "the weather." + (" Costs that you have not set are examples." if costs.examples else "")
    )
    jobs = (job for trip in found.trips for job in trip.jobs)
    if over := [job.turbine for job in jobs if job.failure_probability > limit]:
        say(f"No plan keeps the limit on failure for {', '.join(over)}.")


def _draw(path: Path, found: "Schedule", today: date) -> None:
    from matplotlib.figure import Figure

    jobs = [(trip, job) for trip in found.trips for job in trip.jobs if trip.on]
    picture = Figure(figsize=(10, 1.5 + 0.4 * len(jobs)), layout="constrained")
    axes = picture.subplots()
    for row, (trip, job) in enumerate(jobs):
        ready, begins = (((day or today) - today).days for day in (trip.on, job.expected_start))
        colour = plots.BLUE if job.mode else "0.75" if job.rating else plots.ORANGE
        axes.barh(row, begins, 0.6, color=colour)
        axes.plot(ready, row, "k|", ms=20, mew=2)
        axes.annotate(f" {_waits(job)}", (begins, row), va="center")
    names = [job.turbine.replace("$", r"\$") for _, job in jobs]
    axes.set_yticks(range(len(jobs)), names)
    axes.invert_yaxis()
    axes.margins(x=0.15)
    axes.set(xlabel=f"Days from {today} until work begins; the mark is the day the crew is ready")
    plots.save(picture, path)
