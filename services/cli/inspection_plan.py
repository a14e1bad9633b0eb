"""rotorwatch plan inspection"""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from rotorwatch.models.errors import InputError
from rotorwatch.services.cli import options as opt
from rotorwatch.services.cli import plots
from rotorwatch.services.cli.monitoring import chosen_turbines, open_fleet
from rotorwatch.services.cli.output import print_json, print_table, say

if TYPE_CHECKING:
    from rotorwatch.models.planning.inspection import HotSpotPlan, Outcome

_LISTED, _DRAWN = 25, 4


def inspection(
    scenario: opt.Scenario = None,
    store: Annotated[
        str | None, Option(help="Take the welds from a turbine in this store.")
    ] = None,
    turbine: Annotated[str | None, Option(help="Which, if the store has several.")] = None,
    thresholds: Annotated[
        list[float] | None,
        Option("--threshold", help="A yearly probability of failure. By default 1e-3 and 1e-4."),
    ] = None,
    reduction: Annotated[
        float | None, Option(help="What monitoring divides that by. By default 3.")
    ] = None,
    years: Annotated[
        int | None, Option(help="To plan for. By default 20, or to the target.")
    ] = None,
    seed: opt.Seed = None,
    plot: opt.Plot = None,
    as_json: opt.Json = False,
) -> None:
    """Plan the inspection of welds by their risk, and find those that are worth monitoring."""
    import numpy as np

    from rotorwatch.models.planning.inspection import Structure
    from rotorwatch.models.planning.structure import InspectionStudy
    from rotorwatch.services.config.documents import given_over, overlay, read_document, validated

    if plot:
        plots.check_picture(plot, "--plot")
    if turbine is not None and store is None:
        raise InputError("--turbine needs --store.")
    document = overlay(
        _stored(store, turbine) if store else {}, read_document(scenario) if scenario else {}
    )
    options = {"thresholds": thresholds, "reduction": reduction, "years": years, "seed": seed}
    study = validated(
        InspectionStudy, given_over(document, options), scenario.name if scenario else "options"
    )
    rng = np.random.default_rng(study.seed)
    found = [Structure(study, threshold).outcome(rng) for threshold in study.thresholds]
    if plot:
        _draw(plot, found)
    if as_json:
        print_json({"thresholds": found, "scenario": study.model_dump()})
        return
    say(
        f"{len(study.hot_spots)} {'' if 'hot_spots' in document else 'example '}hot spots over "
        f"{study.years} years. Monitoring divides a probability of failure by {study.reduction:g}. "
        "Costs are present values, and those that you have not set are examples, in euros."
    )
    for outcome in found:
        _show(outcome)


def _stored(store: str, turbine: str | None) -> dict[str, Any]:
    """A weld's age is the time in which its rate to come would have done its damage so far."""
    from rotorwatch.detectors.life.review import review, worst
    from rotorwatch.detectors.monitor.assessment import service_of
    from rotorwatch.services.config.farm import Farm
    from rotorwatch.services.drivers.statuses import monitor_of

    with open_fleet(store, Farm(), create=False) as fleet:
        if len(names := chosen_turbines(fleet, [] if turbine is None else [turbine])) != 1:
            raise InputError(f"The store has {len(names)} turbines. Give --turbine.")
        with fleet.store.snapshot(names[0]) as snapshot:
            monitor = monitor_of(snapshot)
            totals, settings = monitor.totals_so_far(), monitor.turbine
            service = service_of(settings, snapshot.checkpoint.extents)[0]
    welds, errors = {}, settings.uncertainty
    reviewed = review(totals.books, monitor.plan, service, totals.statistics)[0]
    for name, places in reviewed.places.items():
        spot = settings.all_hot_spots[name]
        if (usage := worst(places).usage) and spot.curve.kind != "composite":
            rate = usage.per_year
            welds[name] = {
                "median_life_years": min(usage.limit * usage.margin / rate.median, 1e30),
                "spread": math.hypot(*rate.errors.values(), errors.sn_curve, errors.miner),
                "age_years": usage.used / rate.median,
            } | ({"thickness_mm": spot.thickness_mm} if spot.thickness_mm else {})
    if not welds:
        raise InputError(f"{names[0]} has no steel hot spot of its own with a remaining life.")
    return {"hot_spots": welds, "years": min(max(math.ceil(service.years_left), 1), 100)}


def _years(years: Sequence[int]) -> str:
    if len(years) > 3 and years[-1] - years[0] == len(years) - 1:
        return f"each from {years[0]} to {years[-1]}"
    return " ".join(map(str, years)) or "none"


def _show(outcome: "Outcome") -> None:
    due = {
        n: plan
        for n, plan in outcome.hot_spots.items()
        if plan.inspection_years or n in outcome.best
    }
    names = sorted(due, key=lambda name: -due[name].cost.total)
    say()
    count = sum(bool(plan.inspection_years) for plan in due.values())
    say(f"Threshold {outcome.threshold:g} a year: {count} hot spots are inspected.")

    def row(name: str, plan: "HotSpotPlan") -> tuple[str, ...]:
        watched = outcome.monitored_hot_spots.get(name)
        worst = f"{max(plan.yearly_failure_probability):.1e}"
        return (
            name,
            _years(plan.inspection_years),
            worst,
            f"{plan.cost.total:,.0f}",
            "yes" if watched else "",
        )

    if names:
        say()
        heads = "<Hot spot", "<Inspect after years", "Highest probability", "Cost", "<Monitor"
        print_table(heads, (row(name, due[name]) for name in names[:_LISTED]))
    if len(names) > _LISTED:
        say(f"--json has the other {len(names) - _LISTED}.")
    if over := [name for name, plan in outcome.hot_spots.items() if plan.over_threshold]:
        say(f"Yearly inspections cannot hold these under the threshold: {', '.join(over)}.")
    both = outcome.cost, outcome.cost_with_best
    parts = "failure", "inspection", "repair", "monitoring", "total"
    rows = [
        (part.capitalize(), *(f"{getattr(cost, part):,.0f}" for cost in both)) for part in parts
    ]
    simulated = outcome.simulated_cost, outcome.simulated_cost_with_best
    rows.append(("Simulated, 95%", *(f"{e.mean:,.0f} ± {e.high - e.mean:,.0f}" for e in simulated)))
    say()
    print_table(("<Expected cost", "No monitoring", f"Monitoring {len(outcome.best)}"), rows)
    say()
    saved = both[0].total - both[1].total
    say(
        (f"Monitoring these saves {saved:,.0f}." if outcome.best else "No monitoring pays.")
        + f" For the risk alone {len(outcome.best_for_failure)} would be monitored, and for the "
        f"cost of inspection, repair and monitoring alone {len(outcome.best_for_management)}."
    )


def _draw(path: Path, found: Sequence["Outcome"]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 3.8 * len(found)), layout="constrained")
    for (left, right), outcome in zip(
        figure.subplots(len(found), 2, squeeze=False), found, strict=True
    ):
        plans = sorted(outcome.hot_spots.items(), key=lambda entry: -entry[1].cost.total)
        inspected = [entry for entry in plans if entry[1].inspection_years] or plans
        for name, plan in inspected[:: math.ceil(len(inspected) / _DRAWN)]:
            chances = plan.yearly_failure_probability
            left.semilogy(
                range(1, len(chances) + 1),
                [max(p, 1e-30) for p in chances],
                ".-",
                label=f" {name}".replace("$", r"\$"),
            )
        left.axhline(outcome.threshold, color="k", ls="--", lw=0.8)
        left.set(xlabel="Year", ylabel="Probability of failure, with inspections")
        left.set(ylim=(outcome.threshold / 1e3, None), title=f"Threshold {outcome.threshold:g}")
        left.xaxis.get_major_locator().set_params(integer=True)
        left.legend(frameon=False, loc="lower right")
        sizes = [benefit.monitored for benefit in outcome.benefits]
        for aim, colour, line in (
            ("failure", plots.ORANGE, "--"),
            ("management", plots.BLUE, ":"),
            ("total", "k", "-"),
        ):
            right.plot(
                sizes, [getattr(b, aim) for b in outcome.benefits], line, color=colour, label=aim
            )
        right.axhline(0, color="0.6", lw=0.8)
        right.set(xlabel="Hot spots monitored", ylabel="Expected benefit")
        right.xaxis.get_major_locator().set_params(integer=True)
        right.legend(frameon=False)
    plots.save(figure, path)
